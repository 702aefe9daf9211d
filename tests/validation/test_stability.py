"""The critical delay, against closed forms, reference values and the rules stepped through time."""

import math

import numpy as np
import pytest
from fluid import STEP, disturbed
from markets import build, everything, fleet, link, one_zone, scenario, town, travellers, trip
from scipy.optimize import brentq
from scipy.special import lambertw

import flagfall
from flagfall.validation.stability.feedback import Feedback
from flagfall.validation.stability.roots import fastest_root, growing_roots

STALE = 1 / 120  # Beliefs are refreshed each minute.


def edge_of(data, overrides=None):
    return flagfall.stability(build(data, overrides), points=1)


def two_zones(drive=0.1, dispersion=0.1):
    """Everyone rides to the other zone, and is met at once."""
    taxi = fleet(20_000, hail={"friction": 1e-4}, search_dispersion=dispersion)
    trips = [trip(1, 2, 20_000.0), trip(2, 1, 20_000.0)]
    return scenario({"links": [link(1, 2, drive), link(2, 1, drive)]}, {"trips": trips}, taxi)


def two_zone_edge(drive, dispersion, informed=1.0):
    """The gap x in idle taxis obeys x'(t) = -k (x(t - delay) + x(t - delay - drive)).

    k = 2 gain p (1 - p), where p is the share that stays.
    """
    gain = 60 * dispersion
    stay = 1 / (1 + math.exp(-gain * drive))
    k = 2 * informed * gain * stay * (1 - stay)
    frequency = brentq(lambda w: w - 2 * k * math.cos(w * drive / 2), 0, math.pi / drive)
    return math.pi / 2 / frequency - drive / 2 - STALE, math.tau / frequency


@pytest.mark.parametrize(
    ("drive", "dispersion", "informed"),
    [(0.1, 0.1, 1.0), (0.02, 0.5, 1.0), (0.3, 0.02, 1.0), (0.1, 0.1, 0.4)],
)
def test_two_zones_match_the_delay_equation(drive, dispersion, informed):
    drivers = {"drivers.informed_share": informed, "drivers.uninformed": "fixed"}
    found = edge_of(two_zones(drive, dispersion), drivers)
    expected = two_zone_edge(drive, dispersion, informed)
    assert (found.critical_delay_h, found.period_h) == pytest.approx(expected, rel=2e-3)
    assert sorted(found.pattern["swing"]) == pytest.approx([-1, 1], abs=1e-4)
    assert [len(side) for side in found.summary()["swinging_zones"]] == [1, 1]


def test_the_region_solves_each_dispersion_afresh():
    region = flagfall.stability(build(two_zones()), points=5).region
    assert list(region["search_dispersion"]) == pytest.approx([0.025, 0.05, 0.1, 0.2, 0.4])
    expected = [two_zone_edge(0.1, each)[0] for each in region["search_dispersion"]]
    assert list(region["critical_delay_h"]) == pytest.approx(expected, rel=2e-3)


def two_services(dispersion):
    data = one_zone(20_000, 0.2, 10_000, 1e-4)
    data["fleets"]["taxi"] |= {"dispatch": {"friction": 1e-4}, "service_dispersion": dispersion}
    return data


def test_one_zone_with_two_services_is_the_classic_delay_equation():
    """x'(t) = -k x(t - delay) is stable up to k delay = pi / 2, where its period is 4 delays."""
    found = edge_of(two_services(5.0))
    assert found.critical_delay_h == pytest.approx(math.pi / 10 - STALE, rel=1e-3)
    assert found.period_h == pytest.approx(math.tau / 5, rel=1e-3)


def test_a_market_can_be_unstable_with_no_delay():
    """The root of s = -k exp(-s lag) is Lambert's W(-k lag) / lag."""
    found = edge_of(two_services(300.0))
    root = lambertw(-300 * STALE) / STALE
    assert (found.stable, found.critical_delay_h) == (False, 0)
    assert found.period_h == pytest.approx(math.tau / root.imag, rel=1e-3)


def test_with_nowhere_else_to_go_no_delay_matters():
    found = edge_of(one_zone(1000, 0.2, 300, 2.0), {"drivers.delay": 5})
    assert (found.stable, found.critical_delay_h, found.period_h) == (True, None, None)
    assert found.summary()["swinging_zones"] == []


@pytest.mark.parametrize(
    ("name", "minutes", "period"), [("grid-single", 3.2, 0.5), ("tolled-monopoly", 44, 3.2)]
)
def test_the_reference_values(name, minutes, period):
    """Two other implementations gave these, and agreed within 3%."""
    found = flagfall.stability(name, points=1)
    assert found.stable
    assert (60 * found.critical_delay_h, found.period_h) == pytest.approx((minutes, period), 0.03)


def test_the_given_delay_decides_the_verdict_and_leaves_the_edge_alone():
    edge = two_zone_edge(0.1, 0.1)[0]
    below, above, far = (
        edge_of(two_zones(), {"drivers.delay": k * edge}) for k in (0.99, 1.01, 40)
    )
    assert (below.stable, above.stable, far.stable) == (True, False, False)
    assert below.critical_delay_h == above.critical_delay_h == far.critical_delay_h
    assert below.period_as_given_h is None
    assert above.period_as_given_h == pytest.approx(above.period_h, rel=0.02)
    assert "rounds the delay up" in below.warnings[0]


