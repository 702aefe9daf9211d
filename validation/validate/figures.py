"""The figures of `validate`."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from flagfall.market.metrics import CORE_METRICS
from flagfall.validation.simulate.figures import series_group
from flagfall.validation.solve.figures import convergence_group
from flagfall.validation.validate.maps import link_map, zone_map
from flagfall.validation.validate.result import FEW_IDLE_TAXIS, Validation
from flagfall.validation.validate.words import interval_name
from flagfall.viz.figures.groups import FigureGroup
from flagfall.viz.figures.maps import map_group
from flagfall.viz.style import INK, SHADE, colour, display_of, or_current, plain, tidy, values
from flagfall.viz.text.wording import DISPLAY


def figures(validation: Validation) -> list[FigureGroup]:
    compare = partial(predicted_against_simulated, validation)
    mapped = "Orange is more than predicted, and blue is less. Single zones and links are noisy."
    waits = validation.zones[validation.zones["metric"] == "customer_wait_h"]
    if (waits["verdict"] == "differs").any():
        mapped += " A heavy edge marks a zone whose wait is surely outside the tolerance."
    return [
        FigureGroup(
            "fleet_totals",
            "fleet totals against the tolerance",
            [partial(differences, validation)],
            "A total agrees if its whole interval lies inside the band, and differs if it lies "
            "wholly outside. These decide the verdict.",
            height=1.2 + 0.27 * len(validation.deciding),
        ),
        FigureGroup(
            "predicted_against_simulated",
            "predicted against simulated, by zone",
            [partial(compare, metric) for metric in CORE_METRICS],
            f"A point for each zone and fleet, with its {interval_name(validation)}. "
            "The models agree where the whole interval lies in the grey band.",
            height=3.7,
        ),
        FigureGroup(
            "link_flows",
            "predicted against simulated, by link",
            [partial(compare, "flow")],
            "A point for each road link. Those above the grey band carry more traffic than "
            "predicted, and those below it less.",
            height=4.2,
        ),
        map_group(validation, "where they differ", mapped, zone_map, link_map),
        series_group(validation.simulation, validation.equilibrium),
        convergence_group(validation.equilibrium),
    ]


def differences(validation: Validation, *, ax: Axes | None = None) -> Axes:
    """Each fleet total's distance from its prediction, with its interval and its tolerance."""
    axes = or_current(ax)
    rows = validation.deciding
    predicted = values(rows, "equilibrium")
    gap, low, high = (
        100 * (values(rows, key) / predicted - 1) for key in ("simulated", "low", "high")
    )
    margin = 100 * np.minimum(values(rows, "margin") / predicted, 1.0)
    # A prediction of next to no wait has no meaningful percentage.
    for column in (gap, low, high):
        column[values(rows, "margin") > predicted] = np.nan
    places = np.arange(len(rows))
    for place in places[np.isnan(gap)]:
        axes.text(0, place, " no percentage: see the table", size="small", va="center")
    axes.barh(places, 2 * margin, 1.0, -margin, color=SHADE, label="tolerance")
    axes.axvline(0, color=INK, linewidth=0.8)
    for index, fleet in enumerate(validation.market.fleet_names):
        own = (rows["fleet"] == fleet).to_numpy()
        spread = ((gap - low)[own], (high - gap)[own])
        axes.errorbar(
            gap[own], places[own], xerr=np.abs(spread), fmt="o", color=colour(index), capsize=3
        )
    names = zip(rows["fleet"], rows["metric"], strict=True)
    axes.set_yticks(places, [plain(f"{fleet}: {DISPLAY[metric].name}") for fleet, metric in names])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    widest = 1.1 * np.nanmax(np.abs([margin, low, high]))
    axes.set_xlim(-widest, widest)
    return tidy(axes, f"gap from prediction, %\n({interval_name(validation)})", "")


def predicted_against_simulated(
    validation: Validation, metric: str = "customer_wait_h", *, ax: Axes | None = None
) -> Axes:
    """A point for each zone and fleet, or for each link if `metric` is "flow"."""
    axes = or_current(ax)
    shown = display_of(metric, (*CORE_METRICS, "flow"))
    table = validation.links if metric == "flow" else validation.zones
    table = table[table["metric"] == metric]
    predicted, mean, low, high = (
        values(table, key, shown.scale) for key in ("equilibrium", "simulated", "low", "high")
    )

    def draw(which: pd.Series, tint: str, face: str, label: str | None) -> None:
        x, many = predicted[which], len(table) > 1000  # As vectors, so many swell an SVG file.
        crowd = 3 if many else 1
        axes.vlines(x, low[which], high[which], tint, alpha=0.4 / crowd**2, lw=0.8, rasterized=many)
        axes.plot(
            x, mean[which], "o", ms=3.5 / crowd, color=tint, mfc=face, label=label, rasterized=many
        )

    if table.empty:
        axes.set_axis_off()
        return tidy(axes, "", "", "this market has no road links")
    if metric == "flow":
        draw(table["metric"].notna(), INK, INK, None)
    else:
        thin = table["few_idle_taxis"]
        for index, fleet in enumerate(validation.market.fleet_names):
            draw((table["fleet"] == fleet) & ~thin, colour(index), colour(index), plain(fleet))
            draw((table["fleet"] == fleet) & thin, colour(index), "white", None)
        if thin.any():
            axes.plot(
                [], "o", ms=3.5, color=INK, mfc="white", label=f"under {FEW_IDLE_TAXIS} idle taxis"
            )
    top = 1.08 * np.nanmax([*np.maximum(predicted, mean), 0.0]) or 1.0
    line, band = np.array([0, top]), validation.tolerance
    axes.fill_between(line, line * (1 - band), line * (1 + band), color=SHADE, label="tolerance")
    axes.plot(line, line, color=INK, linewidth=0.8, zorder=1)
    axes.set(xlim=(0, top), ylim=(0, top))
    return tidy(axes, "predicted", "simulated", shown.label)
