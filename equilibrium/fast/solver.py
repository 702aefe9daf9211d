"""The default solver: the market at fixed road costs and the roads at fixed demand, in turn."""

import numpy as np

from flagfall.equilibrium.assignment.algorithm_b import Assignment
from flagfall.equilibrium.check import check
from flagfall.equilibrium.fast.balance import Balance
from flagfall.equilibrium.fast.idle_taxis import Shortage, ample_start, is_short, solve_idle
from flagfall.equilibrium.fast.meeting_terms import MeetingTerms
from flagfall.equilibrium.fast.streets import first_meeting_terms, solve_on_streets, with_streets
from flagfall.equilibrium.solution import (
    Outcome,
    Travel,
    choose,
    new_assignment,
    per_origin,
    road_demand,
    roaming_of,
    skims_of,
    solution_of,
)
from flagfall.market.equations.driver_choice import zone_value
from flagfall.market.equations.fares import link_fares, ride_fares
from flagfall.market.equations.mode_choice import TravelOptions
from flagfall.market.model import Market, Skims
from flagfall.market.support.arrays import Floats, ratio
from flagfall.market.support.progress import Step, step
from flagfall.market.support.threads import one_blas_thread

MOST_FAILURES = 5  # Inner solves in a row. Each takes all its steps, so more would be slow.
TIGHTEST = 1e-10  # The inner solves go well below the goal, and must stay above rounding error.


class FastSolver:
    """Keeps its last answer, so that solving for a nearby fleet size starts warm."""

    def __init__(self, market: Market) -> None:
        self._assignment: Assignment = new_assignment(market)
        self._demand: Floats | None = None
        self._log_idle: Floats | None = None
        self._terms: MeetingTerms | None = None
        self._travel: Travel | None = None

    def reprice(self, market: Market) -> None:
        """Route the traffic afresh for other link costs, and keep the rest of the warm start."""
        self._assignment = new_assignment(market)

    def solve(self, market: Market, tolerance: float, most_iterations: int) -> Outcome:
        """`market` may differ from the first one only in what leaves link costs alone."""
        # One thread is set here, so that no caller can forget it.
        with one_blas_thread(), step("solving") as solving:
            return self._solve(market, tolerance, most_iterations, solving)

    def _solve(
        self, market: Market, tolerance: float, most_iterations: int, solving: Step
    ) -> Outcome:
        assignment, demand, log_idle = self._assignment, self._demand, self._log_idle
        terms = self._terms or first_meeting_terms(market, assignment.link_time)
        history: list[float] = []
        trips, cruisers, roaming, goal = _Relaxation(), _Relaxation(), None, tolerance
        failures, travel = 0, self._travel
        weighed, bonus, gain = _Relaxation(), None, _gain(market)
        for iteration in range(1, most_iterations + 1):
            error = history[-1] if history else 1.0
            solving.so_far = f"iteration {iteration}, change {error:.0e}"
            if demand is not None:
                assignment.solve(demand, gap=max(min(1e-3 * error, 1e-4), 1e-3 * goal))
            skims = skims_of(market, assignment)
            fares = NextFares(market, assignment, skims) if gain.any() else None
            bonus = weighed.toward(bonus, fares.bonus(travel)) if fares else None
            balance = Balance(market, skims, terms, bonus)
            start = ample_start(balance) if log_idle is None else log_idle
            precision = max(1e-4 * error, 1e-2 * goal)
            if market.corners:
                iterate, balance = solve_on_streets(balance, start, assignment, precision)
            elif is_short(balance, iterate := solve_idle(balance, start, precision), precision):
                raise Shortage(iterate)
            log_idle, terms = iterate.log_idle, balance.terms
            plan = with_streets(iterate, balance) if market.corners else iterate.plan
            failures = 0 if balance.worst_error(iterate) < 0.01 else failures + 1
            last = iteration == most_iterations or failures == MOST_FAILURES
            target = road_demand(market, plan.travel, plan.vacant)
            change = target if demand is None else target - demand
            history.append(float(np.abs(change).sum() / target.sum()))
            travel = plan.travel
            if fares is not None and bonus is not None:
                history[-1] += float(np.abs(gain * (fares.bonus(travel) - bonus)).max())
            if (wanted := roaming_of(market, plan, assignment.link_time)) is not None:
                roaming = cruisers.toward(roaming, wanted)
                history[-1] += float(
                    cruisers.gap / max(assignment.flow.sum() + wanted.sum(), 1e-300)
                )
                assignment.other_flow = roaming.sum(axis=0)
            if history[-1] <= goal or last:
                assignment.solve(target, gap=1e-3 * goal)
                solution = solution_of(market, plan, assignment, roaming)
                outcome = Outcome(solution, check(market, solution), history)
                # More iterations cannot help a zone on the edge of being served.
                if outcome.error_in_served <= tolerance or goal == TIGHTEST or last:
                    break
                goal = max(history[-1] * min(tolerance / outcome.error_in_served, 0.5), TIGHTEST)

            demand = trips.toward(demand, target)
        self._demand, self._log_idle, self._terms = target, log_idle, terms
        self._travel = travel
        return outcome


