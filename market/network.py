"""The road network as arrays, with its zones' street corners and the look-up of ids.

Nodes, zones and links are numbered from 0 inside.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from flagfall.market.errors import InputError, at
from flagfall.market.scenario.file_keys import Pair
from flagfall.market.support.arrays import Flags, Floats, Ints, totals
from flagfall.market.support.cells import as_id
from flagfall.market.support.geometry import flattened

BY_LINK = (
    *("tail", "head", "free_time", "length", "capacity", "a", "b", "toll", "background"),
    "taxi_only",
)


class Bends(NamedTuple):
    """The points that links pass between their ends, in order from tail to head."""

    link: Ints
    points: Floats

    def of_links(self, kept: Flags) -> "Bends":
        stays = kept[self.link]
        return Bends((np.cumsum(kept) - 1)[self.link[stays]], self.points[stays])

    def both_ways(self, links: int) -> "Bends":
        """With the bends of a second set of these `links`, which run the other way."""
        link = np.append(self.link, self.link[::-1] + links)
        return Bends(link, np.concatenate([self.points, self.points[::-1]]))


@dataclass(frozen=True, eq=False)
class Network:
    node_ids: tuple[int | str, ...]
    zone_nodes: Ints
    through: Flags  # False for a centroid that routes may not cross.
    tail: Ints
    head: Ints
    free_time: Floats
    length: Floats
    capacity: Floats
    a: Floats
    b: Floats
    toll: Floats
    background: Floats
    coordinates: Floats | None = None
    closed: tuple[int, ...] = ()  # Links that an event has shut.
    zone_names: tuple[int | str, ...] = ()  # Empty if zones go by their nodes' ids.
    crs: str | None = None  # Of the coordinates, as in "EPSG:3735".
    zone_of_node: Ints | None = None  # By the zones' shapes, with -1 for a node in none.
    places: Floats | None = None  # By node: how many recorded trips began or ended there.
    bends: Bends | None = None  # None if every link is straight.
    zone_labels: tuple[str, ...] = ()  # What people call each zone; empty if none has a name.
    taxi_only: Flags | None = None  # By link. None if cars may use them all.

    @property
    def nodes(self) -> int:
        return len(self.node_ids)

    @property
    def links(self) -> int:
        return len(self.tail)

    @property
    def zones(self) -> int:
        return len(self.zone_nodes)

    @property
    def has_streets(self) -> bool:
        """Its zones hold enough corners for door to door to mean something."""
        return bool(self.through.sum() >= 5 * self.zones)

    @cached_property
    def zone_ids(self) -> list[int | str]:
        return list(self.zone_names) or [self.node_ids[node] for node in self.zone_nodes]

    def link_keys(self) -> dict[str, list[int | str]]:
        """The columns that name a link in a table: its place in the file, and its ends."""
        return {
            "link": list(range(1, self.links + 1)),
            "from": [self.node_ids[node] for node in self.tail],
            "to": [self.node_ids[node] for node in self.head],
        }

    def link_lines(self) -> list[Floats]:
        """Each link's course on the map, by [point, x | y]. Empty without coordinates."""
        if self.coordinates is None:
            return []
        link, points = self.bends or (np.arange(0), np.zeros((0, 2)))
        every = np.arange(self.links)
        owner = np.concatenate([every, link, every])
        points = np.concatenate([self.coordinates[self.tail], points, self.coordinates[self.head]])
        return np.split(points[owner.argsort(kind="stable")], np.bincount(owner).cumsum()[:-1])

    def closures(self) -> Floats:
        """A link cost that is zero on open links and bars the closed ones."""
        cost = np.zeros(self.links)
        cost[list(self.closed)] = np.inf
        return cost

    def closures_for_cars(self) -> Floats:
        """The same, but it also bars the streets that are for taxis alone."""
        cost = self.closures()
        if self.taxi_only is not None:
            cost[self.taxi_only] = np.inf
        return cost

    def with_links(self, links: Flags) -> "Network":
        """The network of only these links."""
        arrays = {key: getattr(self, key) for key in BY_LINK}
        kept = {key: each[links] for key, each in arrays.items() if each is not None}
        bends = self.bends and self.bends.of_links(links)
        return replace(self, bends=bends, **kept)

    def cheapest(self, link_cost: Floats) -> Floats:
        """The least cost between each pair of zones; infinite where there is no route.

        This uses SciPy and none of our kernels, so that it can check them.
        """
        arrays = (self.tail, self.head, self.through, self.zone_nodes, link_cost)
        frozen = [np.asarray(each, float).tobytes() for each in arrays]
        return _cheapest(*frozen).copy()


