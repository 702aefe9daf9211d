"""Refuses a market in which a traveller or a vacant taxi would be stranded."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from flagfall.market.errors import InputError
from flagfall.market.model import Market
from flagfall.market.support.arrays import Flags


def check_reachable(market: Market, by_road: Flags, areas: list[Flags]) -> None:
    """`by_road` is by [origin, destination]; `areas` are each fleet's zones."""
    origin, destination = market.trips.origin, market.trips.destination

    def refuse(trips: Flags, message: str, place: str) -> None:
        if trips.any():
            ids, first = market.network.zone_ids, trips.argmax()
            ends = message.format(start=ids[origin[first]], end=ids[destination[first]])
            raise InputError(f"{place}: {ends}")

    refuse(
        ~by_road[origin, destination],
        "zone {end} cannot be reached from zone {start}, which sends trips to it; "
        "add a link or remove that demand",
        "network",
    )
    for name, area, reach, carries in zip(
        market.fleet_names, areas, market.reach, market.carries, strict=True
    ):
        refuse(
            area[origin] & area[destination] & ~reach[origin, destination],
            "no route from zone {start} to zone {end} stays inside the area; "
            "add the nodes between them",
            f"fleets.{name}.area",
        )
        if not reach[origin, destination].any():
            raise InputError(f"fleets.{name}.area: no trip has both ends inside; widen the area")
        if not carries.any():
            raise InputError(f"fleets.{name}: it may carry nobody; add it to some class's fleets")
    refuse(
        market.needs_taxi & ~market.carries.any(axis=0),
        "no fleet serves trips from zone {start} to zone {end}; widen an area or add [car]",
        "fleets",
    )
    for fleet in range(len(market.fleets)):
        _check_circulation(market, fleet)


def _check_circulation(market: Market, fleet: int) -> None:
    """In a steady state, taxis must be able to get from any of their zones to any other."""
    trips = market.trips.take(market.carries[fleet])
    ids, name = market.network.zone_ids, market.fleet_names[fleet]
    moves = market.reach[fleet] & market.pickup_zones[fleet]
    for zone in np.unique(trips.destination):
        if not moves[zone].any():
            raise InputError(
                f'network: no vacant taxi of fleet "{name}" can leave drop-off zone {ids[zone]} '
                "for a zone with customers; add a link out of it"
            )
    moves[trips.origin, trips.destination] = True
    _, part = connected_components(moves, connection="strong")
    zones = np.union1d(trips.origin, trips.destination)
    apart = zones[part[zones] != part[zones[0]]]
    if len(apart):
        raise InputError(
            f'network: taxis of fleet "{name}" cannot go both ways between zone {ids[zones[0]]} '
            f"and zone {ids[apart[0]]}; add a link, or give each part a fleet of its own"
        )
