"""A day hour by hour: each origin's trips, and the taxis on the road."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd

from flagfall.city import tables
from flagfall.city.draft import Draft, rounded
from flagfall.city.records.evidence import Evidence
from flagfall.city.records.observed import ENOUGH_RECORDS, ObservedRides
from flagfall.city.records.trip_records import TripRecords
from flagfall.city.sizing import LEAST_SEARCH, Target, first_skims, size_market
from flagfall.market.errors import InputError
from flagfall.market.model import Market
from flagfall.market.support.arrays import Flags, Floats, Ints, ratio, totals
from flagfall.market.support.notes import listed, note
from flagfall.market.support.progress import step

PROFILE = "fleets.taxi.profile"
LEAD_IN = 6.0  # Hours
LEAST_MINUTES = 30  # Of records in an hour of the day, for it to have values of its own.


def suggest_hours(draft: Draft, records: TripRecords) -> None:
    """The profile of demand, to uncomment, with one of taxis that keeps up with it."""
    profile = records.profile()
    factors = np.maximum(profile["factor"].to_numpy().round(3), 0.001)
    advice = (
        f"To follow the records hour by hour from {profile['hour'][0]}:00, uncomment the profile "
        "here and under [fleets.taxi], and use transient. init --whole-day does it better, by zone."
    )
    draft.asides["demand",] = _aside(advice, factors)
    why = "Taxis for demand's profile: in step with it in busy hours, and more in quiet ones."
    draft.asides["fleets", "taxi"] = _aside(why, np.maximum(factors, np.sqrt(factors)).round(3))


def _aside(advice: str, factors: Floats) -> str:
    texts = list(map(str, factors.tolist()))
    rows = [", ".join(texts[at : at + 12]) + "," for at in range(0, len(texts), 12)]
    return "\n".join([advice, "profile = [", *rows, "]"])


class RecordedDay(NamedTuple):
    """Arrays are by hour of the day."""

    rides: Floats  # By [hour, origin]: multipliers of the mean hour's.
    covered: Floats  # The hours of records.
    seen: Flags  # It has records of its own, or the service is closed then.

    @property
    def hours(self) -> float:
        """The time that the records stand for, closed hours too."""
        is_open = self.covered >= LEAST_MINUTES / 60
        return float(self.covered.sum() * self.seen.sum() / is_open.sum())


def recorded_day(records: TripRecords, observed: ObservedRides) -> RecordedDay:
    """One hour's records are too thin for pairs, so each origin keeps the day's destinations."""
    rides, zones = observed.rides, observed.zones
    covered = np.bincount((records.minutes // 3600 % 24).astype(int), minlength=24) / 60
    counts = totals(
        hour_of(rides) * zones + rides["start"].to_numpy(), np.ones(len(rides)), 24 * zones
    )
    counts, is_open = counts.reshape(24, zones), covered >= LEAST_MINUTES / 60
    if is_open.sum() < 2:
        raise InputError("whole-day: the records cover less than two hours of the day; give more")
    closed = ~is_open & ~counts.any(axis=1) & (records.spanned_hours() >= 1)
    if closed.any():
        hours = listed(np.flatnonzero(closed).tolist(), 24)
        note("assumed", f"No ride ever begins in the hours {hours}, so the service is closed then.")
    if not (seen := is_open | closed).all():
        note(
            "warning",
            f"The records do not cover the hours {listed(np.flatnonzero(~seen).tolist(), 24)}, "
            "which get the mean of the others. Do not rely on them.",
        )
    daily = counts.sum(axis=0) / records.hours
    multipliers = np.where(seen[:, None], ratio(counts, covered[:, None] * daily, 0.0), 1.0)
    return RecordedDay(multipliers, covered, seen)


def taxis_by_hour(observed: ObservedRides, day: RecordedDay) -> tuple[Floats, Floats]:
    """Those on the road, and the share of them with a customer. Unseen hours get the mean."""
    occupied, vacant = observed.by_hour_of_day()
    taxis = ratio(occupied + vacant, day.covered, 0.0) * (day.covered >= LEAST_MINUTES / 60)
    return np.where(day.seen, taxis, observed.taxis), ratio(occupied, occupied + vacant)


def add_day(draft: Draft, day: RecordedDay, evidence: Evidence, market: Market) -> None:
    """The roads and the taxis by hour."""
    rides, paces = evidence.observed.rides, np.ones(24)
    if not market.corners:
        hour = hour_of(rides)
        paces = _paces(
            market,
            day.rides,
            totals(hour, rides["hours"].to_numpy(), 24),
            np.bincount(hour, minlength=24),
        )
        why = "link times by hour, so that each hour's mean ride takes as long as recorded"
        draft.fit("network.profile", _as_profile(paces), why)
    if evidence.fleet:
        _add_shifts(draft, evidence.observed, day)
    else:
        why = "by hour from midnight: taxis for each hour's trips, since no ids reveal the shifts"
        draft.guess(PROFILE, _as_profile(_enough_taxis(market, day.rides, paces)), why)
    draft.put("start.lead_in", LEAD_IN, "hours of the day before, which are run first")


def add_requests(draft: Draft, market: Market, rides: Floats, requests: Floats) -> None:
    """Both are multipliers by [hour, origin]. The demand table gets the mean of the losses."""
    more = ratio(requests.sum(axis=0), rides.sum(axis=0), 1.0)
    is_fitted, zones = bool((more > 1.001).any()), market.zone_ids
    if is_fitted:
        assert market.sources is not None
        trips, matrix = market.sources.trips, np.zeros((len(zones), len(zones)))
        np.add.at(matrix, (trips.origin, trips.destination), trips.rate * more[trips.origin])
        why = "FITTED: requests an hour: the recorded rides, and those assumed to have given up"
        tables.add_demand(draft, zones, {"trips": matrix}, why)
    hour, origin = np.nonzero(np.tile(market.pickup_zones[0], (24, 1)))
    table = {
        "hour": hour,
        "origin": pd.Series([zones[zone] for zone in origin], dtype=object),
        "multiplier": (requests / more)[hour, origin].round(6),
    }
    put, path = draft.fit if is_fitted else draft.measure, tables.add_table(draft, "hourly", table)
    put("demand.hourly", path, "each origin's trips by hour, from midnight")


def hour_of(rides: pd.DataFrame) -> Ints:
    return (rides["pickup"].to_numpy() + 1e-9).astype(np.int64) % 24


def _paces(market: Market, multipliers: Floats, ride_hours: Floats, rides: Ints) -> Floats:
    """An hour with few rides keeps the day's times."""
    _, origin, destination, rate = market.trips
    whole = first_skims(market).time[market.vehicles.occupied[0, 0], origin, destination]
    on_links = (whole - (market.fleets[0].boarding_time or 0.0)) * (origin != destination)
    rates = multipliers[:, origin] * rate
    longer = ratio(ride_hours, rides.astype(float)) * rates.sum(axis=1) - rates @ whole
    paces = np.clip(1 + ratio(longer, rates @ on_links, 0.0), 0.5, 2.0)
    return np.where(rides >= ENOUGH_RECORDS, paces, 1.0)


