"""The record of one simulated run: totals by interval, in plain arrays."""

from dataclasses import dataclass
from io import BytesIO
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from flagfall.market.metrics import BINS, CORE_METRICS, Activity, fractions
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats, totals
from flagfall.sim.recording.trace import Trace


@dataclass(frozen=True, eq=False)
class Record:
    """Lists and leading axes are by interval."""

    ends: Floats  # Hours
    activity: list[Activity]
    waiting: Floats  # [interval, offer, zone]: customer hours spent waiting, from head counts
    entries: Floats  # [interval, car | occupied | vacant, link]
    link_hours: Floats  # [interval, link]: the link's time, summed over those entries
    trips_by_mode: Floats  # [interval, offers | car | transit]
    abandoned: Floats  # [interval, offer, reason]
    given_up: Floats  # [interval, offer]: searches that a driver ended for lack of patience
    wait_counts: NDArray[np.int32]  # Rows of interval, offer, `wait_bin` and pickups.
    # Counts at the end, by [offer, zone].
    requests: Floats
    lost: Floats  # [offer, zone, reason]
    completed: Floats
    still_riding: Floats
    still_waiting: Floats
    longest_wait: Floats  # Hours so far, of those still waiting.
    trace: Trace | None = None  # Only if a replay was asked for.
    trips: NDArray[np.void] | None = None  # Rows of `TRIP`, if asked for and not sent to a file.

    worth_saving = True  # A run that fails raises, and leaves no record.

    @property
    def starts(self) -> Floats:
        return np.concatenate([[0.0], self.ends[:-1]])

    def since(self, first: int) -> Activity:
        """The totals from interval `first` on."""
        return add_up(self.activity[first:])

    def waits_since(self, first: int) -> Floats:
        """Pickups by [offer, `wait_bin`], from interval `first` on."""
        _, offer, place, count = self.wait_counts[self.wait_counts[:, 0] >= first].T
        return totals(offer * BINS + place, count, len(self.requests) * BINS).reshape(-1, BINS)

    def to_bytes(self) -> bytes:
        arrays = {key: each for key, each in vars(self).items() if isinstance(each, np.ndarray)}
        by_field = zip(Activity._fields, zip(*self.activity, strict=True), strict=True)
        arrays |= {f"activity.{key}": np.array(values) for key, values in by_field}
        if self.trace is not None:
            arrays |= {f"trace.{key}": values for key, values in self.trace._asdict().items()}
        np.savez(data := BytesIO(), **arrays)  # type: ignore[arg-type]
        return data.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        arrays: dict[str, Any] = dict(np.load(BytesIO(data)))
        by_field = [arrays.pop(f"activity.{key}") for key in Activity._fields]
        if "trace.hours" in arrays:
            kept = [key for key in Trace._fields if f"trace.{key}" in arrays]
            arrays["trace"] = Trace(**{key: arrays.pop(f"trace.{key}") for key in kept})
        return cls(activity=[Activity(*each) for each in zip(*by_field, strict=True)], **arrays)


def add_up(parts: list[Activity]) -> Activity:
    return Activity(*(sum(values[1:], values[0]) for values in zip(*parts, strict=True)))


def fleet_series(market: Market, record: Record) -> dict[str, tuple[Floats, Floats]]:
    """Each fleet metric's numerator and denominator, by [interval, fleet]."""
    rows = [fractions(market, activity, "fleets") for activity in record.activity]
    series = {
        name: (np.array([row[name][0] for row in rows]), np.array([row[name][1] for row in rows]))
        for name in (*CORE_METRICS, "idle_taxis")
    }
    waiting = market.by_fleet(record.waiting.sum(axis=2).T).T
    return series | {"waiting_customers": (waiting, series["idle_taxis"][1])}
