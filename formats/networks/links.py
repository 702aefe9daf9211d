"""Tables of links and nodes, GMNS among them, in the files' own units."""

import dataclasses
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from flagfall.formats.networks import access
from flagfall.formats.networks.columns import road_type
from flagfall.formats.networks.courses import bends_of
from flagfall.formats.networks.directions import ALONG, one_way_links
from flagfall.formats.networks.nodes import Nodes
from flagfall.formats.tables.table import Table
from flagfall.market.errors import InputError
from flagfall.market.network import Network
from flagfall.market.support import units
from flagfall.market.support.arrays import Flags, Floats, Ints
from flagfall.market.support.cells import Id, folded, in_order, plain
from flagfall.market.support.limits import MOST_NODES, require_within
from flagfall.market.support.notes import counted, doubt, listed, note


class LinksAndNodes(NamedTuple):
    """What a format that is no table comes to: the cells of each link and node, by header."""

    links: list[dict[str, Any]]
    nodes: list[dict[str, Any]]
    crs: str | None
    unstated: str = ALONG  # How a link runs that does not say.


@dataclasses.dataclass(frozen=True, eq=False)
class Roads:
    """A network as its files have it. A time or a length that they do not give is NaN."""

    network: Network  # It has zones only if the format fixes them.
    speed: Floats  # For the links with no time; NaN for the default.
    usual_speed: Floats  # That default, in km/h.
    node_zones: list[Id | None]
    stated: dict[str, str]  # The units of "time", "length" and "speed", and the like.
    zone_labels: dict[Id, str] = dataclasses.field(default_factory=dict)

    def with_network(self, **changes: Any) -> "Roads":
        return dataclasses.replace(self, network=dataclasses.replace(self.network, **changes))


def roads_of(
    table: Table, nodes: Nodes | None, two_way: bool | None, unstated: str = ALONG
) -> Roads:
    nodes = nodes or _nodes_in(table)
    require_within(len(nodes.ids), MOST_NODES, "nodes", "cut the network down")
    centroids = {nodes.ids[node] for node in np.flatnonzero(~nodes.through)}
    table = access.open_only(one_way_links(access.roads_only(table), two_way, unstated), centroids)
    tail, head = (_places(table, role, nodes) for role in ("from", "to"))
    if len(table) >= 2 * (pairs := len(np.unique(tail * len(nodes.ids) + head))):
        note(
            "warning",
            f"{table.path.name}: {len(table):,} links join only {counted(pairs, 'pair')} of nodes, "
            "and their capacities add up. If the rows are periods or copies, keep one for each "
            "link; if they are trips, give each its date and time.",
        )
    kinds = [text.lower() for text in table.texts("type")]
    usual_speed, usual_lanes, usual_capacity = np.transpose([*map(road_type, kinds)])

    time, length, speed = (table.numbers(role, np.nan) for role in ("time", "length", "speed"))
    if (time == 0).all():
        raise InputError(f"{table.place}: no usable link times: {table.name('time')} is always 0")
    _require_times(table, np.isnan(time), length, speed)
    capacity, a, b = _congestion(table, usual_lanes, usual_capacity)
    taxi_only = access.taxi_only(table)
    network = Network(
        node_ids=tuple(nodes.ids),
        zone_nodes=np.arange(0),
        through=nodes.through,
        tail=tail,
        head=head,
        free_time=time,
        length=length,
        capacity=capacity,
        a=a,
        b=b,
        toll=table.numbers("toll", 0.0) * units.MONEY.get(table.unit("toll", units.MONEY) or "", 1),
        background=table.numbers("background_flow", 0.0),
        coordinates=nodes.points,
        crs=nodes.crs,
        taxi_only=taxi_only if taxi_only.any() else None,
    )
    network = dataclasses.replace(network, bends=bends_of(table.texts("geometry"), network))
    known = {"time": units.HOURS, "length": units.KILOMETRES, "speed": units.KM_PER_HOUR}
    stated = {role: unit for role in known if (unit := table.unit(role, known[role]))}
    if plain(table.name("time")).startswith("vdffftt"):
        stated.setdefault("time", "min")
    if money := table.unit("toll", units.MONEY):
        note("read", f"{table.path.name}: tolls are in {money}, so they are divided by 100.")
        stated["toll"] = money
    return Roads(network, speed, usual_speed, nodes.zones, stated, nodes.zone_labels)


