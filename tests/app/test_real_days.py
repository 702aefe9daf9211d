"""A base that matches its records: every ride, queues, closed hours, and the match itself."""

import json

import numpy as np
import pandas as pd
import pytest
from cities import located, rides, said
from recorded_town import AIRPORT, TRUTH, founded, shifts, simulated_records

import flagfall
from flagfall.city.records.observed import GAP, ObservedRides
from flagfall.equilibrium.path.running import predict_path
from flagfall.market.metrics import by_hour

OPEN = range(7, 19)  # The hours in which `shifts` has rides.


def from_table(folder, table, overrides=None, **options):
    folder.mkdir(exist_ok=True)
    table.to_csv(folder / "rides.csv", index=False)
    return flagfall.init(folder / "rides.csv", folder / "town", overrides, **options)


def rides_by_hour(market):
    path = predict_path(market, 24)
    return by_hour(path, np.array([each.rides.sum() for each in path.activity]))


@pytest.mark.slow
def test_init_recovers_the_zones_constants_and_fare_scales(tmp_path):
    pulls, scales = {"1": 0.1, "10": 0.15}, {"3": 0.8, "10": 1.4}
    records = simulated_records.__wrapped__(48, pull_by_zone=pulls, fare_scale_by_zone=scales)
    # A zone's constant and its fares' worth both lengthen its searches, so one must be given.
    own = {"fleets.taxi.fare_weight": TRUTH["fare_weight"]}
    # These taxis take no breaks. The usual limit would cut off the airport's longest searches.
    city = founded(tmp_path, records, own, break_minutes=600)
    market, zones = flagfall.load(city.scenario), [str(zone + 1) for zone in range(AIRPORT)]
    # Only differences between constants count, and only ratios between scales.
    missed = market.pull[0] - [pulls.get(zone, 0.0) for zone in zones]
    assert missed - missed.mean() == pytest.approx(0, abs=0.03)
    missed = market.fare_by_zone[0] / [scales.get(zone, 1.0) for zone in zones]
    assert missed / missed.mean() == pytest.approx(1, rel=0.05)
    assert {"fleets.taxi.pull_by_zone", "fleets.taxi.fare_scale_by_zone"} <= set(city.fitted)


@pytest.mark.parametrize("layout", [pd.DataFrame.copy, located])
def test_rows_that_lack_a_place_or_a_distance_still_count(tmp_path, layout):
    """Twenty taxis each begin a ride every 20 minutes."""
    table = layout(rides(count=240).assign(taxi_id=np.arange(240) % 20))
    whole = from_table(tmp_path / "whole", table)
    for first, side in ((3, "pickup"), (5, "dropoff")):
        places = [key for key in table if key.startswith(side) and not key.endswith("time")]
        table[places] = table[places].astype(object).mask(table.index.to_series() % 16 == first)
    table.loc[7::16, "distance_km"] = 0
    city = from_table(tmp_path / "gaps", table)
    counts = [city.records[key] for key in ("kept", "without_place", "without_distance")]
    assert (counts, city.trips, city.fleet) == ([240, 30, 15], 60, whole.fleet)
    assert city.fleet == pytest.approx(20, rel=0.05)
    solved = flagfall.solve(city.scenario).fleets.iloc[0]
    assert solved["revenue_per_hour"] == pytest.approx(table["fare"].sum() / 4, rel=0.01)
    assert "30 rides without a place still count" in said(city, "assumed")


@pytest.mark.parametrize(
    ("gap", "zone", "counts"), [(1.4, 0, True), (3.0, 0, False), (3.0, 1, True), (4.1, 1, False)]
)
def test_a_long_gap_is_a_queue_only_if_it_ends_at_a_rank(gap, zone, counts):
    table = pd.DataFrame({"pickup": [0.0, 0.5 + gap], "start": [0, zone], "end": [1 - zone, 0]})
    table = table.assign(vehicle=1, hours=0.5, wait=np.nan, censored_at=100.0, kept=True)
    observed = ObservedRides(table, zones=2, hours=10.0, longest=1.5, queues=[1])
    assert observed.taxis == pytest.approx((1.0 + gap * counts) / 10)


