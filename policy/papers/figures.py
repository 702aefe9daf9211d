"""The figures of `papers`."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from flagfall.market.errors import InputError
from flagfall.policy.papers.reproduction import Chart, Reproduction
from flagfall.viz.figures.groups import FigureGroup
from flagfall.viz.style import INK, MARKERS, colour, or_current, tidy


def figures(reproduction: Reproduction) -> list[FigureGroup]:
    return [
        FigureGroup(
            f"figure_{chart.number}",
            f"fig. {chart.number}: {chart.title}",
            [partial(paper_chart, reproduction, chart.number)],
            _about_chart(chart),
            height=4,
        )
        for chart in reproduction.charts
    ]


def _about_chart(chart: Chart) -> str:
    about = f"Our results, with {chart.y_label} against {chart.x_label}, to set beside the paper's."
    about += " Each line joins points of equal value." if chart.y is not None else ""
    printed = any("printed" in name for name in chart.marks)
    return about + (" Hollow marks are the values that the paper prints." if printed else "")


def paper_chart(reproduction: Reproduction, number: int, *, ax: Axes | None = None) -> Axes:
    """The paper's figure of this number, from our results.

    Args:
        number: The figure's number in the paper.
    """
    charts = {chart.number: chart for chart in reproduction.charts}
    if number not in charts:
        raise InputError(f"number: no figure {number}; choose from {', '.join(map(str, charts))}")
    axes, chart = or_current(ax), charts[number]
    for index, (name, series) in enumerate(chart.series.items()):
        if chart.y is None:
            marker = MARKERS[index % 7]
            axes.plot(
                chart.x[: len(series)], series, marker=marker, ms=4, color=colour(index), label=name
            )
        else:
            lines = axes.contour(chart.x, chart.y, series, 8, colors=colour(index), linewidths=1)
            axes.clabel(lines, fmt="{:,.0f}".format, fontsize="x-small")
            axes.plot([], color=colour(index), linewidth=1, label=name)
    for index, (name, point) in enumerate(chart.marks.items()):
        face = "white" if "printed" in name else INK
        axes.plot(*point, MARKERS[index // 2], color=INK, mfc=face, markersize=8, label=name)
    if chart.logarithmic:
        axes.set_yscale("log")
    if (np.diff(chart.x) == 1).all():
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return tidy(axes, chart.x_label, chart.y_label)
