"""The steps of `init`, in order. Nothing is written until all have passed."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from flagfall.city import tables, taxi_market
from flagfall.city.city_inputs import CityInputs, read_inputs
from flagfall.city.day_fit import add_whole_day
from flagfall.city.draft import Draft, rounded
from flagfall.city.file_roles import recognize
from flagfall.city.match import match_in_equilibrium
from flagfall.city.options import InitOptions
from flagfall.city.records import drafting, ride_times, whole_day
from flagfall.city.records.behaviour import fit_drivers, fit_zone_fares
from flagfall.city.records.evidence import Evidence, add_history, evidence_in
from flagfall.city.records.fares import SCALES, against_usual_fares, fitted_fare
from flagfall.city.records.window import Window
from flagfall.city.result import City
from flagfall.city.street_fleet import size_on_streets
from flagfall.city.tables import builder
from flagfall.city.waits import fit_steady_waits
from flagfall.city.zone_tables import Audit, add_districts, read_audits
from flagfall.loading.overload import OVERLOADED, warn_if_overloaded
from flagfall.loading.unit_inference import in_hours_and_km
from flagfall.market.errors import InputError, printable
from flagfall.market.model import Market
from flagfall.market.network import Network
from flagfall.market.provenance import match_of, mismatch
from flagfall.market.scenario.file_keys import RecordsSection
from flagfall.market.scenario.keys import FORMAT, Scenario
from flagfall.market.scenario.overriding import overridden
from flagfall.market.scenario.reading import check_scenario
from flagfall.market.support.arrays import Floats
from flagfall.market.support.notes import gathering, note
from flagfall.market.support.output_files import require_writable
from flagfall.market.support.progress import step
from flagfall.market.support.units import AUTO
from flagfall.run_folder.names import SCENARIO

# These keys are about the user's files, and not about the tables that the scenario points to.
_READING = {
    "network": "file coordinates shapes shapes_id columns node_columns two_way zones through_zones "
    "time_unit length_unit speed_unit crs layer",
    "demand": "file columns matrix",
}
HOPELESS = 6.0  # Times capacity. A link then takes about 200 times its free time.
BUSY = 0.5  # The load of a congested peak hour, by this measure.


def write_scenario(
    paths: list[Path], out: Path, overrides: Mapping[str, Any], options: InitOptions
) -> City:
    _refuse_if_taken(out)
    given = overridden({}, overrides)
    if options.for_records:
        given = overridden(given, {f"records.{k}": v for k, v in options.for_records.items()})
    if options.layer is not None:
        given = overridden(given, {"network.layer": options.layer})
    # A misspelt key is refused before any file is read.
    section = _reading({}, given, options).records or RecordsSection()
    Window(section)
    with gathering() as notes:
        files = recognize(paths, given)
        if options.door_to_door and "network" not in files:
            raise InputError("door-to-door: needs streets; add a road network to the files")
        with step("reading the files"):
            found = read_inputs(files, _reading(files, given, options), options)
        draft, records = _draft(found, files, out, options)
        own = _without_reading(given)
        draft.take(own)
        if not found.observed:
            scale = check_scenario(draft.data, {}, "init").demand.scale
            trips = np.sum(list(found.trips.values()), axis=0)
            allow_for_gridlock(draft, in_hours_and_km(found.roads, found.units), trips, scale, own)
        zones = found.roads.network.zone_ids
        evidence = evidence_in(found.observed, zones, section) if found.observed else None
        is_timed = "network" in files and bool(found.observed and found.observed.source.has_times)
        if options.districts:
            add_districts(draft, options.districts, zones, found.names)
        market, audits = _solve(draft, options, own, evidence, timed_on_roads=is_timed)
        if found.observed and evidence and records:
            records |= evidence.report()
            drafting.add_section(draft, found.observed, section, found.centres)
            add_history(draft, evidence, zones)
            if options.whole_day:
                waits = (taxi_market.wanted_wait(options, evidence), audits)
                market = add_whole_day(draft, found.observed, evidence, waits, own)
            else:
                whole_day.suggest_hours(draft, found.observed)
                match_in_equilibrium(draft, evidence, market)
        scenario = check_scenario(draft.data, {}, "init")
        if apart := mismatch(scenario):
            note("warning", apart)
    draft.put("guessed", draft.marked("GUESS"), "results name these; take out those you know")
    draft.files[SCENARIO] = draft.as_toml(notes).encode()
    _refuse_if_taken(out)
    draft.write_to(out)
    return City(
        scenario=out / SCENARIO,
        zones=market.network.zones,
        nodes=market.network.nodes,
        links=market.network.links,
        trips=rounded(market.trips.rate.sum(), 12),
        fleet=float(market.size.sum()),
        guessed=draft.marked("GUESS"),
        records=records,
        notes=notes,
        measured=draft.marked("MEASURED"),
        fitted=draft.marked("FITTED"),
        solved=draft.solved,
        match=match_of(scenario),
    )


def _reading(
    files: Mapping[str, list[Path]], given: Mapping[str, Any], options: InitOptions
) -> Scenario:
    """A scenario that points at the user's own files."""
    draft = Draft({"format": FORMAT, "name": "init", "demand": {"file": ""}})
    draft.put("network", {"file": "", "time_unit": AUTO, "length_unit": AUTO})
    taxi_market.guess_prices(draft, [], None, options, cars=False)
    for role, key in (("network", "network.file"), ("nodes", "network.coordinates")):
        if role in files:
            draft.put(key, str(files[role][0]))
    # The classes' names are not known until the demand is read.
    draft.take({key: value for key, value in given.items() if key != "classes"})
    return check_scenario(draft.data, {}, "init")


