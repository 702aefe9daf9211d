"""Runs a solver, and turns each way of failing into an error that says what to do."""

import dataclasses
import math

import numpy as np

from flagfall.equilibrium.cautions import cautions
from flagfall.equilibrium.check import unserved_surplus
from flagfall.equilibrium.entry import taxis_on_road
from flagfall.equilibrium.fast.idle_taxis import Shortage
from flagfall.equilibrium.fast.solver import FastSolver
from flagfall.equilibrium.pivoting import at_given_trips, pivot_table
from flagfall.equilibrium.result import Equilibrium, driver_incomes, hourly_activity, tabulate
from flagfall.equilibrium.solution import Outcome
from flagfall.equilibrium.wong2008.procedure import refuse_extensions, solve_as_published
from flagfall.loading.demand_tables import with_pivot_table
from flagfall.market.errors import FleetTooSmall, InputError, NoEquilibrium, NotConverged, suggest
from flagfall.market.model import Market
from flagfall.market.scenario.dotted import dotted
from flagfall.market.support.arrays import EXTREME, Floats, explaining_breakdowns
from flagfall.market.support.limits import require_memory, solver_bytes
from flagfall.market.support.progress import step
from flagfall.market.support.threads import one_blas_thread

# The published method converges only linearly, and the paper itself stops at 1%.
DEFAULT_RESIDUAL = {"fast": 1e-6, "paper": 1e-4}
UNSERVED_MARGIN = 0.1  # Unless the scenario gives its own.


def solve_market(market: Market, method: str = "fast") -> Equilibrium:
    if method not in DEFAULT_RESIDUAL:
        raise InputError(f'method: unknown method "{method}"; {suggest(method, DEFAULT_RESIDUAL)}')
    require_memory(solver_bytes(*market.dimensions), f"{market.name}: solving it")
    with explaining_breakdowns(NoEquilibrium, f"{market.name}: the {method} method"):
        if method == "paper":
            refuse_extensions(market)
        if market.lacks_pivot:
            market = pivoted(market)
        if market.per_fleet("reservation_income").any():
            return _with_entry(market)
        return _checked(market, method)


def pivoted(market: Market) -> Market:
    """The market with its own equilibrium, at the given trips, as its pivot."""
    try:
        return with_pivot_table(market, pivot_table(solve_market(at_given_trips(market))))
    except NoEquilibrium as error:
        error.add_note("That was at the given trips, from which demand.pivot was to be solved.")
        raise


def _with_entry(market: Market) -> Equilibrium:
    """The result's market has the taxis on the road as its `size`."""
    caps, solver = market.licences, FastSolver(market)
    least = np.array([fleet.reservation_income or -np.inf for fleet in market.fleets])

    def incomes(sizes: Floats) -> Floats:
        trial = dataclasses.replace(market, size=sizes)
        if (outcome := try_to_solve(trial, solver, 1e-8)) is None:
            return np.full(len(sizes), -np.inf)
        return driver_incomes(trial, hourly_activity(trial, outcome.solution))

    if np.isinf(incomes(caps)).any():
        _checked(dataclasses.replace(market, size=caps), "fast")  # Raises, with the reason.
    with step("finding the taxis on the road"):
        sizes = taxis_on_road(incomes, caps, least)
    for name, size, income, wanted in zip(
        market.fleet_names, sizes, incomes(sizes), least, strict=True
    ):
        if income < wanted * (1 - 1e-3):
            raise NoEquilibrium(
                f"{market.name}: no equilibrium, because no fleet of {name} earns its "
                f"reservation_income of {wanted:g} an hour; the most is {income:.4g}, with "
                f"{size:,.0f} taxis"
            )
    return _checked(dataclasses.replace(market, size=sizes), "fast")


def _checked(market: Market, method: str) -> Equilibrium:
    settings = market.scenario.solver
    tolerance = settings.residual or DEFAULT_RESIDUAL[method]
    outcome = (_paper if method == "paper" else _fast)(market, tolerance)
    failed = {key: value for key, value in outcome.conditions.items() if value > tolerance}
    margin = UNSERVED_MARGIN if settings.unserved_margin is None else settings.unserved_margin
    on_edge = list(failed) == ["unserved_zones"]
    accepted = on_edge and failed["unserved_zones"] <= margin
    equilibrium = tabulate(market, method, outcome, converged=accepted or not failed)
    equilibrium = dataclasses.replace(equilibrium, warnings=cautions(equilibrium))
    if accepted:
        warning = (
            f"There is no exact equilibrium, because {_edge(market, outcome)}. It is left "
            f"unserved, as a solver.unserved_margin of {margin:g} allows. All else holds."
        )
        return dataclasses.replace(equilibrium, warnings=[warning, *equilibrium.warnings])
    if on_edge:
        needed = math.ceil(failed["unserved_zones"] * 100) / 100
        raise NotConverged(
            f"{market.name}: no exact equilibrium found: {_edge(market, outcome)}; to leave it "
            f"unserved, set solver.unserved_margin={needed:g}",
            equilibrium,
        )
    if failed:
        raise NotConverged(_explain(market, method, failed, tolerance), equilibrium)
    return equilibrium


