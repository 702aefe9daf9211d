"""One set of rides in many forms. They are `cities.rides`: 60 an hour, of 10 minutes."""

import io
import json
import tempfile
import zipfile
from functools import cache
from pathlib import Path

import cities
import numpy as np
import pandas as pd
import pytest
from cities import located, rides, said
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import flagfall

STAMPS = ["pickup_time", "dropoff_time"]
MIDNIGHT = pd.Timestamp("2021-01-13")


def founded(overrides=None, **files):
    """The result of `init`, and its market. A table is saved as its name's suffix says."""
    options = {key: files.pop(key) for key in ("zones",) if key in files}
    contents = {
        name: SAVED[name.rpartition("_")[2]](each) if isinstance(each, pd.DataFrame) else each
        for name, each in files.items()
    }
    with tempfile.TemporaryDirectory() as folder:
        paths = cities.write(Path(folder), **contents)
        city = flagfall.init(paths, Path(folder, "out"), overrides, **options)
        return city, flagfall.load(city.scenario)


def as_excel(table):
    content = io.BytesIO()
    table.to_excel(content, index=False)
    return content.getvalue()


def as_records(table):
    return json.loads(table.to_json(orient="records", date_format="iso", double_precision=15))


SAVED = {
    "csv": lambda table: table.to_csv(index=False),
    "tsv": lambda table: table.to_csv(index=False, sep="\t"),
    "parquet": lambda table: table.to_parquet(index=False),
    "xlsx": as_excel,
    "json": lambda table: json.dumps({"data": {"count": 60, "rides": as_records(table)}}, indent=1),
    "jsonl": lambda table: "\n".join(map(json.dumps, as_records(table))),
}


def fare_of(market):
    taxi = market.fleets[0]
    return taxi.flag_fall, taxi.fare_per_km, taxi.fare_per_hour


def assert_is_the_usual(city, market):
    found = (city.zones, city.trips, city.records["recorded_trip_h"])
    assert found == pytest.approx((3, 60, 1 / 6))
    assert fare_of(market) == pytest.approx((3, 2, 30), abs=0.002)


def seconds(times):
    return (times - MIDNIGHT) // pd.Timedelta(seconds=1)


TIMES = {
    "stamps": lambda times: times,
    "day first": lambda times: times.dt.strftime("%d/%m/%Y %H:%M"),
    "Unix": lambda times: seconds(times) + 1_610_496_000,
    "clocks": lambda times: times.dt.strftime("%I:%M %p"),
    "clocks past 24": lambda times: (seconds(times) // 60).map(
        lambda minute: f"{minute // 60 + 18}:{minute % 60:02}:00"
    ),
    "clocks past midnight": lambda times: (times + pd.Timedelta(hours=16.5)).dt.strftime("%H:%M"),
    "seconds since midnight": seconds,
    "seconds from the first": lambda times: seconds(times) - 7 * 3600,
    "minutes": lambda times: seconds(times) // 60,
    "hours": lambda times: seconds(times) / 3600,
    "milliseconds": lambda times: 1000 * seconds(times),
    "digits": lambda times: times.dt.strftime("%H%M").astype(int),
}
DURATIONS = {
    "none": None,
    "seconds": lambda minutes: 60 * minutes,
    "milliseconds": lambda minutes: 60_000 * minutes,
    "nanoseconds": lambda minutes: 60 * 10**9 * minutes,
    "days": lambda minutes: minutes / 1440,
    "ISO 8601": lambda minutes: (minutes - 1).map("PT{}M60S".format),
    "words": lambda minutes: minutes.map("{} mins".format),
    "minutes and seconds": lambda minutes: minutes.map("{}:00".format),
    "hours and minutes": lambda minutes: minutes.map("0:{:02}".format),
    "pandas": lambda minutes: pd.to_timedelta(minutes, "min").astype(str),
}


