"""The record of one simulated run: totals by interval, in plain arrays."""

from dataclasses import dataclass
from io import BytesIO
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from flagfall.market.metrics import BINS, Activity, Course
from flagfall.market.support.arrays import Floats, totals
from flagfall.sim.recording.trace import Trace


@dataclass(frozen=True, eq=False)
class Record(Course):
    """Lists and leading axes are by interval."""

    entries: Floats  # [interval, car | occupied | vacant, link]
    link_hours: Floats  # [interval, link]: the link's time, summed over those entries
    trips_by_mode: Floats  # [interval, offers | car | transit]
    abandoned: Floats  # [interval, offer, reason]
    given_up: Floats  # [interval, offer]: searches that a driver ended for lack of patience
    wait_counts: NDArray[np.int32]  # Rows of interval, offer, `wait_bins` and pickups.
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

    def waits_since(self, first: int) -> Floats:
        """Pickups by [offer, `wait_bins`], from interval `first` on."""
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
