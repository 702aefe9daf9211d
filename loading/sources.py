"""The network and the demand matrix, from wherever the scenario says they are."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from flagfall.formats.demand.choosing import warn_if_no_hourly_trips
from flagfall.formats.demand.matrices import read_matrices
from flagfall.formats.geojson import ZoneLayer, read_shapes
from flagfall.formats.networks.links import Roads
from flagfall.formats.networks.reading import located, read_roads
from flagfall.loading.on_streets import with_nodes_in_shapes, with_places
from flagfall.loading.overload import warn_if_overloaded
from flagfall.loading.unit_inference import find_units, in_hours_and_km, with_lengths
from flagfall.loading.zoning import aligned, zoned, zones_in_use
from flagfall.market.errors import InputError, at
from flagfall.market.network import Lookup, Network
from flagfall.market.scenario.file_keys import DemandSection, Grid, Link, NetworkSection
from flagfall.market.scenario.keys import Scenario
from flagfall.market.support import units
from flagfall.market.support.arrays import Floats
from flagfall.market.support.cells import as_id, in_order
from flagfall.market.support.limits import MOST_ZONES, require_room
from flagfall.market.support.notes import lenient, listed


def load_sources(scenario: Scenario, folder: Path) -> tuple[Network, Floats]:
    """The network in hours and kilometres, and trips an hour by [class, origin, destination]."""
    with lenient():
        return _sources(scenario, folder)


def _sources(scenario: Scenario, folder: Path) -> tuple[Network, Floats]:
    section, demand = scenario.network, scenario.demand
    names = [kind.matrix or demand.matrix for kind in scenario.classes.values()]
    roads = matrices = None
    if section.file is not None:
        with at("network.file"):
            roads = with_lengths(read_roads(section, folder, scenario.decimal))
    if demand.file is not None:
        with at("demand.file"):
            wanted = [] if None in names else list(dict.fromkeys(map(str, names)))
            fixed = roads.network.zones if roads and not section.zones else 0
            matrices = read_matrices(
                folder / demand.file, demand.columns, scenario.decimal, wanted, fixed
            )
    if roads is None:
        network = _own_network(section, folder, scenario.decimal)
    else:
        ends = (as_id(end) for trip in demand.trips or [] for end in (trip.start, trip.end))
        with at("network"):
            used = zones_in_use(matrices) if matrices else in_order(ends)
            network = _in_units(zoned(roads, section.zones, used, section.through_zones), section)
    with at("network"):
        kinds = len(names) * (len(scenario.fleets) + bool(scenario.car)) + len(scenario.fleets)
        require_room(kinds, network.zones, max(network.links, network.nodes))
    if section.shapes is not None:
        with at("network.shapes"):
            shapes = read_shapes(folder / section.shapes, section.shapes_id)
            network = _with_shapes(network, shapes)
            if section.door_to_door or any(area.entry for area in scenario.tolls.areas or []):
                network = with_nodes_in_shapes(network, shapes)
    if section.places is not None:
        with at("network.places"):
            network = with_places(network, folder / section.places, scenario.decimal)
    if section.city is not None and demand.per_zone is not None:
        from flagfall.loading.generated_city import generated_trips

        trips = np.array([generated_trips(network, demand.per_zone)] * len(names))
    elif matrices is None:
        trips = np.array([_own_demand(demand, network)] * len(names))
    else:
        with at(f"demand.file: {folder / (demand.file or '')}"):
            lined_up = aligned(matrices, network)
            trips = np.array([_pick(lined_up, name) for name in names])
        used_names = list(dict.fromkeys(name or next(iter(lined_up)) for name in names))
        warn_if_no_hourly_trips(
            Path(demand.file or ""), {n: lined_up[n] for n in used_names}, demand.scale
        )
        shares = [kind.share for kind in scenario.classes.values()]
        warn_if_overloaded(network, np.tensordot(shares, trips, 1) * demand.scale)
    if not trips.any():
        raise InputError("demand: there are no trips; give some pair of zones a rate above 0")
    return network, trips


def _in_units(roads: Roads, section: NetworkSection) -> Network:
    found = find_units(roads, section)
    for role, unit in found._asdict().items():
        if unit.doubt:  # Only `init` guesses, since it writes its guesses down.
            raise InputError(
                f"the {role} unit is in doubt ({unit.doubt}); "
                f'if that is right, add {role}_unit = "{unit.name}"'
            )
    return in_hours_and_km(roads, found)


def _with_shapes(network: Network, shapes: ZoneLayer) -> Network:
    """The shapes can tell the zones' names, and the coordinate system of nodes on a map grid."""
    labels = tuple(shapes.names.get(zone, "") for zone in network.zone_ids)
    if any(labels) and not network.zone_labels:
        network = dataclasses.replace(network, zone_labels=labels)
    points, corners = network.coordinates, shapes.corners
    if network.crs is None and points is not None:
        apart = np.abs(np.median(points, axis=0) - np.median(corners, axis=0)).max()
        if apart <= np.ptp(points, axis=0).max() + np.ptp(corners, axis=0).max():
            return dataclasses.replace(network, crs=shapes.crs)
    return network


def _pick(matrices: dict[str, Floats], name: str | None) -> Floats:
    if name is None and len(matrices) == 1:
        return next(iter(matrices.values()))
    if name is None or name not in matrices:
        raise InputError(
            f"holds {listed(list(matrices))}; set demand.matrix, or give each class a matrix"
        )
    return matrices[name]


def _own_network(section: NetworkSection, folder: Path, decimal: str | None) -> Network:
    """A network that the scenario itself lists or generates."""
    if section.city is not None:
        from flagfall.loading.generated_city import generated_network

        return generated_network(section.city.blocks)
    if section.grid is not None:
        network = _grid(section.grid)
    else:
        links = section.links or []
        ids = {str(node): node for link in links for node in (link.start, link.end)}
        if len(ids) > MOST_ZONES:
            raise InputError(f"network.links: over {MOST_ZONES} zones; use a network file")
        network = _from_links(in_order(ids.values()), links)
    if section.coordinates is not None:
        with at("network.coordinates"):
            network = located(network, folder / section.coordinates, section, decimal)
    return dataclasses.replace(
        network,
        free_time=network.free_time * units.factor(section.time_unit, units.HOURS),
        length=network.length * units.factor(section.length_unit, units.KILOMETRES),
        crs=section.crs or network.crs,
    )


def _own_demand(section: DemandSection, network: Network) -> Floats:
    zones = network.zones
    if section.per_zone is not None:
        pairs = 1 - np.eye(zones) if zones > 1 else np.ones((1, 1))
        return pairs * section.per_zone / max(zones - 1, 1)
    trips, demand = section.trips or [], np.zeros((zones, zones))
    ends = Lookup("zone", network.zone_ids).pairs("demand.trips", trips)
    for pair, trip in zip(ends, trips, strict=True):
        demand[pair] = trip.rate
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
