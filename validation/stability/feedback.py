"""Whether small disturbances of an equilibrium grow, and from which delay in drivers' news."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flagfall.equilibrium.result import Equilibrium
from flagfall.market.errors import InputError
from flagfall.market.model import Market
from flagfall.market.support.arrays import explaining_breakdowns
from flagfall.market.support.progress import step
from flagfall.market.support.threads import one_blas_thread
from flagfall.validation.stability.linear import LinearMarket
from flagfall.validation.stability.loci import Crossing, Loci
from flagfall.validation.stability.requests import Complexes
from flagfall.validation.stability.roots import Matrix, fastest_root, growing_roots


class Mode(NamedTuple):
    """A disturbance that keeps its shape."""

    period: float | None  # Hours. None if it grows without swinging.
    shape: Complexes  # Idle taxis, by served pool.


@contextmanager
def analysing(market: Market) -> Iterator[None]:
    what = f"{market.name}: finding its stability"
    with one_blas_thread(), explaining_breakdowns(InputError, what):
        yield


class Feedback:
    """Each answer is worked out when first asked for. Ask inside `analysing`."""

    def __init__(self, equilibrium: Equilibrium) -> None:
        self.linear = LinearMarket(equilibrium)

    @cached_property
    def critical_delay(self) -> float | None:
        """0 if it is unstable with none. None if no delay unsettles it, or nobody has news."""
        if not self.linear.informed:
            return None
        return 0.0 if self._growing_at_once else self._edge and self._edge.delay

    @property
    def critical_period(self) -> float | None:
        if self.critical_delay == 0:
            return self.first_mode and self.first_mode.period
        return self._edge.period if self.critical_delay and self._edge else None

    @cached_property
    def first_mode(self) -> Mode | None:
        """What grows with no delay, or else what starts to grow at the critical one."""
        if self._growing_at_once:
            return self._fastest(0.0)
        if self.linear.informed and self._edge:
            return Mode(self._edge.period, self._loci.shape(self._edge))
        return None

    def is_stable(self, delay: float) -> bool:
        if not (delay and self.linear.informed):
            return not self._growing_at_once
        if self.critical_delay and delay < self.critical_delay:
            return True
        return self._growing_at_once + self._loci.roots_gained(delay) == 0

    def period_at(self, delay: float) -> float | None:
        """Of the swing at this delay, if there is one."""
        if self.is_stable(delay):
            return None
        if not (delay and self.linear.informed):
            return self.first_mode and self.first_mode.period
        found: Crossing | Mode | None = self._loci.strongest(delay) or self._fastest(delay)
        return found and found.period

    @cached_property
    def _growing_at_once(self) -> int:
        return growing_roots(self._at_delay(0.0))

    @cached_property
    def _loci(self) -> Loci:
        def loop(s: complex) -> Complexes:
            rest, news, learnt = self.linear.terms(s)
            return np.linalg.solve(rest + learnt, -news).astype(complex)

        return Loci(loop)

    @cached_property
    def _edge(self) -> Crossing | None:
        loci = self._loci
        with step("narrowing down the critical delay"):
            return loci.edge()

    def _at_delay(self, delay: float) -> Matrix:
        return lambda s: self.linear.terms(s).at_delay(s, delay)

    def _fastest(self, delay: float) -> Mode | None:
        if (found := fastest_root(self._at_delay(delay))) is None:
            return None
        root, shape = found
        swings = abs(root.imag) > 1e-4 * abs(root)
        return Mode(math.tau / abs(root.imag) if swings else None, shape)
