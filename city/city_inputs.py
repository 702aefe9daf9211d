"""From recognized files to roads with zones, and the trips between those."""

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flagfall.city import connectivity, synthetic
from flagfall.city.file_roles import NAMES
from flagfall.city.options import InitOptions
from flagfall.city.records.centres import Centres
from flagfall.city.records.recorded_city import ZoneSources, recorded_city
from flagfall.city.records.trip_records import TripRecords
from flagfall.city.records.window import Window
from flagfall.city.zone_shapes import Shapes
from flagfall.formats.demand.choosing import trips_among
from flagfall.formats.demand.matrices import Matrices, read_matrices
from flagfall.formats.networks.links import Roads
from flagfall.formats.networks.reading import read_roads
from flagfall.formats.records.reading import read_records
from flagfall.formats.tables.reading import read_table
from flagfall.formats.tables.sheets import read_sheets
from flagfall.loading.unit_inference import Units, find_units, in_hours_and_km, with_lengths
from flagfall.loading.zoning import aligned, with_zones, zoned, zones_in_use
from flagfall.market.errors import InputError, at
from flagfall.market.scenario.file_keys import NetworkSection, RecordsSection
from flagfall.market.scenario.keys import Scenario
from flagfall.market.support.arrays import Floats
from flagfall.market.support.cells import Id, as_id
from flagfall.market.support.notes import counted, listed, note
from flagfall.market.support.units import AUTO


@dataclass(frozen=True, eq=False)
class CityInputs:
    roads: Roads
    units: Units
    trips: dict[str, Floats]  # An hour, by class.
    names: dict[Id, str]  # Of the zones.
    shapes: Shapes | None
    observed: TripRecords | None
    centres: Centres | None
    boarding: float  # The hours that were taken out of links made from the records.


def read_inputs(
    files: Mapping[str, list[Path]], reading: Scenario, options: InitOptions
) -> CityInputs:
    """`reading` holds the keys that say how to read the files."""
    if "records" not in files and reading.records:
        name = min(reading.records.model_fields_set, default="records").replace("_", "-")
        raise InputError(f"{name}: is about trip records, and none were given")
    if "records" not in files and options.whole_day:
        raise InputError("whole-day: is about trip records, and none were given")
    section, observed, centres, boarding = reading.network, None, None, 0.0
    shapes = Shapes(files["shapes"][0], section) if "shapes" in files else None
    roads = _roads(files, reading, shapes) if "network" in files else None
    names = {**(roads.zone_labels if roads else {}), **(shapes.names if shapes else {})}
    names |= _names(files["names"][0]) if "names" in files else {}
    if roads is not None and options.zones and "records" in files:
        roads = dataclasses.replace(roads, node_zones=[None] * roads.network.nodes)
        roads = roads.with_network(zone_nodes=np.arange(0))
    has_zones = roads is not None and _has_zones(roads, section)
    if options.zones and ("demand" in files or shapes or has_zones):
        raise InputError("zones: the files have zones of their own; leave out --zones")
    if roads is not None and not has_zones and (shapes or "demand" not in files):
        if not {"demand", "records"} & set(files) and section.two_way is None:
            roads = connectivity.with_ways_back(roads)
        with _about(files["network"]):
            roads = connectivity.main_part(roads)
        roads = shapes.placed(roads) if shapes else roads
    if "records" in files:
        if roads is not None and has_zones:
            roads = zoned(roads, section.zones, [], section.through_zones)
        keys = reading.records or RecordsSection()
        crs = (roads and roads.network.crs) or (shapes and shapes.crs) or None
        records = read_records(files["records"], keys, reading.decimal, crs)
        observed = TripRecords(records, Window(keys))
        sources = ZoneSources(
            shapes, names, options.zones, keys, reading.fleets["taxi"].boarding_time
        )
        with _about(files["records"]):
            roads, rates, centres, boarding = recorded_city(observed, roads, sources)
        trips = {"trips": rates}
    elif roads is None:
        raise InputError("none of the files is a network or trip records; add one")
    elif "demand" in files:
        path = files["demand"][0]
        matrices = _matrices(path, reading, roads.network.zones * (has_zones and not section.zones))
        with at(str(path)):
            roads = zoned(roads, section.zones, zones_in_use(matrices), section.through_zones)
            trips = aligned(matrices, roads.network)
    else:
        with _about(files["network"]):
            roads, trips = _made_up(roads, section, options.zones, has_zones or shapes is not None)
    with _about(files.get("network") or files["records"]):
        roads, trips = connectivity.part_with_trips(roads, trips)
    if "network" not in files:
        section = section.model_copy(update={"time_unit": AUTO, "length_unit": AUTO})
    units = find_units(roads, section)
    if observed and "network" in files and not observed.source.has_times:
        observed.time_by_roads(in_hours_and_km(roads, units))
    return CityInputs(roads, units, trips, names, shapes, observed, centres, boarding)


@contextmanager
def _about(paths: list[Path]) -> Iterator[None]:
    """Names the files in any refusal that does not."""
    try:
        yield
    except InputError as error:
        if str(paths[0]) in str(error):
            raise
        raise InputError(f"{listed([path.name for path in paths], 3)}: {error}") from None


def _names(path: Path) -> dict[Id, str]:
    table = read_table(read_sheets(path), NAMES)
    note("read", f"{table.path.name}: the names of {len(table):,} zones.")
    return dict(zip(table.ids("id"), table.texts("name"), strict=True))


def _roads(files: Mapping[str, list[Path]], reading: Scenario, shapes: Shapes | None) -> Roads:
    path, config = files["network"][0], files["config"][0] if "config" in files else None
    roads = read_roads(reading.network, Path(), reading.decimal, config)
    network = roads.network
    note(
        "read", f"{path.name}: {counted(network.links, 'link')}, {counted(network.nodes, 'node')}."
    )
    with at(str(path)):
        return with_lengths(shapes.facing(roads) if shapes else roads)


def _has_zones(roads: Roads, section: NetworkSection) -> bool:
    in_table = any(zone is not None for zone in roads.node_zones)
    return bool(roads.network.zones or section.zones or in_table)


def _matrices(path: Path, reading: Scenario, zones: int) -> Matrices:
    demand = reading.demand
    wanted = [demand.matrix] if demand.matrix else []
    matrices = read_matrices(path, demand.columns, reading.decimal, wanted, zones)
    trips = trips_among(path, matrices, demand.scale).trips
    classes = f", in the classes {listed(list(trips))}" if len(trips) > 1 else ""
    total = sum(each.sum() for each in trips.values())
    note("read", f"{path.name}: {total:,.1f} trips{classes}.")
    note("assumed", "The trips are those of one hour, by car and taxi together.")
    return matrices._replace(trips={str(as_id(name)): each for name, each in trips.items()})


def _made_up(
    roads: Roads, section: NetworkSection, count: int | None, has_zones: bool
) -> tuple[Roads, dict[str, Floats]]:
    units = find_units(roads, section)
    if not has_zones:
        nodes = synthetic.make_zones(in_hours_and_km(roads, units), count)
        roads = dataclasses.replace(roads, network=with_zones(roads.network, nodes))
    roads = zoned(roads, section.zones, [], section.through_zones)
    return roads, {"trips": synthetic.make_trips(in_hours_and_km(roads, units))}
