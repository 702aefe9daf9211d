"""Observed rides: the waits, ride times and gaps between rides in records or in a simulation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from flagfall.market.support.arrays import Floats, Ints, ratio, totals

GAP, WAIT, RIDE = "time_between_rides_h", "customer_wait_h", "ride_time_h"
# By metric: the column that is averaged, and that of the zone under which it counts.
BY_ZONE = {GAP: ("gap", "end"), WAIT: ("wait", "start"), RIDE: ("hours", "start")}
LONGEST_QUEUE = 4.0  # Hours. A longer gap is a break wherever it ends.
ENOUGH_RECORDS = 30  # For a mean to be fitted or scored.


class ZoneMeans(NamedTuple):
    mean: Floats  # NaN where there is no record.
    records: Ints
    overall: float


class ObservedRides:
    """The rides of some `hours`, each with the gap until its taxi's next pickup.

    `table` has a row for each ride, with times in hours and zones as places, or -1 if unknown:
    `start`, `end`, `pickup`, `hours`, `wait`, `vehicle`, and `censored_at`, the time up to which a
    next pickup would have been recorded. Only rows that are `kept` count, but any may end a gap.
    A gap over `longest` is a break, unless it ends in one of the `queues`, the zones with ranks.
    A row whose place was `filled` in counts toward the totals, but is no evidence about its zones.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        zones: int,
        hours: float,
        longest: float,
        queues: Sequence[int] = (),
    ) -> None:
        self.zones, self.hours, self.longest, self.queues = zones, hours, longest, list(queues)
        self._table = table = table.assign(filled=table.get("filled", False))
        table = table.sort_values(["vehicle", "pickup", "hours"], kind="stable")
        later, dropoff = table.shift(-1), table["pickup"] + table["hours"]
        same = (later["vehicle"] == table["vehicle"]) & (later["pickup"] < table["censored_at"])
        table = table.assign(
            until_next=(later["pickup"] - dropoff).where(same & (table["vehicle"] >= 0)),
            next=later["start"].mask(table["filled"].shift(-1, fill_value=True), -1).astype(int),
            follow_up_h=(table["censored_at"] - dropoff).where(table["vehicle"] >= 0),
        )[table["kept"]]
        limit = np.where(table["next"].isin(queues), max(longest, LONGEST_QUEUE), longest)
        gap = table["until_next"].clip(lower=0).where(table["until_next"] <= limit + 1e-9)
        self.rides = table.assign(
            gap=gap, weight=_censoring_weights(gap.to_numpy(), table["follow_up_h"].to_numpy())
        )

    def with_limits(self, longest: float, queues: Sequence[int]) -> "ObservedRides":
        return ObservedRides(self._table, self.zones, self.hours, longest, queues)

    def has(self, metric: str) -> bool:
        return bool(self.rides[BY_ZONE[metric][0]].count() >= ENOUGH_RECORDS)

    def values(self, metric: str) -> tuple[Floats, Floats, Ints]:
        """Each record's value, weight and zone."""
        column, side = BY_ZONE[metric]
        rows = self.rides[self.rides[column].notna() & ~self.rides["filled"]]
        weight = rows["weight"].to_numpy() if side == "end" else np.ones(len(rows))
        return rows[column].to_numpy(), weight, rows[side].to_numpy()

    def means(self, metric: str) -> ZoneMeans:
        value, weight, zone = self.values(metric)
        top, bottom = (totals(zone, each, self.zones) for each in (value * weight, weight))
        overall = float(ratio(top.sum(), bottom.sum()))
        return ZoneMeans(ratio(top, bottom), np.bincount(zone, minlength=self.zones), overall)

    def trips(self) -> Floats:
        """An hour, by [origin, destination]."""
        return self._by_pair(self.rides, "start", "end") / self.hours

    def moves(self) -> Floats:
        """How many gaps led from each drop-off zone to each next pickup zone."""
        seen = self.rides["gap"].notna() & (self.rides["next"] >= 0) & ~self.rides["filled"]
        return self._by_pair(self.rides[seen], "end", "next")

    @property
    def followed(self) -> float:
        """The share of rides after which the same id is seen to work on."""
        return float(self.rides["weight"].sum() / len(self.rides))

    @property
    def occupied(self) -> float:
        """The taxis that carry a customer, in the mean."""
        return float(self.rides["hours"].sum() / self.hours)

    @property
    def taxis(self) -> float:
        """Those on the road: (ride hours + gap hours) / hours covered."""
        gaps = (self.rides["gap"] * self.rides["weight"]).sum()
        return self.occupied + float(gaps / self.hours / self.rides["follow_up_h"].notna().mean())

    def by_hour_of_day(self) -> tuple[Floats, Floats]:
        """The taxi hours with a customer, and those in gaps, in each hour of the clock."""
        pickup, hours, weight = (
            self.rides[key].to_numpy() for key in ("pickup", "hours", "weight")
        )
        dropoff, gap = pickup + hours, np.nan_to_num(self.rides["gap"].to_numpy())

        def passed(time: Floats, hour: int) -> Floats:
            return time // 24 + np.clip(time % 24 - hour, 0, 1)

        riding = [(passed(dropoff, h) - passed(pickup, h)).sum() for h in range(24)]
        vacant = [(passed(dropoff + gap, h) - passed(dropoff, h)) @ weight for h in range(24)]
        return np.array(riding), np.array(vacant) / self.rides["follow_up_h"].notna().mean()

    def _by_pair(self, rows: pd.DataFrame, first: str, second: str) -> Floats:
        pair = rows[first].to_numpy(np.int64) * self.zones + rows[second].to_numpy()
        return totals(pair, np.ones(len(pair)), self.zones**2).reshape(self.zones, self.zones)


def _censoring_weights(gap: Floats, follow_up_h: Floats) -> Floats:
    """Inverse-probability-of-censoring weights, which are 0 where there is no gap.

    Near the end of the records a long gap cannot be seen. So each gap that is seen counts as one
    over the share of the rides that were followed for that long.
    """
    followed = np.sort(follow_up_h[np.isfinite(follow_up_h)])
    at_risk = len(followed) - followed.searchsorted(np.nan_to_num(gap))
    weights = len(followed) / np.maximum(at_risk, 0.1 * len(followed) + 1e-9)
    return np.where(np.isfinite(gap), weights, 0.0)


def weights_of(recorded: ZoneMeans) -> Floats:
    """A zone's records, or 0 if they are too few to score."""
    return np.where(recorded.records >= ENOUGH_RECORDS, recorded.records, 0.0)
