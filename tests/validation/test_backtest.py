"""`init` and `backtest` on records whose truth is known, and on San Francisco's."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from recorded_town import AIRPORT, TRUTH, founded, simulated_records

import flagfall
from flagfall.city.records.observed import GAP, WAIT, ObservedRides, ZoneMeans
from flagfall.equilibrium.path.running import predict_path
from flagfall.market.metrics import by_hour
from flagfall.validation.backtest import scores

pytestmark = pytest.mark.xdist_group("recorded town")
SPLIT = "2021-01-11 10:00"
SHORT = {"hours": 2.5, "replications": 2, "workers": 1}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """Fitted to the first ten hours. Six more are left to test on."""
    folder = tmp_path_factory.mktemp("recorded")
    return founded(folder, simulated_records(), end=SPLIT), folder / "rides.csv"


def test_init_recovers_the_market_that_left_the_records(town):
    city, _ = town
    market = flagfall.load(city.scenario)
    taxi = market.fleets[0]
    assert taxi.size == pytest.approx(TRUTH["size"], rel=0.03)
    for key in ("search_dispersion", "fare_weight", "boarding_time"):
        assert getattr(taxi, key) == pytest.approx(TRUTH[key], rel=0.2), key
        assert f"fleets.taxi.{key}" in city.fitted
    assert market.scenario.network.time_scale == pytest.approx(1, rel=0.05)
    assert "fleets.taxi.size" in city.measured
    assert not {"fleets.taxi.size", "fleets.taxi.hail.friction"} & set(city.guessed)
    rides = simulated_records()
    waited = (rides["pickup_time"] - rides["request_time"])[rides["pickup_time"] < SPLIT]
    solved = flagfall.solve(market).fleets.iloc[0]
    assert 3600 * solved["customer_wait_h"] == pytest.approx(waited.mean().seconds, rel=0.03)


def test_the_options_win_over_the_records(tmp_path):
    city = founded(tmp_path, simulated_records(), fleet=500, wait_minutes=3)
    solved = flagfall.solve(city.scenario).fleets.iloc[0]
    assert (solved["size"], solved["customer_wait_h"]) == pytest.approx((500, 0.05), rel=0.01)


def test_a_gap_runs_from_a_drop_off_to_the_same_taxis_next_pickup():
    """Taxi 1 has gaps of 0.25 and of 2 hours, which is a break. Taxi 2 has one of 0.5."""
    rides = {
        "vehicle": [1, 2, 1, 2, 1],
        "pickup": [0.0, 0.1, 0.75, 1.1, 3.0],
        "hours": [0.5, 0.5, 0.25, 0.5, 0.25],
        "start": [0, 0, 1, 1, 0],
        "end": [1, 0, 0, 1, 1],
    }
    table = pd.DataFrame(rides).assign(wait=np.nan, censored_at=100.0, kept=True)
    observed = ObservedRides(table, zones=2, hours=4.0, longest=1.5)
    assert observed.means(GAP).mean == pytest.approx([0.5, 0.25])
    assert observed.taxis == pytest.approx((2.0 + 0.75) / 4)
    assert observed.moves().tolist() == [[0, 1], [0, 1]]


def test_scores_are_weighted_by_records_and_skip_thin_zones():
    recorded = ZoneMeans(np.array([1.0, 4.0, 99.0]), np.array([200, 100, 29]), 2.0)
    found = scores.score(recorded, np.array([1.5, 3.0, 0.0]))
    # The mean is 2, the squared spread (2 x 1 + 4) / 3, and the squared error (2 x 0.25 + 1) / 3.
    assert found["r2"] == pytest.approx(1 - 1.5 / 6)
    assert found["error"] == pytest.approx((2 * 0.5 + 0.25) / 3)
    unusual, rest = scores.without_most_unusual(recorded)
    assert (unusual, scores.weights_of(rest).tolist()) == (1, [200, 0, 0])
    baselines = scores.baselines(recorded, np.array([2.0, 8.0, np.nan]))
    assert baselines["flat"] == pytest.approx([2, 2, 2])
    assert baselines["history"] == pytest.approx([1, 4, 2])


@pytest.mark.slow
@pytest.mark.figures
def test_both_models_predict_the_later_hours(town, flagfall_command, tmp_path):
    city, records = town
    words = ["--start", SPLIT, "--hours", 8, "--replications", 2, "--out", "run", "--json"]
    found = json.loads(flagfall_command("backtest", city.scenario, records, *words).stdout)
    assert not [line for line in found["warnings"] if "overlap" in line]
    assert found["totals"]["taxis"]["recorded"] == pytest.approx(TRUTH["size"], rel=0.03)
    for model in ("equilibrium", "simulated"):
        # A zone's recorded mean rests on about 400 gaps, and so is itself some 5% off.
        assert found["skill"][GAP][model]["error"] < 0.06
        assert found["skill"][GAP][model]["r2"] > 0.5
        assert found["skill"][WAIT][model]["correlation"] > 0.7
    assert found["skill"][GAP]["flat"]["r2"] == pytest.approx(0, abs=1e-9)
    assert [zone["zone"] for zone in found["zones"]] == list(range(1, AIRPORT + 1))
    assert flagfall.open_run(tmp_path / "run").summary["skill"] == found["skill"]
    assert "were given" in (tmp_path / "run/report.html").read_text("utf-8")


def test_records_that_were_fitted_get_a_warning(town):
    city, records = town
    result = flagfall.backtest(city.scenario, records, **SHORT)
    assert result.records["overlap"] == pytest.approx(10 / 16, abs=0.01)
    assert any("overlap those that the scenario was fitted to" in w for w in result.warnings)


def test_records_with_nothing_to_score_are_refused(town, tmp_path):
    bare = simulated_records().drop(columns=["taxi_id", "request_time"])
    bare.to_csv(tmp_path / "bare.csv", index=False)
    with pytest.raises(flagfall.InputError, match=r"bare\.csv: nothing to score"):
        flagfall.backtest(town[0].scenario, tmp_path / "bare.csv")


def test_an_empty_window_is_set_beside_the_records_own_dates(town):
    with pytest.raises(flagfall.InputError, match=r"run from 2021-01-11 00:00 .* start 2022-01-01"):
        flagfall.backtest(town[0].scenario, town[1], start="2022-01-01")


@pytest.mark.slow
def test_a_backtest_that_was_cut_short_resumes_on_any_executor(town, tmp_path):
    city, records = town
    asked, calls = SHORT | {"start": SPLIT}, []

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        flagfall.backtest(city.scenario, records, **asked, progress=interrupt, out=tmp_path / "run")
    with ThreadPoolExecutor(1) as executor:
        resumed = flagfall.backtest(
            city.scenario,
            records,
            **asked | {"workers": None},
            scheduler=executor,
            progress=lambda done, total: calls.append(done),
            out=tmp_path / "run",
        )
    assert calls[0] == 1
    assert resumed.summary() == flagfall.backtest(city.scenario, records, **asked).summary()


@pytest.mark.slow
def test_a_whole_day_follows_the_recorded_hours(tmp_path):
    """Every other taxi's records are left out from 8:00, which halves the trips and the fleet."""
    rides = simulated_records()
    rides = rides[(rides["pickup_time"].dt.hour < 8) | (rides["taxi_id"] % 2 == 0)]
    market = flagfall.load(founded(tmp_path, rides, whole_day=True).scenario)
    taxis = market.size[0] * np.array(market.fleets[0].profile)
    assert taxis[[3, 5, 11, 13]] == pytest.approx([400, 400, 200, 200], rel=0.05)
    path = predict_path(market, 24)  # The demand is now of requests, some of which are lost.
    trips = by_hour(path, np.array([each.rides.sum() for each in path.activity]))
    recorded = rides["pickup_time"].dt.hour.value_counts().sort_index()
    assert trips[1:15] == pytest.approx(recorded[1:15].to_numpy(), rel=0.01)
    hours = flagfall.transient(market, hours=14, replications=2, workers=1).by_hour
    settled = hours[hours["hour"].isin([4, 5, 6, 11, 12, 13])]
    assert settled["has_equilibrium"].all()
    gap = settled["simulated_utilization"] - settled["recorded_utilization"]
    assert gap.abs().max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("daily", ["8-10", "12-15", "18-21"])
def test_san_franciscos_time_between_rides_is_predicted(daily, shared, tmp_path):
    records = shared / "data/san-francisco/rides_2008-05-17_to_27.parquet"
    window = {"days": "weekdays", "daily": daily, "start": "2008-05-19", "end": "2008-05-22"}
    city = flagfall.init(records, tmp_path / "city", zones=30, **window)
    later = {"start": "2008-05-22", "end": "2008-05-24"}
    found = flagfall.backtest(city.scenario, records, **later, workers=1).summary()
    airport = min(found["zones"], key=lambda at: np.hypot(at["x"] + 122.39, at["y"] - 37.62))
    for model in ("equilibrium", "simulated"):
        assert found["skill"][GAP][model]["r2"] >= 0.5
        assert airport[GAP][model] == pytest.approx(airport[GAP]["recorded"], rel=0.35)
