"""Trip records in any layout. `cities.rides` makes 60 an hour, of 10 minutes, at a known fare."""

import tomllib

import cities
import numpy as np
import pandas as pd
import pytest
from cities import located, rides, said

import flagfall
from flagfall.city.records import coverage
from flagfall.city.records.recorded_city import centres_in
from flagfall.formats.records.reading import read_records
from flagfall.market.scenario.file_keys import RecordsSection

STAMPS = ["pickup_time", "dropoff_time"]


@pytest.fixture
def found(tmp_path_factory):
    def founded(*tables, files=None, overrides=None, header=True, **options):
        folder = tmp_path_factory.mktemp("city")
        texts = {f"t{n}_csv": t.to_csv(index=False, header=header) for n, t in enumerate(tables)}
        paths = cities.write(folder, **texts, **files or {})
        return flagfall.init(paths, folder / "out", overrides, **options)

    return founded


def fare_of(city):
    taxi = flagfall.load(city.scenario).fleets[0]
    return taxi.flag_fall, taxi.fare_per_km, taxi.fare_per_hour


def minutes(table):
    return (table["dropoff_time"] - table["pickup_time"]).dt.seconds // 60


def restamped(table, change):
    return table.assign(**{key: change(table[key]) for key in STAMPS})


def unix(times):
    return (times - pd.Timestamp(0)) // pd.Timedelta(seconds=1)


def as_points(table):
    for side in ("pickup", "dropoff"):
        x, y = (table.pop(f"{side}_{axis}").astype(str) for axis in ("lon", "lat"))
        table[f"{side}_location"] = "POINT (" + x + " " + y + ")"
    return table


LAYOUTS = {
    "a duration": lambda t: t.assign(minutes=minutes(t)).drop(columns="dropoff_time"),
    "a duration of no unit": lambda t: t.assign(duration=60 * minutes(t)).drop(columns=STAMPS[1]),
    "a duration as a clock": lambda t: t.assign(duration=minutes(t).map("0:{:02}:00".format)).drop(
        columns=STAMPS[1]
    ),
    "a date and clocks": lambda t: restamped(t, lambda times: times.dt.time).assign(
        day="13.1.2021"
    ),
    "Excel's days": lambda t: restamped(t, lambda times: times.dt.time).assign(date=44209),
    "Unix times": lambda t: restamped(t, unix),
    "milliseconds": lambda t: restamped(t, lambda times: 1000 * unix(times)),
    "digits": lambda t: restamped(t, lambda times: times.dt.strftime("%Y%m%d%H%M%S")),
    "offsets": lambda t: restamped(t, lambda times: times.dt.strftime("%Y-%m-%dT%H:%M:%S-05:00")),
    "other words": lambda t: t.set_axis(
        ["Started at", "Ended at", "Origin", "Destination", "km", "Cost"], axis=1
    ),
    "the trade's words": lambda t: t.set_axis(
        ["Picked Up", "Set Down", "From Zone", "To Zone", "Km Run", "Fare"], axis=1
    ),
    "a unit first": lambda t: t.assign(miles_driven=t.pop("distance_km") / 1.609344),
    "another language": lambda t: t.set_axis(["Los", "Da", "von", "nach", "km", "fare"], axis=1),
    "names of zones": lambda t: t.assign(
        pickup_zone=t["pickup_zone"].map({1: "Hill", 2: "Old Port", 3: "Mill"}),
        dropoff_zone=t["dropoff_zone"].map({1: "HILL", 2: "old  port", 3: "Mill"}),
    ),
    "names among numbers": lambda t: t.replace({"pickup_zone": {1: "A"}, "dropoff_zone": {1: "A"}}),
    "zones past 263": lambda t: t.assign(
        pickup_zone=t["pickup_zone"] + 262, dropoff_zone=t["dropoff_zone"] + 262
    ),
    "coordinates": located,
    "points": lambda t: as_points(located(t)),
    "metres of no unit": lambda t: located(t.assign(distance=1000 * t.pop("distance_km"))),
    "miles": lambda t: t.assign(trip_miles=t.pop("distance_km") / 1.609344),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_gives_the_same_demand_times_and_fare(found, layout):
    city = found(LAYOUTS[layout](rides()))
    assert (city.zones, city.trips, city.records["recorded_trip_h"]) == pytest.approx(
        (3, 60, 1 / 6)
    )
    assert fare_of(city) == pytest.approx((3, 2, 30), abs=0.002)


def test_columns_can_be_named_by_role_and_the_scenario_keeps_that(found):
    table = rides().set_axis(list("abcdef"), axis=1)
    columns = {"pickup": "a", "dropoff": "b", "from": 4, "to": 3, "distance": "e", "fare": "f"}
    city = found(
        table, overrides={"records.columns": columns, "records.distance_unit": "km"}, daily="7-8"
    )
    market = flagfall.load(city.scenario)
    assert market.trips.destination.tolist() == [2, 0, 1]
    assert fare_of(city) == pytest.approx((3, 2, 30))
    kept = market.scenario.records
    assert (kept.columns, kept.daily, kept.first) == (columns, "7-8", "2021-01-13 07:00")


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (rides().drop(columns="dropoff_time"), {}, "drop-off, or the duration.*records.columns"),
        (rides().drop(columns="dropoff_zone"), {}, "where trips start and end"),
        (restamped(rides(), lambda times: times.dt.date), {}, "no column for the time of the"),
        (rides(), {"time_zone": "Chicago"}, "America/Chicago"),
        (rides(), {"zones": 2}, "no coordinates"),
        (rides(), {"overrides": {"records.columns.far": "fare"}}, 'did you mean "fare"'),
    ],
)
def test_a_refusal_names_the_true_cause(found, table, options, message):
    with pytest.raises(flagfall.InputError, match=message):
        found(table, **options)


