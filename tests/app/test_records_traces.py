"""GPS traces. In `shift`, six taxis each make six rides of ten minutes, in two hours."""

import cities
import numpy as np
import pandas as pd
import pytest
from cities import said

import flagfall
from flagfall.formats.records.reading import read_records
from flagfall.market.scenario.file_keys import RecordsSection
from flagfall.market.support.notes import gathering


def shift(every=20):
    """A taxi stands for five minutes, carries a customer for ten, and stands for five more."""
    parts, seconds = [], np.arange(0, 7200, every)
    ride, into = np.divmod(seconds, 1200)
    places = np.array(list(cities.PLACES.values()))
    for taxi in range(6):
        start, end = places[(ride + taxi) % 3], places[(ride + taxi + 1) % 3]
        x, y = (start + (end - start) * np.clip((into - 300) / 600, 0, 1)[:, None]).round(6).T
        time = pd.Timestamp("2021-01-13 07:00") + pd.to_timedelta(seconds, "s")
        fixes = {"taxi": f"T{taxi}", "time": time, "lon": x, "lat": y, "into": into}
        parts.append(pd.DataFrame(fixes))
    return pd.concat(parts, ignore_index=True)


def with_status(name="occupied", vacant=0, aboard=1, every=20):
    fixes = shift(every)
    into = fixes.pop("into")
    return fixes.assign(**{name: np.where((into >= 300) & (into < 900), aboard, vacant)}), into


@pytest.fixture
def found(tmp_path_factory):
    def founded(fixes, header=True, **keys):
        folder = tmp_path_factory.mktemp("city")
        paths = cities.write(folder, fixes_csv=fixes.to_csv(index=False, header=header))
        return flagfall.init(paths, folder / "out", {f"records.{k}": v for k, v in keys.items()})

    return founded


def rides_of(city):
    return city.records["kept"], round(60 * city.records["recorded_trip_h"], 6)


@pytest.mark.parametrize(
    ("name", "vacant", "aboard"),
    [
        ("status", 1, 0),
        ("state", 2, 3),
        ("roof_light", "on", "off"),
        ("is_free", True, False),
        ("Zustand", "frei", "besetzt"),
        ("taxi_status", "AVAILABLE", "POB"),
        ("meter", "V", "H"),
        ("passengers", 0, 3),
    ],
)
def test_what_a_status_means_is_worked_out_and_said(found, name, vacant, aboard):
    city = found(with_status(name, vacant, aboard)[0])
    assert rides_of(city) == (36, 10)
    assert f"aboard where {name} is {aboard}" in said(city)


def test_a_third_code_is_no_ride_if_the_taxi_stands_in_it(found):
    fixes, into = with_status("status", 5, 9)
    fixes.loc[into >= 1100, "status"] = 7
    assert rides_of(found(fixes)) == (36, 10)


def test_counts_of_passengers_are_all_rides(found):
    fixes, _ = with_status("passenger_count")
    fixes["passenger_count"] *= fixes.index // 60 % 3 + 1
    assert rides_of(found(fixes)) == (36, 10)


def minutes_read(folder, fixes, **keys):
    paths = cities.write(folder, fixes_csv=fixes.to_csv(index=False))
    return (60 * read_records(paths, RecordsSection(**keys), None).rows["hours"]).tolist()


def test_codes_that_the_fixes_do_not_tell_apart_are_asked_about(found, tmp_path):
    fixes, into = with_status("status", 0, 2)
    fixes.loc[(into >= 300) & (into < 600), "status"] = 1
    with pytest.raises(flagfall.InputError, match=r"fixes\.csv.*status.*records\.occupied"):
        found(fixes)
    assert minutes_read(tmp_path, fixes, occupied=[2]) == [5] * 36
    assert rides_of(found(fixes, occupied=[1, 2])) == (36, 10)


