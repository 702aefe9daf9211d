"""Fits an app's fleet and response time to the recorded waits."""

import dataclasses
from typing import NamedTuple

import numpy as np

from flagfall.city.records.observed import WAIT, ObservedRides
from flagfall.equilibrium.fast.solver import FastSolver
from flagfall.equilibrium.solution import per_origin
from flagfall.equilibrium.solving import try_to_solve
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats
from flagfall.market.support.progress import step

AMPLE = 8.0  # Times the occupied taxis: the largest fleet that is tried.
STEP = 0.92


class AppFit(NamedTuple):
    squares: float  # Of the errors by zone, weighted by records.
    size: float
    response_time: float


class AppWaits:
    """A wait is the response time, alike in all zones, and a drive that grows where taxis are few.

    So the mean wait fixes the one, given the fleet, and the differences between zones the other.
    """

    def __init__(
        self, market: Market, observed: ObservedRides, response_time: float | None
    ) -> None:
        """`response_time` is the user's own, which `market` then has already."""
        self._market, self._solver, self._given = market, FastSolver(market), response_time
        self._recorded, scenario = observed.means(WAIT), market.scenario
        self._occupied = observed.occupied * scenario.demand.scale

    def at(self, size: float) -> AppFit | None:
        """None if that fleet has no equilibrium."""
        market = dataclasses.replace(self._market, size=np.array([float(size)]))
        if (outcome := try_to_solve(market, self._solver, 1e-6)) is None:
            return None
        plan, recorded = outcome.solution.plan, self._recorded
        pickups = per_origin(market.trips, plan.travel.taxi, market.network.zones)[0]
        known = (recorded.records > 0) & (pickups > 0)
        miss: Floats = (recorded.mean - plan.wait[0])[known]
        weights = recorded.records[known]
        added = max(np.average(miss, weights=weights), 0.0) if self._given is None else 0.0
        squares = np.average((miss - added) ** 2, weights=weights)
        return AppFit(float(squares), size, float(self._given or added))

    def best(self, least: float) -> AppFit | None:
        """Comes down from an ample fleet, while the fit improves and there is an equilibrium."""
        size, fits = max(AMPLE * self._occupied, least) + 10, list[AppFit]()
        with step("fitting the fleet to the waits") as shown:
            while size >= max(least, 1) and (fit := self.at(round(size))):
                fits.append(fit)
                shown.so_far = f"{fit.size:,} taxis"
                if min(fits) not in fits[-2:]:
                    break
                size = least if size > least > size * STEP else size * STEP
        return min(fits, default=None)
