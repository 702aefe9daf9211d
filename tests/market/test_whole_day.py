"""Shifts, demand by hour and origin, and the scale of link times."""

import numpy as np
import pytest
from markets import build, fleet, link, scenario, shuttle, trip

import flagfall
from flagfall.equilibrium.phases import solve_phases
from flagfall.market import timeline


def two_towns(folder, rows, **overrides):
    (folder / "hourly.csv").write_text("hour,origin,multiplier\n" + rows)
    links, trips = [link(1, 2, 0.05), link(2, 1, 0.05)], [trip(1, 2, 600.0), trip(2, 1, 400.0)]
    demand = {"trips": trips, "hourly": str(folder / "hourly.csv")}
    taxi = fleet(400, hail={"friction": 0.5})
    return build(scenario({"links": links}, demand, taxi), overrides)


def test_time_scale_multiplies_the_free_times():
    solved = flagfall.solve(build(shuttle(600), {"network.time_scale": 1.5}))
    assert solved.links["time_h"].tolist() == pytest.approx([0.3, 0.15])


def test_each_hour_has_its_own_equilibrium(tmp_path):
    market = two_towns(tmp_path, "0,1,0.5\n1,1,2\n1,2,0\n", **{"fleets.taxi.profile": [0.5, 1.5]})
    fleets = [phase.equilibrium.fleets.loc["taxi"] for phase in solve_phases(market, 3)]
    assert [each["rides_per_hour"] for each in fleets] == pytest.approx([700, 1200, 1000])
    assert [each["size"] for each in fleets] == [200, 600, 200]
    assert timeline.cycle_hours(market) == 24
    assert timeline.conditions_at(market, 25 * 60) == timeline.conditions_at(market, 60)


def test_the_simulator_follows_the_shifts_and_the_hours(tmp_path):
    market = two_towns(tmp_path, "0,1,0.5\n1,1,2\n1,2,0\n", **{"fleets.taxi.profile": [0.5, 1.5]})
    model, taxis, requests = flagfall.build_model(market, seed=1), [], [np.zeros(2)]
    for _ in range(3):
        for _ in range(60):
            model.step()
        taxis.append(sum(taxi.on_shift for taxi in model.agents))
        requests.append(model.per_pool(lambda pool: pool.requests)[0])
    expected = np.array([[300, 400], [1200, 0], [600, 400]])
    assert taxis == [200, 600, 200]
    assert (np.abs(np.diff(requests, axis=0) - expected) <= 4 * np.sqrt(expected)).all()


def test_a_run_folder_keeps_the_hourly_table(tmp_path):
    market = two_towns(tmp_path, "3,2,0.25\n")
    flagfall.solve(market, out=tmp_path / "run")
    (tmp_path / "hourly.csv").unlink()
    assert flagfall.load(tmp_path / "run").hourly[3].tolist() == [1, 0.25]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,9,1\n", "line 2: the network has no zone 9"),
        ("0.5,1,1\n", "line 2: the hour must be a whole number"),
        ("0,1,1\n0,1,2\n", "line 3: an earlier row has this hour and origin"),
        ("0,1,-1\n", "multiplier must be from 0"),
    ],
)
def test_a_bad_hourly_table_is_refused(tmp_path, rows, message):
    with pytest.raises(flagfall.InputError, match=f"demand.hourly: .*{message}"):
        two_towns(tmp_path, rows)


def test_a_shift_may_not_empty_the_fleet_in_its_quiet_hour():
    shift = {"type": "shift", "at": 0.0, "fleet": "taxi", "taxis": -300.0}
    with pytest.raises(flagfall.InputError, match="leave taxi with -100 taxis"):
        build(shuttle(), {"fleets.taxi.profile": [1.0, 0.5], "events": [shift]})
