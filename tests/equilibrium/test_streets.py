"""The meeting laws from the map, the check on them, and their calibration."""

import dataclasses

import numpy as np
import pytest
from checks import assert_refused
from markets import fleet
from street_markets import lattice, on_streets, ring, small_city

import flagfall
from flagfall.equilibrium.check import check
from flagfall.market.scenario.reading import as_data
from flagfall.validation.assumptions.cases import cases_for
from flagfall.validation.validate.words import writeup


def test_on_a_ring_the_friction_is_a_lap(tmp_path):
    """Rides take half a lap, so 20 an hour occupy 2 of the 10 taxis."""
    solved = flagfall.solve(ring(tmp_path, 50, 12.0, taxis=10, rate=20.0)).fleets.iloc[0]
    assert solved["idle_taxis"] == pytest.approx(8)
    assert solved["customer_wait_h"] == pytest.approx(0.2 / 8, rel=1e-5)


def test_on_a_ring_the_nearest_taxi_is_a_lap_over_the_idle_taxis(tmp_path):
    market = ring(tmp_path, 2000, 60.0, taxis=30, rate=20.0, app={"response_time": 0.1})
    solved = flagfall.solve(market).fleets.iloc[0]
    # The idle n, the 20 / n that fetch and the 10 that carry make 30.
    idle = 10 + np.sqrt(80)
    assert solved["idle_taxis"] == pytest.approx(idle, rel=0.002)
    assert solved["customer_wait_h"] - 0.1 == pytest.approx(1 / idle, rel=0.01)


def test_a_ride_is_the_mean_over_corners(tmp_path):
    """On n x n corners, two different ones are 2 n / 3 blocks apart in the mean."""
    solved = flagfall.solve(lattice(tmp_path, 18, fleet(100, hail={}, fare_per_km=1.0), 100.0))
    assert solved.fleets["utilization"].item() == pytest.approx(12 * 0.5 / 60, rel=0.01)
    assert solved.fleets["revenue_per_hour"].item() == pytest.approx(100 * 12 / 4, rel=0.01)


def gaps_on_a_lattice(folder, **service):
    market = lattice(folder, 20, fleet(200, **service), 600.0, True)
    return flagfall.validate(market, 6, replications=2, workers=1).deciding["difference"]


@pytest.mark.parametrize("service", [{"hail": {"on_the_way": False}}, {"app": {}}], ids=str)
def test_the_map_gets_the_fleets_hours_right_and_the_wait_too_short(tmp_path, service):
    """It takes taxis to be spread evenly. Any other spread lengthens the mean wait."""
    rides, utilization, wait, search = gaps_on_a_lattice(tmp_path, **service)
    assert [rides, utilization, search] == pytest.approx([0, 0, 0], abs=0.06)
    # On an even lattice routes tie, and all cruising takes the same one, so a hail has no bound.
    assert 0 < wait < (0.5 if "app" in service else np.inf)


def test_hails_on_the_way_turn_hours_of_driving_into_hours_of_searching(tmp_path):
    """The solver sends every taxi all the way to its zone."""
    rides, utilization, wait, search = gaps_on_a_lattice(tmp_path, hail={})
    assert [rides, utilization] == pytest.approx([0, 0], abs=0.06)
    assert search > 0.05
    assert wait > 0


@pytest.fixture(scope="module")
def solved_city():
    return flagfall.solve(small_city(**{"car.cost_per_km": 2.5}))


def spoil(solution, **factors):
    streets = solution.plan.streets
    scaled = {key: getattr(streets, key) * factors.get(key, 1) for key in streets._fields}
    plan = dataclasses.replace(
        solution.plan,
        streets=streets._replace(**scaled),
        wait=solution.plan.wait * factors.get("wait", 1),
    )
    return dataclasses.replace(
        solution, plan=plan, roaming=solution.roaming * factors.get("roaming", 1)
    )


@pytest.mark.parametrize(
    ("factors", "condition"),
    [
        ({"wait": np.array([[1.01], [1]])}, "meeting_law"),
        ({"wait": np.array([[1], [1.01]])}, "meeting_law"),
        ({"idle": np.array([[1], [1.05]])}, "flow_balance"),
        ({"idle": 1.01}, "idle_taxis"),
        ({"idle": 1.01}, "fleet_hours"),
        ({"fetch": 1.01}, "fetching"),
        ({"roaming": 1.01}, "cruising_flows"),
    ],
)
def test_the_check_covers_the_streets(solved_city, factors, condition):
    assert solved_city.conditions[condition] <= 1e-6
    assert check(solved_city.market, spoil(solved_city.state, **factors))[condition] > 1e-4