def _add_shifts(draft: Draft, observed: ObservedRides, day: RecordedDay) -> None:
    taxis, busy = taxis_by_hour(observed, day)
    why = "the taxis on the road by hour, from midnight"
    draft.measure(PROFILE, _as_profile(taxis / observed.taxis), why)
    by_hour = {
        str(h): rounded(busy[h]) for h in np.flatnonzero(day.seen & (taxis > 0) & (busy > 0))
    }
    draft.put("records.utilization_by_hour", by_hour, "transient sets its own beside this")
    for name, factor in (("half", 0.5), ("double", 2.0)):
        other = taxis_by_hour(observed.with_limits(factor * observed.longest, observed.queues), day)
        draft.put(("records", "taxis_by_break", name), _as_profile(other[0] / observed.taxis))
    draft.comments["records", "taxis_by_break"] = "the fleet's profile with other limits on a break"


@step("sizing each hour's fleet")
def _enough_taxis(market: Market, multipliers: Floats, paces: Floats) -> Floats:
    """The least that each hour needs, and spare taxis that thin out slower than its trips do."""
    skims, trips, target = first_skims(market), market.trips, Target(LEAST_SEARCH, None, None)
    spare = max(market.size[0] - size_market(market, skims, target).least_size, 0.0)
    sizes = []
    for by_origin, pace in zip(multipliers, paces, strict=True):
        own = trips._replace(rate=trips.rate * by_origin[trips.origin])
        hourly = dataclasses.replace(market, trips=own.take(own.rate > 0))
        share = own.rate.sum() / trips.rate.sum()
        least = size_market(hourly, skims, target).least_size if share else 0.0
        sizes.append(least * max(pace, 1.0) + spare * max(share, share**0.5))
    return np.array([size / market.size[0] for size in sizes])


def _as_profile(multipliers: Floats) -> list[float]:
    return [each and max(round(each, 3), 0.001) for each in multipliers.tolist()]
