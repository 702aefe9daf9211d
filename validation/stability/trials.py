"""Simulated runs on either side of the critical delay.

The analysis picks only their delays and their length. They start as the scenario says.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flagfall import defaults
from flagfall.market.equations.beliefs import MEMORY
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats
from flagfall.market.timeline import TICKS_PER_HOUR, tick_of
from flagfall.sim.recording.record import Record
from flagfall.validation.replications.jobs import replications_of, run_all
from flagfall.validation.replications.settings import MOST_HOURS, Settings
from flagfall.validation.replications.settling import Settling
from flagfall.validation.stability.feedback import Feedback, analysing
from flagfall.validation.stats.swings import find_swing
from flagfall.workers.jobs import Workers

BELOW, ABOVE = 0.6, 1.5  # Times the critical delay.
PERIODS = 12  # In a run. Its first third is left out.
LEAST_HOURS = 4 * MEMORY
PERIOD_TOLERANCE = 0.2
ERRATIC = 20  # Times the variance of chance, in a run that has no regular swing.

# By a run's state: the verdict if the market was to be unstable, and if it was to be stable.
VERDICTS = {
    "steady": ("differs", "agrees"),
    # Chance keeps one up below the edge, and above it a small market's own swing is no larger.
    "faint swing": ("inconclusive", "agrees"),
    "erratic": ("agrees", "inconclusive"),
    "oscillating": ("agrees", "differs"),
    "diverging": ("agrees", "differs"),
    "warming": ("inconclusive", "inconclusive"),
}


class EdgeRuns(NamedTuple):
    table: pd.DataFrame  # A row for each delay.
    swings: pd.DataFrame  # One pool's idle taxis through the first run at each delay.
    settings: Settings


def simulated_delay(delay: float) -> float:
    """The simulator rounds a delay up to whole ticks."""
    return tick_of(delay) / TICKS_PER_HOUR


def trial_delays(critical: float | None, given: float) -> list[float]:
    """The nearest whole ticks that are still well clear of the edge. With no edge, as given."""
    if not critical:
        return [simulated_delay(given) if critical is None else 0.0]
    ticks = critical * TICKS_PER_HOUR
    below = min(round(BELOW * ticks), math.floor(0.75 * ticks))
    above = max(round(ABOVE * ticks), math.ceil(1.35 * ticks))
    return [below / TICKS_PER_HOUR, above / TICKS_PER_HOUR]


def run_trials(
    market: Market, feedback: Feedback, settings: Settings, own_hours: bool, workers: Workers
) -> EdgeRuns:
    """Unless the user gave their `own_hours`, the runs are long enough for the predicted swing."""
    with analysing(market):
        delays = trial_delays(feedback.critical_delay, market.scenario.drivers.delay)
        stable = [feedback.is_stable(delay) for delay in delays]
        periods = [feedback.period_at(delay) for delay in delays]
    if not own_hours:
        needed = max(LEAST_HOURS, PERIODS * max(period or 0 for period in periods))
        settings = dataclasses.replace(settings, hours=float(min(math.ceil(needed), MOST_HOURS)))
    markets, each = [_steady_at(market, delay) for delay in delays], settings.replications
    records = run_all([job for one in markets for job in replications_of(one, settings)], workers)
    runs = [records[at : at + each] for at in range(0, len(records), each)]
    rows = list(map(_judged, markets, runs, stable, periods))
    figures = dict.fromkeys(["predicted_period_h", "period_h"], "Float64")
    return EdgeRuns(pd.DataFrame(rows).astype(figures), _swings(market, delays, runs), settings)


def _steady_at(market: Market, delay: float) -> Market:
    """Without what changes in time, which the analysis leaves out too."""
    scenario = market.scenario
    changes = {
        "drivers": scenario.drivers.model_copy(update={"delay": delay}),
        "demand": scenario.demand.model_copy(update={"profile": [], "hourly": None}),
        "network": scenario.network.model_copy(update={"profile": None}),
        "fleets": {
            name: fleet.model_copy(update={"profile": None})
            for name, fleet in scenario.fleets.items()
        },
        "events": [],
    }
    return dataclasses.replace(market, scenario=scenario.model_copy(update=changes), hourly=None)


def _idle(runs: list[Record]) -> Floats:
    """By [interval, replication, offer, zone]."""
    return np.swapaxes([[each.idle / each.hours for each in run.activity] for run in runs], 0, 1)


def _judged(
    market: Market, runs: list[Record], stable: bool, predicted: float | None
) -> dict[str, Any]:
    idle = _idle(runs)
    counts = idle[len(idle) // 3 :].reshape(-1, idle[0].size)
    excess = counts.var(axis=0).sum() / max(counts.mean(axis=0).sum(), 1e-300)
    swing = find_swing(counts, runs[0].ends[0])
    # Whether it oscillates is decided as `validate` decides it, but not all the rest is calm.
    state: str = Settling(market, runs, None).steadiness(defaults.TOLERANCE).state
    if state == "steady" and excess > ERRATIC * (2 * market.scenario.demand.burst_size - 1):
        # In a few periods, a cold start's own lurch would pass for the swing.
        state = "warming" if predicted and runs[0].ends[-1] < PERIODS / 2 * predicted else "erratic"
    elif state == "steady" and swing:
        state = "faint swing"
    verdict = VERDICTS[state][stable]
    if state == "oscillating" and swing and predicted:
        verdict = "agrees" if abs(swing.period / predicted - 1) <= PERIOD_TOLERANCE else "differs"
    return {
        "delay_h": market.scenario.drivers.delay,
        "predicted_stable": stable,
        "predicted_period_h": predicted,
        "state": state,
        "period_h": swing and swing.period,
        "variance_over_mean": excess,
        "verdict": verdict,
    }


def _swings(market: Market, delays: list[float], runs: list[list[Record]]) -> pd.DataFrame:
    """The pool is the one that varies most at the longest delay."""
    idle = [_idle(each)[:, 0] for each in runs]
    variance = idle[-1][len(idle[-1]) // 3 :].var(axis=0)
    offer, zone = np.unravel_index(variance.argmax(), variance.shape)
    pool = {
        "fleet": market.fleet_names[market.offers.fleet[offer]],
        "service": market.offers.service[offer],
        "zone": market.zone_ids[zone],
    }
    hours = runs[0][0].ends
    parts = (
        pd.DataFrame({"delay_h": delay, "hour": hours, **pool, "idle_taxis": each[:, offer, zone]})
        for delay, each in zip(delays, idle, strict=True)
    )
    return pd.concat(parts, ignore_index=True)
