"""Searches fleet sizes, and perhaps the fare level, for the most welfare."""

from functools import partial

import numpy as np
import scipy

from flagfall.equilibrium.entry import taxis_on_road
from flagfall.market.errors import NoEquilibrium
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats
from flagfall.policy.optimize.trials import DEVIATIONS, FARE_SCALE, SIZE, Trials, climb, with_choice

LOWEST_LEVEL, HIGHEST_LEVEL = 0.02, 50.0  # Of the given fares.
PRECISION = 1e-3  # Of a size. Welfare is flat at its peak, and whole taxis are tried last.
MOST_ROUNDS = 20
SHORT = -1e30  # Stands for the welfare of a choice that misses the floor.


class WelfareSearch:
    """`least` is each fleet's floor on its drivers' income, or minus infinity."""

    def __init__(self, market: Market, least: Floats) -> None:
        self.trials, self._least = Trials(market, welfare=True), least
        self._peak = self.trials.given[SIZE]  # The last best sizes without the floor.
        self._at_level: dict[float, Floats] = {}

    def welfare(self, choices: Floats) -> float:
        """Minus infinity if there is no equilibrium, or drivers earn too little."""
        _, income, welfare = self.trials.payoffs(choices)
        slack = 1e-6 * np.abs(np.where(np.isfinite(income), income, 0.0))
        return welfare if (income + slack >= self._least).all() else -np.inf

    def best(self, fares: bool) -> Floats:
        """With `fares`, one factor multiplies every fleet's fare."""
        level: float | None = 1.0
        if fares:
            start = next(
                (each for each in (1.0, 2.0, 4.0, 8.0, 0.5) if self._top(each) > SHORT), 1.0
            )
            level = climb(
                self._top, start, 0.15 * start, (LOWEST_LEVEL, HIGHEST_LEVEL), 3 * PRECISION
            )
        if level is None:
            raise NoEquilibrium(f"{self.trials.market.name}: welfare has no peak in the fare")
        # The search is local, so what is given may be on a higher peak.
        choices = max(self._sized(level), self.trials.given.copy(), key=self.welfare)
        if np.isinf(self.welfare(choices)):
            raise NoEquilibrium(self._out_of_reach(choices, fares))
        return max(self._whole(choices), self.trials.given.copy(), key=self.welfare)

    def neighbours(self, choices: Floats, fleet: int) -> list[Floats]:
        """The choices with other sizes of one fleet, from a tenth to four times."""
        sizes = np.unique(
            np.maximum((choices[SIZE, fleet] * np.array([1, *DEVIATIONS])).round(), 1)
        )
        return [with_choice(choices, SIZE, fleet, size) for size in sizes]

    def _top(self, level: float) -> float:
        return max(self.welfare(self._sized(level)), SHORT)

    def _sized(self, level: float) -> Floats:
        """The best sizes at a fare level: the peak, cut back to where drivers earn enough."""
        if level not in self._at_level:
            choices = self.trials.given.copy()
            choices[FARE_SCALE] *= level
            choices[SIZE] = self._peak
            choices = self._unbound(choices)
            self._peak = choices[SIZE].copy()
            if np.isinf(self.welfare(choices)) and np.isfinite(
                self.trials.payoffs(choices).welfare
            ):
                choices[SIZE] = taxis_on_road(
                    partial(self._incomes, choices), self._peak, self._least
                )
                choices = self._along_the_floor(choices)
            self._at_level[level] = choices
        return self._at_level[level]

    def _incomes(self, choices: Floats, sizes: Floats) -> Floats:
        return self.trials.payoffs(_with_sizes(choices, sizes)).income

    def _unbound(self, choices: Floats) -> Floats:
        """One fleet at a time, with no floor."""
        market = self.trials.market

        def welfare(fleet: int, size: float) -> float:
            return self.trials.payoffs(with_choice(choices, SIZE, fleet, size)).welfare

        for _ in range(12):  # Customers who must ride may need more taxis than there are.
            if np.isfinite(self.trials.payoffs(choices).welfare):
                break
            choices[SIZE] *= 1.5
        else:
            choices[SIZE] = self._peak
            return choices
        for _ in range(MOST_ROUNDS if len(market.fleets) > 1 else 1):
            before = choices[SIZE].copy()
            for fleet, size in enumerate(before.tolist()):
                stride, bounds = 0.05 * max(size, 5.0), (1.0, 1e4 * max(size, 100.0))
                if (
                    best := climb(partial(welfare, fleet), size, stride, bounds, PRECISION)
                ) is None:
                    raise NoEquilibrium(
                        f"{market.name}: welfare has no peak in the size of "
                        f"{market.fleet_names[fleet]}; check its owner_cost_per_hour"
                    )
                choices[SIZE, fleet] = best
            if np.allclose(choices[SIZE], before, rtol=PRECISION, atol=0.1):
                break
        return choices

    def _along_the_floor(self, choices: Floats) -> Floats:
        """Fewer taxis of one fleet can make room for more of another, which COBYLA finds."""
        if choices.shape[1] == 1 or np.isinf(start := self.welfare(choices)):
            return choices
        floored, tried = np.isfinite(self._least), [choices]

        def at(growth: Floats) -> Floats:
            tried.append(_with_sizes(choices, np.maximum(choices[SIZE] * np.exp(growth), 1.0)))
            return tried[-1]

        def spare(growth: Floats) -> Floats:
            income = self.trials.payoffs(at(growth)).income
            return np.maximum(income[floored] - self._least[floored] - 1e-4, -1e6)

        scipy.optimize.minimize(
            lambda growth: min(start - self.trials.payoffs(at(growth)).welfare, 1e12),
            np.zeros(choices.shape[1]),
            method="COBYLA",
            constraints={"type": "ineq", "fun": spare},
            options={"rhobeg": 0.1, "tol": PRECISION / 5, "maxiter": 40 * choices.shape[1]},
        )
        return max(tried, key=self.welfare)

    def _whole(self, choices: Floats) -> Floats:
        """In whole taxis, moved on while one more or fewer, or a far other size, does better."""
        rounded = (np.maximum(rounding(choices[SIZE]), 1) for rounding in (np.floor, np.ceil))
        best = max((_with_sizes(choices, sizes) for sizes in rounded), key=self.welfare)
        if np.isinf(self.welfare(best)):
            return choices
        far = [each for fleet in range(best.shape[1]) for each in self.neighbours(best, fleet)]
        if self.welfare(other := max(far, key=self.welfare)) > self.welfare(best):
            peak = _with_sizes(other, self._unbound(other.copy())[SIZE].round())
            best = max(other, peak, key=self.welfare)
        for _ in range(10 * MOST_ROUNDS):
            near = [
                with_choice(best, SIZE, fleet, max(size + step, 1))
                for fleet, size in enumerate(best[SIZE].tolist())
                for step in (-1, 1)
            ]
            if self.welfare(other := max(near, key=self.welfare)) <= self.welfare(best):
                break
            best = other
        return best

    def _out_of_reach(self, choices: Floats, fares: bool) -> str:
        market, income = self.trials.market, self.trials.payoffs(choices).income
        if np.isinf(income).any():
            return f"{market.name}: no fleet size that was tried has an equilibrium"
        fleet = int((income - self._least).argmin())
        return (
            f"{market.name}: no fleet of {market.fleet_names[fleet]} earns {self._least[fleet]:g} "
            f"an hour; at the given fares the most is {income[fleet]:.4g}, with "
            f"{choices[SIZE, fleet]:,.0f} taxis; lower the floor"
            + ("" if fares else ", or add --fares")
        )


def _with_sizes(choices: Floats, sizes: Floats) -> Floats:
    return np.vstack([sizes, choices[1:]])