def _without_reading(given: dict[str, Any]) -> dict[str, Any]:
    own = copy.deepcopy(given)
    own.pop("decimal", None)
    own.pop("records", None)
    for section, keys in _READING.items():
        for key in keys.split():
            own.get(section, {}).pop(key, None)
    return own


def _draft(
    found: CityInputs, files: Mapping[str, list[Path]], out: Path, options: InitOptions
) -> tuple[Draft, dict[str, Any] | None]:
    name = printable(out.resolve().name).encode(errors="replace").decode()
    draft, zones = Draft({"format": FORMAT, "name": name or "city"}), found.roads.network.zone_ids
    tables.add_network(draft, found.roads, found.units, found.names)
    # Links that are made from records have no units of the user's.
    for role, unit in found.units._asdict().items() if "network" in files else ():
        if unit.doubt:
            note("assumed", f"The network's {role} unit is {unit.name} ({unit.doubt}).")
        elif role in found.roads.stated and found.roads.stated.get("derived") != role:
            note("read", f"The network's {role} unit is {unit.name}.")
    if found.shapes:
        tables.add_shapes(draft, zones, found.shapes)
    observed, records = found.observed, None
    if observed:
        tables.add_demand(draft, zones, found.trips, "taxi trips an hour, from the records")
        tables.add_table(draft, "profile", observed.profile())
        network = in_hours_and_km(found.roads, found.units)
        records = observed.report()
        if observed.source.has_times:
            records |= drafting.add_times(draft, observed, network, found.boarding)
        if options.door_to_door:
            drafting.add_places(draft, observed, network)
        draft.put("demand.scale", 1.0)
    elif "demand" in files:
        tables.add_demand(draft, zones, found.trips, "trips an hour, by every mode")
        draft.guess("demand.scale", 1.0, "use 0.1, say, if the file holds a day's trips")
    else:
        tables.add_demand(draft, zones, found.trips, "GUESS: SYNTHETIC zones and demand")
        draft.guess("demand.scale", 1.0, "multiplies the synthetic trips")
    fare, money = None, 1.0
    if observed:
        rides = observed.trips("fare", "km", "hours", "rate")
        fare = fitted_fare(rides, observed.source.rates)
        money = 1.0 if fare is None else against_usual_fares(rides, fare)
    taxi_market.guess_prices(
        draft, list(found.trips), fare, options, cars=observed is None, money=money
    )
    if found.boarding:
        why = "hours: the part of a ride that does not grow with its length"
        draft.fit(ride_times.BOARDING, found.boarding, why)
    return draft, records


@step("sizing the fleet")
def _solve(
    draft: Draft,
    options: InitOptions,
    own: Mapping[str, Any],
    evidence: Evidence | None,
    *,
    timed_on_roads: bool,
) -> tuple[Market, list[Audit]]:
    """Fits and sizes the steady taxi market."""
    build, fleet = builder(draft), own.get("fleets", {}).get("taxi", {})
    audits = read_audits(options.waits, build()) if options.waits else []
    if audits and "friction" in fleet.get("hail", {}):
        raise InputError("waits: they decide fleets.taxi.hail.friction; give only one of the two")
    if evidence and timed_on_roads:
        ride_times.fit_to_roads(draft, build(), evidence.observed, own)
    if evidence and SCALES not in fleet and "fleets.taxi.flag_fall" in draft.marked("FITTED"):
        fit_zone_fares(draft, build(), evidence.observed)
    if evidence and evidence.fleet:
        # Over a day, a fare's worth in hours swings with the takings. The zones' constants hold.
        fixed = [*fleet, *["fare_weight"] * options.whole_day]
        fit_drivers(draft, build, evidence.observed, fixed)
    if options.door_to_door:
        return size_on_streets(draft, build, options, own, evidence), audits
    market = taxi_market.size_taxis(draft, build, options, own, evidence)
    if audits and not options.whole_day:
        hours = whole_day.hour_of(evidence.observed.rides) if evidence else np.arange(24)
        fit_steady_waits(draft, build, audits, set(hours.tolist()))
        market = build()
    return market, audits


def _refuse_if_taken(out: Path) -> None:
    require_writable(out)
    for name in (SCENARIO, tables.FOLDER):
        if os.path.lexists(out / name):
            raise InputError(f"out: {out / name} exists already; choose another folder")


def allow_for_gridlock(
    draft: Draft, network: Network, trips: Floats, scale: float, own: Mapping[str, Any]
) -> None:
    """`scale` is the scenario's `demand.scale`, and `own` is what the user set."""
    load = warn_if_overloaded(network, trips * scale)
    if load > HOPELESS:
        bearable = rounded(scale * BUSY / load, 2)
        if "scale" in own.get("demand", {}):
            raise InputError(
                f"demand.scale: the demand is then {load:,.0f} times the roads' capacity or more, "
                f"where the solver fails; try {bearable:g}, or check the capacities"
            )
        draft.guess("demand.scale", bearable, "lowered, since the roads cannot carry the trips")
        note(
            "warning",
            f"The solver fails in such gridlock, so demand.scale is set to {bearable:g}. "
            "If the trips are right, the capacities are in other units: correct those instead.",
        )
    elif load > OVERLOADED and "residual" not in own.get("solver", {}):
        draft.put("solver.residual", 0.01, "assumed: in gridlock, a closer solution takes minutes")
