"""Fits a whole day on its predicted path: the requests, the friction, the fares and the drivers."""

import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from flagfall.city.draft import Draft, rounded
from flagfall.city.match import add_match, add_price_elasticity, match_in_equilibrium
from flagfall.city.records import whole_day
from flagfall.city.records.behaviour import PULL, put_by_zone, searches_in
from flagfall.city.records.evidence import Evidence
from flagfall.city.records.fares import SCALES
from flagfall.city.records.trip_records import TripRecords
from flagfall.city.sizing import first_skims
from flagfall.city.tables import builder
from flagfall.city.taxi_market import TAXI
from flagfall.city.waits import Frictions
from flagfall.city.zone_tables import Audit
from flagfall.equilibrium.path.running import PredictedPath, predict_path, why_no_path
from flagfall.market.metrics import Activity, activity_tables, add_up, by_hour
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats, ratio, totals
from flagfall.market.support.notes import note, spans
from flagfall.market.support.progress import step

ROUNDS = 5
AUDIT_ROUNDS = 2  # More, with the drivers left as they are, since moving them moves the waits.
PATIENCE = 0.4  # Hours, or three times the longest wanted wait.
DRIVERS_PATIENCE = 1.0
MOST_REQUESTS = 2.0  # For each recorded ride.
MADE_UP = 1.1  # The most, in a round, by which other zones stand in for those that lack taxis.
MADE_UP_DAY = 1.03  # The most by which other hours do.
SHORTEST = 0.7  # A zone's search, over the mean one. With less, it runs out of taxis in some hours.
AT_RANKS = 0.25  # The wait there, over that elsewhere, since a queue of taxis awaits the customer.


def add_whole_day(
    draft: Draft,
    records: TripRecords,
    evidence: Evidence,
    waits: tuple[float, list[Audit]],
    own: Mapping[str, Any],
) -> Market:
    """`waits` are the mean wait that is wanted, and any audits. `own` is what the user set."""
    day, build = whole_day.recorded_day(records, evidence.observed), builder(draft)
    whole_day.add_day(draft, day, evidence, market := build())
    draft.take(own)  # A profile of the user's own still wins.
    if why_no_path(market):
        whole_day.add_requests(draft, market, day.rides, day.rides)
        match_in_equilibrium(draft, evidence, market)
        return market
    daily = market.pickup_demand[0]
    requests, frictions = _fit(draft, build, day.rides, waits, own)
    whole_day.add_requests(draft, market, day.rides, requests)
    build = builder(draft)
    draft.solved = add_price_elasticity(draft, build()) is not None
    path = predict_path(market := build(), 24)
    frictions.warn_of_misses(*_waiting(path))
    recorded = day.rides @ daily
    if len(short := np.flatnonzero(day.seen & (_begun(path) < 0.85 * recorded)).tolist()):
        note("warning", f"In {spans(short)}, the model gives under 85% of the recorded rides.")
    seen = add_up(list(compress(path.activity, day.seen[(path.starts + 1e-9).astype(int)])))
    add_match(draft, evidence, market, activity_tables(market, seen)["fleets"], day.hours)
    return market


def _fit(
    draft: Draft,
    build: Callable[[], Market],
    rides: Floats,
    waits: tuple[float, Sequence[Audit]],
    own: Mapping[str, Any],
) -> tuple[Floats, Frictions]:
    """Returns the requests, which like `rides` are multipliers by [hour, origin]."""
    wait, audits = waits
    _guess_behaviour(draft, max([wait, *(audit.wait for audit in audits)]))
    draft.take(own)
    market, fleet = build(), own.get("fleets", {}).get("taxi", {})
    steady, served = searches_in(market, first_skims(market)), market.pickup_zones[0]
    search = steady.at(market.size.item(0), market.fleets[0].fare_weight or 0.0)
    search = np.maximum(search, max(SHORTEST * np.average(search, weights=steady.pickups), 0.01))
    wanted = np.where(market.in_turn[0], AT_RANKS, 1.0)
    wanted *= wait / np.average(wanted, weights=market.pickup_demand[0])
    more = 1 / (1 - np.minimum(wanted / (market.scenario.customers.patience or np.inf), 0.5))
    frictions = Frictions(market, wanted, audits, _spare_taxis(market, rides, steady.occupied))
    frictions.by_zone[served] = (wanted * more)[served] * search * steady.pickups
    frictions.by_zone[served] /= market.scenario.market_size
    requests = rides * more
    rounds = ROUNDS + AUDIT_ROUNDS * bool(audits)
    with step("fitting the day") as shown:
        for number in range(rounds + 1):
            shown.so_far = f"round {min(number + 1, rounds)} of {rounds}"
            if "friction" not in fleet.get("hail", {}):
                frictions.put(draft)
            draft.take(own)
            if number < rounds:
                market = dataclasses.replace(build(), hourly=requests)
                path = predict_path(market, 24)
                requests = _requests(market, path, rides, by_zone=number < ROUNDS - 2)
                frictions.correct(*_waiting(path))
            if number < ROUNDS - 2:  # The last rounds need drivers who stay as they are.
                _correct_zones(draft, market, path.since(0), (steady.fare, search), fleet)
    return requests, frictions


