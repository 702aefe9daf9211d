"""Puts later records through a scenario's zones and hours, and makes the market of their trips."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flagfall.city.file_roles import record_files_in
from flagfall.city.records import placing
from flagfall.city.records.behaviour import searches_in, shortest_search
from flagfall.city.records.centres import FARTHEST, Centres
from flagfall.city.records.evidence import Evidence, evidence_in
from flagfall.city.records.observed import ENOUGH_RECORDS, GAP, WAIT, ObservedRides
from flagfall.city.records.recorded_city import centres_in
from flagfall.city.records.trip_records import TripRecords
from flagfall.city.records.whole_day import RecordedDay, recorded_day
from flagfall.city.records.window import Window, seconds_of
from flagfall.city.sizing import first_skims
from flagfall.city.zone_shapes import Shapes
from flagfall.equilibrium.solving import solve_market
from flagfall.formats.records.reading import read_records
from flagfall.formats.tables.dates import as_text
from flagfall.market.building.assembly import assemble
from flagfall.market.errors import InputError
from flagfall.market.model import Market, Trips
from flagfall.market.scenario.file_keys import DemandSection, RecordsSection
from flagfall.market.support.arrays import Floats, totals
from flagfall.market.support.geometry import LON_LAT, reprojected, system_of
from flagfall.market.support.notes import Note, gathering, note
from flagfall.market.support.progress import step
from flagfall.validation.backtest.by_hour import is_whole_day, through_the_day

MAKE_ONE = "make the scenario with init, from earlier records of the same city"


class LaterDays(NamedTuple):
    """Later records, and the market of their trips and taxis."""

    observed: ObservedRides
    market: Market
    reveals_fleet: bool
    places: Floats  # Of the zones, by [zone, x | y]. NaN if unknown.
    records: dict[str, Any]
    given: list[str]
    notes: list[Note]
    day: RecordedDay | None  # For a whole-day scenario.


def record_files(market: Market, paths: list[Path]) -> list[Path]:
    if len(market.fleets) > 1:
        raise InputError(f"{market.name}: backtest takes a scenario with one fleet; {MAKE_ONE}")
    section = market.scenario.records
    with gathering():
        return record_files_in(paths, (section and section.columns) or {})


def later_days(market: Market, files: list[Path], window: Mapping[str, str | None]) -> LaterDays:
    """`window` has the `start` and the `end`, which take the place of the scenario's."""
    section = (market.scenario.records or RecordsSection()).model_copy(update=window)
    section = section.model_copy(update={"queues": section.queues or []})  # As it was fitted.
    minutes = Window(section)
    with gathering() as notes, step("reading the records"):
        source = read_records(files, section, market.scenario.decimal, market.network.crs)
        if not {"vehicle", "request"} & set(source.rows):
            raise InputError(
                f"{files[0]}: nothing to score: the records have neither vehicle ids nor request "
                "times. If they do, name the column with --set records.columns.vehicle=NAME or "
                "records.columns.request=NAME"
            )
        if not source.has_times:
            raise InputError(
                f"{files[0]}: nothing to score: these are requests, with no ride times. If they "
                "have some, name the column with --set records.columns.dropoff=NAME"
            )
        records = TripRecords(source, minutes)
        try:
            _give_zones(records, market, section)
        except InputError as error:
            raise InputError(
                f"{files[0]}: these records do not fit the zones of {market.name}; {MAKE_ONE}. "
                f"{error}"
            ) from None
        report = records.report()
        evidence = evidence_in(records, market.zone_ids, section)
        if not (evidence.observed.has(GAP) or evidence.observed.has(WAIT)):
            raise InputError(
                f"{files[0]}: nothing to score: the {report['kept']:,} rides that are kept have "
                f"fewer than {ENOUGH_RECORDS} waits, and as few gaps between one taxi's rides; "
                "give more records, or a wider --start and --end"
            )
        report |= {"first": as_text(records.minutes[0]), "last": as_text(records.minutes[-1])}
        if evidence.observed.has(GAP) and not evidence.fleet:
            note(
                "warning",
                "The ids show only the gaps within a login, which are the short ones. Expect both "
                "models' time between rides to be longer than the recorded.",
            )
        report["overlap"] = _overlap(records, section)
        tested, given = _market_of(market, evidence)
        day = recorded_day(records, evidence.observed) if is_whole_day(market) else None
        if day:
            tested = through_the_day(tested, market, evidence.observed, day, bool(evidence.fleet))
            given[0] = given[0].replace("as one steady demand", "hour by hour")
            if market.scenario.customers.patience:
                given[0] += ", with the fitted day's allowance for those who give up"
    places = _places(market, section)
    return LaterDays(
        evidence.observed, tested, bool(evidence.fleet), places, report, given, notes, day
    )


def _give_zones(records: TripRecords, market: Market, section: RecordsSection) -> None:
    """In the way that `init` gave them."""
    network, keys, in_degrees = market.network, market.scenario.network, records.source.in_degrees
    centres = centres_in(section, in_degrees)
    if centres and not records.has_points:
        raise InputError(
            "records: the scenario's zones are made of coordinates, and these records have none; "
            "to use their own zones' ids instead, set records.centres={}"
        )
    if centres:
        placing.by_centres(records, centres)
    elif keys.shapes:
        with market.folder.reading():
            placing.by_shapes(records, Shapes(market.folder / keys.shapes, keys))
    elif records.has_zones:
        labels = network.zone_labels or ("",) * network.zones
        placing.by_own_zones(records, dict(zip(network.zone_ids, labels, strict=True)))
    else:
        points = placing.node_points(network, in_degrees)[network.zone_nodes]
        placing.by_centres(records, Centres(network.zone_ids, points, in_degrees, FARTHEST))
    records.keep_zones(set(network.zone_ids), "zone that the scenario lacks")


