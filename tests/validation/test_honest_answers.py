"""No confident wrong answer: each side's market is named, and a headline keeps to its evidence."""

import subprocess
import sys
import typing
from pathlib import Path

import numpy as np
import pytest
from markets import build, corners, link, one_zone, shuttle, taxi_town, town, two_towns
from pydantic import BaseModel

import flagfall
from flagfall.market.readers import READERS
from flagfall.market.scenario.fleet_keys import SERVICES
from flagfall.market.scenario.keys import Scenario
from flagfall.validation.stats.verdicts import Drifts, Judge, Standard
from flagfall.viz.text.parts import writeup_of

QUICK = {"replications": 2, "workers": 1}
SIZE = "fleets.taxi.size"


def answer(result):
    return writeup_of(result).answer


def total(comparison, metric):
    return comparison.summary()["cases"][0]["totals"][metric]["difference"]


def keys_of(section, above=()):
    for name, field in section.model_fields.items():
        key, hints = (*above, "*" if name in SERVICES else name), [field.annotation]
        if key in READERS:
            yield key
            continue
        while not (isinstance(hints[0], type) and issubclass(hints[0], BaseModel)):
            if not (arguments := typing.get_args(hints[0])):
                yield key
                break
            by_name = typing.get_origin(hints[0]) is dict
            key, hints = (*key, "*") if by_name else key, arguments[by_name:]
        else:
            yield from keys_of(hints[0], key)


def test_the_table_of_readers_has_every_key_and_no_other():
    assert set(keys_of(Scenario)) == set(READERS)


def test_a_wait_factor_leaves_the_edge_of_stability_alone():
    plain, fitted = (
        flagfall.stability(build(two_towns(), keys), points=1)
        for keys in ({}, {"fleets.taxi.hail.wait_factor": 2})
    )
    assert fitted.critical_delay_h == pytest.approx(plain.critical_delay_h)
    assert "wait_factor" in fitted.warnings[0]


@pytest.mark.parametrize(
    ("key", "value"), [("customers.patience", 0.02), ("fleets.taxi.hail.wait_factor", 2)]
)
def test_a_simulated_comparison_names_what_only_one_model_reads(key, value):
    base = build(two_towns(), {key: value})
    assert key in answer(flagfall.compare(base, {SIZE: 100}, simulate=True, hours=1, **QUICK))


def test_a_profile_is_simulated_in_whole_cycles():
    base = build(two_towns(), {"demand.profile": [0.5, 1, 1.5]})
    result = flagfall.compare(base, {SIZE: 100}, simulate=True, hours=4, **QUICK)
    assert (result.settings.hours - result.settings.warm_up) % 3 == 0


def test_each_phase_keeps_the_fleet_that_entered():
    fare = {"type": "fare", "at": 0.5, "factor": 1.5}
    market = build(two_towns(), {"fleets.taxi.reservation_income": 36.0, "events": [fare]})
    rows = flagfall.transient(market, 1, **QUICK).responses
    before, after = rows[rows["metric"] == "utilization"]["equilibrium"]
    assert after == pytest.approx(before)  # The demand ignores fares.


@pytest.mark.parametrize(
    ("job", "key", "model"),
    [
        ("solve", "customers.patience", "solver"),
        ("simulate", "fleets.taxi.hail.wait_factor", "simulator"),
    ],
)
def test_a_sweep_says_that_its_model_ignores_a_key(job, key, model):
    result = flagfall.sweep(build(two_towns()), {key: [0.5, 1]}, job, hours=0.2, **QUICK)
    assert f"The {model} does not read {key}" in answer(result)


def test_a_fleet_that_is_not_whole_is_a_change_for_the_solver_alone():
    assert "ignores" not in " ".join(flagfall.compare(build(two_towns()), {SIZE: "-12%"}).warnings)
    small = build(one_zone(60, 0.25, 20, 0.25))
    result = flagfall.compare(small, {SIZE: "+2%"}, simulate=True, hours=1, **QUICK)
    assert "it ran 20 and 20" in answer(result)
    assert set(result.differences["verdict"]) <= {"inconclusive", ""}


