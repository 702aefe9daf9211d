"""A verdict is never falsely sure, and says what stands behind it."""

import pytest
from checks import assert_refused
from markets import build, link, one_zone, shuttle, town

import flagfall
from flagfall.sim.matching.clock import ClockPool
from flagfall.viz.text.wording import number


def validated(flagfall_command, *words):
    """The JSON, and the text as one line."""
    done = flagfall_command("validate", *words, "--out", "run")
    assert done.exit_code == 0
    return flagfall.open_run("run").summary, " ".join(done.stdout.split())


@pytest.mark.slow
def test_a_run_that_is_warming_up_proves_nothing(flagfall_command):
    found, text = validated(flagfall_command, "grid-single", "--hours", 1, "--replications", 4)
    search = found["fleets"]["taxi"]["taxi_search_h"]
    assert search["high"] < 0.95 * search["equilibrium"]
    assert (found["state"], found["verdict"]) == ("warming", "inconclusive")
    assert (search["verdict"], search["cause"]) == ("inconclusive", "warming up")
    assert "inconclusive (warming up)" in text
    assert "proves nothing" in text


@pytest.mark.slow
def test_a_market_that_oscillates_differs(flagfall_command):
    words = ["--set", "market_size=0.3", "--hours", 6, "--replications", 2, "--tolerance", 0.3]
    found, text = validated(flagfall_command, "herding", *words)
    assert (found["state"], found["verdict"]) == ("oscillating", "differs")
    assert "The market oscillates" in text
    assert (found["start"], found["given_equilibrium"]) == ("equilibrium", True)


def test_a_market_that_diverges_differs():
    """The rides alone need 110 of the 100 taxis, which only the simulator is told."""
    report = flagfall.validate(
        build(one_zone(550.0, 0.1, 100, 0.1), {"demand.profile": [2.0]}), replications=3
    )
    assert (report.state, report.verdict) == ("diverging", "differs")


def test_a_change_near_the_end_is_not_settled():
    shift = {"events": [{"type": "shift", "at": 8, "fleet": "normal", "taxis": -600}]}
    run = flagfall.simulate(flagfall.load("tolled-monopoly", shift))
    assert not run.settled
    assert run.summary()["state"] != "steady"
    assert "hour 8" in run.unsettled[0]
    assert run.simulator_only == {"events": "change the fleet during the run"}


def test_an_early_event_ends_before_the_measured_hours_begin():
    shift = {"events": [{"type": "shift", "at": 3, "fleet": "taxi", "taxis": 1}]}
    run = flagfall.simulate(build(one_zone(300.0, 0.1, 60, 0.5), shift))
    assert (run.state, run.warm_up) == ("steady", 3)


def test_keys_that_only_the_simulator_reads_stand_beside_the_verdict(
    flagfall_command, scenario_file
):
    path, short = scenario_file(town()), ["--hours", 0.2, "--replications", 2]
    keys = [
        "demand.profile=[1.3]",
        "drivers.delay=0.1",
        "drivers.memory=2",
        "ride_time.distribution=normal",
    ]
    found, text = validated(flagfall_command, path, *short, *(f"--set={key}" for key in keys))
    assert list(found["simulator_only"]) == [
        "demand.profile",
        "drivers.delay",
        "ride_time.distribution",
    ]
    assert "demand.profile changes the demand, to 1.3 times" in text.partition("Verdict:")[2]
    assert (found["start"], found["given_equilibrium"]) == ("demand", False)

    swept = flagfall_command(
        "sweep", path, "--job=validate", *short, "--vary=demand.burst_size=1,3"
    )
    assert "=3: only the simulator reads: demand.burst_size is 3" in " ".join(swept.stdout.split())
    assert "=1: only" not in swept.stdout


def test_own_rules_and_a_rounded_fleet_are_named_too():
    rules = flagfall.Rules(customer_patience=lambda customer, rng: 1.0)
    run = flagfall.simulate(build(one_zone(5.0, 0.1, 2.4, 0.1)), 0.1, rules=rules)
    assert list(run.simulator_only) == ["fleets.taxi.size", "rules.customer_patience"]
    assert flagfall.simulate(build(town()), 0.1).simulator_only == {}


def test_links_that_nobody_uses_are_counted_apart():
    data = shuttle()
    data["network"]["links"] += [link(1, 2, 5.0), link(2, 1, 5.0, background_flow=50.0)]
    report = flagfall.validate(build(data), 4, replications=4, tolerance=0.2)
    assert report.links["unused"].tolist() == [False, False, True, True]
    counts = {"agrees": 2, "differs": 0, "inconclusive": 0, "unused": 2}
    assert report.summary()["link_verdicts"] == counts


