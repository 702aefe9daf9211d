"""One run of the simulator with no end, which can be changed and watched as it goes."""

from itertools import chain

import numpy as np

from flagfall.equilibrium.path.running import why_no_path
from flagfall.market.errors import InputError
from flagfall.market.model import Market, SteadyState
from flagfall.market.support.arrays import explaining_breakdowns
from flagfall.market.support.threads import one_blas_thread
from flagfall.market.timeline import TICKS_PER_HOUR, conditions_at
from flagfall.sim.model import TaxiModel
from flagfall.sim.recording.trace import MOST_TAXIS, TracePlan
from flagfall.sim.rules import Rules
from flagfall.sim.running import stream
from flagfall.validation.play.forecast import KEPT, Forecast
from flagfall.viz.replay.packing import Packed, packed_trace


class SteeredModel(TaxiModel):
    def go_on_with(self, market: Market) -> None:
        """Takes a market that differs only in its events from this minute on.

        `change` would review the routes at once, even if nothing new is in force. This goes on
        exactly as a run that had these events from the start.
        """
        self._base, self._conditions = market, conditions_at(market, self.ticks - 1)


class LiveRun:
    """It goes as the first replication of `simulate` does, with the same seed and events."""

    def __init__(
        self, market: Market, given: SteadyState | None, seed: int, rules: Rules | None
    ) -> None:
        self.market, self.seed = market, seed
        self._share = min(MOST_TAXIS / max(market.size.sum(), 1), 1.0)
        self._paths_from = 0.0
        with one_blas_thread(), explaining_breakdowns(InputError, "the simulation"):
            plan = TracePlan(0, 1, self._share)
            self._model = SteeredModel(market, stream(seed, 0), rules, given, watch=plan)
        self.step()  # So that there is something to draw.
        self.forecast = Forecast(market, why_no_path(market, rules.names() if rules else ()))

    @property
    def ticks(self) -> int:
        return self._model.ticks

    @property
    def rides(self) -> int:
        return int(sum(pool.pickups for pool in chain(*self._model.pools)))

    def change(self, market: Market) -> None:
        self.market = market
        self._model.go_on_with(market)

    def step(self) -> None:
        model = self._model
        assert model.tracer is not None
        with one_blas_thread(), explaining_breakdowns(InputError, "the simulation"):
            model.step()
        model.pools[0][0].log.take()  # No recorder reads it.
        model.tracer.end_tick(model.ticks, last=False)

    def stretch(self, paths_from: float, counts_from: float) -> Packed:
        """The run from these hours up to now, as a replay holds it. Earlier paths are forgotten."""
        model = self._model
        assert model.tracer is not None
        self._paths_from = max(self._paths_from, paths_from)
        model.tracer.forget(self._paths_from, KEPT + 1)
        trace = model.tracer.so_far(
            model.agents, model.streets.path_ends() if model.streets else {}
        )
        # A frame's rides are counted from the one before, which the oldest that is kept lacks.
        oldest, now = (model.ticks - KEPT + 0.5) / TICKS_PER_HOUR, trace.hours[-1]
        first = np.searchsorted(trace.hours, min(max(counts_from, oldest), now))
        trace = trace._replace(hours=trace.hours[first:], counts=trace.counts[first:])
        return {
            **packed_trace(self.market, trace, self._share),
            **self.forecast.packed(self.market, model.ticks),
            "pathsFrom": self._paths_from,
            "present": now,
            "events": [],  # The page lists them, and has no time line to mark.
        }
