"""The figures of `assumptions`."""

from functools import partial
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from flagfall.market.metrics import CORE_METRICS
from flagfall.validation.assumptions.findings import size_ladder
from flagfall.validation.assumptions.run import Assumptions
from flagfall.viz.figures.groups import FigureGroup
from flagfall.viz.style import INK, SHADE, colour, display_of, interval, or_current, tidy

_PLAIN_NUMBERS = FuncFormatter(lambda value, _: f"{value:g}")


def figures(result: Assumptions) -> list[FigureGroup]:
    laws = (market_sizes, meeting_laws, collapse)
    return [
        FigureGroup(
            "ranking",
            "breaking one assumption at a time",
            [partial(ranking, result, metric) for metric in CORE_METRICS[2::-1]],
            "Each case's gap from the prediction, with its 95% interval. A gap is sure only if "
            "the whole interval lies outside the grey band. The scale is logarithmic beyond 10%.",
            columns=3,
            height=1 + 0.33 * len(result.cases),
        ),
        FigureGroup(
            "laws",
            "how waits depend on idle taxis",
            [partial(plot, result) for plot in laws],
            "See how few idle taxis a zone can have before waits exceed the prediction, how fast "
            "waits fall with idle taxis for each way of meeting, and at what load they "
            "soar. Only the first is of this market: the others are of one zone of test streets.",
            columns=3,
        ),
    ]


def ranking(
    result: Assumptions, metric: str = "customer_wait_h", *, ax: Axes | None = None
) -> Axes:
    """Each case's gap from the prediction. The axis is logarithmic beyond 10%."""
    axes = or_current(ax)
    rows = result.cases.merge(result.effects[result.effects["metric"] == metric], on="case")
    gap, spread = interval(rows, "gap", "gap_low", "gap_high", 100)
    places = np.arange(len(rows))
    axes.axvspan(-5, 5, color=SHADE, label="within 5%")
    axes.errorbar(gap, places, xerr=spread, fmt="none", color=colour(0))
    for settled, face, label in ((True, colour(0), "settled"), (False, "white", "not settled")):
        own = (rows["settled"] == settled).to_numpy()
        axes.plot(gap[own], places[own], "o", color=colour(0), mfc=face, label=label)
    axes.set_xscale("symlog", linthresh=10)
    axes.xaxis.set_major_formatter(_PLAIN_NUMBERS)
    left, right = axes.get_xlim()
    axes.set_xlim(min(left, -12), max(right, 12))
    axes.set_yticks(places, [fill(case, 22) for case in rows["case"]], size="small")
    axes.set_ylim(len(rows) - 0.5, -0.5)
    return tidy(axes, "gap from prediction, %", "", display_of(metric, CORE_METRICS).name)


def market_sizes(result: Assumptions, *, ax: Axes | None = None) -> Axes:
    """How far the simulated wait exceeds the prediction, as the market shrinks."""
    axes = or_current(ax)
    rows = size_ladder(result.cases, result.effects)
    gap, spread = interval(rows, "gap", "gap_low", "gap_high", 100)
    axes.errorbar(rows["idle_taxis_per_zone"], gap, spread, fmt="o-", color=colour(0))
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.xaxis.set_major_formatter(_PLAIN_NUMBERS)
    axes.xaxis.set_minor_formatter(NullFormatter())
    return tidy(axes, "idle taxis per zone", "excess customer wait, %", "market size")


def meeting_laws(result: Assumptions, *, ax: Axes | None = None) -> Axes:
    """How the wait falls with idle taxis on simulated streets, by hail and by nearest taxi."""
    axes = or_current(ax)
    exponents = result.fits[result.fits["parameter"] == "exponent"].set_index("service")["estimate"]
    names = {"hail": "street cruising", "dispatch": "nearest taxi"}
    for index, (service, name) in enumerate(names.items()):
        rows = result.law_points[result.law_points["service"] == service]
        wait, spread = interval(rows, "customer_wait_h", "low", "high", 60)
        label = f"{name}: power {exponents[service]:.2f}"
        axes.errorbar(
            rows["idle_taxis"], wait, spread, fmt="o-", color=colour(index + 1), label=label
        )
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(_PLAIN_NUMBERS)
        axis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.set_xticks(rows["idle_taxis"].round())
    return tidy(axes, "idle taxis", "customer wait, min", "meeting laws in one zone")


def collapse(result: Assumptions, *, ax: Axes | None = None) -> Axes:
    """The wait under nearest-taxi dispatch, as rides take up more of the fleet's hours."""
    axes = or_current(ax)
    rows = result.collapse
    wait, spread = interval(rows, "customer_wait_h", "low", "high", 60)
    axes.errorbar(100 * rows["load"], wait, spread, fmt="o-", color=colour(2))
    axes.set_ylim(bottom=0)
    return tidy(
        axes, "fleet hours that rides need, %", "customer wait, min", "nearest taxi under load"
    )
