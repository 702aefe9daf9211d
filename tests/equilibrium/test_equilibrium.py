import json

import numpy as np
import pytest
from hypothesis import event, given, settings
from markets import build, everything, link, one_zone, random_markets, shuttle, town, trip
from scipy.optimize import fsolve

import flagfall
from flagfall.loading.from_scenario import changed
from flagfall.market.scenario.reading import as_data


def test_a_shuttle_matches_its_closed_form():
    """200 taxis carry, 100 drive back, and the other 100 stand idle."""
    result = flagfall.solve(build(shuttle(400)))
    assert result.fleets.loc["taxi"].to_dict() == pytest.approx(
        {
            "size": 400,
            "rides_per_hour": 1000,
            "utilization": 0.5,
            "customer_wait_h": 2 / 100,
            "taxi_search_h": 100 / 1000,
            "idle_taxis": 100,
            "revenue_per_hour": 1000 * (5 + 2 * 10 + 30 * 0.2),
            "profit_per_hour": 31_000 - 60 * 400,
            "vacant_km_per_hour": 6000,
            "zones_served": 1,
            "driver_income_per_hour": 31_000 / 400,
            "taxis_on_road": 400,
            "abandoned_per_hour": 0,
        }
    )


def test_trips_within_a_zone_take_the_stated_time_and_load_no_link():
    data = shuttle(400) | {"demand": {"trips": [trip(1, 1, 1000.0)]}}
    result = flagfall.solve(build(data))  # Half of the 0.2 h to the nearest zone.
    assert result.fleets["utilization"]["taxi"] == pytest.approx(1000 * 0.1 / 400)
    assert result.fleets["revenue_per_hour"]["taxi"] == pytest.approx(1000 * (5 + 30 * 0.1))
    assert result.links["flow"].sum() == 0


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_too_small_a_fleet_names_the_smallest_that_works(method):
    with pytest.raises(flagfall.FleetTooSmall, match=r"fleets\.taxi\.size=301") as caught:
        flagfall.solve(build(shuttle(250)), method)
    assert flagfall.solve(build(shuttle(caught.value.smallest["taxi"]))).converged


def test_the_smallest_of_several_fleets_can_be_solved():
    data = shuttle(100)
    data["fleets"]["other"] = data["fleets"]["taxi"] | {"size": 50}
    with pytest.raises(flagfall.FleetTooSmall) as caught:
        flagfall.solve(build(data))
    smallest = caught.value.smallest
    assert 300 < sum(smallest.values()) <= 310
    sizes = {f"fleets.{name}.size": size for name, size in smallest.items()}
    assert flagfall.solve(build(data, sizes)).converged


def thin_pair(rate):
    """Two zones whose trips stay inside them, six minutes apart."""
    data = shuttle(200) | {"car": {}, "demand": {"trips": [trip(1, 1, 1000.0), trip(2, 2, rate)]}}
    data["network"] = {"links": [link(1, 2, 0.1), link(2, 1, 0.1)]}
    return build(data)


def test_a_zone_with_two_solutions_gets_the_one_with_more_idle_taxis():
    def pickups(idle, rate):
        return rate / (1 + np.exp(0.03 * (5 + 30 * 0.05 + 120 * 2 / idle)))

    def errors(log_idle):
        idle = np.exp(log_idle)
        rides = pickups(idle, np.array([1000, 100]))
        longer = 0.1 * 60 * np.diff(idle / rides)[0]
        moving = rides / (1 + np.exp(0.6 + np.array([longer, -longer])))
        return np.log(
            moving[0] / moving[1]
        ), idle.sum() + 0.05 * rides.sum() + 0.1 * moving.sum() - 200

    few, many = (np.exp(fsolve(errors, np.log([170, start]))) for start in (2, 30))
    assert few[1] < many[1] / 5
    assert flagfall.solve(thin_pair(100.0)).zones["idle_taxis"].tolist() == pytest.approx(
        many, rel=1e-5
    )


def test_a_thin_zone_is_unserved_and_has_no_wait_rather_than_a_false_one():
    result = flagfall.solve(thin_pair(5.0))
    assert result.zones["served"].tolist() == [True, False]
    assert result.zones["rides_per_hour"][1] == 0
    assert result.zones["customer_wait_h"].isna().tolist() == [False, True]
    json.dumps(result.summary(), allow_nan=False)


@pytest.mark.slow
def test_a_zone_on_the_edge_is_a_warning_unless_the_scenario_allows_none(
    flagfall_command, scenario_file
):
    results = [flagfall.solve(thin_pair(rate)) for rate in np.linspace(10, 60, 51)]
    served = [each.fleets["zones_served"]["taxi"] + 0.5 * bool(each.warnings) for each in results]
    assert served == sorted(served)
    assert set(served) == {1, 1.5, 2}
    edge = results[served.index(1.5)]
    assert edge.converged
    assert 1e-6 < edge.residual <= 0.1

    path = scenario_file(as_data(edge.market.scenario))
    done = flagfall_command("solve", path, "--json")
    assert done.exit_code == 0
    assert "zone 2 is on the edge" in json.loads(done.stdout)["warnings"][0]
    assert done.stderr.startswith("warning: ")
    strict = flagfall_command("solve", path, "--set", "solver.unserved_margin=0")
    assert strict.exit_code == 3
    margin = float(strict.stderr.rpartition("=")[2])
    assert flagfall.solve(changed(edge.market, {"solver.unserved_margin": margin})).converged


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_running_out_of_iterations_raises_and_keeps_the_last_iterate(method):
    with pytest.raises(flagfall.NotConverged, match="did not converge") as caught:
        flagfall.solve(flagfall.load("grid-single", {"solver.max_iterations": 1}), method)
    assert not caught.value.result.converged
    assert caught.value.result.residual > 1e-4


