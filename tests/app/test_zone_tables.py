"""`init --districts` and `init --waits`."""

import cities
import numpy as np
import pandas as pd
import pytest
from cities import rides, said
from recorded_town import shifts

import flagfall
from flagfall.equilibrium.path.running import predict_path
from flagfall.market.metrics import by_hour
from flagfall.viz.text.parts import writeup_of

DISTRICTS = "zone,district\n1,North\n2,North\n3,South\n"


@pytest.fixture
def found(tmp_path):
    def founded(records=None, overrides=None, whole_day=False, **tables):
        if records is None:
            records = shifts() if whole_day else rides(count=240).assign(taxi=np.arange(240) % 20)
        (path,) = cities.write(tmp_path, rides_csv=records.to_csv(index=False))
        paths = {k: cities.write(tmp_path, **{f"{k}_csv": text})[0] for k, text in tables.items()}
        return flagfall.init(path, tmp_path / "town", overrides, whole_day=whole_day, **paths)

    return founded


def minutes_waited(city, whole_day):
    """A function of some zones, and perhaps an hour."""
    market = flagfall.load(city.scenario)
    if whole_day:
        path = predict_path(market, 24)
        served, waited = by_hour(path, path.by_request[:, :, 0]).swapaxes(0, 1)
    else:
        zones = flagfall.solve(market).zones
        served = zones["rides_per_hour"].to_numpy(float)[None]
        waited = served * zones["customer_wait_h"].to_numpy(float)

    def mean(zones, hour=slice(None)):
        places = [market.zone_ids.index(zone) for zone in zones]
        return 60 * waited[hour, places].sum() / served[hour, places].sum()

    return mean


@pytest.mark.parametrize("whole_day", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_district_and_a_zone_in_it_both_get_their_audited_wait(found, whole_day):
    waits = "zone,district,wait_minutes\n1,,3\n,North,6\n,South,11\n"
    city = found(whole_day=whole_day, districts=DISTRICTS, waits=waits)
    mean = minutes_waited(city, whole_day)
    assert [mean([1]), mean([1, 2]), mean([3])] == pytest.approx([3, 6, 11], rel=0.1)
    assert "misses" not in said(city)
    assert "The waits" not in writeup_of(flagfall.solve(city.scenario)).answer


@pytest.mark.parametrize("whole_day", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_waits_are_assumed_only_outside_the_audited_zones(found, whole_day):
    city = found(whole_day=whole_day, waits="zone,wait_minutes\n1,9\n3,2\n")
    mean = minutes_waited(city, whole_day)
    assert [mean([1]), mean([2]), mean([3])] == pytest.approx([9, 4, 2], rel=0.1)
    writeup = writeup_of(flagfall.solve(city.scenario))
    assert "The waits outside the audited zones" in writeup.answer
    rows = [row for part in writeup.zones() for row in getattr(part, "rows", [])]
    assert [row[0][-1] for row in rows if "(assumed)" in str(row)] == ["2"]


@pytest.mark.slow
def test_audited_hours_need_be_no_product_of_a_zone_and_an_hour(found):
    audits = {(1, 9): 3, (1, 15): 9, (2, 9): 10, (2, 15): 2, (3, 12): 7}
    rows = "".join(f"{zone},{hour},{wait}\n" for (zone, hour), wait in audits.items())
    city = found(whole_day=True, waits="zone,hour,wait_minutes\n1,3,5\n" + rows)
    assert "10%: zone 1 in hour 3 (no rides for 5.0)." in said(city, "warning")  # It is closed.
    mean = minutes_waited(city, True)
    assert {(zone, h): mean([zone], h) for zone, h in audits} == pytest.approx(audits, rel=0.1)
    assert mean([1], 12) == pytest.approx(4, rel=0.1)


def test_a_steady_market_has_the_mean_of_the_audited_hours_that_its_records_cover(found):
    """The records run from 7:00 to 11:00."""
    city = found(waits="zone,hour,wait_minutes\n1,7,4\n1,8,8\n1,23,40\n")
    assert minutes_waited(city, False)([1]) == pytest.approx(6, rel=0.01)
    assert "1 audited wait" in said(city, "dropped")


def test_audits_do_not_overrule_a_friction_of_ones_own(found):
    with pytest.raises(flagfall.InputError, match=r"waits: .*friction.*give only one"):
        found(overrides={"fleets.taxi.hail.friction": 0.3}, waits="zone,wait_minutes\n1,9\n")


def test_zones_may_go_by_their_names(found):
    names = {1: "Hill", 2: "Old Port", 3: "Mill"}
    records = rides().replace({"pickup_zone": names, "dropoff_zone": names})
    tables = {"districts": "zone,district\nhill,A\nOLD PORT,a\n", "waits": "zone,wait\nmill,7\n"}
    city = found(records, **tables)
    assert flagfall.load(city.scenario).scenario.districts == {"A": ["Hill", "Old Port"]}
    assert "1 zone in no district: Mill" in said(city, "warning")
    assert minutes_waited(city, False)(["Mill"]) == pytest.approx(7, rel=0.01)


def test_new_yorks_lookup_gives_its_boroughs(shared, tmp_path):
    lookup = shared / "data/nyc/taxi_zone_lookup.csv"
    city = flagfall.init(
        shared / "data/nyc/yellow_tripdata_2021-01.csv", tmp_path, districts=lookup
    )
    market = flagfall.load(city.scenario)
    home = {zone: name for name, zones in market.scenario.districts.items() for zone in zones}
    boroughs = pd.read_csv(lookup, index_col="LocationID")["Borough"]
    assert home == boroughs[market.zone_ids].to_dict()


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("districts", "zone,district\n1,A\n1,B\n", "line 3.*earlier row puts zone 1 in A"),
        ("districts", "zone,district\n8,A\n", "none of its zones is the scenario's"),
        ("districts", "zone,colour\n1,A\n", "district"),
        ("waits", "zone,wait_minutes\n1,4\n9,4\n", "line 3.*9"),
        ("waits", "zone,wait_minutes\n1,4\n,4\n", "line 3.*needs a zone or a district"),
        ("waits", "zone,wait_minutes\n1,4\n2,0\n", "line 3.*above 0"),
        ("waits", "zone,wait_minutes\n1,4\n2,long\n", "line 3.*long"),
        ("waits", "zone,wait_minutes\n1,4\n2,\n3,4\n", "line 3"),
        ("waits", "zone,wait_minutes\n1,4\n1.0,5\n", "line 3.*earlier row"),
        ("waits", "zone,hour,wait_minutes\n1,24,4\n", "line 2.*0 to 23"),
        ("waits", "district,wait_minutes\nNorth,4\n", "line 2.*give --districts too"),
        ("waits", "hour,wait_minutes\n1,4\n", "needs a column called zone or district"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(found, option, text, message):
    with pytest.raises(flagfall.InputError, match=rf"{option}\.csv.*{message}") as refusal:
        found(**{option: text})
    assert "set ." not in str(refusal.value)
