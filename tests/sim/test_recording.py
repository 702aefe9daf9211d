"""A recording shows what happened, and changes none of it."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markets import build, everything, shuttle, town
from PIL import Image

import flagfall
from flagfall.sim.agents import DisplayState
from flagfall.viz.layout import drawing_of

SHIFTS = [
    {"type": "shift", "fleet": "taxi", "taxis": 150, "at": 0.2, "until": 0.5},
    {"type": "closure", "from": 1, "to": 2, "at": 0.3},
]
CITY = {"network.city.blocks": 24, "fleets.taxi.size": 150, "demand.per_zone": 40}
CASES = {
    "door to door": (None, CITY | {"customers.patience": 0.2, "events": SHIFTS[:1]}),
    "two services": (everything(), {"market_size": 0.3}),
    "events from equilibrium": (town(), {"events": SHIFTS, "start.taxis": "equilibrium"}),
    "fetching from a depot": (
        town(),
        {
            "fleets.taxi.dispatch": {"friction": 0.1, "streets": {"side": 2.0}},
            "fleets.taxi.service_dispersion": 1.0,
            "start": {"taxis": "depot", "depot": 1},
        },
    ),
}
pytestmark = pytest.mark.xdist_group("recording")  # One process, so the fixture runs once.


@pytest.fixture(scope="module", params=CASES)
def recorded(request):
    data, keys = CASES[request.param]
    market = build(data, keys) if data else flagfall.load("city", keys)
    return flagfall.simulate(market, 1, seed=3, record=True)


def test_recording_is_off_unless_asked_for_and_changes_nothing(recorded):
    plain = flagfall.simulate(recorded.market, 1, seed=3)
    assert plain.trace is None
    for name, table in plain.tables().items():
        pd.testing.assert_frame_equal(recorded.tables()[name], table, check_exact=True)


def test_each_path_is_unbroken(recorded):
    trace, network = recorded.trace, recorded.market.network
    link, zone = np.maximum(trace.place, 0), np.maximum(-1 - trace.place, 0)
    spots = np.arange(network.nodes) if recorded.market.corners else network.zone_nodes
    begins = np.where(trace.place >= 0, network.tail[link], spots[zone])
    ends = np.where(trace.place >= 0, network.head[link], spots[zone])
    goes_on = (np.diff(trace.taxi) == 0) & (trace.seen[1:] != DisplayState.OFF)
    assert goes_on.sum() > 1000
    assert (ends[:-1] == begins[1:])[goes_on].all()
    assert (np.diff(trace.time)[np.diff(trace.taxi) == 0] > -1e-9).all()


def test_the_paths_add_up_to_the_head_counts(recorded):
    trace = recorded.trace
    # On streets a path shows a change only at the next corner.
    slack = 0.03 * len(trace.number) * bool(recorded.market.corners)
    for frame in range(0, len(trace.hours), 7):
        hour = trace.hours[frame] + (1e-13 if frame == 0 else -1e-13)
        now = (
            (trace.time[:-1] <= hour)
            & (trace.time[1:] > hour)
            & (trace.seen[:-1] != DisplayState.OFF)
        )
        found = np.bincount(trace.seen[:-1][now], minlength=4)
        counted = trace.counts[frame, :4].sum(axis=(1, 2))
        assert found.sum() == pytest.approx(counted.sum(), abs=slack)
        assert found == pytest.approx(counted, abs=slack)


def test_the_taxis_links_are_the_runs_own_flows():
    run = flagfall.simulate(build(town()), 1, warm_up=0, record=True)
    for seen, column in (
        (DisplayState.OCCUPIED, "occupied_flow"),
        (DisplayState.VACANT, "vacant_flow"),
    ):
        driven = run.trace.place[(run.trace.seen == seen) & (run.trace.place >= 0)]
        assert np.bincount(driven, minlength=14) == pytest.approx(run.links[column].to_numpy())


def test_a_sample_or_a_later_start_leaves_the_counts_whole():
    market = build(town())
    whole, part = flagfall.replay(market, 1), flagfall.replay(market, 1, warm_up=0.5, taxis=70)
    assert part.summary()["taxis_shown"] == 70
    assert "a sample: 70 of 700 taxis" in part.html()
    assert "sample" not in repr(whole)
    later = (each.counts.query("hour > 0.51").reset_index(drop=True) for each in (whole, part))
    pd.testing.assert_frame_equal(*later)
    heads = part.counts.groupby("hour")[["occupied", "vacant", "cruising", "queued"]].sum()
    assert set(heads.sum(axis=1)) == {700}


def test_a_recorded_folder_is_replayed_as_it_ran(flagfall_command, scenario_file):
    words = (scenario_file(shuttle()), "--hours", 0.5, "--seed", 4)
    flagfall_command("simulate", *words, "--record", "--out", "run")
    assert flagfall_command("replay", "run").exit_code == 0
    flagfall_command("replay", *words, "--out", "fresh")
    assert Path("run/replay.html").read_text() == Path("fresh/replay.html").read_text()
    assert flagfall.open_run("run").manifest["command"] == "simulate"

    Path("run/recording.npz").write_bytes(Path("run/recording.npz").read_bytes()[:500])
    assert "not this run's recording" in flagfall_command("replay", "run").stderr
    Path("run/recording.npz").unlink()
    assert flagfall.replay("run", 0.5).html() == Path("fresh/replay.html").read_text()
    Path("fresh/scenario.toml").write_text(
        Path("fresh/scenario.toml").read_text().replace("size = 400", "size = 500")
    )
    assert "changed since the run was recorded" in flagfall_command("replay", "fresh").stderr


def test_a_gif_moves(flagfall_command, scenario_file):
    words = ("replay", scenario_file(town()), "--hours", 0.3, "--video-seconds", 0.4)
    assert flagfall_command(*words, "--video", "--out", "run").exit_code == 0
    with Image.open("run/replay.gif") as film:
        assert (film.n_frames, film.width) == (5, 720)
    refused = flagfall_command(*words, "--video", "film.avi", "--out", "other")
    assert (refused.exit_code, Path("other").exists()) == (2, False)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not on the PATH")
def test_an_mp4(tmp_path):
    flagfall.replay(build(shuttle()), 0.2).video(tmp_path / "film.mp4", seconds=0.2, pixels=300)
    assert (tmp_path / "film.mp4").read_bytes()[4:8] == b"ftyp"


def test_degrees_are_projected_and_other_coordinates_are_not():
    network = build(town()).network
    for origin, unit, squeeze in (((10.0, 60.0), 0.01, 0.5), ((5e5, 4e6), 100.0, 1.0)):
        placed = dataclasses.replace(network, coordinates=origin + unit * network.coordinates)
        across, up = drawing_of(placed).nodes.max(axis=0)
        assert across / up == pytest.approx(2 * squeeze, rel=1e-3)


@pytest.mark.parametrize("side", [4, 24])
def test_a_layout_keeps_neighbours_near(side):
    network = build(
        town(), {"network.grid.rows": side, "network.grid.columns": side, "fleets.taxi.size": 1e6}
    ).network
    drawing = drawing_of(dataclasses.replace(network, coordinates=None))
    lengths = np.hypot(*(drawing.nodes[network.tail] - drawing.nodes[network.head]).T)
    assert drawing.invented
    assert 0.2 / side < lengths.min() < lengths.max() < 2 / side


def test_the_recorded_waits_are_those_of_the_trip_table():
    market = flagfall.load("city", CITY | {"customers.patience": 0.2})
    run = flagfall.simulate(market, 0.5, record=True, trips=True)
    waits, trips = run.trace.waits, run.trips.sort_values("request_h")
    assert waits["asked"] == pytest.approx(trips["request_h"].to_numpy(float))
    served = trips["pickup_h"].notna().to_numpy()
    assert waits["ended"][served] == pytest.approx(trips["pickup_h"][served].to_numpy(float))
    assert (run.trace.number[waits["taxi"][served]] == trips["taxi"][served]).all()
    gave_up = (waits["taxi"] < 0) & np.isfinite(waits["ended"])
    assert gave_up.sum() == (trips["outcome"] == "out of patience").sum() > 0


@pytest.mark.parametrize(
    ("keys", "span", "opening"),
    [
        ({}, (2, 4), 2.25),
        ({"events": [{"type": "surge", "at": 1, "factor": 1.1}]}, (0.5, 3), 0.75),
        ({"start": {"taxis": "depot", "depot": 1}}, (0, 2), 0),
    ],
    ids=["warm", "before an event", "the start is the story"],
)
def test_where_a_replay_begins(keys, span, opening):
    replay = flagfall.replay(build(shuttle(), keys))
    assert (replay.span, replay.opening) == (span, opening)


@pytest.mark.slow
def test_two_runs_are_kept_reopened_and_repeated(flagfall_command, scenario_file):
    words = ("replay", scenario_file(shuttle()), "--hours", 0.3, "--out", "run")
    Path("base.toml").write_text(Path("town.toml").read_text())
    more = ("--set", "fleets.taxi.size=500", "--beside", "base.toml")
    assert flagfall_command(*words, *more).exit_code == 0
    saved, page = flagfall.open_run("run"), Path("run/replay.html").read_text("utf-8")
    assert (saved.summary["taxis"], saved.summary["beside"]["taxis"]) == (500, 400)
    alone = flagfall.replay("base.toml", 0.3)
    pd.testing.assert_frame_equal(saved.beside.counts, alone.counts)
    assert saved.html() == flagfall.replay("run", 0.3).html() == page
    assert "<iframe" in saved._repr_html_()
    assert len(saved.plot().axes) == 2
    assert "The market beside it" in saved.report()
    assert "a different run" in flagfall_command(*words, *more[:3], "dispatch").stderr
    assert "holds two" in flagfall_command("replay", "run", *more[:2]).stderr
    with pytest.raises(flagfall.InputError, match="only two runs"):
        flagfall.replay("run", beside="base.toml")
    with pytest.raises(flagfall.InputError, match="share no time"):
        flagfall.replay(alone, beside=flagfall.replay("base.toml", 0.6, warm_up=0.4))


def test_a_comparison_plays_its_base_beside_a_case(flagfall_command):
    comparison = flagfall.compare(build(shuttle()), {"fleets.taxi.size": "+25%"}, out="compared")
    both = flagfall.replay(comparison, 0.3)
    assert [side.summary()["taxis"] for side in both.sides] == [400, 500]
    assert both.titles == ["base", comparison.cases[0].name]
    words = ("replay", "compared", "--hours", 0.3, "--out", "run")
    assert "choose from 1 (" in flagfall_command(*words, "--case", 2).stderr
    assert flagfall_command(*words, "--case", 1).exit_code == 0
    assert Path("run/replay.html").read_text("utf-8") == both.html()
    with pytest.raises(flagfall.InputError, match="only a comparison"):
        flagfall.replay(comparison.market, case=1)
