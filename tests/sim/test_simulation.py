import gc
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import mesa
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import build, random_markets, shuttle, town

import flagfall
from flagfall.market.equations.beliefs import FIRST_SEARCH, FIRST_WAIT, Beliefs, Observation
from flagfall.market.support.threads import with_threads
from flagfall.sim.agents import TaxiState
from flagfall.sim.model import TaxiModel
from flagfall.sim.taxi import Taxi


@pytest.mark.slow
@settings(max_examples=25)
@given(random_markets(), st.integers(0, 1000))
def test_taxis_and_customers_are_conserved(market, seed):
    model = TaxiModel(market, np.random.SeedSequence(seed))
    pools = [pool for row in model.pools for pool in row]
    for _ in range(40):
        model.step()
        states = Counter(taxi.state for taxi in model.agents)
        riding = sum(pool.pickups - pool.dropoffs for pool in pools)
        assert states.total() == sum(market.whole_taxis)
        assert states[TaxiState.IDLE] == model.idle.sum()
        assert states[TaxiState.OCCUPIED] == riding
        assert states[TaxiState.VACANT] == np.sum(model.heading)
        chose_taxi = model.trips_by_mode[: model.travellers.car].sum()
        assert chose_taxi == model.waiting.sum() + riding + sum(pool.dropoffs for pool in pools)

        on_road = set(model.roads.traffic.journeys["taxi"].tolist()) - {-1}
        driving = {taxi.unique_id for taxi in model.agents if taxi.state != TaxiState.IDLE}
        assert (
            {taxi.unique_id for taxi in model.agents if taxi.state == TaxiState.VACANT}
            <= on_road
            <= driving
        )
    assert all(isinstance(taxi, mesa.Agent) for taxi in model.agents)


@pytest.mark.slow
def test_a_seed_gives_one_result_for_any_number_of_workers():
    one, two = (flagfall.simulate(build(town()), 1, replications=3, workers=n) for n in (1, 2))
    for name, table in one.tables().items():
        pd.testing.assert_frame_equal(table, two.tables()[name], check_exact=True)


def test_seeds_and_replications_never_share_a_stream():
    runs = [
        flagfall.simulate(build(town()), 0.5, seed=seed, replications=3, workers=1)
        for seed in (1, 2)
    ]
    assert pd.concat(run.replications for run in runs)["customer_wait_h"].is_unique


def test_a_collapsing_market_cannot_look_healthy():
    """150 taxis can carry 500 of the 1,000 customers an hour."""
    run = flagfall.simulate(build(shuttle(150)), 6)
    counts = run.replications.iloc[0]
    assert not run.settled
    assert any("waiting customers" in reason for reason in run.unsettled)
    assert 2700 < run.summary()["waiting_at_end"] < 3300
    assert counts["longest_wait_at_end_h"] > 4
    assert counts["requests"] == counts[["completed", "riding_at_end", "waiting_at_end"]].sum()


def test_taxis_keep_to_their_area():
    links = flagfall.simulate(build(town(), {"fleets.taxi.area": [1, 2, 5]}), 1).links
    inside = links["from"].isin([1, 2, 5]) & links["to"].isin([1, 2, 5])
    assert ((links["occupied_flow"] + links["vacant_flow"] > 0) == inside).all()


def test_stale_beliefs_fade_back_to_the_starting_ones():
    beliefs, none = Beliefs(build(town())), np.zeros((1, 6))
    for _ in range(120):
        beliefs.observe(1 / 60, Observation(none + 5, none + 5, none, none + 150, none + 300, []))
    assert np.allclose(beliefs.wait, 0.5, rtol=0.01)
    assert np.allclose(beliefs.search("live"), 1.0, rtol=0.01)
    for _ in range(40 * 60):
        beliefs.observe(1 / 60, Observation(*[none] * 5, []))
    assert np.allclose(beliefs.wait, FIRST_WAIT, rtol=0.01)
    assert np.allclose(beliefs.search("live"), FIRST_SEARCH, rtol=0.01)


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_simulating_never_loads_the_solver(tmp_path):
    script = tmp_path / "sim.py"  # A user's own sim.py must not shadow ours.
    script.write_text(
        "import sys, flagfall\n"
        "run = flagfall.simulate(flagfall.load('dispatch'), 1, replications=2, workers=2)\n"
        "print(run.rides > 0, 'flagfall.equilibrium' in sys.modules)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["True", "False"]


def test_threads_change_no_result(monkeypatch):
    def tables(threads):
        market = flagfall.load("grid", {"market_size": 0.05})
        solved = with_threads(threads, flagfall.solve, market)
        return solved.links, flagfall.simulate(market, 0.3, workers=threads).links

    alone, split = tables(1), []
    monkeypatch.setattr("flagfall.market.support.threads.LEAST_WORK", 1)
    monkeypatch.setattr(
        "flagfall.market.support.threads.ThreadPoolExecutor",
        lambda count: split.append(count) or ThreadPoolExecutor(count),
    )
    for found, expected in zip(tables(3), alone, strict=True):
        assert found.equals(expected)
    assert set(split) == {3}


@pytest.mark.parametrize("record", [False, True])
def test_a_finished_run_leaves_no_taxi_in_memory(record):
    def taxis():
        return sum(type(each) is Taxi for each in gc.get_objects())

    market = flagfall.load("dispatch")
    flagfall.simulate(market, 0.1, record=record)  # Compiling may hold on to the first run.
    before = taxis()
    flagfall.simulate(market, 0.1, record=record)
    assert taxis() <= before
