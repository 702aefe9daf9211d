"""The solution procedure of Wong et al. (2008), section 4.3."""

from collections.abc import Callable

import numpy as np

from flagfall.equilibrium.check import check
from flagfall.equilibrium.solution import Outcome, Plan, choose, per_pair, skims_of, solution_of
from flagfall.equilibrium.wong2008.cnem import Cnem, CnemSolution, Controls, choose_at_fixed_times
from flagfall.equilibrium.wong2008.slne import Slne
from flagfall.market.equations.mode_choice import TravelOptions
from flagfall.market.errors import InputError
from flagfall.market.model import Market, Skims
from flagfall.market.support.arrays import Floats

FIRST_WAIT = 0.05  # Hours, as in the paper.
SECTIONS = 6  # Of the line search, each a solve of the CNEM.


def solve_as_published(market: Market, tolerance: float, most_iterations: int) -> Outcome:
    """The history is the paper's E(R), from the starting guess on."""
    cnem, slne = Cnem(market), Slne(market)
    history: list[float] = []

    def evaluate(unknowns: Floats) -> tuple[Controls, CnemSolution, Floats]:
        controls = slne.unpack(unknowns)
        precision = 1e-3 * min(history[-1], 1.0) if history else 1e-3
        response = cnem.solve(controls, slne.anchors, max(precision, 1e-10))
        return controls, response, slne.residuals(controls, response)

    def error(residuals: Floats) -> float:
        return float(np.linalg.norm(slne.weights * residuals))

    def advance(unknowns: Floats, direction: Floats) -> Floats:
        step = _control_factor(slne, unknowns, direction) * direction
        share = _golden_section(lambda share: error(evaluate(unknowns - share * step)[2]))
        return unknowns - share * step

    unknowns = slne.pack(*first_guess(slne, skims_of(market, cnem.assignment)))
    while True:
        controls, response, residuals = evaluate(unknowns)
        history.append(error(residuals))
        # Away from the solution the paper's search times can be negative.
        search = np.where(market.pickup_zones, np.maximum(response.search, 0.0), np.inf)
        plan = Plan(response.travel, response.vacant, controls.wait, search)
        solution = solution_of(market, plan, cnem.assignment)
        conditions = check(market, solution)
        stalled = len(history) > 6 and history[-1] > 0.99 * history[-6]
        if max(conditions.values()) <= tolerance or len(history) > most_iterations or stalled:
            break
        try:
            direction = np.linalg.solve(slne.jacobian(controls, response), residuals)
        except np.linalg.LinAlgError:
            break
        unknowns = advance(unknowns, direction.astype(float))
    return Outcome(solution, conditions, history)


def first_guess(slne: Slne, free_flow: Skims) -> Controls:
    """Section 5: demand at free-flow times, and the slack from eq. 39.

    If that demand overloads a fleet, Newton's method heads for a root at which both waits are
    negative. The paper is silent on this; we double the first wait until searches are positive.
    """
    market = slne.market
    for doubling in range(6):
        wait = np.where(market.pickup_zones, FIRST_WAIT * 2**doubling, np.inf)
        travel = choose(TravelOptions(market, market.trips, free_flow), wait)
        rides = per_pair(market.trips, travel.taxi, market.network.zones)
        controls = Controls(wait, rides.sum(axis=2), rides.sum(axis=1), np.zeros(len(rides)))
        response = choose_at_fixed_times(market, controls, free_flow, slne.anchors)
        slack = (market.size - slne.hours(response)) / rides.sum(axis=(1, 2))
        if (response.search + slack[:, None])[market.pickup_zones].min() > 0:
            break
    return controls._replace(slack=slack)


def _control_factor(slne: Slne, unknowns: Floats, direction: Floats) -> float:
    """Step 4: the share of the step that keeps every wait and demand positive."""
    before, after = (
        np.concatenate(slne.unpack(values)[:3]) for values in (unknowns, unknowns - direction)
    )
    falls = after < 0.05 * before
    return float((0.95 * before[falls] / (before[falls] - after[falls])).min(initial=1.0))


def _golden_section(error: Callable[[float], float]) -> float:
    """Step 5, on [0, 1]. SciPy's version needs a bracket, and the best step is often the end."""
    golden = (np.sqrt(5) - 1) / 2
    low, high, left, right = 0.0, 1.0, 1 - golden, golden
    at_left, at_right = error(left), error(right)
    for _ in range(SECTIONS - 2):
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            left = high - golden * (high - low)
            at_left = error(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + golden * (high - low)
            at_right = error(right)
    if high == 1.0 and error(1.0) < min(at_left, at_right):
        return 1.0
    return float(left if at_left < at_right else right)


def refuse_extensions(market: Market) -> None:
    scenario = market.scenario
    crowding = scenario.transit.crowding if scenario.transit else None
    extensions = {
        "two services in one fleet": len(market.offers.fleet) > len(market.fleets),
        "door to door": bool(market.corners),
        "exponents other than 1": (market.offers.exponents != 1).any(),
        "customers who give up": market.counted_patience is not None,
        "a pull_by_zone, or money for the driver": market.pull.any(),
        "a fare_scale_by_zone": market.fare_by_zone is not None,
        "a wait_factor": any(service.wait_factor for service in market.services),
        "a fare_weight": market.per_fleet("fare_weight").any(),
        "elastic demand": scenario.demand.elasticity > 0 or scenario.demand.answers,
        "a reservation_income": market.per_fleet("reservation_income").any(),
        "crowded transit": crowding is not None and crowding.linear + crowding.quadratic > 0,
        "prospect theory": any(kind.prospect for kind in market.classes),
    }
    for name, present in extensions.items():
        if present:
            raise InputError(f"method: Wong et al.'s method does not cover {name}; use fast")