def test_two_ways_of_counting_the_growing_swings_agree():
    feedback = Feedback(flagfall.solve(build(everything())))
    for times in (0.99, 1.01, 2, 9):
        delay = times * feedback.critical_delay
        counted = growing_roots(feedback._at_delay(delay))
        assert counted == feedback._loci.roots_gained(delay)
        assert (counted == 0) == (times < 1) == feedback.is_stable(delay)


def test_the_fastest_root_is_found_when_it_barely_grows(shared):
    market = flagfall.load(
        shared / "scenarios/anaheim.toml", {"fleets.taxi.search_dispersion": 0.3}
    )
    matrix = Feedback(flagfall.solve(market))._at_delay(0.0)
    root, _ = fastest_root(matrix)
    assert growing_roots(lambda s: matrix(s + 0.98 * root.real)) == 2
    assert growing_roots(lambda s: matrix(s + 1.02 * root.real)) == 0


def rivals():
    """Three uneven zones, cars, two classes, and two fleets, one of them with two services."""
    links = [link(a, b, 0.05, length=2.0) for a, b in ((1, 2), (2, 1), (2, 3), (3, 2))]
    rates = {(1, 2): 9000, (1, 3): 12000, (2, 1): 6000, (2, 3): 3000, (3, 1): 5000, (3, 2): 9000}
    taxi = fleet(3000, hail={"friction": 60.0}, fare_per_km=3.0, flag_fall=2.0)
    demand = {"trips": [trip(*pair, float(rate)) for pair, rate in rates.items()]}
    data = scenario({"links": links}, demand, taxi, car={"cost_per_km": 4.0})
    data["classes"] = {
        "busy": travellers(share=0.4, value_of_waiting=200.0, fleet_dispersion=0.06),
        "plain": travellers(share=0.6),
    }
    services = {"hail": {"friction": 50.0}, "dispatch": {"friction": 25.0}}
    data["fleets"]["phone"] = fleet(
        4000, fare_per_km=5.0, service_dispersion=3.0, search_dispersion=0.12, **services
    )
    return data


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"fleets.phone.service_dispersion": 15.0},
        {"fleets.phone.fare_weight": 3.0, "fleets.taxi.fare_weight": 3.0},
        {"drivers.informed_share": 0.6},
        {"demand.wait_elasticity": -1.5, "demand.price_elasticity": -0.3, "demand.scale": 0.5},
        {"fleets.taxi.hail": {"friction": 0.7, "taxi_exponent": 0.6, "customer_exponent": 0.7}},
        {"customers.patience": 0.4, "solver.counts_patience": True},
    ],
    ids=["zones", "services", "fares", "informed", "elastic", "exponents", "patience"],
)
def test_the_rules_stepped_through_time_turn_at_the_critical_delay(overrides):
    data = rivals()
    if "demand.wait_elasticity" in overrides:
        del data["car"]
    equilibrium = flagfall.solve(build(data, overrides))
    found = flagfall.stability(equilibrium, points=1)
    growth, steps = {}, found.critical_delay_h / STEP
    for delay in (math.floor(0.97 * steps), math.ceil(1.03 * steps)):
        # A change from step to step leaves out the solver's own small error.
        moves = np.diff(disturbed(equilibrium, delay * STEP, 12 * found.period_h), axis=0)
        _, _, earlier, later = np.array_split(moves, 4)
        growth[delay] = later.std() / earlier.std()
    assert growth[min(growth)] < 1 < growth[max(growth)]
    swings = later.reshape(len(later), -1)
    lead = swings[:, swings.std(axis=0).argmax()]
    rises = np.flatnonzero((lead[:-1] < 0) & (lead[1:] >= 0))
    assert np.diff(rises).mean() * STEP == pytest.approx(found.period_h, rel=0.08)
    assert abs(np.corrcoef(lead @ swings, found.pattern["swing"].astype(float))[0, 1]) > 0.95


def test_drivers_who_go_by_experience_have_no_critical_delay():
    found = flagfall.stability(flagfall.load("herding", {"drivers.information": "experience"}))
    assert (found.stable, found.critical_delay_h, found.period_h) == (False, None, None)
    assert found.period_as_given_h > 0
    assert "experience alone" in found.explanation


def test_profiles_and_events_are_left_out_with_a_warning():
    timed = {"demand.profile": [1, 2], "fleets.taxi.profile": [1, 0.5]}
    found = edge_of(town(), timed)
    assert found.critical_delay_h == edge_of(town()).critical_delay_h
    assert "without its demand.profile and fleets.taxi.profile" in found.warnings[0]


def test_with_entry_it_is_the_stability_of_the_taxis_on_the_road():
    income = flagfall.solve(build(town(), {"fleets.taxi.size": 300})).fleets[
        "driver_income_per_hour"
    ]
    entering = edge_of(town(), {"fleets.taxi.reservation_income": float(income["taxi"])})
    fewer = edge_of(town(), {"fleets.taxi.size": 300})
    assert entering.critical_delay_h == pytest.approx(fewer.critical_delay_h, rel=1e-3)
    assert entering.critical_delay_h != pytest.approx(edge_of(town()).critical_delay_h, rel=0.02)