def test_distance_and_fare_may_be_missing(found):
    city = found(located(rides()).drop(columns=["distance_km", "fare"]))
    network = flagfall.load(city.scenario).network
    assert "fleets.taxi.flag_fall" in city.guessed
    # From 1 to 2 is 0.03 degrees east, at 52 north.
    assert network.length[0] == pytest.approx(1.3 * 0.03 * 111.2 * np.cos(np.radians(52)), rel=0.01)
    assert found(rides().drop(columns=["distance_km", "fare"])).trips == 60


def test_units_below_the_header_or_in_the_cells_are_not_passed_over(found):
    below = pd.DataFrame({"distance_km": ["km"]}).reindex(columns=rides().columns)
    assert fare_of(found(pd.concat([below, rides().astype(str)]))) == pytest.approx((3, 2, 30))
    assert '"3 km"' in said(found(rides().assign(distance_km="3 km")), "warning")


@pytest.mark.parametrize("name", ["Paid dist.", "Empty km"])
def test_an_unread_column_that_looks_like_a_distance_is_named(found, name):
    warnings = said(found(rides().rename(columns={"distance_km": name})), "warning")
    assert f'"{name}" looks like a distance' in warnings
    assert "charges for time alone" in warnings


def test_records_alone_say_nothing_of_a_networks_units(found):
    assert "unit is" not in said(found(LAYOUTS["miles"](rides())), "read")


def test_an_unstated_unit_of_distance_is_a_marked_guess(found):
    city = found(rides().rename(columns={"distance_km": "distance"}))
    assert "records.distance_unit" in city.guessed
    assert "records.distance_unit" in said(city, "warning")


@pytest.mark.parametrize(
    ("starts", "hours"),
    [
        (["2021-01-13 07:00", "2021-01-14 07:00", "2021-01-18 07:00"], 3),
        (["2021-01-13 07:00", "2021-01-13 17:00"], 2),
        (["2021-01-13 07:00", "2021-01-13 08:30"], 2),
        (["2021-01-13 07:30"], 1),
    ],
)
def test_hours_without_records_do_not_thin_the_demand(found, starts, hours):
    city = found(pd.concat(map(rides, starts)))
    assert (city.records["hours"], city.trips) == (hours, 60)