@lru_cache(maxsize=4)  # Each step of reading and checking a market asks for the free times again.
def _cheapest(*frozen: bytes) -> Floats:
    *whole, link_cost = map(np.frombuffer, frozen)
    tail, head, through, zone_nodes = (each.astype(np.int32) for each in whole)
    # Links leave a centroid from a twin that nothing enters, so no route crosses it.
    start, size = np.arange(len(through), dtype=np.int32), len(through) + (through == 0).sum()
    start[through == 0] = np.arange(len(through), size)
    by_cost = np.argsort(link_cost)[: np.isfinite(link_cost).sum()]
    # Keep the cheapest of parallel links: the sparse matrix would add them up.
    _, first = np.unique((tail.astype(np.int64) * size + head)[by_cost], return_index=True)
    kept = by_cost[first]
    graph = csr_matrix((link_cost[kept], (start[tail[kept]], head[kept])), shape=(size, size))
    batches = np.array_split(start[zone_nodes], len(zone_nodes) // 64 + 1)
    costs = np.vstack([dijkstra(graph, indices=each)[:, zone_nodes] for each in batches])
    np.fill_diagonal(costs, 0.0)
    return costs


class NearbyCorners(NamedTuple):
    """For each sample corner, the corners from which a taxi could come, nearest first.

    The arrays are by [zone, sample, place in that order]. Far away, one corner stands for several.
    """

    zone: NDArray[np.int16]
    hours: NDArray[np.float32]  # On empty roads.
    share: NDArray[np.float32]  # Of its zone's idle taxis, the share that it stands for.


@dataclass(frozen=True, eq=False)
class Corners:
    """As one fleet may use them. A zone's corners are `nodes[first[zone]:first[zone + 1]]`."""

    first: Ints
    nodes: Ints
    share: Floats  # For each of `nodes`: its share of its zone's trips.
    zone_of_node: Ints  # -1 for a node that is no corner.
    zone_of_link: Ints  # That of its head, or -1 unless both its ends are corners.
    links_in: Ints  # For each of `nodes`: the streets that lead into it.
    # By [origin, destination]: the mean from corner to corner, less that from centre to centre.
    extra_hours: Floats
    extra_km: Floats
    nearby: NearbyCorners

    @property
    def zones(self) -> int:
        return len(self.first) - 1

    def per_zone(self, by_link: Floats) -> Floats:
        """Sums a value over each zone's streets."""
        return totals(self.zone_of_link + 1, by_link, self.zones + 1)[1:]


class Lookup:
    """Finds nodes or zones by the ids that the user gave them."""

    def __init__(self, what: str, ids: Sequence[int | str]) -> None:
        self._what = what
        self._index = {str(name): index for index, name in enumerate(ids)}

    def __call__(self, name: int | str) -> int:
        key = str(name) if str(name) in self._index else str(as_id(name))
        if key not in self._index:
            ids = list(self._index)
            some = ", ".join(ids if len(ids) <= 6 else [*ids[:3], "...", ids[-1]])
            raise InputError(f"the network has no {self._what} {name}; use one of {some}")
        return self._index[key]

    def pairs(self, place: str, pairs: Iterable[Pair]) -> list[tuple[int, int]]:
        found: dict[tuple[int, int], None] = {}
        for number, pair in enumerate(pairs, start=1):
            with at(f"{place}.{number}"):
                ends = (self(pair.start), self(pair.end))
                if ends in found:
                    raise InputError(f"{pair.start} to {pair.end} is listed twice; keep one")
                found[ends] = None
        return list(found)


def road_matrix(network: Network, used: Flags) -> csr_matrix:
    ends = (network.tail[used].astype(np.int32), network.head[used].astype(np.int32))
    return csr_matrix((network.free_time[used] + 1e-9, ends), shape=(network.nodes,) * 2)


def nearest_zones(network: Network) -> Ints:
    """By node: the zone with the nearest centre, on the map or else by road; -1 if cut off."""
    if network.coordinates is not None:
        from scipy.spatial import KDTree  # Slow to import, and seldom needed.

        points = flattened(network.coordinates)
        return np.asarray(KDTree(points[network.zone_nodes]).query(points)[1], dtype=np.int64)
    roads = road_matrix(network, np.ones(network.links, dtype=bool))
    *_, centre = dijkstra(roads, False, network.zone_nodes, True, min_only=True)
    place = np.full(network.nodes, -1)
    place[network.zone_nodes] = np.arange(network.zones)
    return np.where(centre >= 0, place[np.maximum(centre, 0)], -1)
