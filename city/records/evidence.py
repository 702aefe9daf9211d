"""The fleet and the waits, as measured from vehicle ids and request times."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flagfall.city.draft import Draft, rounded
from flagfall.city.records.fares import usable_fares
from flagfall.city.records.observed import (
    BY_ZONE,
    ENOUGH_RECORDS,
    GAP,
    LONGEST_QUEUE,
    WAIT,
    ObservedRides,
)
from flagfall.city.records.trip_records import TripRecords
from flagfall.market.scenario.file_keys import RecordsSection
from flagfall.market.support.cells import Id
from flagfall.market.support.notes import counted, listed, note

FOLLOWED = 0.6  # If fewer rides lead to another in time, an id does not last a shift.
OVERLAP = 0.25  # Hours. Rounded stamps cannot make one taxi's rides overlap by more.
LONGEST_WAIT = 120.0  # Minutes. A longer one is a booking, whatever the others are.
MAX_QUEUE_CV = 0.75  # A standard deviation over a mean.
SHARED_IDS = 0.1  # If more rides do, an id stands for several taxis.


class Evidence(NamedTuple):
    """Counts of taxis are for the recorded trips, before `demand.scale`."""

    observed: ObservedRides
    fleet: float | None  # On the road, if the ids reveal that.
    least_fleet: float
    wait: float | None  # Hours, in the mean.

    def report(self) -> dict[str, Any]:
        observed = self.observed
        found = {
            "taxis_on_road": self.fleet,
            "utilization": self.fleet and observed.occupied / self.fleet,
            GAP: observed.means(GAP).overall if observed.has(GAP) else None,
            "breaks": int(_breaks(observed).sum()) if observed.has(GAP) else None,
            WAIT: self.wait,
        }
        return {key: value for key, value in found.items() if value is not None}


def evidence_in(records: TripRecords, zones: list[Id], section: RecordsSection) -> Evidence:
    table = records.rides(zones)
    table["wait"] = _without_bookings(table, section.booked_minutes)
    observed = ObservedRides(table, len(zones), records.hours, section.longest_gap)
    if (share := _overlapping(observed)) > SHARED_IDS:
        note(
            "warning",
            f"{share:.0%} of the rides begin before the last one with the same vehicle id has "
            "ended, so an id is not one taxi, and the ids are not used. If another column tells "
            "the taxis apart, set records.columns.vehicle.",
        )
        observed = ObservedRides(
            table.assign(vehicle=-1), len(zones), records.hours, observed.longest
        )
    queues = [place for place, zone in enumerate(zones) if zone in (section.queues or [])]
    queues = _ranks(observed) if section.queues is None else queues
    observed = observed.with_limits(observed.longest, queues)
    wait = _mean_wait(observed, records)
    if not observed.has(GAP):
        if (observed.rides["vehicle"] >= 0).any():
            note("assumed", "Too few rides follow another of the same taxi to measure the fleet.")
        return Evidence(observed, None, 0.0, wait)
    if section.logins or (section.logins is None and observed.followed < FOLLOWED):
        note(
            "assumed",
            f"{observed.followed:.0%} of the rides lead to another with the same id within "
            f"{60 * observed.longest:g} minutes. The ids are taken to be logins, or the records a "
            f"sample, so they only show that at least {observed.taxis:,.0f} taxis were on the "
            "road. If an id does last a whole shift, set records.logins=false.",
        )
        return Evidence(observed, None, observed.taxis, wait)
    note(
        "read",
        f"The vehicle ids show {observed.taxis:,.0f} taxis on the road, occupied "
        f"{observed.occupied / observed.taxis:.0%} of the time, with "
        f"{60 * observed.means(GAP).overall:.1f} minutes between rides.",
    )
    _note_breaks(observed, zones)
    return Evidence(observed, observed.taxis, observed.taxis, wait)


def add_history(draft: Draft, evidence: Evidence, zones: list[Id]) -> None:
    """What `backtest` needs of the fitted days, for its baseline."""
    observed = evidence.observed
    if observed.has(GAP):
        draft.put("records.break_minutes", 60 * observed.longest, "a longer gap is a break")
        queues = [zones[zone] for zone in observed.queues]
        draft.put(
            "records.queues", queues, f"but one that ends here may last {LONGEST_QUEUE:g} hours"
        )
        why = "true if an id does not last a shift, and so does not reveal the fleet"
        draft.put("records.logins", evidence.fleet is None, why)
    if (on_top := observed.rides["on_top"][usable_fares(observed.rides).notna()].sum()) > 0:
        share = rounded(on_top / usable_fares(observed.rides).sum(), 3)
        draft.put("records.tips", share, "tips and extras, over the fares; no model counts them")
    for metric in filter(observed.has, BY_ZONE) if observed.has(GAP) or evidence.wait else ():
        means = zip(map(str, zones), observed.means(metric).mean.tolist(), strict=True)
        values = {zone: rounded(mean) for zone, mean in means if np.isfinite(mean)}
        draft.put(("records", "history", metric), values, "by zone, for backtest's baseline")


def _ranks(observed: ObservedRides) -> list[int]:
    """Searches that end by chance vary by as much as their mean, and those in a queue by less."""
    rides = observed.rides[observed.rides["until_next"] <= max(observed.longest, LONGEST_QUEUE)]
    stays = rides[rides["next"] == rides["end"]]
    by_zone = stays.groupby("end")["until_next"].agg(["size", "mean", "std"])
    long = (by_zone["size"] >= ENOUGH_RECORDS) & (by_zone["mean"] > 2 * stays["gap"].mean())
    return list(by_zone.index[long & (by_zone["std"] < MAX_QUEUE_CV * by_zone["mean"])])


def _overlapping(observed: ObservedRides) -> float:
    until_next = observed.rides["until_next"].dropna()
    limit = -np.minimum(OVERLAP, observed.rides["hours"][until_next.index] / 2)
    return float((until_next < limit).mean()) if len(until_next) else 0.0


def _without_bookings(rides: pd.DataFrame, minutes: float | None) -> "pd.Series[float]":
    """The waits, but for the rides that are marked as booked or were asked for long before."""
    waits, marked = rides["wait"], rides["booked"] & rides["wait"].notna()
    own = np.sort(60 * waits[rides["kept"] & ~marked].dropna())
    if minutes is None and len(own):
        # Waits thin out by degrees, and bookings lie beyond an empty stretch or far out.
        usual = np.median(own[own <= LONGEST_WAIT]) if own[0] <= LONGEST_WAIT else 0.0
        beyond = own[1:-2][(own[1:-2] >= 15) & (own[1:-2] > 1.5 * own[:-3])]
        beyond = beyond[beyond > own[len(own) // 5]]
        minutes = min(LONGEST_WAIT, max(30, 8 * usual), *np.floor(beyond[:1]))
    booked = marked | (60 * waits >= (minutes or LONGEST_WAIT) - 1e-9)
    if count := int((booked & rides["kept"]).sum()):
        note(
            "assumed",
            f"{counted(count, 'ride')} booked ahead count as trips, but not among the waits: those "
            f"marked so, or asked for {minutes or LONGEST_WAIT:.0f} minutes or more before. To "
            "change that, set records.booked_minutes.",
        )
    return waits.mask(booked)


def _mean_wait(observed: ObservedRides, records: TripRecords) -> float | None:
    columns = records.source.rows.columns
    if "request" not in columns:
        return None
    usable, wait = int(observed.rides["wait"].count()), observed.means(WAIT).overall
    if not (observed.has(WAIT) and wait > 0):
        note("assumed", "The request times are not used: too few come shortly before a pickup.")
        observed.rides["wait"] = np.nan
        return None
    rest = len(observed.rides) - usable
    note(
        "read",
        f"Customers waited {60 * wait:.1f} minutes from the request to the "
        f"{'arrival of the taxi' if 'arrival' in columns else 'pickup'}."
        + (
            f" That leaves out {counted(rest, 'ride')} with a booking, or a blank or negative wait."
            if rest
            else ""
        ),
    )
    return wait


def _breaks(observed: ObservedRides) -> Any:
    return observed.rides["gap"].isna() & observed.rides["until_next"].notna()


def _note_breaks(observed: ObservedRides, zones: list[Id]) -> None:
    """A long queue looks like a break, so the user must see where the rule bites."""
    rides, cut = observed.rides, _breaks(observed)
    if not cut.any():
        return
    ended = rides["until_next"].notna() & (rides["next"] >= 0)
    before = cut[ended].groupby(rides["next"][ended]).agg(["sum", "mean"])
    places = ", ".join(
        f"zone {zones[zone]} ({count:,}, or {share:.0%} of its own)"
        for zone, count, share in before[before["sum"] > 0].nlargest(3, "sum").itertuples()
    )
    note(
        "assumed",
        f"{cut.sum():,} of {rides['until_next'].count():,} gaps between a taxi's rides are over "
        f"{60 * observed.longest:g} minutes, and count as breaks."
        + (
            f" Those of up to {LONGEST_QUEUE:g} hours that end in zone "
            f"{listed([zones[zone] for zone in observed.queues])} count as time in its queue."
            if observed.queues
            else ""
        )
        + (f" Most end with a pickup in {places}." if places else "")
        + " If taxis queue that long, raise init's --break-minutes.",
    )
