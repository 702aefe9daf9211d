"""Policy over a day, by district and class, against what must hold in theory."""

import numpy as np
import pytest
from markets import build, fleet, taxi_town, travellers

import flagfall
from flagfall.loading.from_scenario import changed

FLAT = {"demand.profile": [1.0] * 24, "start.lead_in": 12.0}
PEAKED = {
    "demand.profile": [0.5] * 8 + [1.2] * 10 + [0.8] * 6,
    "fleets.taxi.profile": [0.6] * 8 + [1.2] * 10 + [0.9] * 6,
    "start.lead_in": 3.0,
}
DISTRICTS = {"districts.west": [1], "districts.east": [2, 3]}
FARES_UP = {"fleets.taxi.fare_scale": 1.15}


def day_of(keys, change, **options):
    result = flagfall.compare(build(taxi_town(), keys), change, **options)
    return result.summary()["cases"][0]["day"], " ".join(str(result).split())


def charge(zones, **amounts):
    return {"pickup_charges": [{"zones": zones, **amounts}]}


def with_wheelchairs():
    data = taxi_town()
    data["classes"] = {
        "walking": travellers(share=0.95, fleets=["taxi"]),
        "wheelchair": travellers(share=0.05, fleets=["ramp"]),
    }
    data["fleets"]["ramp"] = fleet(30, flag_fall=3.0, dispatch={"friction": 0.3})
    return data


def test_no_change_gives_no_difference_on_the_path_or_in_the_runs():
    keys = PEAKED | DISTRICTS | {"market_size": 0.05}
    day, _ = day_of(keys, {"name": "the same"}, simulate=True, replications=2)
    for metric in ("rides", "abandoned", "customer_wait_h", "revenue", "driver_income_per_hour"):
        assert [day[metric][key] for key in ("difference", "simulated", "low", "high")] == [0] * 4


def test_a_flat_day_is_24_times_the_equilibriums_hour():
    keys = FLAT | {"demand.price_elasticity": -0.3}
    result = flagfall.compare(build(taxi_town(), keys), FARES_UP, days_a_year=300)
    case = result.summary()["cases"][0]
    day, hour = case["day"], case["fleets"]["taxi"]
    for side in ("base", "changed", "difference"):
        assert day["rides"][side] == pytest.approx(24 * hour["rides_per_hour"][side], rel=0.005)
        assert day["revenue"][side] == pytest.approx(24 * hour["revenue_per_hour"][side], rel=0.005)
        assert day["customer_wait_h"][side] == pytest.approx(
            hour["customer_wait_h"][side], rel=0.01
        )
    assert day["year"]["rides"] == pytest.approx(300 * day["rides"]["difference"])


@pytest.mark.parametrize(("pays", "gets"), [(3.0, 3.0), (2.0, 0.0), (0.0, 1.5)])
def test_the_treasury_gets_what_customers_pay_less_what_drivers_get(pays, gets):
    market = build(taxi_town(), DISTRICTS | charge(["west"], customer_pays=pays, driver_gets=gets))
    expected = 500 * (pays - gets)  # Everyone must go by taxi, and 500 an hour leave zone 1.
    assert flagfall.solve(market).totals["toll_revenue_per_hour"] == pytest.approx(
        expected, abs=1e-6
    )
    simulated = flagfall.simulate(market, 4, warm_up=1).totals["toll_revenue_per_hour"]
    assert simulated == pytest.approx(expected, rel=0.08, abs=1e-6)
    day, _ = day_of(FLAT | DISTRICTS, charge(["west"], customer_pays=pays, driver_gets=gets))
    assert day["treasury"]["difference"] == pytest.approx(24 * expected, rel=0.002, abs=1e-6)
    assert day["revenue"]["difference"] == pytest.approx(24 * 500 * gets, rel=0.002, abs=1)


def test_a_bonus_draws_taxis_and_shortens_its_districts_wait():
    bonus = charge(["west"], driver_gets=1.0)
    day, said = day_of(
        PEAKED | DISTRICTS | {"market_size": 0.3}, bonus, simulate=True, replications=2
    )
    west, east = (day["districts"][name]["customer_wait_h"] for name in ("west", "east"))
    assert (
        max(west["difference"], west["simulated"]) < 0 < min(east["difference"], east["simulated"])
    )
    idle = [
        flagfall.solve(build(taxi_town(), DISTRICTS | each)).zones["idle_taxis"][0]
        for each in ({}, bonus)
    ]
    assert idle[1] > idle[0]
    assert "The treasury gets" in said


