"""The theory beside a live run. It has threads of its own, and knows only the run's events."""

import copy
import threading
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from flagfall.equilibrium.path.model import MarketPath
from flagfall.equilibrium.path.running import started_path
from flagfall.equilibrium.phases import Phase, solve_phase
from flagfall.loading.changes import links_of
from flagfall.market.errors import FlagfallError
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats, explaining_breakdowns
from flagfall.market.support.notes import gathering
from flagfall.market.support.progress import before_step
from flagfall.market.support.threads import one_blas_thread
from flagfall.market.timeline import TICKS_PER_HOUR, Conditions, conditions_at, describe
from flagfall.validation.play.controls import in_force, turning_points
from flagfall.viz.replay.packing import Packed, packed_path, packed_phase, path_sums

BEHIND, AHEAD = 120, 60  # The minutes that the charts show, before and after the present.
KEPT = BEHIND + 16  # With those that the first running mean needs.


class Overtaken(Exception):
    """A later change has made a solve useless."""


class Span(NamedTuple):
    """A phase, in ticks."""

    first: int
    last: int
    conditions: Conditions
    key: str  # The same for any two phases with the same equilibrium.


class Forecast:
    """One thread solves, and one predicts the path. Each replaces what it publishes whole."""

    def __init__(self, market: Market, no_path: str) -> None:
        self.version, self.no_path = 0, no_path
        self._wanted = market, 0
        self._solved: dict[str, tuple[Packed, str]] = {}
        self._sums: dict[int, Floats] = {}  # Of the path, by the tick that they end.
        self._settled: MarketPath | None = None  # Never beyond the run, so no change undoes it.
        self._ahead: MarketPath | None = None
        self._due, self._over = (threading.Event(), threading.Event()), False
        self._versions = count(1)
        for job in zip((self._solve, self._predict), self._due, strict=True):
            threading.Thread(target=self._work, args=job, name="forecast", daemon=True).start()

    def follow(self, market: Market, tick: int) -> None:
        """The run has reached `tick`, and these are its events."""
        self._wanted = market, tick
        for due in self._due:
            due.set()

    def close(self) -> None:
        self._over = True
        self.follow(*self._wanted)

    def packed(self, market: Market, tick: int) -> Packed:
        """What is ready. A phase that has yet to be solved still has its closures."""
        phases, notes, sums = [], [], self._sums
        for first, last, conditions, key in _spans(market, tick):
            closures = (each for each in in_force(market, first) if each.type == "closure")
            solved, why_none = self._solved.get(key, ({}, "Solving the equilibrium\u2026"))
            facts = {
                "name": describe(market, conditions),
                "start": first / TICKS_PER_HOUR,
                "end": last / TICKS_PER_HOUR,
                "closed": [link for each in closures for link in links_of(market, each)],
            }
            phases.append(solved | facts)
            if why_none and first <= tick < last:
                notes.append(why_none)
        if self.no_path:
            notes.append(f"There is no predicted path: {self.no_path}.")
        path = packed_path(np.array([*sums]) / TICKS_PER_HOUR, [*sums.values()]) if sums else None
        return {"phases": phases, "path": path, "notes": notes}

    def _work(self, job: Callable[[Market, int], None], due: threading.Event) -> None:
        while due.wait() and not self._over:
            due.clear()
            with one_blas_thread(), gathering():
                job(*self._wanted)
            if self._over:  # `close` may have come just before the event was cleared.
                return

    def _unsolved(self, market: Market, tick: int) -> Span | None:
        """The most pressing phase: the present, then those to come, then the past."""
        spans = _spans(market, tick)
        self._solved = {s.key: self._solved[s.key] for s in spans if s.key in self._solved}
        unsolved = (each for each in spans if each.key not in self._solved)
        return min(unsolved, key=lambda each: (each.last <= tick, each.first), default=None)

    def _solve(self, market: Market, tick: int) -> None:
        if (span := self._unsolved(market, tick)) is None:
            return

        def give_way() -> None:
            """A market with no equilibrium can take long to show it."""
            if self._over:
                raise Overtaken
            if self._wanted[0] is not market:
                pressing = self._unsolved(*self._wanted)
                if pressing is None or pressing.key != span.key:
                    raise Overtaken

        before_step.set(give_way)
        self._due[0].set()  # For the next phase.
        try:
            phase = Phase("", 0, 0, *solve_phase(market, span.conditions))
        except Overtaken:
            return
        except (FlagfallError, MemoryError) as error:
            phase = Phase("", 0, 0, (), None, str(error) or "the memory ran out")
        why_none = phase.why_none and f"No equilibrium to show: {phase.why_none}"
        self._solved = self._solved | {span.key: (packed_phase(market, phase), why_none)}
        self.version = next(self._versions)

    def _predict(self, market: Market, tick: int) -> None:
        if self.no_path:
            return
        sums = {end: each for end, each in self._sums.items() if end > tick - KEPT}
        try:
            with explaining_breakdowns(FlagfallError, "it"):
                settled = self._settled = self._settled or started_path(market)
                if settled.base is not market:
                    settled.change(market)
                    self._ahead = None
                self._extend(settled, tick, sums)
                shared = {id(each): each for each in (market, settled.market)}
                self._ahead = self._ahead or copy.deepcopy(settled, shared)
                if not self._extend(self._ahead, _window(tick)[1], sums):
                    return
        except (FlagfallError, MemoryError) as error:
            self.no_path, sums = str(error) or "the memory ran out", {}
        self._sums = {end: sums[end] for end in sorted(sums) if end > tick - KEPT}
        self.version = next(self._versions)

    def _extend(self, path: MarketPath, tick: int, sums: dict[int, Floats]) -> bool:
        """Returns whether there was anything to add."""
        began = path.ticks
        while path.ticks < tick and not self._over:
            sums[path.ticks] = path_sums(path.base, path.tick().activity)
        return path.ticks > began


def _window(tick: int) -> tuple[int, int]:
    first = max(tick - BEHIND, 0)
    return first, first + BEHIND + AHEAD


def charted_hours(tick: int) -> list[float]:
    return [each / TICKS_PER_HOUR for each in _window(tick)]


def _spans(market: Market, tick: int) -> list[Span]:
    """The phases that the charts show."""
    (first, last), spans = _window(tick), list[Span]()
    hours = range(first + -first % TICKS_PER_HOUR, last, TICKS_PER_HOUR)
    for start in sorted({*turning_points(market, first, last), *hours}):
        conditions = conditions_at(market, start)
        if spans and spans[-1].conditions == conditions:
            continue
        # Only a crowd's rate depends on the event's times.
        events = [
            each.model_dump_json(exclude=None if each.type == "stadium" else {"at", "until"})
            for each in in_force(market, start)
        ]
        spans[-1:] = [each._replace(last=start) for each in spans[-1:]]
        spans.append(Span(start, last, conditions, repr((events, conditions[1:]))))
    return spans
