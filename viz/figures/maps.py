"""Results on the network's map."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from flagfall.market.metrics import ByZone
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats, ratio
from flagfall.viz.figures.groups import FigureGroup, Plot
from flagfall.viz.figures.shading import (
    ALL_NAMED,
    MANY_LINES,
    colour_scale,
    finish_map,
    is_narrow,
    map_height,
    name_zones,
    scale_top,
    shade_zones,
    zone_paths,
)
from flagfall.viz.layout import drawing_of
from flagfall.viz.outlines import outlines_of
from flagfall.viz.style import CONGESTION, INK, or_current, values
from flagfall.viz.text.wording import DISPLAY

MOST_MAPPED_FLEETS = 5


def metric_map(
    result: ByZone, metric: str = "customer_wait_h", *, fleet: str, ax: Axes | None = None
) -> Axes:
    market, shown = result.market, DISPLAY[metric]
    rows = result.zones[result.zones["fleet"] == fleet].set_index("zone").reindex(market.zone_ids)
    level, title = values(rows, metric, shown.scale), f"{fleet}: {shown.name}"
    return shade_zones(market, level, shown.label, title, missing="no pickups", ax=ax)


def congestion_map(result: ByZone, *, ax: Axes | None = None) -> Axes:
    level = ratio(values(result.links, "time_h"), values(result.links, "free_time_h"), 1.0)
    scale = colour_scale(CONGESTION, 1, max(scale_top(level), 1.5))
    words = ("time over free-flow time", "congestion; width is flow")
    return shade_links(result.market, level, values(result.links, "flow"), scale, words, ax)


def shade_links(
    market: Market,
    level: Floats,
    flow: Floats,
    scale: dict[str, Any],
    words: tuple[str, str],
    ax: Axes | None,
) -> Axes:
    """Links as wide as their `flow`. `words` are the colour bar's label and the title."""
    network, drawing = market.network, drawing_of(market.network)
    widest = float(np.clip(50 / np.sqrt(network.links + 1), 1.2, 3.5))
    lines = LineCollection(
        drawing.courses.lines(aside=0.002 * widest),
        linewidths=(widest * (0.15 + 0.85 * np.minimum(flow / scale_top(flow), 1))).tolist(),
        array=np.nan_to_num(level),
        rasterized=network.links > MANY_LINES,
        **scale,
    )
    axes = or_current(ax)
    if network.zones <= ALL_NAMED:  # More names would hide the roads.
        x, y = drawing.zones.T
        if not is_narrow(drawing):  # Clear of the busy centres, the title and the scale bar.
            y = y + np.where(y < y.mean(), 0.03, -0.03)
        moved = drawing._replace(zones=np.column_stack([x, y]))
        name_zones(axes, market, moved, zone_paths(outlines_of(market)), INK, "white")
    return finish_map(axes, drawing, lines, *words)


def map_group(
    result: ByZone,
    title: str = "waits and congestion",
    about: str = "",
    by_zone: Callable[..., Axes] = metric_map,
    by_link: Callable[..., Axes] = congestion_map,
) -> FigureGroup:
    """A map of the zones for each fleet, and one of the links.

    No caption may speak of dark or light, since a report's dark theme swaps them.
    """
    market = result.market
    fleets = market.fleet_names[:MOST_MAPPED_FLEETS]
    drawn: list[Plot] = [partial(by_zone, result, fleet=fleet) for fleet in fleets]
    usual = "A colour further right on its bar is a longer wait"
    if market.network.links:
        drawn.append(partial(by_link, result))
        usual += ", or a road that traffic slows more. The widest roads carry most"
    about = about or f"{usual}."
    if len(fleets) > 1:
        about += " Each map has its own scale."
    if len(fleets) < len(market.fleets):
        about += f" Only the first {len(fleets)} fleets are mapped."
    if not outlines_of(market).given:
        about += " Each zone is drawn as the land nearest its centre."
    return FigureGroup("maps", title, drawn, about, height=map_height(market))
