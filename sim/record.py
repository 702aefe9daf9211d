"""What one simulated run leaves behind: totals by interval, in plain arrays."""

from dataclasses import dataclass

import numpy as np

from flagfall.market.arrays import Floats
from flagfall.market.metrics import Activity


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
    # Counts at the end, by [offer, zone].
    requests: Floats
    completed: Floats
    still_riding: Floats
    still_waiting: Floats
    longest_wait: Floats  # Hours so far, of those still waiting.

    @property
    def starts(self) -> Floats:
        return np.concatenate([[0.0], self.ends[:-1]])

    def since(self, first: int) -> Activity:
        """The totals from interval `first` on."""
        return add_up(self.activity[first:])


def add_up(parts: list[Activity]) -> Activity:
    return Activity(*(sum(values[1:], values[0]) for values in zip(*parts, strict=True)))