def _overlap(records: TripRecords, section: RecordsSection) -> float:
    """The share of the records' minutes that the scenario was fitted to."""
    if section.first is None or section.last is None:
        return 0.0
    first, last = (
        seconds_of("records.first", section.first),
        seconds_of("records.last", section.last),
    )
    share = float(np.mean((first <= records.minutes) & (records.minutes <= last)))
    if share:
        note(
            "warning",
            f"These records overlap those that the scenario was fitted to, {section.first} to "
            f"{section.last}, for {max(share, 0.01):.0%} of their hours. The scores then flatter "
            f'the models, and history most. Leave those out with --start "{as_text(last + 60)}".',
        )
    return share


def _market_of(market: Market, evidence: Evidence) -> tuple[Market, list[str]]:
    """The scenario's roads, prices and drivers with the recorded trips, and what that gives away.

    Every recorded trip was made by taxi, so there are no other modes, and nothing varies in time.
    """
    scenario, observed, (name,) = market.scenario, evidence.observed, market.fleet_names
    scale = scenario.demand.scale * scenario.market_size
    shares = totals(market.trips.kind, market.trips.rate, len(market.classes))
    rates = (shares / shares.sum())[:, None, None] * observed.trips() * scale
    kind, origin, destination = (np.ascontiguousarray(axis) for axis in rates.nonzero())
    trips = Trips(kind, origin, destination, rates[kind, origin, destination])
    demand = DemandSection(
        trips=[], scale=scenario.demand.scale, burst_size=scenario.demand.burst_size
    )
    steady: dict[str, object] = {"demand": demand, "car": None, "transit": None, "events": []}
    given = [
        f"the {len(observed.rides) / observed.hours:,.0f} recorded trips an hour, by origin and "
        "destination, as one steady demand"
    ]
    if evidence.fleet:
        size = evidence.fleet * scale
        given.append(f"the {evidence.fleet:,.0f} taxis that the vehicle ids show on the road")
    else:
        size = market.size.item(0) * _more_ride_hours(market, trips)
        given.append(
            f"{size / scale:,.0f} taxis, which keep the scenario's utilization, since the records "
            "do not reveal the fleet"
        )
    if scale != 1:
        note(
            "assumed", f"Both models run at {scale:g} times the records, as the scenario is scaled."
        )
    fleet = market.fleets[0].model_copy(
        update={"size": size / scenario.market_size, "profile": None}
    )
    scenario = scenario.model_copy(update=steady | {"fleets": {name: fleet}})
    tested = assemble(scenario, market.folder, market.network, trips)
    return _with_quiet_zones(_with_taxis_for_strays(tested, observed), market, observed), given


def _with_taxis_for_strays(tested: Market, observed: ObservedRides) -> Market:
    """A zone's constant that rests on a few pickups must not leave a few more without a taxi."""
    fleet, served = tested.fleets[0], tested.pickup_zones[0]
    if not fleet.pull_by_zone or len(tested.offers.fleet) > 1:
        return tested
    searches = searches_in(tested, first_skims(tested))
    search = searches.at(tested.size.item(0), fleet.fare_weight or 0.0)
    quiet = np.bincount(observed.rides["start"], minlength=len(served))[served] < ENOUGH_RECORDS
    pull = tested.pull[0].copy()
    pull[served] += quiet * np.maximum(shortest_search(search, searches.pickups) - search, 0.0)
    by_zone = dict(zip(map(str, tested.zone_ids), pull.tolist(), strict=True))
    fleets = {tested.fleet_names[0]: fleet.model_copy(update={"pull_by_zone": by_zone})}
    return dataclasses.replace(
        tested, scenario=tested.scenario.model_copy(update={"fleets": fleets})
    )


def _more_ride_hours(market: Market, trips: Trips) -> float:
    """Those of `trips` over those of the market's own taxi rides."""
    hours = first_skims(market).time[market.vehicles.occupied[0, 0]]
    own = market.trips
    if market.counted_patience or not market.captive.all():
        own = own._replace(rate=solve_market(market).state.plan.travel.taxi.sum(axis=0))
    later, earlier = (each.rate @ hours[each.origin, each.destination] for each in (trips, own))
    return float(later / earlier)


def _with_quiet_zones(tested: Market, market: Market, observed: ObservedRides) -> Market:
    """A stray pickup where there were none before must not cost the city its equilibrium.

    So a zone with too few pickups to score has no more friction for each than the mean zone.
    """
    zones = market.network.zones
    before, now = (totals(m.trips.origin, m.trips.rate, zones) for m in (market, tested))
    usual = market.offers.friction[:, before > 0].sum(axis=1, keepdims=True) / now.sum() * now
    quiet = (now > 0) & (np.bincount(observed.rides["start"], minlength=zones) < ENOUGH_RECORDS)
    friction = np.where(quiet, np.minimum(tested.offers.friction, usual), tested.offers.friction)
    return dataclasses.replace(tested, offers=tested.offers._replace(friction=friction))


def _places(market: Market, section: RecordsSection) -> Floats:
    network, centres = market.network, section.centres or {}
    if all(str(zone) in centres for zone in network.zone_ids):
        return np.array([centres[str(zone)] for zone in network.zone_ids])
    if network.coordinates is None:
        return np.full((network.zones, 2), np.nan)
    system = system_of(network.coordinates, network.crs)
    return reprojected(network.coordinates[network.zone_nodes], system, LON_LAT)
