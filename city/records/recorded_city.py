"""Builds the roads, zones and demand from trip records and any other files."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flagfall.city.records import placing, zone_links
from flagfall.city.records.centres import Centres
from flagfall.city.records.ride_times import boarding_without_roads
from flagfall.city.records.trip_records import TripRecords
from flagfall.city.zone_shapes import Shapes
from flagfall.formats.networks.links import Roads
from flagfall.market.errors import InputError
from flagfall.market.scenario.file_keys import RecordsSection
from flagfall.market.support.arrays import Floats
from flagfall.market.support.cells import Id, as_id
from flagfall.market.support.geometry import LON_LAT
from flagfall.market.support.notes import note


class ZoneSources(NamedTuple):
    """What the zones can come from, beside the records and the roads."""

    shapes: Shapes | None
    names: Mapping[Id, str]
    clusters: int | None  # How many the user asks for.
    section: RecordsSection
    boarding: float | None  # Hours, if the user says.


class RecordedCity(NamedTuple):
    roads: Roads
    trips: Floats  # An hour.
    centres: Centres | None  # If a place's zone is the one with the nearest centre.
    boarding: float  # The hours that were taken out of links made from the records.


def recorded_city(observed: TripRecords, roads: Roads | None, sources: ZoneSources) -> RecordedCity:
    """`roads` have their zones already, if they or the shapes have some."""
    if roads is None and not observed.source.has_times:
        observed.time_by_distance()
    elif (
        roads
        and not (roads.network.zones or sources.shapes or observed.has_points)
        and observed.has_zones
    ):
        roads = placing.by_nodes(observed, roads, sources.clusters)
    centres = _give_zones(observed, roads, sources)
    middles, boarding = centres, 0.0
    needs_places = roads is None or not roads.network.zones
    if needs_places and middles is None and sources.shapes is None and observed.has_points:
        middles = placing.middles_of(observed)
    if roads is None:
        roads, boarding = _zones_as_roads(observed, sources, middles)
    elif needs_places and middles is not None:
        roads = placing.on_nearest_nodes(roads, middles)
    elif needs_places:
        raise InputError(
            "to put the records' zones on the roads, add their shapes as GeoJSON, a shapefile or "
            "a GeoPackage; or if the zones are nodes, list them in network.zones"
        )
    observed.keep_zones(set(roads.network.zone_ids), "zone off the road network")
    counts = zone_links.as_matrix(observed.pairs(), roads.network.zone_ids, "records")
    return RecordedCity(roads, counts / observed.hours, centres, boarding)


def centres_in(section: RecordsSection, in_degrees: bool) -> Centres | None:
    """The zones that a scenario's [records] keeps, through which later records can be put."""
    if not section.centres:
        return None
    zones, points = list(map(as_id, section.centres)), np.array(list(section.centres.values()))
    return Centres(zones, points, in_degrees, section.reach or np.inf)


def _give_zones(observed: TripRecords, roads: Roads | None, sources: ZoneSources) -> Centres | None:
    network, in_degrees = roads.network if roads else None, observed.source.in_degrees
    if observed.has_points and (centres := centres_in(sources.section, in_degrees)):
        placing.by_centres(observed, centres)
        return centres
    if sources.shapes:
        placing.by_shapes(observed, sources.shapes)
        return None
    # The records' own zones need not be the network's, so coordinates are believed first.
    zoned = network is not None and network.zones > 0
    comparable = observed.has_points and network and placing.can_locate(network, in_degrees)
    if sources.clusters or not observed.has_zones or (zoned and comparable):
        return placing.by_nearness(observed, network, sources.clusters)
    placing.by_own_zones(observed, {**(roads.zone_labels if roads else {}), **sources.names})
    if zoned:
        note("assumed", "The records' zones are the network's zones of the same ids.")
    return None


def _zones_as_roads(
    observed: TripRecords, sources: ZoneSources, middles: Centres | None
) -> tuple[Roads, float]:
    zones = zone_links.joined_zones(observed.pairs())
    if len(zones) < 2:
        raise InputError(
            "the records have no trips between two zones; check records.columns, or widen "
            "--start and --end"
        )
    share = observed.kept.sum()
    observed.keep_zones(set(zones), "zone with no trips to or from the rest")
    if observed.kept.sum() < share / 2:
        raise InputError(
            f"the records are too few to link their zones: only {observed.kept.sum():,} of "
            f"{share:,} trips hang together; give more records, or add a road network"
        )
    pairs, boarding = observed.pairs(), sources.boarding
    boarding = boarding_without_roads(pairs, zones) if boarding is None else boarding
    roads = zone_links.roads_from_times(pairs, zones, boarding)
    return _located(roads, sources.shapes, middles), boarding


def _located(roads: Roads, shapes: Shapes | None, middles: Centres | None) -> Roads:
    zones = roads.network.zone_ids
    if shapes:
        return roads.with_network(coordinates=shapes.middles(zones), crs=shapes.crs)
    if middles is None or not set(zones) <= set(middles.zones):
        return roads
    points = middles.points[[middles.zones.index(zone) for zone in zones]]
    return roads.with_network(coordinates=points, crs=LON_LAT if middles.in_degrees else None)
