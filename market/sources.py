"""The network and the demand matrix, from wherever the scenario says they are."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from flagfall.market import units
from flagfall.market.arrays import Floats
from flagfall.market.errors import InputError
from flagfall.market.formats import geojson, tntp
from flagfall.market.network import Network
from flagfall.market.scenario import MOST_ZONES, DemandSection, Grid, Link, NetworkSection, Pair


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put `place` in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class Lookup:
    """Finds nodes or zones by the ids that the user gave them."""

    def __init__(self, what: str, ids: Sequence[int | str]) -> None:
        self._what = what
        self._index = {str(name): index for index, name in enumerate(ids)}

    def __call__(self, name: int | str) -> int:
        if str(name) not in self._index:
            ids = list(self._index)
            listed = ", ".join(ids if len(ids) <= 6 else [*ids[:3], "...", ids[-1]])
            raise InputError(f"the network has no {self._what} {name}; use one of {listed}")
        return self._index[str(name)]

    def pairs(self, place: str, pairs: Iterable[Pair]) -> list[tuple[int, int]]:
        found: dict[tuple[int, int], None] = {}
        for number, pair in enumerate(pairs, start=1):
            with at(f"{place}.{number}"):
                ends = (self(pair.start), self(pair.end))
                if ends in found:
                    raise InputError(f"{pair.start} to {pair.end} is listed twice; keep one")
                found[ends] = None
        return list(found)


def load_network(section: NetworkSection, folder: Path) -> Network:
    """The network in hours and kilometres."""
    if section.file is not None:
        with at("network.file"):
            network = tntp.read_network(folder / section.file)
    elif section.grid is not None:
        network = _grid(section.grid)
    else:
        links = section.links or []
        ids = {str(node): node for link in links for node in (link.start, link.end)}
        if len(ids) > MOST_ZONES:
            raise InputError(f"network.links: over {MOST_ZONES} zones; use a TNTP file")
        in_order = sorted(ids.values(), key=lambda node: (isinstance(node, str), node))
        network = _from_links(in_order, links)
    if section.coordinates is not None:
        with at("network.coordinates"):
            points = _coordinates(folder / section.coordinates, network)
        network = dataclasses.replace(network, coordinates=points)
    return dataclasses.replace(
        network,
        free_time=network.free_time * units.factor(section.time_unit, units.HOURS),
        length=network.length * units.factor(section.length_unit, units.KILOMETRES),
    )


def load_demand(section: DemandSection, network: Network, folder: Path) -> Floats:
    """Trips an hour by [origin, destination], before scaling."""
    zones = network.zones
    if section.file is not None:
        with at("demand.file"):
            demand = tntp.read_trips(folder / section.file, zones)
    elif section.per_zone is not None:
        pairs = 1 - np.eye(zones) if zones > 1 else np.ones((1, 1))
        demand = pairs * section.per_zone / max(zones - 1, 1)
    else:
        trips = section.trips or []
        demand = np.zeros((zones, zones))
        ends = Lookup("zone", network.zone_ids).pairs("demand.trips", trips)
        for pair, trip in zip(ends, trips, strict=True):
            demand[pair] = trip.rate
    if not demand.any():
        raise InputError("demand: there are no trips; give some pair of zones a rate above 0")
    return demand


def _from_links(ids: Sequence[int | str], links: Sequence[Link]) -> Network:
    node = Lookup("node", ids)

    def column(key: str) -> Floats:
        return np.array([getattr(link, key) for link in links], dtype=float)

    return Network(
        node_ids=tuple(ids),
        zone_nodes=np.arange(len(ids)),
        through=np.ones(len(ids), dtype=bool),
        tail=np.array([node(link.start) for link in links], dtype=np.int64),
        head=np.array([node(link.end) for link in links], dtype=np.int64),
        free_time=column("time"),
        length=column("length"),
        capacity=column("capacity"),
        a=column("a"),
        b=column("b"),
        toll=np.zeros(len(links)),
        background=column("background_flow"),
    )


def _grid(grid: Grid) -> Network:
    """Nodes are numbered from 1, row by row from the top left."""
    road = grid.model_dump(exclude={"rows", "columns"})
    cells = [(row, column) for row in range(grid.rows) for column in range(grid.columns)]
    ids = {cell: number for number, cell in enumerate(cells, start=1)}
    links = [
        Link.model_validate({"from": ids[row, column], "to": ids[beside], **road})
        for row, column in cells
        for beside in ((row - 1, column), (row, column - 1), (row, column + 1), (row + 1, column))
        if beside in ids
    ]
    points = np.array([(column, -row) for row, column in cells], dtype=float)
    return dataclasses.replace(_from_links(list(ids.values()), links), coordinates=points)


def _coordinates(path: Path, network: Network) -> Floats:
    is_json = path.suffix.lower() in (".geojson", ".json")
    points = geojson.read_nodes(path) if is_json else tntp.read_nodes(path)
    for node in network.node_ids:
        if str(node) not in points:
            raise InputError(f"{path}: node {node} has no coordinates; add it")
    return np.array([points[str(node)] for node in network.node_ids])