def _edge(market: Market, outcome: Outcome) -> str:
    surplus = unserved_surplus(market, outcome.solution)
    offer, zone = np.argwhere(surplus == surplus.max())[0]
    return (
        f"zone {market.zone_ids[zone]} is on the edge for fleet "
        f'"{market.fleet_names[market.offers.fleet[offer]]}". Unserved, it could draw '
        f"{surplus.max():.2%} more taxis than customers, but serving it takes taxis from the rest "
        "and then a zone fails"
    )


def try_to_solve(market: Market, solver: FastSolver, tolerance: float) -> Outcome | None:
    """One solve of many in a search, which passes over zones on the edge; None if it fails."""
    try:
        with np.errstate(all="ignore"):
            outcome = solver.solve(market, tolerance, market.scenario.solver.max_iterations)
    except (Shortage, ArithmeticError, np.linalg.LinAlgError):
        return None
    return outcome if outcome.error_in_served <= DEFAULT_RESIDUAL["fast"] else None


def _paper(market: Market, tolerance: float) -> Outcome:
    with one_blas_thread():
        outcome = solve_as_published(market, tolerance, market.scenario.solver.max_iterations)
    if market.captive.any() and max(outcome.conditions.values()) > tolerance:
        _fast(market, tolerance)  # Raises if the fleet is the cause.
    return outcome


def _fast(market: Market, tolerance: float) -> Outcome:
    solver = FastSolver(market)
    try:
        return solver.solve(market, tolerance, market.scenario.solver.max_iterations)
    except Shortage:
        return solve_from_above(market, tolerance, solver)


def _explain(market: Market, method: str, failed: dict[str, float], tolerance: float) -> str:
    worst = max(failed, key=lambda key: failed[key])
    advice = f"raise solver.max_iterations or solver.residual, or {EXTREME}"
    if method == "paper":
        advice = "use the fast method, which also handles zones too thin to serve"
    return (
        f"{market.name}: the {method} method did not converge: {worst} is off by "
        f"{failed[worst]:.1e}, against a target of {tolerance:g}; {advice}"
    )


def solve_from_above(market: Market, tolerance: float, solver: FastSolver) -> Outcome:
    """Come down to the market's fleets from ample ones, or raise `FleetTooSmall`."""
    scenario, sizes = market.scenario, market.size / market.scenario.market_size

    def attempt(sizes: Floats, solver: FastSolver) -> Outcome | None:
        resized = dataclasses.replace(market, size=sizes * scenario.market_size)
        try:
            return solver.solve(resized, tolerance, scenario.solver.max_iterations)
        except Shortage as shortage:
            starved.append(shortage.zone)
            return None

    starved: list[int] = []
    short, enough = 1.0, 2.0
    while not attempt(enough * sizes, solver):
        short, enough = enough, 4 * enough
        if enough * sizes.sum() > 1e13:
            raise FleetTooSmall(
                f"{market.name}: {_why_no_fleet_serves(market, starved[0])}{_patience_hint(market)}"
            )
    # The shortage may only have been congestion overshooting after a cold start.
    if outcome := attempt(sizes, solver):
        return outcome
    # With several offers the boundary is ragged, and slow to find to the last taxi.
    exact = len(market.offers.fleet) == 1 and not market.corners
    while enough - short > max(0.1 / sizes.max(), (1e-6 if exact else 0.01) * enough):
        middle = (short + enough) / 2
        short, enough = (short, middle) if attempt(middle * sizes, solver) else (middle, enough)
    # Name only sizes that the user can solve from cold.
    for margin in (0.0, *np.geomspace(0.001, 1, 11)):
        least = np.ceil(enough * (1 + margin) * sizes)
        outcome = attempt(least, FastSolver(market))
        if outcome and max(outcome.conditions.values()) <= tolerance:
            break
    smallest = dict(zip(market.fleet_names, map(int, least), strict=True))
    which = "fleet that has one is" if exact else "that we find in these proportions is"
    raise FleetTooSmall(
        f"{market.name}: no equilibrium, because customers with no other mode need more taxis "
        f"than there are; the smallest {which} "
        + ", ".join(f"fleets.{name}.size={size}" for name, size in smallest.items())
        + _patience_hint(market),
        smallest,
    )


def _why_no_fleet_serves(market: Market, zone: int) -> str:
    why = (
        f"no fleet of any size can serve this demand: zone {market.zone_ids[zone]} draws too few "
        "taxis, even when none has to search there"
    )
    weighing = [name for name, fleet in market.scenario.fleets.items() if fleet.fare_weight]
    if weighing:
        key = dotted("fleets", weighing[0], "fare_weight")
        return (
            f"{why}. Drivers weigh the next fare, and the more taxis there are, the more hours a "
            f"better fare elsewhere is worth to them; lower {key}"
        )
    return f"{why}; lower the search_dispersion, or check the links that lead to it"


def _patience_hint(market: Market) -> str:
    if market.counted_patience or "app" in market.offers.service:
        return ""
    unset = "" if market.scenario.customers.patience else " and customers.patience"
    return f". Or let customers give up: set solver.counts_patience=true{unset}"
