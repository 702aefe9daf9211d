"""A recorded run, beside the equilibrium of each of its phases."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from flagfall.market.errors import InputError
from flagfall.market.model import Market
from flagfall.market.timeline import tick_of
from flagfall.sim.rules import Rules
from flagfall.sim.trace import COUNTS, Seen, Trace, plan_watch
from flagfall.validation.parallel import Workers
from flagfall.validation.phases import Phase, solve_phases
from flagfall.validation.settings import Settings
from flagfall.validation.simulation import jobs_for, run_jobs

HOURS_SHOWN = 2


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    market: Market
    seed: int
    trace: Trace  # Internal.

    @property
    def span(self) -> tuple[float, float]:
        return float(self.trace.hours[0]), float(self.trace.hours[-1])

    @cached_property
    def phases(self) -> list[Phase]:
        """Solved after the run, which knows nothing of them."""
        return solve_phases(self.market, self.span[1], self.span[0])

    @cached_property
    def counts(self) -> pd.DataFrame:
        """Head counts of all taxis and customers, with a row for each frame, fleet and zone."""
        market, trace = self.market, self.trace
        frame, fleet, zone = np.indices(trace.counts[:, 0].shape).reshape(3, -1)
        table = pd.DataFrame(trace.counts.swapaxes(0, 1).reshape(len(COUNTS), -1).T, columns=COUNTS)
        keys = {
            "hour": trace.hours[frame],
            "fleet": [market.fleet_names[each] for each in fleet.tolist()],
            "zone": [market.zone_ids[each] for each in zone.tolist()],
        }
        return pd.DataFrame(keys).join(table.astype(dict.fromkeys(COUNTS[:-1], int)))

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        trace = self.trace
        # Shifts come and go, so both figures are for the frame with the most taxis.
        working = trace.counts[:, : Seen.OFF].sum(axis=(1, 2, 3))
        begun = trace.time <= trace.hours[working.argmax()] + 1e-9
        left = begun & (trace.seen == Seen.OFF)
        return {
            "scenario": self.market.name,
            "seed": self.seed,
            "start_h": self.span[0],
            "end_h": self.span[1],
            "taxis": int(working.max()),
            "taxis_shown": len(np.unique(trace.taxi[begun])) - int(left.sum()),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"counts": self.counts}


def default_hours(market: Market, warm_up: float) -> float:
    """Two hours past the warm-up, or past the last event."""
    events = (math.ceil(each.until or each.at) for each in market.scenario.events)
    return float(max([warm_up, *events]) + HOURS_SHOWN)


def record_run(market: Market, settings: Settings, taxis: int | None, rules: Rules | None) -> Trace:
    """The run that `simulate` makes first, with this seed."""
    first, last = tick_of(settings.warm_up or 0), max(tick_of(settings.hours), 1)
    if first >= last:
        raise InputError("warm-up: must end at least a minute before the hours do")
    (job,) = jobs_for(market, settings, rules)
    job += (plan_watch(market, first, last, taxis),)
    trace = run_jobs([job], Workers(None))[0].trace
    assert trace is not None
    return trace
