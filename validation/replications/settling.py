"""Finds a market's warm-up in its runs, and what state they are in after it."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from flagfall.market.equations.beliefs import MEMORY
from flagfall.market.metrics import course_series, optional
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats, ratio
from flagfall.market.timeline import cycle_hours, varies_by_hour
from flagfall.sim.recording.record import Record
from flagfall.validation.stats.steadiness import (
    WATCHED,
    Steadiness,
    is_oscillation,
    judge_trends,
    warm_up_length,
)
from flagfall.validation.stats.swings import find_swing
from flagfall.validation.stats.trends import PARTS, drift
from flagfall.validation.stats.verdicts import NO_DRIFT, Drifts

LEAST_RIDES_A_TAXI = 3  # With fewer so far, a growing queue may be only the cold start wearing off.
LEAST_SEARCHES = 3  # The length of a run, in mean searches.
DRIFT_SIGNIFICANCE = 0.01


class Settling:
    def __init__(self, market: Market, records: list[Record], warm_up: float | None) -> None:
        self._market, self._records = market, records
        self._starts, self._hours = records[0].starts, float(records[0].ends[-1])
        by_run = [course_series(market, record) for record in records]
        # By metric: [numerator | denominator, replication, interval, fleet]
        self._totals = {key: np.stack([run[key] for run in by_run], axis=1) for key in WATCHED}
        filled = {metric: _filled(*self._totals[metric]) for metric in WATCHED}
        self._watched = {
            (fleet, metric): filled[metric][:, :, index]
            for index, fleet in enumerate(market.fleet_names)
            for metric in WATCHED
        }
        self._watched |= self._service_shares()
        self._may_drift_on = False
        self.first = self._detected() if warm_up is None else self._interval_at(warm_up)
        self.warm_up = float(self._starts[self.first])

    def series(self) -> pd.DataFrame:
        """Each fleet's metrics by interval, pooled over the runs."""
        ends, names = self._records[0].ends, self._market.fleet_names
        keys = {"hour": np.repeat(ends, len(names)), "fleet": names * len(ends)}
        pooled = {key: ratio(*each.sum(axis=1)).ravel() for key, each in self._totals.items()}
        return pd.DataFrame(keys | {key: optional(values) for key, values in pooled.items()})

    def steadiness(self, tolerance: float) -> Steadiness:
        scenario = self._market.scenario
        if self._hours < MEMORY and scenario.start.taxis != "equilibrium":
            reasons = judge_trends(self._watched, self.first, tolerance, False).reasons
            short = f"a cold start takes at least {MEMORY:g} hours, the span of people's memories"
            return Steadiness("warming", [*reasons, short])
        if scenario.start.taxis != "equilibrium" and (slow := self._slow_searches()):
            judged = self._judged(self.first, len(self._starts) // 3, tolerance)
            return judged if judged.state != "steady" else Steadiness("warming", slow)
        last_event = self._last_event()
        if last_event is not None and self._interval_at(last_event) > self.first:
            # The means mix two phases, whatever the last one does.
            since = self._interval_at(last_event)
            after = self._judged(since, since, tolerance)
            mixed = f"an event at hour {last_event:g} falls in the measured hours, so use transient"
            state = "warming" if after.state == "steady" else after.state
            return Steadiness(state, [mixed, *after.reasons])
        # A slow swing needs all the time that there is to show itself.
        judged = self._judged(self.first, len(self._starts) // 3, tolerance)
        long_enough = self._hours - self.warm_up >= 2 * MEMORY
        self._may_drift_on = (
            judged.state == "warming" and long_enough and not varies_by_hour(self._market)
        )
        return judged

    def drifts(self, metric: str) -> Drifts:
        """By fleet. Ask after `steadiness`."""
        if metric not in WATCHED or len(self._starts) - self.first < PARTS:
            return NO_DRIFT
        lines = (
            self._watched[fleet, metric][:, self.first :] for fleet in self._market.fleet_names
        )
        size, p_value = np.array(list(map(drift, lines))).T
        far = 2.5 * size if self._may_drift_on else np.nan
        return Drifts(np.where(p_value < DRIFT_SIGNIFICANCE, size, 0.0), far)

    def _judged(self, first: int, swings_from: int, tolerance: float) -> Steadiness:
        idle = [
            [each.idle / each.hours for each in run.activity[swings_from:]] for run in self._records
        ]
        counts = np.swapaxes(idle, 0, 1).reshape(len(idle[0]), -1)
        swing = find_swing(counts, self._records[0].ends[0])
        if swing and is_oscillation(swing, tolerance, self._market.scenario.demand.burst_size):
            reason = f"idle taxis swing with a period of {swing.period:.2f} h"
            return Steadiness("oscillating", [reason])
        if varies_by_hour(self._market):
            return self._cycle_by_cycle(tolerance)
        rides = np.mean([run.completed.sum() for run in self._records])
        may_diverge = bool(rides >= LEAST_RIDES_A_TAXI * self._market.size.sum())
        return judge_trends(self._watched, first, tolerance, may_diverge)

    def _service_shares(self) -> dict[tuple[str, str], Floats]:
        """Riders and drivers can move between services for days, while the totals hardly change."""
        market = self._market
        # [offer, replication, interval]
        rides = np.array(
            [[each.rides.sum(axis=1) for each in run.activity] for run in self._records]
        )
        rides = rides.transpose(2, 0, 1)
        shares = _filled(
            *(x.transpose(1, 2, 0) for x in (rides, market.by_fleet(rides)[market.offers.fleet]))
        )
        return {
            (f"{market.fleet_names[fleet]} {service}", "share"): shares[:, :, offer]
            for offer, (fleet, service) in enumerate(zip(*market.offers[:2], strict=True))
            if len(market.fleets[fleet].services) > 1
        }

    def _cycle_by_cycle(self, tolerance: float) -> Steadiness:
        """With a profile, queues rise and fall by design. So means over whole cycles are judged."""
        cycle = cycle_hours(self._market)
        width = max(round(cycle / self._records[0].ends[0]), 1)
        if len(self._starts) - self.first < max(2 * width, width + PARTS):
            why = (
                f"the market follows a profile of {cycle} hours, and it takes two whole cycles "
                "after the warm-up to tell whether it repeats; use transient, or give more hours"
            )
            return Steadiness("warming", [why])
        means = {
            key: sliding_window_view(line[:, self.first :], width, axis=1).mean(axis=2)
            for key, line in self._watched.items()
        }
        # A queue that clears in each cycle is not running away, however long its peak.
        queue = sum(self._watched[fleet, "waiting_customers"] for fleet in self._market.fleet_names)
        least = sliding_window_view(np.mean(queue, axis=0), width).min(axis=1)
        early, middle, last = least[[len(least) // 10, len(least) // 2, -1]]
        if last > 2 * early + 5 and last > 1.3 * middle:
            return Steadiness("diverging", ["the queue never clears, and grows with each cycle"])
        return judge_trends(means, 0, tolerance, may_diverge=False)

    def _slow_searches(self) -> list[str]:
        """A run sees no search longer than itself, so it must be several searches long."""
        searched, rides = self._totals["taxi_search_h"][:, :, self.first :].sum(axis=(1, 2))
        means = ratio(searched, rides, 0.0)
        return [
            f"a search by {fleet} takes {hours:.2g} h, which is too much of the run to measure"
            for fleet, hours in zip(self._market.fleet_names, means.tolist(), strict=True)
            if LEAST_SEARCHES * hours > self._hours
        ]

    def _detected(self) -> int:
        first = max(map(warm_up_length, self._watched.values()))
        event = self._last_event() or 0.0
        return max(first, self._interval_at(event)) if event <= self._hours / 2 else first

    def _last_event(self) -> float | None:
        """The last hour of the run at which an event begins or ends."""
        moments = [hour for each in self._market.scenario.events for hour in (each.at, each.until)]
        return max((hour for hour in moments if hour and hour < self._hours), default=None)

    def _interval_at(self, hour: float) -> int:
        return min(int(self._starts.searchsorted(hour - 1e-9)), len(self._starts) - 1)


def _filled(top: Floats, bottom: Floats) -> Floats:
    """A ratio by [replication, interval, fleet]; an interval with no ride gets the fleet's mean."""
    overall = ratio(top.sum(axis=(0, 1)), bottom.sum(axis=(0, 1)), 0.0)
    return np.where(bottom > 0, ratio(top, bottom), overall)