@pytest.mark.slow
def test_until_decided_lengthens_a_run_and_then_adds_fresh_ones(flagfall_command, scenario_file):
    path = scenario_file(one_zone(400.0, 0.1, 140, 1.0))
    words = ["--hours", 1, "--replications", 2, "--until-decided", "--budget", 400]
    found, text = validated(flagfall_command, path, *words, "--tolerance", 0.1)
    first, second, *_, last = rounds = found["rounds"]
    assert (first["state"], second["hours"], second["replications"]) == ("warming", 2, 2)
    assert last["replications"] > 2
    assert [each["verdict"] for each in rounds] == ["inconclusive"] * (len(rounds) - 1) + ["agrees"]
    assert found["confidence"] == pytest.approx(1 - 0.05 / 2 ** len(rounds))
    assert sum(each["hours"] * each["replications"] for each in rounds) <= 400
    assert "95% interval" not in text
    reused = flagfall.simulate(
        flagfall.load(path), last["hours"], replications=last["replications"]
    )
    assert reused.rides != found["rides"]


def test_until_decided_stops_at_its_budget_and_resumes(tmp_path):
    market, heard = build(one_zone(50.0, 0.1, 20, 1.0)), []
    how = {"replications": 2, "until_decided": True, "budget": 13, "workers": 1}

    def stop_in_the_second_round(done, total):
        heard.append(done)
        if heard == [0, 1, 2, 0, 1]:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        flagfall.validate(market, 2, progress=stop_in_the_second_round, out=tmp_path, **how)
    report = flagfall.validate(market, 2, progress=stop_in_the_second_round, out=tmp_path, **how)
    assert heard[5:7] == [2, 1]
    assert (report.verdict, len(report.rounds)) == ("inconclusive", 2)
    assert report.summary() == flagfall.validate(market, 2, **how).summary()


@pytest.mark.parametrize("words", [["--budget=100"], ["--budget=5", "--until-decided"]])
def test_a_budget_that_makes_no_sense_is_refused(words, flagfall_command):
    assert_refused(flagfall_command("validate", "dispatch", *words), "budget")


def test_a_transient_shows_the_highest_wait_under_that_name(flagfall_command, scenario_file):
    surge = '--set=events=[{type="surge",at=1,until=2,factor=1.6}]'
    words = [surge, "--hours", 4, "--replications", 2, "--out", "run"]
    text = flagfall_command(
        "transient", scenario_file(one_zone(600.0, 0.1, 90, 0.5)), *words
    ).stdout
    after = flagfall.open_run("run").summary["phases"][2]["fleets"]["taxi"]["customer_wait_h"]
    assert after["peak"] == after["lowest"] < after["highest"] / 3
    assert "peak" not in text.rpartition("at end")[2].partition("Peaks are")[0]
    assert number(after["highest"], 60) in text.rpartition("highest")[2]


def plant_in_the_simulator(monkeypatch):
    """Meetings come a fifth too slowly."""
    add_pairs = ClockPool._add_pairs
    monkeypatch.setattr(ClockPool, "_add_pairs", lambda pool, pairs: add_pairs(pool, 0.8 * pairs))


def plant_in_the_solver(monkeypatch):
    """Its report counts each ride as a fifth longer, after the check has passed."""
    monkeypatch.setattr("flagfall.equilibrium.result.occupied_hours", lambda n, h: 1.2 * n * h)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "caught"),
    [
        (None, []),
        (plant_in_the_simulator, ["customer_wait_h"]),
        (plant_in_the_solver, ["utilization"]),
    ],
)
def test_an_error_planted_in_either_side_is_caught(plant, caught, monkeypatch):
    if plant:
        plant(monkeypatch)
    report = flagfall.validate(build(one_zone(2000.0, 0.1, 500, 10.0)), 5, workers=1)
    assert report.deciding.query("verdict != 'agrees'")["metric"].tolist() == caught
    assert report.verdict == ("differs" if caught else "agrees")


def test_a_run_shorter_than_three_searches_is_still_warming():
    # By Little's law, 100 taxis for 10 rides an hour of 0.2 h each search for 9.8 h.
    run = flagfall.simulate(build(one_zone(10.0, 0.2, 100, 1.0)), 8)
    assert run.state == "warming"
