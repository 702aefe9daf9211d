"""Any legal scenario, however extreme, ends in a checked answer or a clear error."""

import json
import re
import shlex
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import build, everything, fleet, link, scenario, shuttle, town, trip

import flagfall
from flagfall.equilibrium.check import check

KEYS = [
    "classes.{kind}.mode_dispersion",
    "classes.{kind}.value_of_time",
    "classes.{kind}.value_of_waiting",
    "classes.{kind}.bias.taxi",
    "fleets.taxi.size",
    "fleets.taxi.cost_per_hour",
    "fleets.taxi.cost_per_km",
    "fleets.taxi.fare_per_km",
    "fleets.taxi.fare_per_delay_hour",
    "fleets.taxi.flag_fall",
    "fleets.taxi.search_dispersion",
    "fleets.taxi.hail.friction",
    "network.{road}.time",
    "network.{road}.capacity",
    "network.{road}.a",
    "network.intrazonal_time",
    "demand.scale",
    "demand.elasticity",
    "market_size",
]
EXTREMES = [1e-300, 1e-12, 1e-6, 1e-3, 100.0, 1e4, 1e8, 1e12]


def two_towns():
    links = [link(*ends, 0.2, length=9.0, capacity=1800.0, a=0.15) for ends in ((1, 2), (2, 1))]
    prices = {"flag_fall": 4.0, "fare_per_km": 3.0, "cost_per_hour": 50.0, "search_dispersion": 0.2}
    demand = {"trips": [trip(1, 2, 900.0), trip(2, 1, 600.0)]}
    taxi = fleet(250, hail={"friction": 2.0}, **prices)
    return scenario({"links": links}, demand, taxi, car={"cost_per_km": 3.0})


@st.composite
def extreme_scenarios(draw):
    data = draw(st.sampled_from([two_towns, shuttle, town, everything]))()
    road = "grid" if "grid" in data["network"] else "links.1"
    changes = draw(
        st.dictionaries(st.sampled_from(KEYS), st.sampled_from(EXTREMES), min_size=1, max_size=3)
    )
    kind = next(iter(data["classes"]))
    overrides = {key.format(kind=kind, road=road): value for key, value in changes.items()}
    return data, overrides | {f"network.{road}.b": draw(st.sampled_from([4.0, 1.0, 20.0]))}


def assert_answer_or_clear_error(job):
    try:
        result = job()
    except flagfall.FlagfallError as error:
        failure = error
    else:
        json.dumps(result.summary(), allow_nan=False)
        return result
    assert len(str(failure).splitlines()) == 1
    assert "nan" not in str(failure).split()
    if isinstance(failure, flagfall.NotConverged):
        json.dumps(failure.result.summary(), allow_nan=False)
    return None


@pytest.mark.slow
@settings(max_examples=60)
@given(extreme_scenarios(), st.sampled_from(["fast", "fast", "paper"]))
def test_solving(case, method):
    data, overrides = case
    overrides["solver.max_iterations"] = 15
    result = assert_answer_or_clear_error(lambda: flagfall.solve(build(data, overrides), method))
    if result is not None:
        errors = check(result.market, result.state)
        assert errors.pop("unserved_zones") <= (0.1 if result.warnings else 1e-4)
        assert max(errors.values()) <= 1e-4


@pytest.mark.slow
@settings(max_examples=60)
@given(extreme_scenarios())
def test_simulating(case):
    def simulate():
        market = build(*case)
        # Legal but merely slow: fewer hours for more trips, and no huge fleet.
        if 3e4 < market.size.sum() <= 2e6 or 1e6 < market.trips.rate.sum() <= 5e7:
            raise flagfall.InputError("skipped for its size")
        return flagfall.simulate(market, min(0.25, 5000 / market.trips.rate.sum()), workers=1)

    if (run := assert_answer_or_clear_error(simulate)) is not None:
        rows = run.replications
        ended = rows[["completed", "riding_at_end", "waiting_at_end", "abandoned"]].sum(axis=1)
        assert rows["requests"].tolist() == ended.tolist()


@pytest.mark.parametrize("dispersion", [100, 300])
def test_travellers_who_hardly_err_get_an_answer_or_its_cause(
    dispersion, flagfall_command, scenario_file
):
    setting = f"classes.everyone.mode_dispersion={dispersion}"
    done = flagfall_command("solve", scenario_file(two_towns()), "--set", setting, "--json")
    assert done.exit_code in (0, 3)
    assert json.loads(done.stdout)["converged"] or "dispersions" in done.stderr


def test_no_kernel_runs_for_ever_on_costs_that_make_no_sense():
    """In a process of its own, since only a kill would end one that did."""
    code = """
import numpy as np, flagfall
from flagfall.equilibrium.assignment.algorithm_b import Assignment
network, rng = flagfall.load("tolled-monopoly").network, np.random.default_rng(1)
for value in [np.nan, np.inf, -np.inf, -5.0, 1e308] * 10:
    extra = np.where(rng.random((2, network.links)) < 0.3, value, 0.0)
    try:
        Assignment(network, extra).solve(rng.random((2, 6, 6)) * 900, 1e-9, 20)
    except FloatingPointError:
        pass
"""
    subprocess.run([sys.executable, "-W", "ignore", "-c", code], timeout=200, check=True)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on memory")
@pytest.mark.parametrize("command", ["solve", "simulate"])
def test_a_market_too_large_for_the_memory_is_refused_at_once(command, tmp_path):
    size = "--set network.grid.rows=60 --set network.grid.columns=60"
    program = f"{shlex.quote(sys.executable)} -m flagfall"
    line = f"ulimit -v 4000000; exec {program} {command} grid-single {size}"
    done = subprocess.run(line, shell=True, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert re.fullmatch(r"error: .*3,600 zones .* needs about .* GB of memory.*\n", done.stderr)


def test_too_many_replications_for_the_memory_are_refused(monkeypatch):
    market = flagfall.load("grid")
    monkeypatch.setattr("flagfall.market.support.limits.free_memory", lambda: 4e9)
    with pytest.raises(flagfall.InputError, match=r"GB of memory.*replications"):
        flagfall.simulate(market, replications=5000)
