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
    MANY_LINES,
    colour_scale,
    finish_map,
    is_narrow,
    scale_top,
    shade_zones,
)
from flagfall.viz.layout import drawing_of
from flagfall.viz.outlines import outlines_of
from flagfall.viz.style import CONGESTION, or_current, values
from flagfall.viz.text.wording import DISPLAY

MOST_MAPPED_FLEETS = 5


def metric_map(
    result: ByZone, metric: str = "customer_wait_h", *, fleet: str, ax: Axes | None = None
) -> Axes:
    market, shown = result.market, DISPLAY[metric]
    rows = result.zones[result.zones["fleet"] == fleet].set_index("zone").reindex(market.zone_ids)
    title = f"{fleet}: {shown.name}"
    return shade_zones(market, values(rows, metric, shown.scale), shown.label, title, ax=ax)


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
    return finish_map(or_current(ax), drawing, lines, *words)


def map_group(
    result: ByZone,
    title: str = "waits and congestion",
    about: str = "",
    by_zone: Callable[..., Axes] = metric_map,
    by_link: Callable[..., Axes] = congestion_map,
) -> FigureGroup:
    """A map of the zones for each fleet, and one of the links."""
    market = result.market
    fleets = market.fleet_names[:MOST_MAPPED_FLEETS]
    drawn: list[Plot] = [partial(by_zone, result, fleet=fleet) for fleet in fleets]
    usual = "Customers wait longest in the darkest zones."
    if market.network.links:
        drawn.append(partial(by_link, result))
        usual += " The widest roads carry most, and the darkest are slowed most by traffic."
    about = about or usual
    if not outlines_of(market).given:
        about += " Each zone is drawn as the land nearest its centre."
    height = 6.0 if is_narrow(drawing_of(market.network)) else 4.4
    return FigureGroup("maps", title, drawn, about, height=height)
