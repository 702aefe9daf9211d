"""A day hour by hour: each origin's trips, and the taxis on the road."""

import dataclasses

import numpy as np
import pandas as pd

from flagfall.city import tables
from flagfall.city.draft import Draft, rounded
from flagfall.city.records.evidence import Evidence
from flagfall.city.records.observed import ENOUGH_RECORDS
from flagfall.city.records.trip_records import TripRecords
from flagfall.city.sizing import LEAST_SEARCH, Target, first_skims, size_market
from flagfall.market.errors import InputError
from flagfall.market.model import Market
from flagfall.market.support.arrays import Flags, Floats, ratio, totals
from flagfall.market.support.notes import listed, note
from flagfall.market.support.progress import step

PROFILE = "fleets.taxi.profile"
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


def add_day(draft: Draft, records: TripRecords, evidence: Evidence, market: Market) -> None:
    """One hour's records are too thin for pairs, so each origin keeps the day's destinations."""
    rides, zones = evidence.observed.rides, market.network.zones
    covered = np.bincount((records.minutes // 3600 % 24).astype(int), minlength=24) / 60
    hour = (rides["pickup"].to_numpy() + 1e-9).astype(np.int64) % 24
    counts = totals(hour * zones + rides["start"].to_numpy(), np.ones(len(hour)), 24 * zones)
    counts, seen = counts.reshape(24, zones), covered >= LEAST_MINUTES / 60
    if seen.sum() < 2:
        raise InputError("whole-day: the records cover less than two hours of the day; give more")
    if not seen.all():
        note(
            "warning",
            f"The records do not cover the hours {listed(np.flatnonzero(~seen).tolist(), 24)}, "
            "which get the mean of the others. Do not rely on them.",
        )
    daily = counts.sum(axis=0) / records.hours
    multipliers = np.where(seen[:, None], ratio(counts, covered[:, None] * daily, 0.0), 1.0)
    multipliers[~multipliers.any(axis=1)] = 0.001  # An hour must have some demand.
    row, origin = np.nonzero(np.tile(daily > 0, (24, 1)))
    table = {
        "hour": row,
        "origin": pd.Series([market.zone_ids[zone] for zone in origin], dtype=object),
        "multiplier": multipliers[row, origin].round(6),
    }
    path = tables.add_table(draft, "hourly", table)
    draft.measure("demand.hourly", path, "each origin's trips by hour, from midnight")
    paces = np.ones(24)
    if not market.corners:
        paces = _paces(market, multipliers, totals(hour, rides["hours"].to_numpy(), 24), counts)
        why = "link times by hour, so that each hour's mean ride takes as long as recorded"
        draft.fit("network.profile", _as_profile(paces), why)
    if evidence.fleet:
        _add_shifts(draft, evidence, covered, seen)
    else:
        why = "by hour from midnight: taxis for each hour's trips, since no ids reveal the shifts"
        draft.guess(PROFILE, _as_profile(_enough_taxis(market, multipliers, paces)), why)


def _paces(market: Market, multipliers: Floats, ride_hours: Floats, counts: Floats) -> Floats:
    """An hour with few rides keeps the day's times."""
    _, origin, destination, rate = market.trips
    whole = first_skims(market).time[market.vehicles.occupied[0, 0], origin, destination]
    on_links = (whole - (market.fleets[0].boarding_time or 0.0)) * (origin != destination)
    rates, rides = multipliers[:, origin] * rate, counts.sum(axis=1)
    longer = ratio(ride_hours, rides) * rates.sum(axis=1) - rates @ whole
    paces = np.clip(1 + ratio(longer, rates @ on_links, 0.0), 0.5, 2.0)
    return np.where(rides >= ENOUGH_RECORDS, paces, 1.0)


def _add_shifts(draft: Draft, evidence: Evidence, covered: Floats, seen: Flags) -> None:
    occupied, vacant = evidence.observed.by_hour_of_day()
    taxis = np.where(seen, ratio(occupied + vacant, covered * evidence.observed.taxis), 1.0)
    draft.measure(PROFILE, _as_profile(taxis), "the taxis on the road by hour, from midnight")
    hours = np.flatnonzero(seen & (occupied > 0)).tolist()
    busy = {str(hour): rounded(occupied[hour] / (occupied + vacant)[hour]) for hour in hours}
    draft.put("records.utilization_by_hour", busy, "transient sets its own beside this")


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
        least = size_market(hourly, skims, target).least_size
        sizes.append(least * max(pace, 1.0) + spare * max(share, share**0.5))
    return np.array([size / market.size[0] for size in sizes])


def _as_profile(multipliers: Floats) -> list[float]:
    return [max(round(each, 3), 0.001) for each in multipliers.tolist()]