def test_init_finds_the_rank_and_counts_its_queue_in_the_fleet(tmp_path):
    """Thirty taxis never stop. They wait 2 hours or so in zone 3, and 5 minutes elsewhere."""
    random, rows = np.random.default_rng(0), []
    for taxi in range(30):
        now, zone = random.uniform(-4, 0), 1
        while now < 24:
            end = random.choice([1, 2, 3], p=[0.45, 0.45, 0.1])
            rows += [(taxi, now, zone, end)] * (now >= 0)
            now += 0.2 + (random.uniform(1.7, 2.3) if end == 3 else random.exponential(1 / 12))
            zone = end
    table = pd.DataFrame(rows, columns=["taxi_id", "pickup_time", "pickup_zone", "dropoff_zone"])
    hours = pd.to_timedelta(table["pickup_time"], "h").dt.floor("s")
    table = table.assign(pickup_time=pd.Timestamp("2021-01-13") + hours, minutes=12)
    city = from_table(tmp_path / "queue", table)
    records = flagfall.load(city.scenario).scenario.records
    assert records.queues == [3]
    assert records.history[GAP]["3"] == pytest.approx(2, rel=0.05)
    assert city.fleet == pytest.approx(30, rel=0.05)
    # As breaks, 0.2 of each ride's 0.475 hours would go.
    as_breaks = from_table(tmp_path / "breaks", table, {"records.queues": []})
    assert as_breaks.fleet == pytest.approx(30 * 0.275 / 0.475, rel=0.1)


def test_a_measured_fleet_with_no_equilibrium_is_kept(tmp_path, flagfall_command):
    """Ten taxis have no time between rides, though each must drive back from 2 to 1."""
    table = rides(count=240).assign(pickup_zone=1, dropoff_zone=2, taxi_id=np.arange(240) % 10)
    table["dropoff_time"] = table["pickup_time"] + pd.Timedelta(minutes=10)
    table.loc[:5, ["pickup_zone", "dropoff_zone"]] = [2, 1]
    city = from_table(tmp_path, table)
    assert (city.fleet, city.solved) == (pytest.approx(10, rel=0.02), False)
    assert "have no equilibrium" in said(city, "warning")
    printed = flagfall_command("init", "rides.csv", "--out", "again").stdout
    assert printed.splitlines()[-1].startswith("flagfall simulate")
    (tmp_path / "waits.csv").write_text("zone,wait_minutes\n1,5\n")
    with pytest.raises(flagfall.InputError, match="waits: they are fitted in equilibrium"):
        flagfall.init("rides.csv", "audited", waits="waits.csv")


def test_a_profile_may_close_for_some_hours(shared):
    """The case has 120 trips an hour. It closes for the second and third of every four hours."""
    closed = {"demand.profile": [1, 0, 0, 1], "fleets.t.profile": [1, 1, 0, 1]}
    market = flagfall.load(shared / "cases/closed-hours/s.toml", closed)
    assert flagfall.solve(market).fleets["rides_per_hour"].item() == pytest.approx(120)
    trips = flagfall.simulate(market, 8, seed=1, replications=1, trips=True, workers=1).trips
    assert set(trips["request_h"].astype(int)) == {0, 3, 4, 7}
    assert len(trips) == pytest.approx(4 * 120, abs=3 * 480**0.5)
    hours = flagfall.transient(market, hours=4, replications=2, workers=1).by_hour
    for column in ("predicted_rides_per_hour", "rides_per_hour"):
        begun = hours[column].to_numpy(float)
        assert begun[2] == 0
        assert begun[0] > 90


def test_a_daytime_service_is_closed_at_night(shared, tmp_path):
    records = shared / "cases/closed-hours/days.csv"
    city = flagfall.init(records, tmp_path, whole_day=True)
    begun = rides_by_hour(flagfall.load(city.scenario))
    is_open = np.isin(range(24), pd.to_datetime(pd.read_csv(records)["pickup_datetime"]).dt.hour)
    assert begun.sum() == pytest.approx(144, rel=0.05)
    assert begun[~is_open].sum() < 0.5
    assert 24 * city.match["rides"]["recorded"] == pytest.approx(144)