def test_splitting_a_fleet_costs_riders_their_longer_wait():
    data = two_towns()
    half = data["fleets"]["taxi"] | {"size": 40}
    result = flagfall.compare(build(data), {"fleets": {"taxi": half, "other": half}})
    longer = total(result, "customer_wait_h")
    assert longer == pytest.approx(result.base.fleets["customer_wait_h"].iloc[0], rel=1e-4)
    assert total(result, "service_gain_per_hour") == pytest.approx(-150 * 40 * longer, rel=1e-4)
    assert total(result, "consumer_surplus_per_hour") > 0
    assert "riders lose" in answer(result)
    assert "welfare" not in answer(result)
    assert "one fleet and service only" in " ".join(result.warnings)


def test_with_the_same_options_the_service_gain_is_the_surplus():
    result = flagfall.compare(build(town()), {SIZE: "+5%"})
    surplus = total(result, "consumer_surplus_per_hour")
    assert total(result, "service_gain_per_hour") == pytest.approx(surplus, rel=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        {"demand.scale": 0.5},
        {"classes.everyone.bias.taxi": 5},
        {"classes.everyone.fleet_dispersion": 0.5, SIZE: 90},
    ],
)
def test_no_gain_is_announced_between_other_travellers(change):
    said = answer(flagfall.compare(build(two_towns()), change))
    assert "riders gain" not in said
    assert "riders lose" not in said
    assert "welfare" not in said


def test_an_income_of_nothing_is_not_borne_out():
    free = build(one_zone(600, 0.1, 200, 1.0))
    assert "income" not in answer(
        flagfall.compare(free, {SIZE: "+10%"}, simulate=True, hours=3, **QUICK)
    )


def test_a_wait_comes_with_the_share_that_got_no_taxi():
    result = flagfall.simulate(build(two_towns(), {"customers.patience": 0.05}), 4, warm_up=1)
    lost, rides = result.fleets[["abandoned_per_hour", "rides_per_hour"]].iloc[0]
    words = f"the {lost / (lost + rides):.0%} of requests"
    assert words in answer(result)
    assert any(
        words in str(part) and "nine in ten" in part for part in writeup_of(result).parts[1:]
    )


def test_a_queue_that_follows_a_profile_is_not_said_to_run_away():
    rising = build(two_towns(), {"demand.profile": np.linspace(0.2, 1.8, 24).tolist()})
    assert flagfall.simulate(rising, 24).state == "warming"
    overloaded = build(two_towns(), {"demand.profile": [2.5, 3.5]})
    assert flagfall.simulate(overloaded, 16, replications=2, workers=1).state == "diverging"


@pytest.mark.parametrize(
    ("far_drift", "verdict"), [(-0.15, "differs"), (-0.3, "inconclusive"), (-0.6, "inconclusive")]
)
def test_a_drifting_run_differs_only_if_its_drift_cannot_close_the_gap(far_drift, verdict):
    totals = np.array([[[1.40], [1.41], [1.42]], [[1.0]] * 3])
    rows = Judge(Standard(0.05), "warming").rows(
        "utilization", np.ones(1), totals, Drifts(0, far_drift)
    )
    assert rows["verdict"].tolist() == [verdict]


def test_links_whose_routes_tie_do_not_differ():
    data = taxi_town()
    data["network"]["grid"] |= {"rows": 3, "columns": 3}
    links = flagfall.validate(build(data, {SIZE: 2400}), 4, replications=3, workers=1).links
    assert "differs" not in set(links["verdict"])
    assert "routes tie" in set(links["cause"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"events": [{"type": "surge", "at": 3.0, "factor": 2.0}]}, "after the run ends"),
        (
            {
                "demand.elasticity": 0.05,
                "events": [{"type": "stadium", "zone": 1, "people": 200, "at": 0, "until": 0.1}],
            },
            "the demand is elastic",
        ),
        (
            {"events": [{"type": "narrowing", "from": 1, "to": 2, "factor": 0.5, "at": 0}]},
            "no congestion",
        ),
    ],
)
def test_an_event_that_does_less_than_it_seems_is_named(keys, words):
    assert words in answer(flagfall.simulate(build(shuttle(), keys), 0.2))


