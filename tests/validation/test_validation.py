import pytest
from markets import build, everything, shuttle, town

import flagfall
from flagfall.sim.replication import Replication
from flagfall.sim.running import run_once
from flagfall.validation.replications.jobs import Runs
from flagfall.validation.replications.settings import Settings
from flagfall.validation.stats.verdicts import Standard
from flagfall.validation.validate.run import compare


def gaps(table, *metrics):
    return table[table["metric"].isin(metrics)]["difference"].abs().max()


def assert_close(report, totals, waits):
    assert report.settled
    assert gaps(report.fleets, "rides_per_hour", "utilization") < totals
    assert gaps(report.fleets, "customer_wait_h", "taxi_search_h") < waits


@pytest.mark.slow
def test_the_full_grid_comes_close_from_a_cold_start():
    report = flagfall.validate(flagfall.load("grid"), 7, replications=2)
    assert_close(report, totals=0.015, waits=0.04)


@pytest.mark.slow
def test_a_small_market_differs_on_customer_wait():
    report = flagfall.validate(flagfall.load("grid", {"market_size": 0.05}), 6, replications=4)
    waits = report.fleets.query("metric == 'customer_wait_h'")
    assert report.verdict == "differs"
    assert (waits["verdict"] == "differs").all()
    assert (waits["difference"] > 0.3).all()
    assert report.zones["few_idle_taxis"].all()


@pytest.mark.slow
def test_sioux_falls_comes_close(shared):
    report = flagfall.validate(
        flagfall.load(shared / "scenarios/sioux-falls.toml"), 7, replications=2
    )
    assert_close(report, totals=0.015, waits=0.05)


@pytest.mark.slow
def test_anaheim_comes_close_where_taxis_are_many(shared):
    report = flagfall.validate(flagfall.load(shared / "scenarios/anaheim.toml"))
    assert_close(report, totals=0.03, waits=0.1)
    assert gaps(report.zones.query("not few_idle_taxis"), "customer_wait_h", "taxi_search_h") < 0.1


@pytest.mark.slow
def test_dispatch_comes_close():
    assert_close(flagfall.validate(flagfall.load("dispatch")), totals=0.03, waits=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tolled-monopoly", "tolled-duopoly"])
def test_a_built_in_agrees(name):
    assert flagfall.validate(flagfall.load(name)).verdict == "agrees"


@pytest.mark.slow
def test_every_option_at_once_differs_while_dispatch_queues_run_empty():
    """With some 20 taxis to a queue, chance empties it, which the equilibrium cannot see."""
    report = flagfall.validate(build(everything()))
    waits = report.services.query("metric == 'customer_wait_h'").set_index("service")
    assert gaps(report.services, "rides_per_hour", "utilization") < 0.03
    assert waits.loc["dispatch", "difference"] > 1
    assert report.verdict == "differs"


@pytest.mark.slow
def test_every_option_at_once_agrees_in_a_large_market():
    report = flagfall.validate(build(everything(), {"market_size": 4.0}), 7)
    assert report.equilibrium.residual <= 1e-6
    assert report.verdict == "agrees"
    assert gaps(report.services, "rides_per_hour", "utilization") < 0.03
    for key in ("car_trips_per_hour", "transit_trips_per_hour", "vehicle_hours"):
        assert report.simulation.totals[key] == pytest.approx(
            report.equilibrium.totals[key], rel=0.03
        )
    revenue = [
        each.services["revenue_per_hour"].tolist()
        for each in (report.simulation, report.equilibrium)
    ]
    assert revenue[0] == pytest.approx(revenue[1], rel=0.03)


@pytest.mark.slow
def test_the_wrong_equilibrium_is_told_apart():
    records = [run_once(Replication(build(town()), 6, 1, each)) for each in range(4)]
    wrong = flagfall.solve(build(town(), {"fleets.taxi.size": 850}))
    assert (
        compare(wrong, Settings(6, None, 1, 4), Runs(records), Standard(0.05)).verdict == "differs"
    )


@pytest.mark.slow
def test_a_run_that_has_not_settled_cannot_agree():
    """Every interval is inside this tolerance, but a quarter of an hour shows no steady state."""
    report = flagfall.validate(
        build(shuttle(1000), {"market_size": 10.0}), 1, warm_up=0.75, tolerance=0.5, workers=1
    )
    rows = report.deciding
    assert ((rows["high"] - rows["equilibrium"]).abs() < rows["margin"]).all()
    assert ((rows["low"] - rows["equilibrium"]).abs() < rows["margin"]).all()
    assert not report.settled
    assert report.verdict == "inconclusive"
    assert "agrees" not in {*report.fleets["verdict"], *report.zones["verdict"]}


def test_noise_is_inconclusive_and_comes_with_advice():
    report = flagfall.validate(build(town()), 4, warm_up=2, replications=2, workers=1)
    assert report.verdict == "inconclusive"
    assert report.replications_needed > 2
    assert report.simulation.warm_up == 2