def with_route(table, write):
    for side in ("pickup", "dropoff"):
        table[side] = list(zip(table.pop(f"{side}_lon"), table.pop(f"{side}_lat"), strict=True))
    ends = zip(table.pop("pickup"), table.pop("dropoff"), strict=True)
    return table.assign(path=[write([start, (4.32, 52.012), end]) for start, end in ends])


PLACES = {
    "zones": lambda table: table,
    "zones as floats": lambda table: table.assign(
        pickup_zone=table["pickup_zone"] + 3.6e10, dropoff_zone=table["dropoff_zone"] + 3.6e10
    ),
    "coordinates": located,
    "a list": lambda table: with_route(located(table), json.dumps),
    "objects": lambda table: with_route(
        located(table), lambda line: json.dumps([{"lat": y, "lng": x} for x, y in line])
    ),
    "WKT": lambda table: with_route(
        located(table), lambda line: f"LINESTRING Z ({', '.join(f'{x} {y} 1.5' for x, y in line)})"
    ),
}
MEASURES = {
    "km": lambda table: table,
    "miles": lambda table: table.assign(miles=table.pop("distance_km") / 1.609344),
    "cents": lambda table: table.assign(fare_cents=100 * table.pop("fare")),
    "spelled out": lambda table: table.rename(
        columns={"distance_km": "Distance in kilometres", "fare": "Fare (EUR)"}
    ),
}


def in_form(time="stamps", duration="none", place="zones", measure="km"):
    table = rides().assign(trip_id=np.arange(60) + 100)
    minutes = (table["dropoff_time"] - table["pickup_time"]).dt.seconds.astype(int) // 60
    table = table.assign(**{key: TIMES[time](table[key]) for key in STAMPS})
    if DURATIONS[duration]:
        table = table.drop(columns="dropoff_time").assign(duration=DURATIONS[duration](minutes))
    return MEASURES[measure](PLACES[place](table))


@cache
def plain_market():
    return founded(rides_csv=rides())[1]


@pytest.mark.parametrize(
    "form",
    [{"time": name} for name in TIMES]
    + [{"duration": name} for name in list(DURATIONS)[1:]]
    + [{"place": name} for name in list(PLACES)[1:]]
    + [{"measure": name} for name in list(MEASURES)[1:]],
    ids=str,
)
def test_each_form_gives_the_same_rides(form):
    assert_is_the_usual(*founded(rides_csv=in_form(**form)))


@pytest.mark.slow
@settings(max_examples=60, phases=[Phase.generate])
@given(
    st.tuples(*(st.sampled_from(list(forms)) for forms in (TIMES, DURATIONS, PLACES, MEASURES))),
    st.sampled_from(list(SAVED)),
    st.sampled_from(["whole", "by rows", "by columns"]),
    st.integers(0, 9),
)
def test_one_set_of_rides_in_any_form_gives_one_market(form, suffix, split, seed):
    table = in_form(*form).sample(frac=1, random_state=seed)
    parts = [table[:25], table[25:]] if split == "by rows" else [table]
    if split == "by columns":
        fares = [key for key in table if "fare" in key.lower()]
        parts = [table.drop(columns=fares), table[["trip_id", *fares]][::-1]]
    city, market = founded(**{f"part{at}_{suffix}": part for at, part in enumerate(parts)})
    assert_is_the_usual(city, market)
    plain = plain_market()
    assert market.trips.rate == pytest.approx(plain.trips.rate)
    assert market.size == pytest.approx(plain.size)
    for key in ("free_time", "length"):
        own, usual = (np.sort(getattr(each.network, key)) for each in (market, plain))
        assert own == pytest.approx(usual, rel=1e-4)


def test_a_row_of_totals_does_not_decide_the_unit_of_time():
    table = in_form("seconds since midnight", "seconds")
    assert_is_the_usual(*founded(rides_csv=pd.concat([table, table.sum().to_frame().T])))