def test_districts_and_classes_add_up_to_the_whole():
    market = build(with_wheelchairs(), {"districts.west": [1], "customers.patience": 0.3})
    for result in (flagfall.solve(market), flagfall.simulate(market, 2)):
        summary = result.summary()
        assert list(summary["districts"]) == ["west", "elsewhere"]
        for metric in ("rides_per_hour", "revenue_per_hour", "abandoned_per_hour"):
            for kind in ("districts", "classes"):
                parts = sum(each[metric] for each in summary[kind].values())
                assert parts == pytest.approx(result.fleets[metric].sum())
        # That fleet carries that class, and no other.
        for metric in ("rides_per_hour", "customer_wait_h"):
            assert summary["classes"]["wheelchair"][metric] == pytest.approx(
                result.fleets[metric]["ramp"]
            )
        assert "wheelchair" in str(result)
    case = flagfall.compare(changed(market, PEAKED), FARES_UP).summary()["cases"][0]
    for kind in ("districts", "classes"):
        parts = sum(each["revenue"]["changed"] for each in case["day"][kind].values())
        assert parts == pytest.approx(case["day"]["revenue"]["changed"])
    both = flagfall.validate(market, 2, replications=2).summary()["classes"]["wheelchair"]
    assert both["rides_per_hour"]["simulated"] == pytest.approx(
        both["rides_per_hour"]["equilibrium"], rel=0.3
    )


def test_with_free_entry_a_fare_rise_adds_taxis_and_no_income():
    entry = {"fleets.taxi.size": 2000, "fleets.taxi.reservation_income": 30.0}
    day, _ = day_of(PEAKED | entry, FARES_UP)
    assert [day["driver_income_per_hour"][side] for side in ("base", "changed")] == pytest.approx(
        [30, 30], rel=1e-3
    )
    assert day["taxi_hours"]["changed"] > 1.15 * day["taxi_hours"]["base"]


def test_the_sensitivity_shows_both_ends_of_drivers_hours_and_varies_patience_and_breaks():
    breaks = {"half": [0.8] * 24, "double": [1.3] * 24}
    keys = PEAKED | {"customers.patience": 0.3, "records.taxis_by_break": breaks, "currency": "EUR"}
    result = flagfall.compare(build(taxi_town(), keys), FARES_UP, sensitivity=True, workers=1)
    rows = result.sensitivity.query("metric == 'day.driver_income_per_hour'")
    income = rows.groupby("guess")["difference"].agg(list)
    assert income["drivers' hours"] == pytest.approx([0], abs=0.02)
    fewer, more = income["records.break_minutes"]
    assert fewer > more > 1  # The same rise in fares, shared among fewer or more taxi-hours.
    assert len(income["customers.patience"]) == 2
    said = " ".join(str(result).split())
    assert "If drivers' hours follow their pay, their income stays the same" in said
    assert "Drivers take EUR " in said
    assert "EUR/taxi-h" in said
    assert "Guesses that move" in result.report()


def in_time(market, limit, seed):
    trips = flagfall.simulate(market, 24.5, seed=seed, replications=4, trips=True).trips
    trips = trips[trips["request_h"].between(0, 24)]
    return (trips["pickup_h"] - trips["request_h"] <= limit).fillna(False).mean()


@pytest.mark.slow
def test_the_service_fleet_meets_its_standard_on_fresh_seeds_and_a_tenth_fewer_do_not(tmp_path):
    market = build(
        taxi_town(), PEAKED | DISTRICTS | {"market_size": 0.2, "customers.patience": 0.5}
    )
    result = flagfall.optimize(
        market, objective="service", wait_minutes=4, share=0.9, replications=4, out=tmp_path / "run"
    )
    found = flagfall.load(tmp_path / "run/scenario.toml")
    by_hour = result.summary()["fleets"]["taxi"]["taxis_by_hour"]
    assert found.size[0] * np.array(found.fleets[0].profile) == pytest.approx(by_hour, rel=1e-4)
    assert in_time(found, 4 / 60, 77) == pytest.approx(0.9, abs=0.01)
    assert in_time(changed(found, {"fleets.taxi.size": "-10%"}), 4 / 60, 77) < 0.89
    assert flagfall.open_run(tmp_path / "run").result.summary() == result.summary()


@pytest.mark.slow
def test_a_standard_for_a_class_adds_taxis_of_the_fleet_that_can_carry_it():
    market = build(
        with_wheelchairs(), {"market_size": 0.3, "fleets.ramp.size": 20, "customers.patience": 0.5}
    )
    options = {"objective": "service", "wait_minutes": 5, "share": 0.85, "replications": 3}
    summary = flagfall.optimize(market, in_=["wheelchair"], **options).summary()
    assert summary["classes"]["wheelchair"]["share"] > 0.82
    assert (
        summary["fleets"]["ramp"]["taxi_hours"]
        > 1.2 * summary["fleets"]["ramp"]["given_taxi_hours"]
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"share": 0.9}, "wait-minutes: give"),
        ({"wait_minutes": 10, "share": 90}, "such as 0.9"),
        ({"wait_minutes": 10, "share": 0.9, "in_": ["wets"]}, 'no district or class "wets".*west'),
    ],
)
def test_a_standard_that_makes_no_sense_is_refused(options, cause):
    with pytest.raises(flagfall.InputError, match=cause):
        flagfall.optimize(build(taxi_town(), DISTRICTS), objective="service", **options)
