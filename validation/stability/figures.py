"""The figures of a market's stability."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from flagfall.validation.stability.diagnosis import span
from flagfall.validation.stability.run import Stability
from flagfall.validation.stability.words import offer_name
from flagfall.viz.figures.groups import FigureGroup, Plot
from flagfall.viz.figures.shading import map_height, shade_zones
from flagfall.viz.style import INK, colour, plain, tidy, values

MOST_MAPS = 4
WORTH_A_MAP = 0.25  # Of the largest swing.


def figures(result: Stability) -> list[FigureGroup]:
    groups = []
    sizes = result.pattern.groupby(["fleet", "service"], sort=False)["amplitude"].max().dropna()
    if offers := list(sizes[sizes >= WORTH_A_MAP].nlargest(MOST_MAPS).index):
        maps: list[Plot] = [partial(_pattern, result, *offer) for offer in offers]
        about = (
            "Orange zones fill with idle taxis while blue ones empty, and half a period later it "
            "is the other way round. Well past the critical delay, other patterns grow too."
        )
        title, height = "the first swing to grow", map_height(result.market)
        groups.append(FigureGroup("pattern", title, maps, about, height=height))
    if len(result.region) > 1:
        about = (
            "Small disturbances die away below the line, and grow above it. Each dot has its own "
            "equilibrium. A higher dispersion means that drivers follow the news more keenly."
        )
        groups.append(FigureGroup("region", "the stable region", [partial(_region, result)], about))
    if result.trials:
        about = "One run at each delay, in the zone whose idle taxis vary most."
        plot = partial(_runs, result, result.trials.swings)
        groups.append(FigureGroup("runs", "the simulated check", [plot], about))
    return groups


def _pattern(result: Stability, fleet: str, service: str, *, ax: Axes) -> Axes:
    market, rows = result.market, result.pattern
    rows = rows[(rows["fleet"] == fleet) & (rows["service"] == service)]
    level = values(rows.set_index("zone").reindex(market.zone_ids), "swing", 100)
    label, title = "change in idle taxis, % of the largest", offer_name(market, fleet, service)
    return shade_zones(market, level, label, title, signed=True, top=100, ax=ax)


def _region(result: Stability, *, ax: Axes) -> Axes:
    region, given = result.region, 60 * result.market.scenario.drivers.delay
    alike = bool(region["search_dispersion"].notna().all())
    x = values(region, "search_dispersion" if alike else "factor")
    edge, known = values(region, "critical_delay_h", 60), (region["note"] == "").to_numpy(bool)
    tried = np.array([]) if result.checks is None else values(result.checks, "delay_h", 60)
    top = 1.2 * max(given, *tried, *np.nan_to_num(edge), 1.0)
    line = np.where(np.isnan(edge), top, edge)  # With no edge, every delay is stable.
    ax.fill_between(x, 0, line, where=known, color=colour(0), alpha=0.2, lw=0, label="stable")
    ax.fill_between(x, line, top, where=known, color=colour(1), alpha=0.1, lw=0, label="swings")
    ax.plot(x, edge, "o-", color=colour(0), ms=4, clip_on=False, label="critical delay")
    here = x[(region["factor"] == 1).to_numpy(bool)][0]
    ax.plot(here, given, "*", color="black", ms=12, clip_on=False, zorder=4, label="as given")
    if len(tried):
        ax.plot([here] * len(tried), tried, "x", color=INK, clip_on=False, label="simulated")
    ax.set(xscale="log", xlim=(x[0], x[-1]), ylim=(0, top))
    ticks = x[np.isin(values(region, "factor").round(9), (0.25, 0.5, 1, 2, 4))]
    ticks = np.unique([x[0], *ticks, x[-1]])
    ax.set_xticks(ticks, [f"{each:.3g}" for each in ticks])
    ax.minorticks_off()
    name = "search_dispersion" + (", times each fleet's own" if not alike else "")
    return tidy(ax, name, "delay in drivers' news, min")


def _runs(result: Stability, swings: pd.DataFrame, *, ax: Axes) -> Axes:
    for index, delay in enumerate(swings["delay_h"].unique()):
        rows = swings[swings["delay_h"] == delay]
        style = {"color": colour(index), "zorder": 3 - index, "label": f"delay of {span(delay)}"}
        ax.plot(rows["hour"], rows["idle_taxis"], lw=1.1, **style)  # type: ignore[arg-type]
    ax.set_ylim(bottom=0)
    pool = swings.iloc[0]
    title = f"{offer_name(result.market, pool['fleet'], pool['service'])}, zone {pool['zone']}"
    return tidy(ax, "hour", "idle taxis", plain(title))
