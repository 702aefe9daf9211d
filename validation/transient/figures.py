"""The figures of `transient`."""

from functools import partial
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from flagfall.loading.changes import links_of
from flagfall.market.metrics import ABANDONED, BY_REQUEST, FOLLOWED
from flagfall.market.model import zone_places
from flagfall.validation.transient.result import Transient
from flagfall.validation.transient.stories import episodes
from flagfall.validation.transient.words import MOST_PHASES
from flagfall.viz.figures.groups import FigureGroup, Plot
from flagfall.viz.figures.shading import colour_scale, scale_top, shade_zones
from flagfall.viz.layout import drawing_of
from flagfall.viz.outlines import zone_titles
from flagfall.viz.style import (
    INK,
    SEQUENTIAL,
    SHADE,
    colour,
    display_of,
    or_current,
    plain,
    tidy,
    values,
)

MOST_ZONES_DRAWN, MOST_MAPPED = 30, 4


def figures(result: Transient) -> list[FigureGroup]:
    runs = result.simulation.settings.replications if result.simulation else 0
    about = "A dashed line is the equilibrium that the phase would reach if it lasted."
    if not result.no_path:
        about = f"The dark line is the predicted path. {about}"
    metrics = [each for each in (*FOLLOWED, ABANDONED) if each in set(result.bands["metric"])]
    return [
        *_of_day(result),
        FigureGroup(
            "bands",
            f"mean of {runs} runs, with 95% bands" if runs else "the predicted path",
            [partial(bands, result, metric) for metric in metrics],
            about,
            height=2.6,
        ),
        *_of_zones(result),
        FigureGroup(
            "swings",
            "swings in one run" if runs else "swings on the path",
            [partial(swings, result)],
            "The zones where idle taxis vary most. A mean over runs would hide a swing.",
        ),
    ]


def _of_zones(result: Transient) -> list[FigureGroup]:
    if result.zone_bands.empty or result.market.network.zones < 2:
        return []
    sides = [side for side in ("predicted", "simulated") if result.zone_bands[side].notna().any()]
    waits = {side: _zone_waits(result, side) for side in sides}
    order = waits[sides[0]].mean(axis=1).sort_values(ascending=False).index[:MOST_ZONES_DRAWN]
    top = max(
        scale_top(
            each.loc[order]
            .to_numpy()
            .max(axis=1, initial=0, where=each.loc[order].notna().to_numpy())
        )
        for each in waits.values()
    )
    groups = [
        FigureGroup(
            "zones_in_time",
            "zones against time",
            [
                partial(_zones_in_time, result, each.loc[order], side, top)
                for side, each in waits.items()
            ],
            f"The wait of those who ask in each zone, for the {len(order)} zones with the longest.",
            height=1.4 + 0.16 * len(order),
        )
    ]
    if len(result.story_zones):
        stories = result.story_zones["story"].unique()[:MOST_MAPPED]
        about = "The change in the wait of those who ask while it lasts. Black marks the event."
        maps: list[Plot] = [partial(_story_map, result, story) for story in stories]
        groups.append(FigureGroup("events", "where each event is felt", maps, about, height=4.4))
    return groups


def _zone_waits(result: Transient, side: str) -> pd.DataFrame:
    """Minutes by zone and hour, over all fleets."""
    rides, wait = (
        result.zone_bands[result.zone_bands["metric"] == metric].reset_index(drop=True)
        for metric in ("rides_per_hour", BY_REQUEST)
    )
    weight = np.where(wait[side].notna(), np.nan_to_num(values(rides, side)) + 1e-9, 0.0)
    parts = wait.assign(weight=weight, waited=weight * np.nan_to_num(values(wait, side, 60)))
    sums = parts.groupby(["zone", "hour"], sort=False)[["weight", "waited"]].sum()
    return (sums["waited"] / sums["weight"]).unstack().sort_index(axis=1)


def _zones_in_time(
    result: Transient, waits: pd.DataFrame, side: str, top: float, *, ax: Axes
) -> Axes:
    names: dict[Any, str] = zone_titles(result.market)
    edges, rows = np.append(0.0, waits.columns.to_numpy(float)), np.arange(len(waits) + 1)
    scale = colour_scale(SEQUENTIAL, 0, top)
    cells = ax.pcolormesh(edges, rows - 0.5, waits.to_numpy(), rasterized=True, **scale)
    ax.set_yticks(rows[:-1], [plain(names[zone][:24]) for zone in waits.index], size=7)
    ax.invert_yaxis()
    ax.figure.colorbar(cells, ax=ax, label="wait, min", extend="max")
    tidy(ax, "hours", "", side).grid(False)
    return ax


def _story_map(result: Transient, story: int, *, ax: Axes) -> Axes:
    market, rows = result.market, result.story_zones[result.story_zones["story"] == story]
    episode = episodes(market, float(result.phases["end_h"].max()))[story - 1]
    events = [market.scenario.events[index] for index in episode.events]
    title = fill(result.stories.set_index("story")["what"].loc[[story]].iloc[0], 44, max_lines=2)
    change = values(rows, "wait_h", 60) - values(rows, "usual_wait_h", 60)
    label = f"change in the {rows['side'].iloc[0]} wait, min"
    shade_zones(market, change, label, title, signed=True, ax=ax)
    drawing = drawing_of(market.network)
    for event in events:
        for link in links_of(market, event):
            ax.plot(*drawing.courses.lines()[link].T, color="black", lw=3.5, zorder=5)
        named = event.zones or ([] if event.zone is None else [event.zone])
        spots = drawing.zones[zone_places(market.scenario, market.network, named)]
        ax.plot(*spots.T, "o", mfc="none", color="black", mew=2, ms=18, zorder=5)
    return ax


def bands(result: Transient, metric: str = "customer_wait_h", *, ax: Axes | None = None) -> Axes:
    """The runs' mean and its 95% interval, against the path and each phase's equilibrium."""
    axes = or_current(ax)
    shown, table = (
        display_of(metric, (*FOLLOWED, ABANDONED)),
        result.bands[result.bands["metric"] == metric],
    )
    several = len(result.market.fleets) > 1
    for index, (fleet, rows) in enumerate(table.groupby("fleet", sort=False)):
        hour, tint = values(rows, "hour"), colour(index)
        mean, low, high, target = (
            values(rows, key, shown.scale) for key in ("simulated", "low", "high", "equilibrium")
        )
        axes.fill_between(hour, low, high, color=tint, alpha=0.25, linewidth=0)
        if result.simulation:
            axes.plot(hour, mean, color=tint, label=plain(fleet) if several else "simulated")
        if not result.no_path:
            path, dark = (
                values(rows, "predicted", shown.scale),
                "black" if result.simulation else tint,
            )
            label = plain(fleet) if several and not result.simulation else "predicted path"
            axes.plot(hour, path, color=dark, linewidth=1, label=label, zorder=3)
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
        if result.simulation:
            ax.plot(hour + 0.5, values(rows, f"simulated_{key}", scale), color=tint, label=label)
        if not result.no_path:
            path = values(rows, f"predicted_{key}", scale)
            ax.plot(hour + 0.5, path, color="black", linewidth=1, label="predicted path")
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