@pytest.mark.slow
def test_too_small_a_fleet_is_told_the_least_that_will_do(tmp_path):
    """n idle and 20 / n fetching are fewest at 2 sqrt(20), beside the 10 that carry."""
    with pytest.raises(flagfall.FleetTooSmall) as error:
        flagfall.solve(ring(tmp_path, 500, 60.0, taxis=12, rate=20.0, app={}))
    assert error.value.smallest["taxi"] in (19, 20)


@pytest.mark.slow
def test_calibrate_writes_a_scenario_that_says_so_and_predicts_other_fleets(
    tmp_path, flagfall_command, scenario_file
):
    market = lattice(tmp_path, 20, fleet(160, hail={}), 600.0, True)
    words = ["--hours", 8, "--replications", 3, "--out", "fit"]
    assert (
        flagfall_command("calibrate", scenario_file(as_data(market.scenario)), *words).exit_code
        == 0
    )
    fit = flagfall.open_run("fit").summary["services"]["taxi"]["hail"]
    solved = flagfall.solve(flagfall.load("fit/scenario.toml"))
    assert solved.fleets["customer_wait_h"].item() == pytest.approx(fit["simulated_h"], rel=0.001)
    assert "fitted to a simulation of 160 taxis" in solved.summary()["warnings"][0]
    more = flagfall.load("fit/scenario.toml", {"fleets.taxi.size": 192})
    report = flagfall.validate(more, 8, seed=2, replications=3, workers=1)
    assert abs(report.deciding["difference"].iloc[2]) < 0.1
    assert "fitted" in writeup(report).answer


def test_the_simulator_knows_nothing_of_a_wait_factor():
    plain, scaled = (small_city(**{"fleets.taxi.hail.wait_factor": each}) for each in (1, 3))
    assert flagfall.simulate(plain, 0.3).fleets.equals(flagfall.simulate(scaled, 0.3).fleets)


def test_assumptions_has_door_to_door_as_a_case_only_where_there_are_streets():
    by_zone = {
        "network.door_to_door": False,
        "fleets.taxi.app": False,
        "fleets.taxi.hail.friction": 0.3,
    }
    names = [
        {case.name for case in cases_for(market, 0.2)}
        for market in (small_city(**by_zone), small_city(), flagfall.load("grid-single"))
    ]
    assert ["door to door" in each for each in names] == [True, False, False]
    assert ["market x 0.2" in each for each in names] == [True, False, True]


@pytest.mark.parametrize(
    ("scenario", "setting", "words"),
    [
        ("city", "market_size=2", ["market_size", "demand.scale"]),
        ("city", "network.door_to_door=false", ["fleets.taxi.app", "door_to_door"]),
        ("city", "fleets.taxi.hail.streets.side=2", ["hail.streets", "remove"]),
        ("city", "fleets.taxi.app.matching=best", ["matching", "nearest"]),
        ("grid-single", "fleets.taxi.hail.on_the_way=true", ["on_the_way", "door_to_door"]),
        ("grid-single", "fleets.taxi.hail=true", ["hail.friction", "required"]),
    ],
)
def test_keys_of_the_wrong_mode_are_refused(scenario, setting, words, flagfall_command):
    assert_refused(flagfall_command("solve", scenario, "--set", setting), *words)


def test_an_app_serves_a_zone_that_no_driver_picks_from_its_neighbour(tmp_path):
    """One request in two days is not worth waiting for, at the far end of a road."""
    links = [(*ends, 1.0) for at in range(1, 60) for ends in ((at, at + 1), (at + 1, at))]
    market = on_streets(
        tmp_path,
        links,
        [10, 60],
        [(10, 10, 100.0), (60, 10, 0.02)],
        fleet(90, app={}, search_dispersion=1.0),
    )
    far = flagfall.solve(market).zones.iloc[1]
    assert (far["served"], far["idle_taxis"]) == (True, pytest.approx(0, abs=1e-6))
    # Its corners are 1 to 25 minutes from the neighbour's last, and a taxi stands near that.
    assert 60 * far["customer_wait_h"] == pytest.approx(13.5, abs=1)