def test_typed_columns_of_parquet():
    table = in_form(place="zones as floats").drop(columns=STAMPS)
    table["pickup_time"] = rides()["pickup_time"].dt.time
    table["duration"] = (rides()["dropoff_time"] - rides()["pickup_time"]).astype("m8[ms]")
    city, market = founded(rides_parquet=table)
    assert_is_the_usual(city, market)
    assert market.zone_ids == [36_000_000_001, 36_000_000_002, 36_000_000_003]


@pytest.mark.parametrize("suffix", ["jsonl", "parquet"])
def test_nested_places(suffix):
    table = located(rides())
    for side in ("pickup", "dropoff"):
        both = zip(table.pop(f"{side}_lon"), table.pop(f"{side}_lat"), strict=True)
        table[side] = [{"position": {"longitude": x, "latitude": y}} for x, y in both]
    assert_is_the_usual(*founded(**{f"rides_{suffix}": table}))


def test_rides_as_the_lines_of_geojson():
    features = [
        {"geometry": {"type": "LineString", "coordinates": json.loads(ride.pop("path"))}}
        | {"type": "Feature", "properties": ride}
        for ride in as_records(in_form(place="a list"))
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    assert_is_the_usual(*founded(rides_geojson=text))


def test_a_route_gives_the_distance_if_no_column_does():
    table = in_form(place="WKT").drop(columns="distance_km")
    line = np.array([cities.PLACES[1], (4.32, 52.012), cities.PLACES[2]])
    km = np.hypot(*(np.diff(line, axis=0) * (np.cos(np.radians(52)), 1)).T).sum() * 111.2
    assert founded(rides_csv=table)[1].network.length[0] == pytest.approx(km, rel=0.01)


def test_a_column_is_judged_by_all_its_rows():
    table = pd.concat([rides("2021-01-13 00:00", 5000, 0), rides("2021-01-13 00:15", 100, 0)])
    table = table.drop(columns="dropoff_time").assign(minutes=10, trip_id=range(5100))
    table["dropoff_zone"] = table["dropoff_zone"].where(table["trip_id"] >= 4500)
    assert founded(rides_csv=table)[0].records["kept"] == 600


def test_one_file_settles_the_order_of_dates_for_the_others():
    days = [rides(f"2021-02-{day} 07:00") for day in ("11", "12", "13")]
    texts = [day.to_csv(index=False, date_format="%m/%d/%Y %H:%M") for day in days]
    city, market = founded(a_csv=texts[0], b_csv=texts[1].replace("fare", "cost"), c_csv=texts[2])
    assert (city.records["kept"], market.scenario.records.first) == (180, "2021-02-11 07:00")
    with pytest.raises(flagfall.InputError, match=r"a\.csv, line 2.*--dates"):
        founded(a_csv=texts[0], b_csv=texts[1])


def test_rides_that_lack_a_time_and_leave_a_gap_are_not_made_up_for_twice():
    table = rides(count=240).astype(str)
    table.loc[60:179, "pickup_time"] = "?"
    city, _ = founded(rides_csv=table)
    assert city.trips == 60
    assert "set demand.scale" not in said(city, "warning")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"fare": -9.0, "distance_km": 0}, "negative fare"),
        ({"fare": "(9.50)"}, "negative fare"),
        ({"status": "Refunded"}, "cancelled"),
        ({"is_cancelled": True}, "cancelled"),
        ({"distance_km": 0.02, "minutes": 0.25}, "false start"),
    ],
)
def test_rows_that_are_no_ride_are_named_and_are_no_lost_demand(changes, reason):
    table = in_form(duration="seconds").assign(status="paid", is_cancelled=False)
    table["minutes"] = table.pop("duration") / 60
    table = table.drop(columns=list({"status", "is_cancelled"} - set(changes)))
    city, market = founded(rides_csv=pd.concat([table, table[:20].assign(**changes)]))
    assert_is_the_usual(city, market)
    assert city.records["dropped"] == {reason: 20}
    assert "demand.scale" not in said(city, "warning")


