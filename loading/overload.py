"""Warns of demand that the roads could not carry in an hour, whichever routes it took."""

import numpy as np

from flagfall.market.network import Network
from flagfall.market.support.arrays import Floats, ratio, totals
from flagfall.market.support.notes import note

OVERLOADED = 2.0  # Times capacity. The most congested of the public networks stay under it.


def warn_if_overloaded(network: Network, trips: Floats) -> float:
    """Returns the load."""
    if (load := least_load(network, trips)) > OVERLOADED:
        note(
            "warning",
            f"The demand is {load:,.1f} times the roads' capacity or more, which is gridlock. "
            "Trips and capacities must be those of one hour: if they are a day's, take about a "
            "tenth of them, as with demand.scale=0.1.",
        )
    return load


def least_load(network: Network, trips: Floats) -> float:
    """Flow over capacity: on the roads out of the mean trip's zone, or on all roads together."""
    trips = trips * (1 - np.eye(len(trips)))
    congested = network.a > 0
    if not congested.any() or not trips.any():
        return 0.0
    capacity = np.where(congested, network.capacity, np.inf)
    leaving = trips.sum(axis=1)
    exits = totals(network.tail, capacity, network.nodes)[network.zone_nodes]
    at_zones = np.average(ratio(leaving, exits, 0.0), weights=leaving)
    # Every trip spends at least this long on the links that can be congested.
    times = np.where(congested, network.free_time, 0.0)
    least = np.nan_to_num(network.cheapest(times), posinf=0.0)
    room = (network.capacity * times).sum()
    return float(max(at_zones, (trips * least).sum() / room if room else 0.0))
