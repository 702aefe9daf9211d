"""Gives each trip record its zones, and those zones their places on the roads."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd

from flagfall.city import connectivity
from flagfall.city.records.centres import Centres, clustered, in_town
from flagfall.city.records.trip_records import TripRecords
from flagfall.city.zone_shapes import Shapes
from flagfall.formats.networks.links import Roads
from flagfall.loading.zoning import with_zones
from flagfall.market.errors import InputError
from flagfall.market.network import Network
from flagfall.market.support.arrays import Flags, Floats
from flagfall.market.support.cells import Id, folded, in_order
from flagfall.market.support.geometry import LON_LAT, km_between, reprojected, system_of
from flagfall.market.support.notes import counted, note

NEW_YORK_UNKNOWN = {264, 265}  # The Commission's codes for "unknown" and "outside the city".
UNKNOWN = {"unknown", "outside", "outsideofnyc", "nv"}
MOST_NODES_AS_ZONES = 100
OFF_ROAD = 1.0  # Kilometres from the nearest node, unless the links are longer.


def by_own_zones(observed: TripRecords, names: Mapping[Id, str]) -> None:
    """Keeps the records' own zones. A name becomes the id that `names` has for it."""
    ids = {folded(name): zone for zone, name in reversed(list(names.items()))}
    ids |= {folded(zone): zone for zone in names}
    own = [ids.get(folded(zone), zone) for zone in observed.zones]
    unknown = {zone for zone in own if folded(zone) in UNKNOWN}
    if observed.source.from_new_york and all(type(zone) is int and zone < 266 for zone in own):
        unknown |= NEW_YORK_UNKNOWN
    zones = [zone for zone in dict.fromkeys(own) if zone not in unknown]
    place = {zone: at for at, zone in enumerate(zones)}
    renumbered = np.array([*(place.get(zone, -1) for zone in own), -1])
    observed.set_zones(zones, renumbered[observed.zone_places()], "unknown zone", fill=True)


def by_shapes(observed: TripRecords, shapes: Shapes) -> None:
    """By the records' own zones, unless their coordinates show that those are other zones."""
    if observed.has_points:
        zones, crs = list(shapes.geometries), LON_LAT if observed.source.in_degrees else None
        inside = shapes.zones_at(observed.points(), crs)
        if (inside < 0).all():
            raise InputError(
                f"{shapes.path}: no record lies in any zone; check which columns are x and y "
                "(records.columns), and the coordinate systems (records.crs, network.crs)"
            )
        agree = False
        if observed.has_zones:
            place = {zone: at for at, zone in enumerate(zones)}
            own = np.array([*(place.get(zone, -1) for zone in observed.zones), -1])
            agree = np.mean((own[observed.zone_places()] == inside)[inside >= 0]) > 0.5
        if not agree:
            if not np.isfinite(observed.points()).all():
                inside = shapes.zones_at(observed.filled_points(), crs)
            return observed.set_zones(zones, inside, "place unknown, or in no zone")
    by_own_zones(observed, dict.fromkeys(shapes.geometries, "") | shapes.names)
    observed.keep_zones(set(shapes.geometries), "unknown zone")


def by_centres(observed: TripRecords, centres: Centres) -> None:
    observed.set_zones(
        centres.zones, centres.nearest(observed.filled_points())[1], "place far from the zones"
    )


def by_nearness(observed: TripRecords, network: Network | None, count: int | None) -> Centres:
    """By the nearest of the network's zones if it has some, or else by clusters."""
    if not observed.has_points:
        raise InputError(
            "zones: the records have no coordinates to make zones of; leave out --zones"
        )
    places, in_degrees = observed.filled_points(), observed.source.in_degrees
    _drop(observed, "unknown place", np.isfinite(places.sum(axis=1)))
    if network is not None:
        _drop(observed, "place off the road network", _on_roads(places, network, in_degrees))
    if network is not None and network.zones:
        points = node_points(network, in_degrees)[network.zone_nodes]
        centres = Centres(network.zone_ids, np.round(points, 6), in_degrees)
        note("assumed", "A record's places lie in the zones whose nodes are nearest; see --zones.")
    else:
        usual = np.ones(len(places), dtype=bool)
        usual[np.tile(observed.kept, 2)] = in_town(places[np.tile(observed.kept, 2)], in_degrees)
        _drop(observed, "place far from the rest", usual)
        centres = clustered(places[np.tile(observed.kept, 2)], count, in_degrees)
    away, zones = centres.nearest(places)
    observed.set_zones(centres.zones, zones, "unknown place")
    farthest = away[np.tile(observed.kept, 2)].max()
    return centres._replace(reach=max(float(np.ceil(farthest * 10) / 10), OFF_ROAD))