@pytest.mark.parametrize("rate", [0.5, 5, 200])
def test_quiet_nights_are_not_taken_for_outages(rate):
    """Poisson arrivals over 30 days, a tenth as frequent from midnight to six."""
    random = np.random.default_rng(1)
    seconds = random.uniform(0, 30 * 86_400, random.poisson(rate * 720)).round()
    seconds = seconds[(seconds % 86_400 > 6 * 3600) | (random.random(len(seconds)) < 0.1)]
    covered = sum(end - start for start, end in coverage.covered_spans(seconds))
    assert covered / 3600 == pytest.approx(720, rel=0.02)


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("America/Chicago", "2021-03-14 06:00"),
        ("America/Chicago", "2021-11-07 05:00"),
        ("Europe/Berlin", "2021-03-27 23:00"),
        ("Europe/London", "2021-10-30 23:00"),
    ],
)
def test_a_change_of_clock_changes_no_rate_or_duration(found, zone, start, stated):
    def local(times):
        return times.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)

    table = restamped(rides(start, count=240), local).assign(trip_id=range(240))
    city = found(table, time_zone=zone if stated else None)
    assert (city.records["hours"], city.trips) == (4, 60)
    assert city.records["recorded_trip_h"] == pytest.approx(1 / 6)


def test_utc_is_put_on_the_local_clock(found):
    table = restamped(rides(), lambda times: times.dt.strftime("%Y-%m-%dT%H:%M:%SZ"))
    assert "--time-zone" in said(found(table), "warning")
    assert found(table, time_zone="America/Chicago", daily="1-2").trips == 60


def test_clocks_beside_a_date_pass_midnight(found):
    table = rides("2021-01-13 23:00")
    city = found(restamped(table, lambda times: times.dt.time).assign(date="2021-01-13"))
    assert (city.trips, city.records["recorded_trip_h"]) == pytest.approx((60, 1 / 6))


@pytest.mark.parametrize("with_duration", [True, False])
def test_rounded_stamps_lose_no_short_ride(found, with_duration):
    table = rides(count=600, every=6)
    rounded = restamped(table, lambda times: times.dt.floor("15min")).assign(trip_id=range(600))
    city = found(rounded.assign(trip_seconds=60 * minutes(table)) if with_duration else rounded)
    assert (city.trips, city.records["recorded_trip_h"]) == pytest.approx((600, 1 / 6), rel=0.02)


@pytest.mark.parametrize("code", ["", "2", None])
def test_trips_off_the_meter_do_not_move_the_fare(found, code):
    flat = rides("2021-01-13 07:00:30", 12).assign(distance_km=np.arange(8, 20), fare=9.0)
    if code is not None:
        flat = flat.assign(rate_code=code)
    metered = rides() if code is None else rides().assign(rate_code="1")
    assert fare_of(found(pd.concat([metered, flat]))) == pytest.approx((3, 2, 30), abs=0.002)


def test_repeated_and_cancelled_records_count_once_or_never(found):
    table = rides()
    assert found(table, table[30:]).records["dropped"] == {"repeated": 30}
    assert found(pd.concat([table.assign(taxi_id=7)] * 2)).trips == 60
    assert "60 records repeat" in said(found(pd.concat([table] * 2)), "warning")
    status = ["completed", "Cancelled by rider"] * 30
    assert found(table.assign(status=status)).records["dropped"] == {"cancelled": 30}


def test_sparse_records_earn_what_was_recorded(found):
    random = np.random.default_rng(2)
    places, pairs = random.uniform(0, 9, (10, 2)), np.transpose(np.triu_indices(10, 1))
    km = 1.3 * np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    table = rides(count=45, every=80).drop(columns="dropoff_time")
    table = table.assign(pickup_zone=pairs[:, 0], dropoff_zone=pairs[:, 1], distance_km=km)
    table = table.assign(minutes=2 * km + random.uniform(0, 2, 45))
    table["fare"] = 3 + 2 * km + table["minutes"] / 2
    fleet = flagfall.solve(flagfall.load(found(table).scenario)).fleets.iloc[0]
    assert fleet["revenue_per_hour"] == pytest.approx(table["fare"].sum(), rel=0.02)