def test_market_size_changes_no_time_or_share():
    small, large = (flagfall.solve(build(everything(), {"market_size": k})) for k in (1.0, 7.0))
    same = ["utilization", "customer_wait_h", "taxi_search_h"]
    assert large.zones[same].to_numpy(float) == pytest.approx(
        small.zones[same].to_numpy(float), rel=1e-4
    )
    assert large.links["flow"].tolist() == pytest.approx(7 * small.links["flow"], rel=1e-4)


def test_a_fleet_stays_inside_its_area():
    result = flagfall.solve(build(town(), {"fleets.taxi.area": [1, 2, 5]}))
    links = result.links
    inside = links["from"].isin([1, 2, 5]) & links["to"].isin([1, 2, 5])
    assert ((links["occupied_flow"] + links["vacant_flow"] > 0) == inside).all()
    assert result.zones["zone"].tolist() == [1, 2, 5]


def test_a_link_charge_diverts_its_own_fleet_alone():
    charge = [{"from": 2, "to": 5, "charge": 500.0}]
    links = flagfall.solve(build(town(), {"fleets.taxi.link_charges": charge})).links
    charged = links.set_index(["from", "to"]).loc[2, 5]
    assert charged["occupied_flow"] + charged["vacant_flow"] == 0
    assert charged["car_flow"] > 100


@pytest.mark.parametrize(("exempt", "owner_pays"), [(False, False), (False, True), (True, True)])
def test_who_pays_the_toll_of_a_vacant_taxi(exempt, owner_pays):
    tolls = {"links": [{"from": 2, "to": 1, "charge": 3.0}], "exempt_vacant": exempt}
    result = flagfall.solve(
        build(shuttle(), {"tolls": tolls, "fleets.taxi.owner_pays_vacant_tolls": owner_pays})
    )
    paid = 0 if exempt else 3000
    assert result.totals["toll_revenue_per_hour"] == pytest.approx(paid)
    assert result.fleets["profit_per_hour"]["taxi"] == pytest.approx(7000 - paid * owner_pays)


def test_friction_may_differ_by_zone():
    zones = flagfall.solve(build(town(), {"fleets.taxi.hail.friction_by_zone": {"3": 4.0}})).zones
    assert (zones["customer_wait_h"] * zones["idle_taxis"]).tolist() == pytest.approx(
        [1, 1, 4, 1, 1, 1]
    )


def test_one_zone_needs_no_links():
    result = flagfall.solve(build(one_zone(100.0, 0.25, 30, 1.0)))
    assert result.fleets["customer_wait_h"]["taxi"] == pytest.approx(1 / 5)


def test_services_add_up_to_their_fleet():
    result = flagfall.solve(build(everything()))
    additive = [
        "rides_per_hour",
        "idle_taxis",
        "revenue_per_hour",
        "profit_per_hour",
        "vacant_km_per_hour",
    ]
    summed = result.services.groupby("fleet", sort=False)[additive].sum()
    assert summed.to_numpy(float) == pytest.approx(result.fleets[additive].to_numpy(float))


@pytest.mark.slow
@settings(max_examples=60)
@given(random_markets())
def test_random_markets_meet_the_conditions(market):
    market = changed(market, {"solver.unserved_margin": 1.0})
    try:
        result = flagfall.solve(market)
    except flagfall.FleetTooSmall as error:
        event("too few taxis")
        smallest = error.smallest
        result = flagfall.solve(
            changed(market, {f"fleets.{k}.size": v for k, v in smallest.items()})
        )
    assert max(v for key, v in result.conditions.items() if key != "unserved_zones") <= 1e-6

    # The same again from the published tables alone.
    served = result.zone_services.query("served")
    assert (served[["customer_wait_h", "taxi_search_h"]] > 0).all(axis=None)
    for row in served.to_dict("records"):
        friction = market.scenario.fleets[row["fleet"]].services[row["service"]].friction
        assert row["customer_wait_h"] * row["taxi_search_h"] * row[
            "rides_per_hour"
        ] == pytest.approx(friction)
    fleets, links = result.fleets, result.links
    busy = (fleets["utilization"] * fleets["size"]).sum() + links["vacant_flow"] @ links["time_h"]
    assert busy + fleets["idle_taxis"].sum() == pytest.approx(fleets["size"].sum(), rel=1e-5)
    trips = result.totals["car_trips_per_hour"] + fleets["rides_per_hour"].sum()
    assert trips == pytest.approx(market.trips.rate.sum())