@pytest.mark.parametrize(
    ("leads", "marked"), [(np.linspace(25, 110, 20), False), (np.linspace(7, 12, 20), True)]
)
def test_bookings_are_no_waits(leads, marked):
    waits = np.append(np.linspace(1, 7, 40), leads)
    table = rides().assign(
        requested_at=lambda t: (t[STAMPS[0]] - pd.to_timedelta(waits, "min")).dt.round("s")
    )
    if marked:
        table["order_type"] = ["immediate"] * 40 + ["pre-booked"] * 20
    city, _ = founded(rides_csv=table)
    assert 60 * city.records["customer_wait_h"] == pytest.approx(4, abs=0.01)
    assert "20 rides booked ahead" in said(city)


def test_the_long_tail_of_random_waits_is_no_booking():
    waits = np.random.default_rng(0).exponential(8, 600)
    table = rides(count=600, every=6)
    table["request_time"] = (table[STAMPS[0]] - pd.to_timedelta(waits, "min")).dt.round("s")
    city, _ = founded(rides_csv=table)
    assert 60 * city.records["customer_wait_h"] == pytest.approx(waits.mean(), rel=0.03)


@pytest.mark.parametrize("codes", [("M", "F"), (2, 1), None])
def test_flat_rates_are_named_and_not_fitted_though_they_are_the_most(codes):
    metered, flat = rides(), rides("2021-01-13 07:00:10", 90, 40)
    flat = flat.assign(distance_km=np.linspace(2, 9, 90), fare=25.0)
    if codes:
        metered, flat = metered.assign(tariff=codes[0]), flat.assign(tariff=codes[1])
    city, market = founded(rides_csv=pd.concat([metered, flat]))
    assert fare_of(market) == pytest.approx((3, 2, 30), abs=0.002)
    assert "90 " in said(city, "dropped")


@pytest.mark.parametrize("scale", [0.1, 100, 10_000])
def test_guessed_costs_are_on_the_scale_of_the_fares(scale):
    usual = rides().assign(fare=lambda table: table["fare"] / 1.6)
    own = usual.assign(fare=usual["fare"] * scale)
    one, other = (flagfall.solve(founded(rides_csv=t)[1]) for t in (usual, own))
    for key, factor in (("size", 1), ("driver_income_per_hour", scale)):
        assert other.fleets[key].iloc[0] == pytest.approx(one.fleets[key].iloc[0] * factor, 0.01)


LINKS = "from,to,minutes,km,two_way\n11,12,5,3,1\n12,13,7,4,1\n"
NODES = "node,x,y\n" + "".join(f"{10 + zone},{x},{y}\n" for zone, (x, y) in cities.PLACES.items())


@pytest.mark.parametrize("places", ["nodes", "coordinates"])
def test_requests_take_their_ride_times_from_the_roads(places):
    table = rides()
    asked = {"id": range(60), "departure_min": np.arange(60.0)}
    if places == "nodes":
        asked |= {"origin": table["pickup_zone"] + 10, "destination": table["dropoff_zone"] + 10}
    else:
        asked |= located(table).iloc[:, -4:].to_dict("series")
    city, market = founded(demand_csv=pd.DataFrame(asked), links_csv=LINKS, nodes_csv=NODES)
    assert (city.zones, city.links, city.trips) == (3, 4, 60)
    fleet = flagfall.solve(market).fleets.iloc[0]
    # The three rides take 5, 7 and 12 minutes.
    assert fleet["utilization"] * fleet["size"] == pytest.approx(8, rel=1e-3)


def test_requests_between_many_nodes_are_gathered_into_zones():
    asked = pd.DataFrame({"request_time_s": range(0, 3600, 60), "from": 11, "to": [12, 13] * 30})
    city, _ = founded(asked_csv=asked, links_csv=LINKS, nodes_csv=NODES, zones=2)
    assert (city.zones, city.trips) == (2, 60)