def test_a_header_that_the_fixes_belie_is_a_warning(tmp_path):
    with gathering() as notes:
        minutes_read(tmp_path, with_status("occupied", 1, 0)[0])
    assert any(kind == "warning" and "records.occupied" in text for kind, text in notes)


@pytest.mark.parametrize(("every", "wrong"), [(20, 1), (20, 3), (60, 1), (5, 2)])
def test_flicker_is_removed_in_both_directions(found, every, wrong):
    fixes, into = with_status(every=every)
    for start in (120, 480, 720, 1020):
        flipped = (into >= start) & (into < start + wrong * every)
        fixes.loc[flipped, "occupied"] = 1 - fixes.loc[flipped, "occupied"]
    city = found(fixes)
    assert rides_of(city) == (36, 10)
    assert "72 times within a ride" in said(city)
    assert "72 times between rides" in said(city)


def test_flicker_can_be_kept(tmp_path):
    fixes, into = with_status()
    fixes.loc[into == 600, "occupied"] = 0
    assert len(minutes_read(tmp_path, fixes, flicker_seconds=0)) == 72


def test_a_quick_change_of_customer_at_a_stand_is_no_flicker(found):
    fixes, into = with_status(every=60)
    fixes.loc[(into != 0) & fixes["time"].dt.minute.between(1, 58), "occupied"] = 1
    fixes = fixes[fixes["time"].dt.hour == 7]
    assert rides_of(found(fixes))[0] == 18


def test_two_taxis_under_one_id_are_left_out(found):
    fixes, _ = with_status()
    fixes.loc[fixes["taxi"] == "T5", "time"] += pd.Timedelta(seconds=7)
    city = found(fixes.replace({"taxi": {"T5": "T4"}}))
    assert rides_of(city) == (24, 10)
    assert "T4" in said(city, "warning")


@pytest.mark.parametrize(
    "clock",
    [
        lambda times: (times + pd.Timedelta(hours=15, minutes=50)).dt.time,
        lambda times: (times - times.min()).dt.total_seconds(),
        lambda times: (times - times.min()).dt.total_seconds() / 60,
        lambda times: times.dt.strftime("%H%M%S").astype(int),
    ],
    ids=["past midnight", "seconds", "minutes", "digits"],
)
def test_a_trace_needs_no_date(found, clock):
    fixes, _ = with_status(every=30)
    city = found(fixes.assign(time=clock(fixes["time"])))
    assert rides_of(city) == (36, 10)
    assert "no date" in said(city, "warning")


@pytest.mark.parametrize("name", ["CarNr", "device_id", "Fahrzeug"])
def test_the_taxis_are_told_apart_under_any_header(found, name):
    assert rides_of(found(with_status()[0].rename(columns={"taxi": name}))) == (36, 10)


def test_the_order_of_unnamed_axes_is_a_warning_until_it_is_given(found):
    fixes, _ = with_status()
    assert "records.axes" in said(found(fixes, header=False), "warning")
    city = found(fixes, header=False, axes="lon-lat")
    assert "records.axes" not in said(city)
    centres = flagfall.load(city.scenario).scenario.records.centres
    assert centres["1"] == pytest.approx(cities.PLACES[1])


def test_fixes_with_no_status_are_refused_as_such(found):
    fixes = shift().drop(columns="into").rename(columns={"taxi": "id"})
    with pytest.raises(flagfall.InputError, match=r"fixes\.csv: .*GPS fixes.*occupied"):
        found(fixes)


def test_a_log_of_pickups_and_dropoffs_keeps_its_long_rides(found):
    rides = cities.located(cities.rides()).assign(trip_id=range(60))
    rides["dropoff_time"] += pd.Timedelta(minutes=10)
    events = [
        rides.filter(regex=f"trip_id|{side}").set_axis(["time", "lat", "lon", "trip_id"], axis=1)
        for side in ("pickup", "dropoff")
    ]
    log = pd.concat([events[0].assign(event="pickup"), events[1].assign(event="dropoff")])
    assert rides_of(found(log)) == (60, 20)