def _begun(path: PredictedPath) -> Floats:
    return by_hour(path, np.array([each.rides.sum() for each in path.activity]))


def _waiting(path: PredictedPath) -> Floats:
    """By [rides | hours waited, hour of asking, zone]."""
    return by_hour(path, path.by_request[:, :, 0]).swapaxes(0, 1)


def _requests(market: Market, path: PredictedPath, rides: Floats, by_zone: bool) -> Floats:
    """At first each zone's allow for its own losses. Then each hour's make up its total."""
    if not market.scenario.customers.patience or market.hourly is None:
        return rides
    if by_zone:
        requests = rides * ratio(by_hour(path, path.requests[:, 0]), _waiting(path)[0], 1.0)
    else:  # Records count a ride when it begins, which may be after the hour of its request.
        begun = _begun(path)
        recorded = rides @ market.pickup_demand[0]
        # The small hours may stay short at any requests. The others then make up the day.
        stuck = begun < recorded / MADE_UP
        rest = ratio(recorded.sum() - begun[stuck].sum(), recorded[~stuck].sum(), 1.0)
        short = ratio(recorded * np.where(stuck, 1.0, np.minimum(rest, MADE_UP_DAY)), begun, 1.0)
        requests = market.hourly * np.clip(short, 1 / MADE_UP, MADE_UP)[:, None]
    capped: Floats = np.minimum(requests, MOST_REQUESTS * rides)
    return capped


def _correct_zones(
    draft: Draft, market: Market, day: Activity, wanted: tuple[Floats, Floats], own: Collection[str]
) -> None:
    """`wanted` are each zone's mean fare and search. Of the searches, only the pattern can hold."""
    served, (fare, search) = market.pickup_zones[0], wanted
    pickups = day.rides[0, served]
    if market.fare_by_zone is not None and SCALES not in own:
        fares = ratio(fare * pickups, day.fares[0, served], 1.0)
        put_by_zone(draft, market, SCALES, market.fare_by_zone[0, served] * fares)
    if market.fleets[0].pull_by_zone and PULL not in own:
        found = ratio(day.idle[0, served], pickups, 0.0)
        short = search * (found @ pickups) / (search @ pickups) - found
        # Taxis linger in a quiet zone after its last customer. Pushing them out would starve it.
        short = np.where(search * pickups / day.hours < 1, np.maximum(short, 0.0), short)
        put_by_zone(draft, market, PULL, market.pull[0, served] + 0.7 * short.clip(-0.5, 0.5))


def _guess_behaviour(draft: Draft, longest_wait: float) -> None:
    why = "hours until a customer gives up, in the mean; records hold only those who did not"
    draft.guess("customers.patience", rounded(max(PATIENCE, 3 * longest_wait), 3), why)
    draft.put("solver.counts_patience", True)
    why = "hours until an idle driver tries another zone, in the mean"
    draft.guess("drivers.patience", DRIVERS_PATIENCE, why)
    draft.put(f"{TAXI}.going_home", "longest_idle", "assumed: who stops work when a shift ends")


def _spare_taxis(market: Market, rides: Floats, occupied: float) -> Floats:
    """By hour, over their mean. With a friction in step with them, the wait stays as it is."""
    daily = totals(market.trips.origin, market.trips.rate, market.network.zones)
    taxis = market.size[0] * np.resize(market.fleets[0].profile or 1.0, 24)
    spare = np.maximum(taxis - occupied * (rides @ daily) / daily.sum(), 0.1 * taxis)
    return np.where(spare > 0, spare / spare[spare > 0].mean(), 1.0)