def test_a_corner_that_closures_cut_off_is_named(shared):
    result = flagfall.simulate(shared / "cases/closed-corner/s.toml", 0.2)
    assert "cut off 1 street corner (1)" in result.summary()["warnings"][0]


@pytest.mark.parametrize("matching", ["nearest", "oldest"])
def test_taxis_that_join_together_serve_their_own_corners(matching):
    shift = {"type": "shift", "fleet": "taxi", "taxis": 450, "at": 1.0}
    market = build(corners(1, app={"matching": matching}), {"events": [shift]})
    trips = flagfall.simulate(market, 1.2, warm_up=0, trips=True).trips
    queued = trips[(trips["request_h"] < 1) & (trips["match_h"] > 0.999999)]
    assert len(queued) > 50
    assert (queued["pickup_h"] - queued["match_h"]).max() < 1e-6


def test_a_start_at_the_equilibrium_is_that_of_the_first_hour():
    keys = {"demand.profile": [0.2, 1], "fleets.taxi.profile": [0.2, 1], SIZE: 600}
    market = build(shuttle(), keys | {"start.taxis": "equilibrium"})
    model = flagfall.build_model(market)
    model.step()
    assert len(model.agents) == 120
    assert model.riding.sum() == pytest.approx(200 * 0.2, abs=8)  # Little's law.


def test_of_two_tolls_the_later_to_begin_holds_in_either_order():
    toll = {"type": "toll", "from": 1, "to": 2}
    events = [toll | {"charge": 2.0, "at": 1, "until": 2}, toll | {"charge": 1.0, "at": 0}]
    for order in (events, events[::-1]):
        totals = flagfall.simulate(build(shuttle(), {"events": order}), 4, warm_up=0).totals
        per_ride = totals["toll_revenue_per_hour"] / totals["taxi_trips_per_hour"]
        assert per_ride == pytest.approx(1.25, abs=0.02)


def test_a_model_that_was_interrupted_refuses_to_go_on():
    def stop(view, rng):
        raise KeyboardInterrupt

    model = flagfall.build_model(build(shuttle()), rules=flagfall.Rules(zone=stop))
    with pytest.raises(KeyboardInterrupt):
        [model.step() for _ in range(60)]
    with pytest.raises(flagfall.FlagfallError, match="build it again"):
        model.step()


def test_a_fare_weight_that_starves_a_zone_is_named():
    data = two_towns()
    data["network"] = {"links": [link(1, 2, 0.02, length=40.0), link(2, 1, 0.02, length=0.1)]}
    data["demand"]["trips"][0]["rate"] = 10.0
    with pytest.raises(flagfall.FleetTooSmall, match=r"zone 2 draws too few.*fare_weight"):
        flagfall.solve(build(data, {"fleets.taxi.fare_weight": 3.0}))


@pytest.mark.slow
def test_a_reader_that_leaves_loses_no_report_and_hears_each_warning_once(scenario_file, tmp_path):
    data = two_towns() | {"guessed": ["fleets.taxi.cost_per_hour"]}
    data["fleets"]["taxi"]["cost_per_hour"] = 200.0
    line = f"{sys.executable} -m flagfall solve {scenario_file(data)}"
    subprocess.run(f"{line} --out {tmp_path}/cut | head -1", shell=True, check=True)
    assert (tmp_path / "cut/report.html").exists()
    both = subprocess.run(f"{line} --out {tmp_path}/b 2>&1", shell=True, capture_output=True)
    assert both.stdout.count(b"runs at a loss") == 1


@pytest.mark.parametrize("name", ["solve", "validate", "transient", "sweep", "assign", "reproduce"])
def test_a_folder_of_the_first_release_can_be_plotted(name):
    figure = flagfall.open_run(Path(__file__).parents[1] / "released/0.1.0" / name).plot()
    assert len(figure.axes[0].lines[0].get_ydata()) > 1