def _gain(market: Market) -> Floats:
    """By [fleet, 1]: how far an hour of bonus moves the drivers' logit, where they have one."""
    gain = market.per_fleet("search_dispersion") * market.per_fleet("cost_per_hour")
    return np.where(market.per_fleet("fare_weight") > 0, gain, 0.0)[:, None]


class _Relaxation:
    """Moves flows part of the way to where they should be, since congestion pushes back."""

    def __init__(self) -> None:
        self._share, self.gap = 1.0, 0.0
        self._last_change: Floats | None = None

    def toward(self, flow: Floats | None, target: Floats) -> Floats:
        change = target if flow is None else target - flow
        self.gap = float(np.abs(change).sum())
        if flow is None:
            return target
        if self._last_change is not None:
            self._share = _aitken(self._share, self._last_change, change)
        self._last_change = change
        return flow + self._share * change


def _aitken(relaxation: float, before: Floats, now: Floats) -> float:
    """The secant estimate of the best step. Capped at 1, it keeps every flow positive."""
    turn = now - before
    estimate = -relaxation * np.vdot(before, turn) / max(np.vdot(turn, turn), 1e-300)
    return float(np.clip(estimate, 0.05, 1.0)) if estimate > 0 else min(2 * relaxation, 1.0)


class NextFares:
    """The fares and ride times on today's roads."""

    def __init__(self, market: Market, assignment: Assignment, skims: Skims) -> None:
        self._market, self._skims = market, skims
        kind, origin, destination, _ = market.trips
        metered = assignment.path_means(link_fares(market, assignment.link_time))
        hours = skims.time[market.vehicles.occupied[:, kind], origin, destination]
        self._fare = np.where(market.carries, ride_fares(market, metered), 0.0)
        self._hours = np.where(market.carries, hours, 0.0)

    def bonus(self, travel: Travel | None) -> Floats:
        """`fare_weight` x worth, in hours by [fleet, zone]. With no `travel` yet, nobody waits."""
        market = self._market
        trips, zones = market.trips, market.network.zones
        if travel is None:
            wait = np.where(market.pickup_zones[market.offers.fleet], 0.0, np.inf)
            travel = choose(TravelOptions(market, trips, self._skims), wait)
        rides = market.by_fleet(travel.taxi)
        revenue = (rides * self._fare).sum(axis=1) / market.size
        # An unserved zone is judged by all the trips that the fleet could take from it.
        served = per_origin(trips, rides, zones)[:, trips.origin] > 0
        weights = np.where(served, rides, market.carries * trips.rate)
        fare, hours = (
            ratio(per_origin(trips, weights * each, zones), per_origin(trips, weights, zones), 0.0)
            for each in (self._fare, self._hours)
        )
        return market.per_fleet("fare_weight")[:, None] * zone_value(fare, hours, revenue)
