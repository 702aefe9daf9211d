"""The figures of `transient`."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from flagfall.market.metrics import FOLLOWED
from flagfall.validation.transient.result import Transient
from flagfall.validation.transient.words import MOST_PHASES
from flagfall.viz.figures.groups import FigureGroup, Plot
from flagfall.viz.outlines import zone_titles
from flagfall.viz.style import INK, SHADE, colour, display_of, or_current, plain, tidy, values


def figures(result: Transient) -> list[FigureGroup]:
    return [
        *_of_day(result),
        FigureGroup(
            "bands",
            f"mean of {result.simulation.settings.replications} runs, with 95% bands",
            [partial(bands, result, metric) for metric in FOLLOWED],
            "A dashed line is the equilibrium that the phase would reach if it lasted.",
            height=2.6,
        ),
        FigureGroup(
            "swings",
            "swings in one run",
            [partial(swings, result)],
            "The zones where idle taxis vary most. A mean over runs would hide a swing.",
        ),
    ]


def bands(result: Transient, metric: str = "customer_wait_h", *, ax: Axes | None = None) -> Axes:
    """The ensemble's mean and its 95% interval, against each phase's equilibrium."""
    axes = or_current(ax)
    shown, table = display_of(metric, FOLLOWED), result.bands[result.bands["metric"] == metric]
    for index, (fleet, rows) in enumerate(table.groupby("fleet", sort=False)):
        hour, tint = values(rows, "hour"), colour(index)
        mean, low, high, target = (
            values(rows, key, shown.scale) for key in ("simulated", "low", "high", "equilibrium")
        )
        axes.fill_between(hour, low, high, color=tint, alpha=0.25, linewidth=0)
        axes.plot(hour, mean, color=tint, label=plain(fleet))
        axes.step(hour, target, "--", color=tint, linewidth=1)
    axes.plot([], "--", color=INK, linewidth=1, label="equilibrium")
    return _over_phases(axes, result, shown.label)


def swings(result: Transient, *, ax: Axes | None = None) -> Axes:
    """Idle taxis through one run, in the zones where they vary most."""
    axes = or_current(ax)
    names: dict[Any, str] = zone_titles(result.market)
    for index, (zone, rows) in enumerate(result.swings.groupby("zone", sort=False)):
        axes.plot(rows["hour"], rows["idle_taxis"], color=colour(index), label=plain(names[zone]))
    return _over_phases(axes, result, "idle taxis")


def _over_phases(axes: Axes, result: Transient, title: str) -> Axes:
    phases = result.phases
    if not result.market.scenario.events:  # A profile is in force throughout.
        phases = phases[:0]
    for row in phases[phases["name"] != "base"].to_dict("records"):
        label = row["name"] if phases["name"].nunique() <= 2 else "events in force"
        axes.axvspan(
            row["start_h"],
            row["end_h"],
            facecolor=SHADE,
            edgecolor="white",
            alpha=0.6,
            zorder=0,
            label=label,
        )
    axes.set_xlim(0, result.phases["end_h"].max())
    axes.set_ylim(0, axes.get_ylim()[1] * 1.05)
    return tidy(axes, "hours", "", title)


def _of_day(result: Transient) -> list[FigureGroup]:
    if result.by_hour.empty or len(result.phases) <= MOST_PHASES:
        return []
    plots: list[Plot] = [
        partial(_hours, result, "utilization", "utilization, %", 100),
        partial(_hours, result, "wait_h", "customer wait, min", 60),
    ]
    about = (
        "Each hour's mean. A dash is the equilibrium that the hour would reach if it lasted, and "
        "the hours in which that is a fair guide are shaded."
    )
    return [FigureGroup("by_hour", "the day, hour by hour", plots, about)]


def _hours(result: Transient, key: str, title: str, scale: float, *, ax: Axes) -> Axes:
    table = result.by_hour
    fair = table.groupby("hour")["fair_guide"].all()
    for hour in fair.index[fair]:
        ax.axvspan(hour, hour + 1, color=SHADE, linewidth=0, zorder=0, label="fair guide")
    for index, (fleet, rows) in enumerate(table.groupby("fleet", sort=False)):
        hour, tint = values(rows, "hour"), colour(index)
        label = plain(fleet) if len(result.market.fleets) > 1 else "simulated"
        ax.plot(hour + 0.5, values(rows, f"simulated_{key}", scale), color=tint, label=label)
        level = values(rows, f"equilibrium_{key}", scale)
        known, ink = np.isfinite(level), tint if len(result.market.fleets) > 1 else colour(1)
        ax.hlines(level[known], hour[known], hour[known] + 1, color=ink, label="equilibrium")
    if key == "utilization" and table["recorded_utilization"].notna().any():
        recorded = values(table, "recorded_utilization", scale)
        ax.plot(values(table, "hour") + 0.5, recorded, "o", color=INK, ms=3, label="recorded")
    ax.set_xlim(0, table["hour"].max() + 1)
    ax.set_ylim(0, ax.get_ylim()[1] * 1.05)
    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10], integer=True))
    return tidy(ax, "hours", "", title)
