"""Warnings about events that do less than they seem to."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from flagfall.loading.changes import event_markets, links_of
from flagfall.market.model import Market
from flagfall.market.network import road_matrix
from flagfall.market.scenario.fleet_keys import FARE_KEYS
from flagfall.market.scenario.simulator_keys import Event
from flagfall.market.support.notes import counted, listed
from flagfall.market.timeline import tick_of


def event_warnings(market: Market, hours: float) -> list[str]:
    """For a run of these `hours`."""
    found = [
        f"events.{number}: the {event.type} {why}."
        for number, event in enumerate(market.scenario.events, start=1)
        for why in _doubts(market, event, hours)
    ]
    return found + list(dict.fromkeys(_cut_off(market)))


def _doubts(market: Market, event: Event, hours: float) -> Iterator[str]:
    demand = market.scenario.demand
    if tick_of(event.at) >= tick_of(hours):
        yield f"at hour {event.at:g} comes after the run ends, at hour {hours:g}; give more --hours"
    elif event.type == "stadium" and (demand.elasticity or demand.answers):
        yield (
            f"lets out {event.people:,g} would-be travellers, but the demand is elastic, so the "
            "fare and the wait decide how many of them travel at all"
        )
    elif event.type == "fare" and not any(market.per_fleet(key).any() for key in FARE_KEYS):
        yield "event changes nothing, since no fleet has a fare"
    elif event.type == "narrowing" and not market.network.a[links_of(market, event)].any():
        yield "changes nothing, since that link has no congestion (a = 0)"


def _cut_off(market: Market) -> Iterator[str]:
    """Door to door, a closure can leave corners out of reach though every zone is still reached."""
    for during in event_markets(market) if market.corners else ():
        network = during.network
        is_open = np.isfinite(network.closures())
        _, part = connected_components(road_matrix(network, is_open), connection="strong")
        corners = market.corners[0].nodes
        if len(lost := corners[part[corners] != np.bincount(part[corners]).argmax()]):
            yield (
                f"The closures cut off {counted(len(lost), 'street corner')} "
                f"({listed([network.node_ids[node] for node in lost])}). Customers still ask "
                "there, and may wait until the streets open, which lengthens the mean wait."
            )
