"""The theory beside a live run. It has a thread of its own, and knows only the run's events."""

import copy
import threading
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
from flagfall.market.support.threads import one_blas_thread
from flagfall.market.timeline import TICKS_PER_HOUR, Conditions, conditions_at, describe
from flagfall.validation.play.controls import in_force, turning_points
from flagfall.viz.replay.packing import Packed, packed_path, packed_phase, path_sums

BEHIND, AHEAD = 120, 60  # The minutes that the charts show, before and after the present.
KEPT = BEHIND + 16  # With those that the first running mean needs.


class Span(NamedTuple):
    """A phase, in ticks."""

    first: int
    last: int
    conditions: Conditions
    key: str  # The same for any two phases with the same equilibrium.


class Forecast:
    """The thread replaces what it publishes whole, so that a reader needs no lock."""

    def __init__(self, market: Market, no_path: str) -> None:
        self.version, self.no_path = 0, no_path
        self._wanted = market, 0
        self._solved: dict[str, tuple[Packed, str]] = {}
        self._sums: dict[int, Floats] = {}  # Of the path, by the tick that they end.
        self._settled: MarketPath | None = None  # Never beyond the run, so no change undoes it.
        self._ahead: MarketPath | None = None
        self._due, self._over = threading.Event(), False
        threading.Thread(target=self._work, name="flagfall forecast", daemon=True).start()

    def follow(self, market: Market, tick: int) -> None:
        """The run has reached `tick`, and these are its events."""
        self._wanted = market, tick
        self._due.set()

    def close(self) -> None:
        self._over = True
        self._due.set()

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

    def _work(self) -> None:
        while self._due.wait():
            self._due.clear()
            if self._over:
                return
            market, tick = self._wanted
            spans = _spans(market, tick)
            self._solved = {s.key: self._solved[s.key] for s in spans if s.key in self._solved}
            unsolved = [each for each in spans if each.key not in self._solved]
            with one_blas_thread(), gathering():
                # One phase in a round, the present first, so that a new change waits for little.
                if unsolved:
                    self._solve(market, min(unsolved, key=lambda s: (s.last <= tick, s.first)))
                    self._due.set()
                if not self.no_path:
                    self._predict(market, tick)

    def _solve(self, market: Market, span: Span) -> None:
        try:
            phase = Phase("", 0, 0, *solve_phase(market, span.conditions))
        except (FlagfallError, MemoryError, RuntimeError) as error:  # The last, as Python exits.
            phase = Phase("", 0, 0, (), None, str(error) or "the memory ran out")
        why_none = phase.why_none and f"No equilibrium to show: {phase.why_none}"
        self._solved = self._solved | {span.key: (packed_phase(market, phase), why_none)}
        self.version += 1

    def _predict(self, market: Market, tick: int) -> None:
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
        self.version += 1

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
