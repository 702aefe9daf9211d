"""The check must notice each way in which an answer can be wrong."""

from dataclasses import replace

import numpy as np
import pytest
from markets import build, shuttle, town

import flagfall
from flagfall.equilibrium.check import check
from flagfall.equilibrium.fast.balance import Balance
from flagfall.equilibrium.fast.solver import FastSolver
from flagfall.equilibrium.fast.streets import first_meeting_terms
from flagfall.equilibrium.solution import skims_at
from flagfall.market.equations import meeting


@pytest.fixture(scope="module")
def solved():
    market = build(town())
    return market, FastSolver(market).solve(market, 1e-8, 60).solution


def with_plan(state, **changes):
    return replace(state, plan=replace(state.plan, **changes))


def detour(market, state):
    """Send some cars round a loop: flows still balance, but routes are no longer cheapest."""
    flow, network = state.flow.copy(), market.network
    flow[0, network.tail + network.head == 1] += 50
    return replace(state, flow=flow)


def longer_search_in_one_zone(market, state):
    return with_plan(state, search=state.plan.search * [1.05, 1, 1, 1, 1, 1])


SPOILERS = {
    "route_gap": detour,
    "link_flows": lambda market, state: replace(state, flow=state.flow * 0.9),
    "mode_shares": lambda market, state: with_plan(state, wait=state.plan.wait * 2),
    "drivers_logit": longer_search_in_one_zone,
    "flow_balance": lambda market, state: with_plan(state, vacant=state.plan.vacant * 1.01),
    "meeting_law": lambda market, state: with_plan(state, wait=state.plan.wait * 1.01),
    "fleet_hours": lambda market, state: with_plan(state, search=state.plan.search + 0.01),
}


def test_a_solution_passes(solved):
    assert max(check(*solved).values()) <= 1e-8


@pytest.mark.parametrize("condition", SPOILERS)
def test_a_spoilt_solution_fails(solved, condition):
    market, state = solved
    assert check(market, SPOILERS[condition](market, state))[condition] > 1e-3


def test_a_zone_left_unserved_without_cause_fails(solved):
    market, state = solved
    balance = Balance(
        market,
        skims_at(market, state.flow.sum(axis=0), state.time),
        first_meeting_terms(market, market.network.free_time),
    )
    log_idle = np.log(market.offers.friction / state.plan.wait)
    log_idle[0, 2] = -np.inf
    assert check(market, replace(state, plan=balance.at(log_idle).plan))["unserved_zones"] > 0.5


def test_nan_fails(solved):
    market, state = solved
    assert check(market, with_plan(state, vacant=state.plan.vacant * np.nan))["flow_balance"] >= 1


def test_the_fast_solver_knows_the_meeting_law_from_one_module(monkeypatch):
    """With another law there, it finds that law's equilibrium, and only the check objects."""
    monkeypatch.setattr(meeting, "customer_wait", lambda friction, idle: friction / idle**0.8)
    monkeypatch.setattr(meeting, "idle_taxis_for_wait", lambda f, wait: (f / wait) ** 1.25)
    with pytest.raises(flagfall.NotConverged, match="meeting_law") as failure:
        flagfall.solve(build(town(), {"solver.max_iterations": 15}))
    result = failure.value.result
    assert [name for name, error in result.conditions.items() if error > 1e-6] == ["meeting_law"]
    idle, wait = (result.zones[key].to_numpy(float) for key in ("idle_taxis", "customer_wait_h"))
    assert wait == pytest.approx(1.0 / idle**0.8)


def test_every_solve_of_a_search_keeps_to_one_thread(monkeypatch):
    from threadpoolctl import ThreadpoolController

    libraries, threads, solve = ThreadpoolController(), set(), np.linalg.solve

    def watched(*arguments):
        threads.update(each["num_threads"] for each in libraries.select(user_api="blas").info())
        return solve(*arguments)

    monkeypatch.setattr(np.linalg, "solve", watched)
    with libraries.limit(limits=2):
        flagfall.optimize(build(shuttle()))
    assert threads == {1}
