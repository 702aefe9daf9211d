"""Any exponents, and customers who give up: against roots and chains that the tests work out."""

import itertools

import numpy as np
import pytest
import scipy
from markets import build, corners, everything, one_zone, taxi_town, town, two_towns

import flagfall
from flagfall.viz.text.parts import writeup_of

HAIL = "fleets.taxi.hail"


def law(a, b, patience=None, service=HAIL):
    keys = {f"{service}.taxi_exponent": a, f"{service}.customer_exponent": b}
    return keys | (
        {"customers.patience": patience, "solver.counts_patience": True} if patience else {}
    )


@pytest.mark.parametrize("size", [1, 50])
@pytest.mark.parametrize(
    ("taxis", "a", "b", "patience", "rides", "minutes"),
    [
        (20, 1, 1, None, 60, 3.0),
        (20, 1, 1, 0.25, 52.404, 1.899),
        (12, 1, 1, 0.25, 40, 5.0),
        (20, 0.5, 1, None, 60, 6.708),
        (20, 0.7, 0.7, None, 60, 9.576),
        (20, 0.7, 0.7, 0.25, 45.260, 3.685),
    ],
)
def test_one_zone_has_the_roots_of_its_one_equation(size, taxis, a, b, patience, rides, minutes):
    market = build(one_zone(60, 0.25, taxis, 0.25), law(a, b, patience) | {"market_size": size})
    fleet = flagfall.solve(market).fleets.iloc[0]
    assert fleet["rides_per_hour"] / size == pytest.approx(rides, rel=1e-3)
    assert fleet["customer_wait_h"] * 60 == pytest.approx(minutes, rel=1e-3)
    assert fleet["abandoned_per_hour"] / size == pytest.approx(60 - rides, rel=1e-3, abs=1e-9)


@pytest.mark.parametrize(("a", "b"), [(1, 1), (0.7, 0.5)])
def test_a_small_zone_has_the_stationary_distribution_of_its_markov_chain(a, b):
    # So quick a market that its states a minute apart are nearly independent.
    taxis, rate, ride, friction, patience = 4, 240.0, 0.0125, 0.0125, 0.0125
    states = list(itertools.product(range(taxis + 1), range(30)))  # Idle taxis, customers.
    flows = np.zeros((len(states),) * 2)
    for row, (n, c) in enumerate(states):
        moves = {
            (n, c + 1): rate,
            (n, c - 1): c / patience,
            (n + 1, c): (taxis - n) / ride,
            (n - 1, c - 1): n**a * c**b / friction,
        }
        for state, speed in moves.items():
            if state in states:
                flows[row, states.index(state)] = speed
    exact = scipy.linalg.null_space((flows - np.diag(flows.sum(axis=1))).T)[:, 0]

    data = one_zone(rate, ride, taxis, friction, rides="exponential")
    model, seen = flagfall.build_model(build(data, law(a, b, patience))), np.zeros(len(states))
    for _ in range(6000):
        model.step()
        seen[states.index((model.idle.item(), model.waiting.item()))] += 1
    assert np.abs(seen / seen.sum() - exact / exact.sum()).sum() / 2 < 0.04  # Noise gives 0.025.


@pytest.mark.parametrize("data", [town, taxi_town, everything])
@pytest.mark.parametrize(("a", "b"), [(0.5, 1), (0.7, 0.7), (0.4, 0.4), (1.2, 1.2)])
def test_the_check_passes_and_the_market_size_leaves_times_alone(data, a, b):
    small, large = (
        flagfall.solve(build(data(), law(a, b, 0.2) | {"market_size": size})).fleets
        for size in (1, 7)
    )
    assert large["customer_wait_h"].tolist() == pytest.approx(
        small["customer_wait_h"].tolist(), 1e-4
    )


@pytest.mark.parametrize("taxis", [0.5, 5, 40])
def test_with_patience_any_fleet_has_an_equilibrium_and_fewer_taxis_cost_riders(taxis):
    market = build(two_towns(), law(1, 1, 0.25) | {"fleets.taxi.size": taxis})
    result = flagfall.compare(market, {"fleets.taxi.size": "-20%"})
    totals = result.summary()["cases"][0]["totals"]
    assert totals["abandoned_per_hour"]["base"] + totals["taxi_trips_per_hour"][
        "base"
    ] == pytest.approx(150)
    assert totals["consumer_surplus_per_hour"]["difference"] < 0
    assert totals["service_gain_per_hour"]["difference"] == pytest.approx(
        totals["consumer_surplus_per_hour"]["difference"]
    )
    assert "get no taxi" in writeup_of(result).answer
    assert "get no taxi" in writeup_of(result.base).answer


def test_too_few_taxis_name_the_key():
    with pytest.raises(flagfall.FleetTooSmall, match=r"solver\.counts_patience"):
        flagfall.solve(build(two_towns(), {"fleets.taxi.size": 30}))


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [[], list(range(1, 10))])
def test_the_simulation_agrees_by_hail_and_at_ranks(ranks, shared):
    keys = law(0.7, 0.7, 0.25) | {"market_size": 10, f"{HAIL}.ranks": ranks}
    result = flagfall.validate(
        flagfall.load(shared / "cases/nine-zones/s.toml", keys), 6, replications=4
    )
    assert "abandoned_per_hour" in set(result.deciding["metric"])
    assert result.verdict == "agrees"


@pytest.mark.slow
def test_calibrate_recovers_known_exponents():
    market = build(one_zone(1500, 0.1, 250, 0.6), law(0.6, 0.8))
    found = flagfall.calibrate(market, 8, warm_up=1, replications=3, exponents=True, workers=1)
    fit = found.summary()["exponents"]["taxi"]["hail"]
    assert fit["taxi_exponent"]["estimate"] == pytest.approx(0.6, abs=0.05)
    assert fit["customer_exponent"]["estimate"] == pytest.approx(0.8, abs=0.05)
    assert fit["returns"] == "increasing"


@pytest.mark.parametrize(
    ("data", "keys", "words"),
    [
        (two_towns(), law(0, 1), "from 0.1 to 2"),
        (two_towns(), law(1, 7), "from 0.1 to 2"),
        (two_towns(), {"customers.patience": -1}, "above 0"),
        (corners(hail={}), law(0.5, 1), "the streets decide"),
        (corners(app={}), law(0.5, 1, service="fleets.taxi.app"), "follow from the streets"),
        (corners(app={}), {"solver.counts_patience": True}, "no queue"),
    ],
)
def test_a_key_that_cannot_be_taken_is_refused(data, keys, words):
    with pytest.raises(flagfall.InputError, match=words):
        build(data, keys)


@pytest.mark.parametrize("keys", [law(0.5, 1), law(1, 1, 0.25)])
def test_the_published_method_refuses_both(keys):
    with pytest.raises(flagfall.InputError, match="does not cover"):
        flagfall.solve(build(town(), keys), "paper")
