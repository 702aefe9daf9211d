"""The inputs of a door-to-door market: the zone of each node, and where trips end."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from flagfall.formats.geojson import ZoneLayer
from flagfall.formats.tables.headers import Layout
from flagfall.formats.tables.reading import read_table
from flagfall.formats.tables.sheets import read_sheets
from flagfall.market.errors import InputError
from flagfall.market.network import Lookup, Network
from flagfall.market.support.arrays import Floats, Ints, totals
from flagfall.market.support.geometry import reprojected, system_of
from flagfall.market.support.libraries import library
from flagfall.market.support.notes import listed, note

PLACES = Layout(
    "network.places", {"node": "node nodeid id", "trips": "trips count weight"}, ("node", "trips")
)


def areas_at(areas: list[Any], points: Floats) -> Ints:
    """The place of the first Shapely area that holds each point, or -1."""
    shapely = library("shapely", "placing points in zones")
    order, found = points[:, 0].argsort(), np.full(len(points), -1)
    x, y = points[order, 0], points[order, 1]
    for place, area in enumerate(areas):
        west, south, east, north = area.bounds
        first, last = np.searchsorted(x, west), np.searchsorted(x, east, "right")
        near = first + np.flatnonzero((y[first:last] >= south) & (y[first:last] <= north))
        near = near[found[order[near]] < 0]
        found[order[near[shapely.intersects_xy(area, x[near], y[near])]]] = place
    return found


def with_nodes_in_shapes(network: Network, shapes: ZoneLayer) -> Network:
    missing = [zone for zone in network.zone_ids if zone not in shapes.geometries]
    if missing or network.coordinates is None:
        why = f"zone {listed(missing)} has no shape" if missing else "the nodes have no coordinates"
        note("assumed", f"Each corner belongs to the nearest zone's centre, since {why}.")
        return network
    shapely = library("shapely", "finding the nodes in each zone's shape")
    areas = [shapely.geometry.shape(shapes.geometries[zone]) for zone in network.zone_ids]
    shapely.prepare(areas)
    systems = (system_of(network.coordinates, network.crs), system_of(shapes.corners, shapes.crs))
    zone_of_node = areas_at(areas, reprojected(network.coordinates, *systems))
    if (zone_of_node < 0).all():
        raise InputError("no node lies in any zone's shape; set network.crs to the nodes' system")
    return dataclasses.replace(network, zone_of_node=zone_of_node)


def with_places(network: Network, path: Path, decimal: str | None) -> Network:
    table = read_table(read_sheets(path), PLACES, decimal=decimal)
    node, trips = Lookup("node", network.node_ids), table.numbers("trips")
    if not (trips >= 0).all():
        raise InputError(f"{path}: every row needs a number of trips, and none may be negative")
    nodes = np.array([node(each) for each in table.ids("node")], dtype=np.int64)
    return dataclasses.replace(network, places=totals(nodes, trips, network.nodes))
