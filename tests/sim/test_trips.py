"""The trip table, and the percentiles of the wait."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import build, everything, one_zone, random_markets, shuttle, town

import flagfall
from flagfall.loading.from_scenario import changed
from flagfall.market.metrics import BINS, wait_bins, wait_percentile

STREETS = {"friction": 1.0, "streets": {"side": 2.0}}
VARIATIONS = [
    {},
    {"customers.patience": 0.05, "drivers.patience": 0.2},
    {"fleets.fleet 0.hail": STREETS},
    {"fleets.fleet 0.dispatch": STREETS, "fleets.fleet 0.service_dispersion": 1.0},
    {"fleets.fleet 0.flag_fall": 4.0, "ride_time.distribution": "exponential"},
]


@pytest.mark.slow
@settings(max_examples=20)
@given(random_markets(), st.sampled_from(VARIATIONS), st.integers(0, 99))
def test_the_reported_figures_follow_from_the_trips(market, variation, seed):
    how = {"warm_up": 0.25, "seed": seed, "replications": 2, "workers": 1}
    run = flagfall.simulate(changed(market, variation), 1, trips=True, **how)
    trips, hours = run.trips, 2 * 0.75
    assert run.rides == (trips["outcome"] == "completed").sum()
    for name, fleet in run.fleets.iterrows():
        own = trips[trips["fleet"] == name]
        picked = own[(own["pickup_h"] >= 0.25).fillna(False)]
        waits = (picked["pickup_h"] - picked["request_h"]).to_numpy(float)
        assert len(own) == run.replications.query("fleet == @name")["requests"].sum()
        assert fleet["waiting_at_end"] == (own["outcome"] == "waiting").sum() / 2
        assert fleet["rides_per_hour"] == pytest.approx(len(picked) / hours)
        fares = own["fare"][(own["dropoff_h"] >= 0.25).fillna(False)]
        assert fleet["revenue_per_hour"] == pytest.approx(fares.sum() / hours)
        if len(waits):
            assert fleet["customer_wait_h"] == pytest.approx(waits.mean())
            found = [fleet["customer_wait_median_h"], fleet["customer_wait_p90_h"]]
            assert found == pytest.approx(np.quantile(waits, [0.5, 0.9]), rel=0.021, abs=1e-6)
    times = trips[["request_h", "match_h", "pickup_h", "dropoff_h"]].astype(float)
    assert not (times.diff(axis=1) < 0).any(axis=None)
    # No taxi has two customers at once.
    rides = trips.dropna(subset="pickup_h").sort_values("pickup_h")
    freed = rides.groupby(["replication", "taxi"])["dropoff_h"].shift()
    assert not (rides["match_h"] < freed - 1e-9).any()


def test_a_row_has_the_ride_and_its_fare():
    ride = flagfall.simulate(build(shuttle()), 0.5, trips=True, workers=1).trips.iloc[0]
    named = ["origin", "destination", "class", "fleet", "service", "outcome"]
    assert ride[named].tolist() == [1, 2, "everyone", "taxi", "hail", "completed"]
    assert ride["dropoff_h"] - ride["pickup_h"] == pytest.approx(0.2)
    assert ride["fare"] == pytest.approx(5 + 2 * 10 + 30 * 0.2)


def test_lost_requests_have_their_reason():
    outage = {"events": [{"type": "outage", "at": 0.3}], "customers.patience": 0.05}
    run = flagfall.simulate(build(one_zone(600.0, 0.2, 60, 1.0, "dispatch"), outage), 1, trips=True)
    lost = run.trips[run.trips["taxi"].isna()]
    never = {"no taxi within the radius": 0}
    assert lost["outcome"].value_counts().to_dict() | never == run.summary()["abandoned"]
    assert lost["outcome"].nunique() == 2


def test_keeping_trips_changes_no_result():
    plain, kept = (
        flagfall.simulate(build(everything()), 0.3, trips=each) for each in (False, True)
    )
    assert plain.summary() == kept.summary()
    assert plain.trips is None


def test_waits_among_many_idle_taxis_are_exponential():
    """Each customer meets one of about 400 idle taxis at rate 400 / friction."""
    fleet = flagfall.simulate(build(one_zone(3000.0, 0.0, 400, 8.0)), 10, warm_up=1).fleets.iloc[0]
    assert fleet["customer_wait_median_h"] == pytest.approx(0.02 * np.log(2), rel=0.03)
    assert fleet["customer_wait_p90_h"] == pytest.approx(0.02 * np.log(10), rel=0.03)


@given(st.lists(st.floats(0, 1e4), min_size=1), st.floats(0, 1))
def test_a_percentile_is_within_a_bin_of_the_exact_one(waits, share):
    found = wait_percentile(np.bincount(list(map(wait_bins, waits)), minlength=BINS), share)
    assert found == pytest.approx(np.quantile(waits, share), rel=0.021, abs=1e-6)


@pytest.mark.parametrize("command", ["simulate", "validate", "transient"])
def test_a_run_folder_has_the_same_trips(command, flagfall_command, scenario_file):
    words = ["--hours", 0.3, "--replications", 2, "--trips", "--out", "run"]
    assert flagfall_command(command, scenario_file(town()), *words).exit_code == 0
    saved = flagfall.open_run("run")
    live = flagfall.simulate(build(town()), 0.3, replications=2, trips=True, workers=1)
    pd.testing.assert_frame_equal(saved.tables["trips"], live.trips)
    assert saved.manifest["settings"]["trips"] is True
    assert '"customer_wait_p90_h"' in (saved.folder / "summary.json").read_text()


def test_trips_come_back_from_workers_that_share_no_disk(tmp_path):
    how = {"replications": 2, "trips": True}
    with ThreadPoolExecutor(1) as elsewhere:
        far = flagfall.simulate(build(town()), 0.3, scheduler=elsewhere, out=tmp_path / "a", **how)
    near = flagfall.simulate(build(town()), 0.3, workers=1, out=tmp_path / "b", **how)
    assert (tmp_path / "a/trips.csv").read_bytes() == (tmp_path / "b/trips.csv").read_bytes()
    pd.testing.assert_frame_equal(far.trips, near.trips)


def test_a_resumed_run_makes_again_the_trips_that_it_lost(tmp_path):
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    market, how = build(town()), {"replications": 3, "trips": True, "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        flagfall.simulate(market, 0.3, progress=stop, out=tmp_path, **how)
    (tmp_path / "checkpoints/1.side").write_bytes(b"")
    heard = []
    run = flagfall.simulate(market, 0.3, progress=lambda n, _: heard.append(n), out=tmp_path, **how)
    assert heard == [1, 2, 3]
    pd.testing.assert_frame_equal(run.trips, flagfall.simulate(market, 0.3, **how).trips)


@pytest.mark.slow
def test_memory_stays_flat_while_trips_go_to_disk(tmp_path, monkeypatch):
    monkeypatch.setattr("flagfall.sim.recording.trips.ROWS_HELD", 500)
    monkeypatch.setattr("flagfall.sim.recording.trip_table.ROWS_IN_A_PART", 500)
    market, peaks = build(one_zone(1000.0, 0.05, 100, 0.5)), []
    for hours in (0.1, 4, 24):  # The first loads the libraries.
        tracemalloc.start()
        flagfall.simulate(market, hours, trips=True, workers=1, out=tmp_path / str(hours))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 20_000 * 64 / 2  # Half of what the further rows take, packed.