@pytest.mark.slow
def test_a_whole_day_matches_with_values_of_ones_own(tmp_path):
    overrides = {"demand.scale": 2, "market_size": 1.5, "customers.patience": 0.25}
    city = from_table(tmp_path, shifts(), overrides, whole_day=True)
    begun = rides_by_hour(flagfall.load(city.scenario))
    assert begun.sum() == pytest.approx(3 * 60 * len(OPEN), rel=0.05)
    assert not set(overrides) & set(city.guessed)
    assert "does not match" not in said(city)


def test_a_base_that_does_not_match_says_so_in_later_results(tmp_path, flagfall_command):
    table = rides(count=240).assign(taxi_id=np.arange(240) % 20)
    matched = from_table(tmp_path / "matched", table)
    assert "does not match" not in said(matched)
    assert "does not match" not in flagfall_command("solve", matched.scenario).stdout
    city = from_table(tmp_path / "apart", table, fleet=1.5 * matched.fleet)
    warning = "The base does not match its records: taxi-hours +50%."
    assert warning in said(city, "warning")
    for command in (["solve"], ["simulate", "--hours", 1, "--workers", 1]):
        assert warning in " ".join(flagfall_command(*command, city.scenario).stdout.split())
        found = json.loads(flagfall_command(*command, city.scenario, "--json").stdout)
        assert warning in found["provenance"]["warnings"]
        assert found["provenance"]["match"] == city.match


@pytest.mark.slow
@pytest.mark.figures
def test_a_whole_day_is_backtested_hour_by_hour(tmp_path, flagfall_command):
    city = from_table(tmp_path, shifts(), whole_day=True)
    shifts("2021-01-18", taxis=30).to_csv(tmp_path / "later.csv", index=False)
    words = ["later.csv", "--replications", 2, "--workers", 1, "--out", "run", "--json"]
    found = json.loads(flagfall_command("backtest", city.scenario, *words).stdout)
    hours = {each["hour"]: each for each in found["by_hour"]}
    assert list(hours) == list(range(24))
    assert hours[2]["rides_per_hour"] == {"recorded": 0, "predicted": 0, "simulated": 0}
    assert set(hours[2]["utilization"].values()) == {None}
    busy = [hours[hour] for hour in OPEN[1:-1]]
    for metric, truth in (("rides_per_hour", 90), ("utilization", 0.5)):
        assert [hour[metric]["recorded"] for hour in busy] == pytest.approx([truth] * 10, rel=0.03)
        for side in ("predicted", "simulated"):
            assert np.mean([hour[metric][side] for hour in busy]) == pytest.approx(truth, rel=0.1)
    assert "Hour by hour, the mean error is" in (tmp_path / "run/report.html").read_text("utf-8")
    assert len(pd.read_csv(tmp_path / "run/by_hour.csv")) == 48
    assert list((tmp_path / "run").rglob("by_hour.png"))


@pytest.mark.slow
def test_chicagos_day_matches_its_records(shared, tmp_path):
    if not (files := sorted((shared / "data/chicago").glob("*.parquet"))):
        pytest.skip("Chicago's records are not in ../shared")
    city = flagfall.init(files, tmp_path, whole_day=True)
    table = pd.read_parquet(files[0]).rename(columns=lambda name: name.lower().replace(" ", "_"))
    assert city.records["kept"] >= 0.94 * len(table)
    assert 24 * city.match["rides"]["recorded"] == pytest.approx(city.records["kept"])
    assert 24 * city.match["revenue"]["recorded"] == pytest.approx(table["fare"].sum(), rel=0.05)
    for key in ("rides", "revenue"):
        assert city.match[key]["model"] == pytest.approx(city.match[key]["recorded"], rel=0.05)
    runs = 3
    trips = flagfall.simulate(city.scenario, 24, replications=runs, trips=True, workers=1).trips
    trips = trips[trips["request_h"] >= 0]
    served = trips[trips["pickup_h"].notna()]
    assert len(served) / runs == pytest.approx(city.records["kept"], rel=0.07)
    hour = pd.to_datetime(table["trip_start_timestamp"]).dt.hour
    recorded = np.bincount(hour) * city.records["kept"] / len(table)
    simulated = np.bincount(served["pickup_h"].astype(int)) / runs
    wait, lost = (served["pickup_h"] - served["request_h"]).mean(), 1 - len(served) / len(trips)
    assert simulated[8:22] == pytest.approx(recorded[8:22], rel=0.12)
    assert wait < 12 / 60
    assert lost < 0.3