def test_traces_become_rides_from_one_file_or_one_for_each_cab(found):
    traces = [cities.trace(taxi) for taxi in range(4)]
    bare = [each[["lat", "lon", "occupied", "timestamp"]][::-1] for each in traces]
    together = pd.concat(traces).sort_values("timestamp")
    for city in (found(together), found(*bare, header=False)):
        assert (city.zones, city.records["kept"], city.trips) == (3, 24, 12)
        assert city.records["recorded_trip_h"] == pytest.approx(1 / 6)
    with pytest.raises(flagfall.InputError, match=r"records\.columns\.vehicle"):
        found(together.drop(columns="cab"))


def test_vehicles_and_requests_are_kept(tmp_path):
    table = rides().assign(medallion=["A7", "B9"] * 30)
    table["request_time"] = table["pickup_time"] - pd.Timedelta(minutes=4)
    paths = cities.write(tmp_path, t_csv=table.to_csv(index=False))
    records = read_records(paths, RecordsSection(), None)
    assert [records.vehicles[each] for each in records.rows["vehicle"]] == list(table["medallion"])
    assert set(records.rows["pickup"] - records.rows["request"]) == {240}


def test_clusters_leave_out_far_places_and_keep_their_centres(found):
    table = located(rides(count=300, every=12))
    table.iloc[:, -4:] += np.random.default_rng(3).normal(0, 3e-4, (300, 4))
    table.loc[5, ["pickup_lat", "pickup_lon"]] = 0
    table.loc[9, "dropoff_lat"] = 53.0
    city = found(table, zones=3)
    assert city.records["dropped"] == {"place far from the rest": 1}
    assert city.records["without_place"] == 1
    centres = centres_in(flagfall.load(city.scenario).scenario.records, True)
    assert np.sort(centres.points, 0) == pytest.approx(
        np.sort([*cities.PLACES.values()], 0), abs=2e-4
    )
    assert centres.nearest(np.array([cities.PLACES[1], (4.3, 53)]))[1].tolist() == [0, -1]


def test_coordinates_go_on_the_roads_by_clusters_or_by_the_networks_own_zones(found):
    links = "from,to,minutes,km,two_way\n11,12,5,3,1\n12,13,5,3,1\n"
    nodes = [f"{10 + zone},{x + 0.001},{y}" for zone, (x, y) in cities.PLACES.items()]
    plain = {"links_csv": links, "nodes_csv": "\n".join(["node,x,y", *nodes])}
    zoned = plain | {"nodes_csv": "\n".join(["node,x,y,zone", *map("{},{}".format, nodes, "ABC")])}
    for files, zones, ids in (
        (plain, None, [1, 2, 3]),
        (zoned, None, [*"ABC"]),
        (zoned, 2, [1, 2]),
    ):
        city = found(located(rides()), files=files, zones=zones)
        assert (flagfall.load(city.scenario).zone_ids, city.trips) == (ids, 60)


def test_coordinates_and_names_fall_in_shapes_of_another_coordinate_system(found, tmp_path):
    # Web Mercator, by its formula.
    centres = [
        6_378_137 * np.array([np.radians(x), np.arcsinh(np.tan(np.radians(y)))])
        for x, y in cities.PLACES.values()
    ]
    squares = [centre + 500 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) for centre in centres]
    names = ["Hill", "Port", "Mill"]
    cities.layer(tmp_path / "z.shp", "Polygon", squares, "EPSG:3857", zone_id=[7, 8, 9], name=names)
    files = {"z_zip": cities.zipped(**{p.name: p.read_bytes() for p in tmp_path.glob("z.*")})}
    spelt = dict(enumerate(names, 1))
    named = rides().replace({"pickup_zone": spelt, "dropoff_zone": spelt})
    for table in (located(rides()), named):
        city = found(table, files=files)
        market = flagfall.load(city.scenario)
        assert (market.zone_ids, market.network.zone_labels) == ([7, 8, 9], tuple(names))
        assert tomllib.loads(city.scenario.read_text())["network"]["crs"] == "EPSG:3857"
