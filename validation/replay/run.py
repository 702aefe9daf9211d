"""Simulates a run to show, and picks its hours."""

import dataclasses
import math

from flagfall.market.errors import InputError
from flagfall.market.model import Market
from flagfall.market.timeline import tick_of
from flagfall.sim.recording.trace import Trace, plan_trace
from flagfall.sim.rules import Rules
from flagfall.validation.replications.jobs import replications_of, run_all
from flagfall.validation.replications.settings import Extras, Settings
from flagfall.viz.replay.recording import LEAD, WARM_UP, event_hours, start_is_given
from flagfall.workers.jobs import Workers

HOURS_SHOWN = 2


def default_warm_up(markets: list[Market]) -> float:
    if start_is_given(markets):
        return 0.0
    return max(min([WARM_UP, *(at - 2 * LEAD for at in event_hours(markets))]), 0.0)


def default_hours(markets: list[Market], warm_up: float) -> float:
    """Two hours past the warm-up, or past the last event."""
    events = (math.ceil(e.until or e.at) for market in markets for e in market.scenario.events)
    return float(max([warm_up, *events]) + HOURS_SHOWN)


def record_run(
    market: Market, settings: Settings, taxis: int | None, rules: Rules | None, runs: int = 1
) -> Trace:
    """The run that `simulate` makes first, with this seed."""
    first, last = tick_of(settings.warm_up or 0), max(tick_of(settings.hours), 1)
    if first >= last:
        raise InputError("warm-up: must end at least a minute before the hours do")
    (job,) = replications_of(market, settings, Extras(rules))
    job = dataclasses.replace(job, trace=plan_trace(market, first, last, taxis, runs))
    trace = run_all([job], Workers(None))[0].trace
    assert trace is not None
    return trace
