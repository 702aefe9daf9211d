"""The zones and links that differ from the prediction, by name."""

import pandas as pd

from flagfall.market.model import Market
from flagfall.validation.validate.result import Validation
from flagfall.viz.outlines import zone_titles
from flagfall.viz.text.wording import DISPLAY, number, percent

MOST_NAMED = 6


def differing_places(validation: Validation) -> list[str]:
    """A sentence on the zones and one on the links, if any differ. The widest gaps come first."""
    market, names = validation.market, zone_titles(validation.market)
    zones = validation.zones[validation.zones["verdict"] == "differs"]
    gaps: dict[str, list[str]] = {}
    for row in zones.sort_values("difference", key=abs, ascending=False).to_dict("records"):
        fleet = f" of {row['fleet']}" if len(market.fleets) > 1 else ""
        gap = f"{DISPLAY[row['metric']].name}{fleet} {percent(row['difference'])}"
        gaps.setdefault(names[row["zone"]], []).append(gap)
    by_zone = [f"{zone}: {', '.join(own)}" for zone, own in gaps.items()]
    by_link = _links(market, validation.links[validation.links["verdict"] == "differs"])
    return [*_sentence("zones", by_zone), *_sentence("links", by_link)]


def _links(market: Market, links: pd.DataFrame) -> list[str]:
    """By the gap in vehicles, since a quiet link's percentage can be huge."""
    where = {}
    if market.corners:  # A street corner's number tells a reader little, so its zone is added.
        titles = list(zone_titles(market).values())
        zones = zip(market.network.node_ids, market.corners[0].zone_of_node, strict=True)
        where = {node: f" in {titles[zone]}" for node, zone in zones if zone >= 0}
    ranked = links.assign(gap=links["simulated"] - links["equilibrium"])
    return [
        f"{row['from']} to {row['to']}{where.get(row['from'], '')}: {number(row['simulated'])} "
        f"vehicles an hour against {number(row['equilibrium'])} predicted"
        for row in ranked.sort_values("gap", key=abs, ascending=False).to_dict("records")
    ]


def _sentence(table: str, places: list[str]) -> list[str]:
    if not places:
        return []
    named = "; ".join(places[:MOST_NAMED])
    if len(places) > MOST_NAMED:
        named += f"; and {len(places) - MOST_NAMED:,} more, which are in {table}.csv"
    return [f"These {table} differ. {named}."]
