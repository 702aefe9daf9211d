"""One market at many sizes and fares, from warm-started solves, for the searches of `optimize`."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from flagfall.equilibrium.fast.solver import FastSolver
from flagfall.equilibrium.result import driver_incomes, hourly_activity, hourly_totals
from flagfall.equilibrium.solving import try_to_solve
from flagfall.market.building.assembly import reassembled
from flagfall.market.model import Market
from flagfall.market.scenario.dotted import dotted
from flagfall.market.support.arrays import Floats
from flagfall.market.support.progress import step

SIZE, FLAG_FALL, FARE_SCALE = 0, 1, 2  # The rows of a choice, which is by [lever, fleet].
DEVIATIONS = (0.1, 0.25, 0.5, 0.75, 0.9, 0.98, 1.02, 1.1, 1.33, 2.0, 4.0)


class Payoffs(NamedTuple):
    """All are minus infinity where there is no equilibrium."""

    profit: Floats  # [fleet]
    income: Floats  # [fleet]
    welfare: float


class Trials:
    """Every taxi of a chosen size is on the road: a reservation income is the caller's to keep."""

    def __init__(self, market: Market, *, welfare: bool = False) -> None:
        self.market, self._solver, self._wants_welfare = market, FastSolver(market), welfare
        self.given = np.array([market.licences, market.per_fleet("flag_fall"), market.fare_scale])
        self._priced = market  # That for whose link costs the solver is set up.
        self._known: dict[bytes, Payoffs] = {}

    def market_at(self, choices: Floats) -> Market:
        """Only the fare's scale changes a link cost. Otherwise the network's arrays carry over."""
        scenario, fleets, chosen = self.market.scenario, {}, set[str]()
        for (name, fleet), (size, fall, scale) in zip(
            scenario.fleets.items(), choices.T.tolist(), strict=True
        ):
            keys = {"size": size / scenario.market_size, "flag_fall": fall}
            keys |= {} if scale == (fleet.fare_scale or 1.0) else {"fare_scale": scale}
            fleets[name] = fleet.model_copy(update=keys)
            moved = (key for key, value in keys.items() if value != getattr(fleet, key))
            chosen |= {dotted("fleets", name, key) for key in moved}
        guessed = scenario.guessed and [key for key in scenario.guessed if key not in chosen]
        scenario = scenario.model_copy(update={"fleets": fleets, "guessed": guessed})
        market = self._priced
        if not np.array_equal(market.fare_scale, choices[FARE_SCALE]):
            market = self._priced = reassembled(market, scenario, market.network, market.trips)
            self._solver.reprice(market)
        return dataclasses.replace(market, scenario=scenario, size=choices[SIZE].copy())

    def payoffs(self, choices: Floats) -> Payoffs:
        if choices.tobytes() not in self._known:
            with step(f"trial {len(self._known) + 1}, with {choices[SIZE].sum():,.0f} taxis"):
                self._known[choices.tobytes()] = self._solved(self.market_at(choices))
        return self._known[choices.tobytes()]

    def _solved(self, market: Market) -> Payoffs:
        # A payoff is flat at its peak, so it must be far more exact than the choice that we seek.
        outcome = try_to_solve(market, self._solver, 1e-8)
        if outcome is None:
            none = np.full(len(market.fleets), -np.inf)
            return Payoffs(none, none, -np.inf)
        activity, welfare = hourly_activity(market, outcome.solution), np.nan
        if self._wants_welfare:
            welfare = hourly_totals(market, outcome.solution, activity)["welfare_per_hour"]
        profit = market.by_fleet(activity.fares).sum(axis=1) - activity.costs
        return Payoffs(profit, driver_incomes(market, activity), welfare)


def with_choice(choices: Floats, lever: int, fleet: int, value: float) -> Floats:
    trial = choices.copy()
    trial[lever, fleet] = value
    return trial


def climb(
    payoff: Callable[[float], float],
    start: float,
    stride: float,
    bounds: tuple[float, float],
    precision: float,
) -> float | None:
    """Go uphill in widening strides until the payoff falls, then close in by Brent's method.

    None if it still rises beyond the upper bound.
    """
    least, most = bounds
    low, middle, high = max(start - stride, least), start, start + stride
    while max(payoff(low), payoff(high)) > payoff(middle):
        stride *= 3
        if payoff(high) > payoff(low):
            low, middle, high = middle, high, high + stride
        else:
            low, middle, high = max(low - stride, low / 2, least), low, middle
        if high > most:
            return None
    # Brent's method cannot work with an infinite loss, so give it a large one.
    worst = payoff(middle) - abs(payoff(middle)) - 1e6
    found = scipy.optimize.minimize_scalar(
        lambda value: -max(payoff(value), worst),
        bounds=(low, high),
        options={"xatol": precision * high},
    )
    return max(middle, float(found.x), key=payoff)