def by_nodes(observed: TripRecords, roads: Roads, count: int | None) -> Roads:
    """If the records' places are the network's nodes, those are the zones, or are gathered."""
    network = roads.network
    place = {node: at for at, node in enumerate(network.node_ids)}
    nodes = {zone: place[zone] for zone in in_order(observed.zones) if zone in place}
    # Zones and nodes are both numbered from 1, so a match alone proves little.
    is_likely = observed.source.may_be_nodes or len(nodes) > network.nodes / 2
    if not is_likely or len(nodes) < 0.8 * len(observed.zones):
        return roads
    note("assumed", "The records' places are nodes of the network. If they are zones, add shapes.")
    if network.coordinates is None or not (count or len(nodes) > MOST_NODES_AS_ZONES):
        return dataclasses.replace(roads, network=with_zones(network, nodes))
    in_degrees = can_locate(network, True)
    points = np.vstack([node_points(network, in_degrees), [np.nan, np.nan]])
    observed.set_points(points[[nodes.get(zone, -1) for zone in observed.zones]], in_degrees)
    return roads


def middles_of(observed: TripRecords) -> Centres:
    """The median place of the records in each of their zones that has coordinates."""
    middles = pd.DataFrame(observed.points()).groupby(observed.zone_places()).median()
    middles = middles[middles.index >= 0].dropna()
    zones = [observed.zones[place] for place in middles.index]
    return Centres(zones, middles.to_numpy(), observed.source.in_degrees)


def on_nearest_nodes(roads: Roads, centres: Centres) -> Roads:
    """Each zone on the junction nearest to its centre that no other zone has taken."""
    network = roads.network
    # A model's centroids lead nowhere, so the junctions must hold together without them.
    streets = network.through[network.tail] & network.through[network.head]
    part = connectivity.parts_of(network.tail[streets], network.head[streets], network.nodes)
    free, nodes = part == np.bincount(part).argmax(), dict[Id, int]()
    points = node_points(network, centres.in_degrees)
    if free.sum() < len(centres.zones):
        raise InputError(f"zones: the roads have only {free.sum()} junctions; lower --zones")
    near = _on_roads(centres.points, network, centres.in_degrees, 3.0)
    for zone, centre in zip(
        np.array(centres.zones, object)[near], centres.points[near], strict=True
    ):
        away = km_between(points, centre[None], centres.in_degrees)
        nodes[zone] = int(np.where(free, away, np.inf).argmin())
        free[nodes[zone]] = False
    zones = counted(len(nodes), "zone")
    note("assumed", f"The trips of {zones} start and end at the junctions nearest their centres.")
    return dataclasses.replace(roads, network=with_zones(network, nodes))


def can_locate(network: Network, in_degrees: bool) -> bool:
    """Whether the nodes and the records are in coordinates that can be compared."""
    known = system_of(network.coordinates, network.crs) is not None
    return network.coordinates is not None and known == in_degrees


def node_points(network: Network, in_degrees: bool) -> Floats:
    """The nodes' coordinates, in the system of the records."""
    if network.coordinates is None:
        raise InputError(
            "to put the records' places on the roads, add the nodes' coordinates, as with "
            "network.coordinates"
        )
    if not can_locate(network, in_degrees):
        key = "network.crs" if in_degrees else "records.crs"
        raise InputError(f"the records and the roads are in different coordinates; set {key}")
    return reprojected(network.coordinates, network.crs, LON_LAT)


def _on_roads(places: Floats, network: Network, in_degrees: bool, slack: float = 1.0) -> Flags:
    points = node_points(network, in_degrees)
    link = np.quantile(km_between(points[network.tail], points[network.head], in_degrees), 0.95)
    nodes = Centres([], points, in_degrees, slack * max(OFF_ROAD, float(link)))
    return nodes.nearest(places)[1] >= 0


def _drop(observed: TripRecords, reason: str, good: Flags) -> None:
    observed.drop(reason, ~good.reshape(2, -1).all(axis=0))