def _nodes_in(table: Table) -> Nodes:
    ends = [*table.ids("from"), *table.ids("to")]
    ids, spellings = in_order(ends), defaultdict[Id, list[Id]](list)
    for node in ids:
        spellings[folded(node)].append(node)
    for alike in [alike for alike in spellings.values() if len(alike) > 1][:1]:
        cause = (
            f'the nodes "{alike[0]}" and "{alike[1]}" differ only in case or spaces; spell them '
            "alike, or if they are two places, list both in a table of nodes"
        )
        doubt(str(table.error(ends.index(min(alike, key=ends.count)) % len(table), cause)))
    return Nodes.junctions(ids, None)


def _places(table: Table, role: str, nodes: Nodes) -> Ints:
    place, ids = {node: index for index, node in enumerate(nodes.ids)}, table.ids(role)
    for row, node in enumerate(ids):
        if node not in place:
            alike = [each for each in nodes.ids if folded(each) == folded(node)]
            fix = f'spell it "{alike[0]}", as there' if alike else "add it"
            raise table.error(row, f"node {node} is not in the table of nodes; {fix}")
    return np.array([place[node] for node in ids])


def _require_times(table: Table, untimed: Flags, length: Floats, speed: Floats) -> None:
    if "time" not in table and "speed" not in table and "type" not in table:
        raise InputError(
            f"{table.place}: no usable link times: none of {listed(table.header.names, 20)} is "
            "known as a time or a speed; name one with network.columns.time or "
            "network.columns.speed"
        )
    if "time" in table and "speed" not in table and "type" not in table:
        table.refuse(untimed, f"{table.name('time')} is empty; give the link a time")
    if "length" in table:
        table.refuse(untimed & np.isnan(length), "the link has neither a time nor a length")
    table.refuse(untimed & (speed == 0), f"{table.name('speed')} is 0; give a speed or a time")
    if guessed := int((untimed & np.isnan(speed)).sum()):
        note("assumed", f"Speeds by type of road, for {counted(guessed, 'link')} with none.")


def _congestion(
    table: Table, usual_lanes: Floats, usual_capacity: Floats
) -> tuple[Floats, Floats, Floats]:
    lanes = table.numbers("lanes", np.nan)
    capacity, per_lane = table.numbers("capacity", np.nan), table.numbers("lane_capacity", np.nan)
    a, b = table.numbers("a", np.nan), table.numbers("b", np.nan)
    if not any(role in table for role in ("capacity", "lane_capacity", "lanes", "type")):
        note("assumed", f"{table.path.name} has no capacities, so link times are fixed.")
        return usual_capacity, np.zeros(len(table)), np.ones(len(table))
    if guessed := int((np.isnan(capacity) & np.isnan(per_lane)).sum()):
        note("assumed", f"Capacities by lanes and type of road, for {counted(guessed, 'link')}.")
    if guessed := int(((a != 0) & np.isnan(a + b)).sum()):
        note("assumed", f"Congestion terms a = 0.15 and b = 4, for {counted(guessed, 'link')}.")
    by_type = np.where(lanes > 0, lanes, usual_lanes) * usual_capacity
    by_lane = np.where(np.isnan(per_lane), by_type, np.where(lanes > 0, lanes, 1) * per_lane)
    capacity = np.where(np.isnan(capacity), by_lane, capacity)
    a, b = np.nan_to_num(a, nan=0.15), np.nan_to_num(b, nan=4.0)
    congested = a > 0
    table.refuse(congested & (capacity < 1e-9), "capacity is 0; give one, or leave the cell empty")
    table.refuse(
        congested & ((b < 1) | (b > 20)), f"{table.name('b')} must be a power from 1 to 20"
    )
    return np.where(capacity > 0, capacity, 1.0), a, np.where(a > 0, b, 1.0)
