"""Plots of a backtest: maps, predictions against records, and distributions."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from flagfall.city.records.observed import ENOUGH_RECORDS, RIDE
from flagfall.market.support.arrays import Floats
from flagfall.validation.backtest.by_hour import BY_HOUR, HOURLY_SIDES
from flagfall.validation.backtest.run import Backtest
from flagfall.validation.backtest.scores import MODELS
from flagfall.validation.backtest.words import SHOWN, SIDES, WHERE
from flagfall.viz.figures.groups import FigureGroup, Plot
from flagfall.viz.figures.shading import map_height, shade_zones
from flagfall.viz.style import INK, colour, tidy, values

COLOURS = {"recorded": INK, "equilibrium": colour(0), "simulated": colour(1), "history": colour(2)}


def figures(result: Backtest) -> list[FigureGroup]:
    scored = [metric for metric in result.metrics if len(_scored(result, metric))]
    groups = []
    for metric in scored:
        name, slug, rows = SHOWN[metric].name, metric.removesuffix("_h"), _scored(result, metric)
        panels = [MODELS, ("history",)] if rows["history"].notna().any() else [MODELS]
        groups.append(
            FigureGroup(
                slug,
                f"{name}: predicted against recorded",
                [partial(_scatter, result, metric, each) for each in panels],
                f"A point for each {WHERE[metric]} zone, with an area that follows its records. "
                "A perfect prediction lies on the diagonal.",
                height=3.9,
            )
        )
        if metric != RIDE:
            sides = [side for side in SIDES if rows[side].notna().any()]
            maps: list[Plot] = [partial(_map, result, metric, side) for side in sides]
            about = f"All on one scale. Zones with under {ENOUGH_RECORDS} records are hatched."
            title = f"{name} by {WHERE[metric]} zone"
            height = map_height(result.market)
            groups.append(FigureGroup(f"{slug}_maps", title, maps, about, columns=3, height=height))
    if len(result.by_hour):
        hours: list[Plot] = [partial(_by_hour, result, metric) for metric in BY_HOUR]
        about = "The models were given each hour's trips and taxis."
        groups.append(FigureGroup("by_hour", "Hour by hour", hours, about))
    spreads: list[Plot] = [
        partial(_distribution, result, metric) for metric in result.metrics if metric != RIDE
    ]
    about = "The share that is no longer than each time. An equilibrium has only means."
    return [*groups, FigureGroup("distributions", "distributions", spreads, about)]


def _scored(result: Backtest, metric: str) -> pd.DataFrame:
    zones = result.zones
    return zones[(zones["metric"] == metric) & (zones["records"] >= ENOUGH_RECORDS)]


def _minutes(rows: pd.DataFrame, sides: Sequence[str]) -> Floats:
    return np.array([values(rows, side, 60) for side in sides])


def _scatter(result: Backtest, metric: str, predictors: Sequence[str], *, ax: Axes) -> Axes:
    rows, shown = _scored(result, metric), SHOWN[metric]
    r2 = result.skill[result.skill["metric"] == metric].set_index("predictor")["r2"]
    top = 1.06 * np.nanmax(_minutes(rows, list(COLOURS)))
    ax.plot([0, top], [0, top], color=INK, linewidth=0.8)
    area = 12 + 130 * values(rows, "records") / rows["records"].max()
    for name in (name for name in predictors if rows[name].notna().any()):
        label = name if pd.isna(r2[name]) else f"{name}, R² {r2[name]:z.2f}"
        x, y = _minutes(rows, ["recorded", name])
        ax.scatter(x, y, s=area, color=COLOURS[name], alpha=0.6, linewidths=0, label=label)
    ax.set(xlim=(0, top), ylim=(0, top), aspect="equal")
    title = "the models" if len(predictors) > 1 else "the fitted days' own values"
    return tidy(ax, f"recorded, {shown.unit}", f"predicted, {shown.unit}", title)


def _map(result: Backtest, metric: str, side: str, *, ax: Axes) -> Axes:
    rows = _scored(result, metric)
    top = float(np.nanpercentile(_minutes(rows, SIDES), 95))
    level = values(rows.set_index("zone").reindex(result.market.zone_ids), side, 60)
    label = SHOWN[metric].label
    return shade_zones(result.market, level, label, side, top=top, missing="too few records", ax=ax)


def _distribution(result: Backtest, metric: str, *, ax: Axes) -> Axes:
    rows = result.distributions[result.distributions["metric"] == metric]
    for side in ("recorded", "simulated"):
        shares = values(rows, side, 100)
        ax.plot(values(rows, "within_h", 60), shares, color=COLOURS[side], label=side)
    ax.set_ylim(0, 101)
    ax.set_xlim(left=0)
    return tidy(ax, "minutes", "no longer than this, %", SHOWN[metric].name)


def _by_hour(result: Backtest, metric: str, *, ax: Axes) -> Axes:
    rows, shown = result.by_hour[result.by_hour["metric"] == metric], SHOWN[metric]
    rows = rows.set_index("hour").reindex(range(24))
    colours = COLOURS | {"predicted": COLOURS["equilibrium"]}
    for side in (side for side in HOURLY_SIDES if rows[side].notna().any()):
        level = values(rows, side, shown.scale)
        ax.stairs(level, range(25), baseline=None, color=colours[side], linewidth=1.5, label=side)
    ax.set(xlim=(0, 24), xticks=range(0, 25, 6))
    ax.set_ylim(bottom=0)
    return tidy(ax, "hour of the day", shown.unit, shown.name)
