import math

import numpy as np
import pandas as pd
import pytest
from checks import assert_near, simulated
from markets import build, one_zone, town

import flagfall
from flagfall.market.equations.beliefs import Beliefs, Observation
from flagfall.sim.agents import REASONS
from flagfall.validation.assumptions.findings import findings
from flagfall.validation.assumptions.laws import Laws

pytestmark = pytest.mark.xdist_group("assumptions")  # One process, so the fixture runs once.


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    out = tmp_path_factory.mktemp("assumptions")
    market = build(town(), {"fleets.taxi.hail.friction": 2.0, "fleets.taxi.search_dispersion": 0.3})
    result = flagfall.assumptions(market, 6, quick=True, out=out)
    assert flagfall.open_run(out).summary == result.summary()
    assert {path.stem for path in out.glob("figures/*.png")} == {"ranking", "laws"}
    return result


def wait_gap(result, case):
    return result.effects.set_index(["case", "metric"]).loc[case, "customer_wait_h"]["gap"]


@pytest.mark.slow
def test_the_excess_wait_falls_as_the_market_grows(result):
    gaps = [wait_gap(result, case) for case in ("market x 0.05", "market x 0.2", "as given")]
    assert gaps[0] > 2 * gaps[1] > 4 * gaps[2]


@pytest.mark.slow
def test_poor_information_ranks_above_the_market_as_given(result):
    rank = result.cases.set_index("case")["rank"]
    assert (
        max(rank["experience only"], rank["fixed beliefs"], rank["news 15 min late"])
        < rank["as given"]
    )
    assert result.cases["largest_gap"].is_monotonic_decreasing


@pytest.mark.slow
def test_the_laws_come_out_of_the_streets(result):
    """Cruising: one taxi covers the streets in the friction's time. Dispatch: the mean grid
    distance to the nearest of n points in a unit square is about sqrt(pi / 8 n).
    """
    fit = result.fits.set_index(["service", "parameter"])["estimate"]
    assert fit["hail", "exponent"] == pytest.approx(-1, abs=0.15)
    assert fit["dispatch", "exponent"] == pytest.approx(-0.5, abs=0.1)
    assert fit["hail", "friction"] == pytest.approx(14**2 * 0.2 / 20, rel=0.15)
    assert fit["dispatch", "coefficient"] == pytest.approx(math.sqrt(math.pi / 8) * 0.14, rel=0.3)


@pytest.mark.slow
def test_overloaded_dispatch_spends_two_thirds_of_a_side_on_each_pickup(result):
    fetch = 2 / 3 * 2.8 / 20
    light, heavy = result.collapse.iloc[0], result.collapse.iloc[-1]
    assert heavy["share_fetching"] == pytest.approx(fetch / (fetch + 0.15), rel=0.03)
    assert heavy["share_served"] < 0.75 < 0.95 < light["share_served"]


@pytest.mark.slow
def test_the_threshold_is_worked_out_from_the_tables(result):
    """With a shortfall of 3 / n, the prediction is 10% too low at 30 idle taxis."""
    idle = np.array([10.0, 20, 60])
    cases = pd.DataFrame({"case": ["a", "b", "as given"], "assumption": "the market is large"})
    cases = cases.assign(market_size=idle, idle_taxis_per_zone=idle, settled=True)
    gap = 1 / (1 - 3 / idle) - 1
    effects = cases[["case"]].assign(metric="customer_wait_h", simulated=1.0, gap=gap)

    def sentences(half):
        table = effects.assign(gap_low=gap - half, gap_high=gap + half)
        return " ".join(
            findings(cases, table, Laws(result.fits, result.law_points, result.collapse))
        )

    assert "Below about 30 idle taxis" in sentences(0.01)
    assert "with a, customer wait is +42.9%" in sentences(0.01)
    assert "too noisy to say" in sentences(0.5)
    assert "No case moves" in sentences(0.5)


@pytest.mark.parametrize("service", ["hail", "dispatch"])
def test_streets_never_read_the_friction(service):
    streets = {f"fleets.taxi.{service}.streets.side": 2.0}
    one, other = (
        flagfall.simulate(build(one_zone(100.0, 0.1, 40, f, service), streets), 1)
        for f in (0.01, 50.0)
    )
    assert one.rides > 50
    assert one.summary() == other.summary()


@pytest.mark.slow
def test_impatient_customers_race_the_meeting_clock():
    """Picked up at 40 / 0.8 = 50 an hour and leaving at 25, a third give up."""
    data = one_zone(600.0, 0.0, 40, 0.8) | {"customers": {"patience": 1 / 25}}
    run = simulated(data, 4, 0.5)
    assert_near(run, "rides_per_hour", 400, precision=0.1)
    assert_near(run, "customer_wait_h", 1 / 75, precision=0.1)
    lost = run.abandoned.set_index("reason")["trips_per_hour"]
    assert lost.to_dict() == pytest.approx(
        dict.fromkeys(REASONS, 0) | {"out of patience": 200}, rel=0.05
    )


def test_impatient_drivers_give_up_at_their_rate_and_go_elsewhere():
    run = flagfall.simulate(build(town(), {"drivers.patience": 0.25}), 4, warm_up=1)
    fleet = run.fleets.loc["taxi"]
    assert fleet["searches_given_up_per_hour"] == pytest.approx(4 * fleet["idle_taxis"], rel=0.05)
    assert fleet["vacant_km_per_hour"] > 2 * fleet["searches_given_up_per_hour"]


def requests_by_minute(overrides, minutes):
    model, counts = flagfall.build_model(build(one_zone(3000.0, 0.0, 5, 1e9), overrides)), [0]
    for _ in range(minutes):
        model.step()
        counts.append(model.pools[0][0].requests)
    return np.diff(counts)


def test_bursts_keep_the_mean_and_raise_the_variance():
    """Geometric groups of mean m have a variance 2 m - 1 times Poisson's."""
    counts = requests_by_minute({"demand.burst_size": 5.0}, 1200)
    assert counts.mean() == pytest.approx(50, rel=0.04)
    assert counts.var() == pytest.approx(9 * 50, rel=0.15)


def test_a_profile_scales_each_hour_and_repeats():
    hourly = requests_by_minute({"demand.profile": [0.5, 2.0]}, 180).reshape(3, 60).sum(axis=1)
    assert hourly == pytest.approx([1500, 6000, 1500], rel=0.08)


def test_what_each_kind_of_driver_believes():
    keys = {"delay": 0.5, "search_time": 0.2, "search_time_by_zone": {"2": 0.7}}
    beliefs, none = Beliefs(build(town(), {"drivers": keys})), np.zeros((1, 6))
    for minute in range(200):
        idle = 300 if minute < 180 else 30
        beliefs.observe(
            1 / 60, Observation(none + 10, none + 10, none + 10 * 0.9, none, none + idle, [])
        )
    assert beliefs.search("live") == pytest.approx(none + 300 / 600, rel=0.01)  # Not yet 30.
    assert beliefs.search("experience") == pytest.approx(none + 0.9, rel=0.01)
    assert beliefs.search("fixed").tolist() == [[0.2, 0.7, 0.2, 0.2, 0.2, 0.2]]


def test_a_share_of_drivers_is_informed():
    model = flagfall.build_model(build(town(), {"drivers.informed_share": 0.3}))
    assert np.mean([taxi.informed for taxi in model.agents]) == pytest.approx(0.3, abs=0.06)