def test_requests_with_no_roads_get_a_usual_speed_and_a_warning():
    city, market = founded(rides_csv=located(rides()).drop(columns="dropoff_time"))
    assert market.network.length / market.network.free_time == pytest.approx(22)
    assert "no ride times" in said(city, "warning")


def test_tables_join_on_a_trips_id():
    table = in_form()
    city, market = founded(
        starts_csv=table[["trip_id", "pickup_time", "pickup_zone"]],
        ends_parquet=table[["trip_id", "dropoff_time", "dropoff_zone", "distance_km"]][::-1],
        payments_json=table[["trip_id", "fare"]].rename(columns={"trip_id": "RideId"}),
    )
    assert_is_the_usual(city, market)


def test_requests_join_their_rides_and_give_the_waits():
    table = in_form().rename(columns={"trip_id": "request_id"})
    asked = table[["request_id", "pickup_zone", "dropoff_zone"]]
    asked = asked.assign(request_time=table["pickup_time"] - pd.Timedelta(minutes=3))
    made = table.drop(columns=["pickup_zone", "dropoff_zone"])
    city, market = founded(asked_csv=asked, made_csv=made)
    assert_is_the_usual(city, market)
    assert city.records["customer_wait_h"] == pytest.approx(3 / 60)


def test_two_whole_tables_of_the_same_rides_count_once():
    table = in_form()
    assert_is_the_usual(*founded(a_csv=table.drop(columns="fare"), b_csv=table))


def test_a_table_that_joins_nothing_is_refused():
    table = in_form()
    fares = table[["trip_id", "fare"]].assign(trip_id=range(60))
    with pytest.raises(flagfall.InputError, match=r"fares\.csv: .*records\.columns\.id"):
        founded(rides_csv=table.drop(columns="fare"), fares_csv=fares)


def test_a_zip_file_is_listed_only_a_few_times_however_many_files_it_holds(monkeypatch):
    files = {f"cab{taxi}.csv": cities.trace(taxi).to_csv(index=False) for taxi in range(12)}
    content, opened, init = cities.zipped(**files), [], zipfile.ZipFile.__init__
    monkeypatch.setattr(zipfile.ZipFile, "__init__", lambda *given: opened.append(init(*given)))
    assert founded(cabs_zip=content)[0].records["kept"] == 72
    assert len(opened) <= 3


@pytest.mark.parametrize("shares", [(1, 1, 1), (9, 1, 1, 1), (5, 4, 3, 2, 1, 1, 1), (1,) * 12])
def test_clear_districts_come_out_as_zones(shares):
    random, count = np.random.default_rng(len(shares)), len(shares)
    middles = np.array([(4.3 + 0.05 * (at % 4), 52 + 0.03 * (at // 4)) for at in range(count)])
    start = random.choice(count, 240, p=np.divide(shares, sum(shares)))
    end = (start + random.integers(1, count, 240)) % count
    table = rides(count=240, every=15).drop(columns=["pickup_zone", "dropoff_zone"])
    for side, district in (("pickup", start), ("dropoff", end)):
        places = middles[district] + random.normal(0, 0.002, (240, 2))
        table[[f"{side}_lon", f"{side}_lat"]] = places.round(6)
    city, market = founded(rides_csv=table)
    assert city.zones == count
    assert (market.trips.origin != market.trips.destination).all()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a_csv": rides().assign(dropoff_zone=lambda t: t["pickup_zone"])}, r"a\.csv: .*--start"),
        ({"a_csv": rides(), "links_csv": LINKS}, r"a\.csv: .*network\.zones"),
        ({"nodes_csv": NODES}, r"nodes\.csv: .*network\.file"),
        ({"a_json": '{"rides": [{"fare": 3}, '}, r"a\.json, line 1: not valid JSON"),
    ],
)
def test_a_refusal_names_the_file_and_what_settles_it(files, message):
    with pytest.raises(flagfall.InputError, match=message):
        founded(**files)
