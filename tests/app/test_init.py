"""`init`: from files to a scenario that solves."""

import json
import sys
import tomllib
from pathlib import Path

import cities
import pandas as pd
import pytest
from checks import assert_refused
from cities import GMNS, NETWORK, TRIPS, said
from hypothesis import given, settings
from hypothesis import strategies as st

import flagfall
from flagfall.city.command import init

TOWN = {"links_csv": cities.LINKS, "nodes_csv": cities.NODES, "demand_csv": cities.DEMAND}
ZONES = {1: (0.0, 0.0), 2: (0.01, 0.0), 3: (0.01, 0.01), 4: (5.0, 5.0)}


@pytest.fixture
def found(tmp_path_factory):
    def founded(files, overrides=None, **wishes):
        folder = tmp_path_factory.mktemp("city")
        return init(cities.write(folder, **files), folder / "out", overrides, **wishes)

    return founded


def solved(city):
    return flagfall.solve(flagfall.load(city.scenario)).fleets.loc["taxi"]


def test_two_commands_lead_to_a_validation(flagfall_command):
    cities.write(Path("mine"), **TOWN, vehicles_csv="1,2,3,4\n")
    printed = flagfall_command("init", "mine", "--out", "town").stdout
    assert "vehicles.csv: not used" in printed
    assert printed.endswith("flagfall validate town/scenario.toml\n")
    words = ("--hours", 1, "--replications", 2, "--workers", 1, "--out", "run")
    assert "Verdict" in flagfall_command("validate", "town/scenario.toml", *words).stdout
    fields = json.loads(Path("run/zones.geojson").read_text())["features"][0]["properties"]
    assert {"taxi_customer_wait_h", "simulated_taxi_customer_wait_h"} <= set(fields)
    counts = json.loads(flagfall_command("init", "mine", "--json").stdout)
    assert [counts[key] for key in ("zones", "nodes", "links", "trips")] == [4, 4, 8, 1500.5]


def test_guesses_are_marked_and_what_the_user_sets_is_not(found):
    unstated = cities.LINKS.replace(" (min)", "").replace(" (km)", "").replace("1.2", "1200")
    city = found(TOWN | {"links_csv": unstated}, {"fleets.taxi.flag_fall": 7, "name": 'a"\n#'})
    text = city.scenario.read_text()
    marked = {line.split(" =")[0] for line in text.splitlines() if "  # GUESS" in line}
    assert {"time_unit", "length_unit", "size", "friction", "value_of_time"} <= marked
    assert "flag_fall" not in marked
    data = tomllib.loads(text)
    assert (data["network"]["time_unit"], data["network"]["length_unit"]) == ("min", "m")
    assert (data["fleets"]["taxi"]["flag_fall"], data["name"]) == (7, 'a"\n#')


@pytest.mark.parametrize("files", [TOWN, {"trips_csv": cities.records()}], ids=["cars", "records"])
def test_the_equilibrium_has_the_utilization_fleet_and_wait_asked_for(found, files):
    fleet = solved(found(files, utilization=0.4, wait_minutes=2.5))
    assert fleet["utilization"] == pytest.approx(0.4, abs=0.4 / fleet["size"] + 0.002)
    assert fleet["customer_wait_h"] * 60 == pytest.approx(2.5, rel=0.01)
    assert solved(found(files, fleet=321))["size"] == 321


def test_a_small_fleet_beside_cars_has_longer_waits(found):
    fleet = solved(found(TOWN, fleet=25))
    assert fleet["size"] == 25
    assert fleet["customer_wait_h"] > 4 / 60


def test_feet_declared_as_miles_are_corrected_and_marked(found):
    feet = "from_node_id,to_node_id,directed,length,free_speed\n1,2,0,5280,30\n2,3,0,7500,30\n"
    city = found(GMNS | {"link_csv": feet, "link_tod_csv": feet})
    assert "network.length_unit" in city.guessed
    assert flagfall.load(city.scenario).network.free_time[0] == pytest.approx(1 / 30)


@pytest.mark.parametrize(
    ("apart", "length", "unit"), [(5280, 1, "mi"), (1000, 1, "km"), (200, 660, "ft")]
)
def test_map_coordinates_suggest_the_unit_of_length(found, apart, length, unit):
    files = {
        "nodes_csv": f"node,x,y\n1,500000,4000000\n2,{500_000 + apart},4000000\n",
        "links_csv": f"from,to,length,speed\n1,2,{length},30\n2,1,{length},30\n",
    }
    assert flagfall.load(found(files).scenario).scenario.network.length_unit == unit


def test_streets_alone_get_labelled_zones_and_demand_on_their_main_part(found):
    nodes = cities.CORNERS | {5: (0.02, 0.0)}
    edges = [(a, b, {"length": 1200, "highway": "primary"}) for a, b in [*cities.RING, (20, 5)]]
    city = found({"town_graphml": cities.graphml(nodes, edges)}, zones=2)
    assert (city.zones, city.nodes, city.links) == (2, 4, 4)
    assert "1 node and 1 link outside" in said(city)
    assert "# GUESS: SYNTHETIC" in city.scenario.read_text()
    assert solved(city)["rides_per_hour"] > 0


def test_a_zone_that_cannot_be_left_is_dropped_with_its_count(found):
    links, demand = cities.LINKS + "10,7,2,1,900\n", cities.DEMAND + "10,7,12\n"
    city = found({"links_csv": links, "demand_csv": demand})
    assert (city.zones, city.trips) == (4, 1500.5)
    assert "12 trips an hour, of zones that cannot be both reached and left: 7" in said(city)


def test_matrices_become_classes_but_not_their_total_or_a_skim(tmp_path):
    matrices = {"work": [[0, 90], [0, 0]], "shop": [[0, 0], [40, 0]], "all": [[0, 90], [40, 0]]}
    od = cities.omx(tmp_path / "od.omx", {"taz": [10, 35]}, time=[[1, 4], [4, 1]], **matrices)
    city = init([od, *cities.write(tmp_path, links_csv=cities.LINKS)], tmp_path)
    market = flagfall.load(city.scenario)
    names = list(market.scenario.classes)
    rates = {names[kind]: rate for kind, *_, rate in zip(*market.trips, strict=True)}
    assert rates == {"work": 90, "shop": 40}


def test_a_whole_city_in_one_workbook(tmp_path):
    sheets = {
        name[:-4]: [line.split(",") for line in text.splitlines()] for name, text in TOWN.items()
    }
    city = init(cities.workbook(tmp_path / "town.xlsx", **sheets), tmp_path / "out")
    assert (city.zones, city.links, city.trips) == (4, 8, 1500.5)
    assert flagfall.load(city.scenario).network.coordinates[2].tolist() == [0.01, 0.01]


def test_names_that_a_spreadsheet_would_run_stay_text(found):
    links = "from,to,time_min\n=1+1,Bâle,5\nBâle,=1+1,5\n"
    city = found({"links_csv": links, "od_csv": "o,d,trips\n=1+1,Bâle,50\n"})
    assert "\n'=1+1," in (city.scenario.parent / "tables/demand.csv").read_text("utf-8")
    assert flagfall.load(city.scenario).zone_ids == ["=1+1", "Bâle"]


def test_records_give_demand_profile_times_and_fare(found):
    city = found({"trips_csv": cities.records()})
    market = flagfall.load(city.scenario)
    assert market.trips.rate.tolist() == [30, 30, 30, 30]
    assert market.scenario.car is None
    assert market.network.cheapest(market.network.free_time)[0] * 60 == pytest.approx([0, 6, 18])
    taxi = market.fleets[0]
    assert (taxi.flag_fall, taxi.fare_per_hour) == (2.5, 30)
    assert taxi.fare_per_km == pytest.approx(2 / 1.609344, abs=5e-4)
    profile = pd.read_csv(city.scenario.parent / "tables/profile.csv")
    assert profile.to_numpy().tolist() == [[7, 60, 0.5], [8, 180, 1.5]]
    assert "# profile = [\n# 0.5, 1.5,\n# ]" in city.scenario.read_text()
    assert "do not reveal the fleet" in said(city)


def test_each_dropped_record_is_counted_under_its_reason(found):
    day = "1,2021-01-13 07:00:00,2021-01-13"
    bad = {
        "unreadable time": "1,soon,2021-01-13 07:10:00,1,1,1,2,8",
        "unreadable distance": f"{day} 07:10:00,far,1,1,2,8",
        "dated apart from the rest": "1,2009-01-01 00:00:00,2009-01-01 00:10:00,1,1,1,2,8",
        "no positive duration": f"{day} 06:59:00,1,1,1,2,8",
        "longer than three hours": f"{day} 11:00:00,1,1,1,2,8",
        "faster than 130 km/h": f"{day} 07:01:00,9,1,1,2,8",
        "negative fare": f"{day} 07:10:00,1,1,1,2,-8",
        "zone with no trips to or from the rest": f"{day} 07:10:00,1,1,50,51,8",
        "incomplete row": "1,2021-0",
    }
    lacking = [f"{day} 07:10:00,.00,1,1,2,8", f"{day} 07:10:00,1,1,1,264,8"]
    city = found({"trips_csv": cities.records() + "\n".join([*lacking, *bad.values()])})
    assert (city.records["without_distance"], city.records["without_place"]) == (1, 1)
    assert city.records["dropped"] == dict.fromkeys(bad, 1)
    assert (city.records["read"], city.records["kept"], city.trips) == (251, 242, 121)


@pytest.mark.parametrize(
    ("window", "trips"),
    [
        ({"daily": "8-9"}, 180),
        ({"daily": "22-8"}, 60),
        ({"start": "2021-01-13 07:30", "end": "2021-01-13 08:30"}, 120),
        ({"start": "2021-01-01", "days": "weekdays"}, 120),
    ],
)
def test_the_window_decides_the_rate(found, window, trips):
    assert found({"trips_csv": cities.records()}, **window).trips == pytest.approx(trips)


@pytest.mark.parametrize(
    "form",
    [
        "%m/%d/%Y %I:%M:%S %p",
        "%d/%m/%y %H:%M:%S",
        "%d.%m.%Y %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.000",
        "%d %b %Y %H:%M:%S",
    ],
)
def test_dates_in_other_spellings(found, form):
    city = found({"trips_csv": cities.records(form)}, start="2021-01-13 08:00")
    assert (city.trips, city.records["recorded_trip_h"]) == pytest.approx((180, 0.15))


def test_doubtful_dates_need_their_order(found):
    files = {"trips_csv": cities.records("02/01/%Y %H:%M:%S")}
    with pytest.raises(flagfall.InputError, match=r"trips.csv, line 2: .*--dates day-first"):
        found(files)
    assert "from 2021-01-02 07:00" in said(found(files, dates="day-first"))
    assert "from 2021-02-01 07:00" in said(found(files, dates="month-first"))


def test_green_records_in_parquet(found, tmp_path):
    (path,) = cities.write(tmp_path, green_csv=cities.records().replace("tpep", "lpep"))
    city = found({"green_parquet": pd.read_csv(path, parse_dates=[1, 2]).to_parquet()})
    assert (city.trips, city.records["recorded_trip_h"]) == pytest.approx((120, 0.15))


def test_zones_are_placed_on_a_graph_with_no_headers_and_latitude_first(found, tmp_path):
    files = {
        "edges_csv": "".join(f"{start},{end},120\n" for start, end in cities.BOTH_WAYS),
        "nodes_csv": "".join(
            f"{node},{y + 40},{x + 9}\n" for node, (x, y) in cities.CORNERS.items()
        ),
        "zones_geojson": cities.shapes({zone: (x + 9, y + 40) for zone, (x, y) in ZONES.items()}),
        "trips_csv": cities.records() + "1,2021-01-13 07:00:00,2021-01-13 07:30:00,9,1,1,4,30\n",
    }
    city = found(files)
    market = flagfall.load(city.scenario)
    assert [market.network.node_ids[node] for node in market.network.zone_nodes] == [10, 20, 35]
    assert market.network.coordinates[0].tolist() == [9, 40]
    assert city.records["dropped"] == {"zone off the road network": 1}
    assert city.records["network_trip_h"] == pytest.approx(120 / 3600)
    flagfall.solve(market, out=tmp_path / "run")
    assert "MultiPolygon" in (tmp_path / "run/zones.geojson").read_text()
    assert flagfall.load(tmp_path / "run").zone_ids == [1, 2, 3]


def test_shapes_without_shapely_name_the_extra(found, monkeypatch):
    monkeypatch.setitem(sys.modules, "shapely", None)
    with pytest.raises(flagfall.InputError, match=r'pip install "\.\[geo\]"'):
        found({"trips_csv": cities.records(), "zones_geojson": cities.shapes(ZONES)})


@pytest.mark.parametrize(
    ("files", "flags", "words"),
    [
        ({"demand_csv": cities.DEMAND}, "", ["none of the files is a network"]),
        (
            {"links_csv": cities.LINKS, "x_csv": "von,nach,n\n10,20,5\n"},
            "",
            ["x.csv", "cannot tell"],
        ),
        (TOWN | {"od_csv": cities.DEMAND}, "", ["demand.csv, od.csv", "only one"]),
        (
            {"links_csv": "from,to,time\n1,2,5\n", "od_csv": "1,2,6\n"},
            "",
            ["from zone 2 to zone 1"],
        ),
        (TOWN, "--set fleets.taxi.siez=3", ['did you mean "size"']),
        (TOWN, "--set network.file.x=3", ["is a value"]),
        (
            TOWN,
            "--set fleets.taxi.dispatch.friction=1 --set fleets.taxi.service_dispersion=1",
            ["one hailed fleet"],
        ),
        (TOWN, "--fleet 9 --utilization 0.5", ["only one"]),
        (TOWN, "--utilization 50", ["0.5"]),
        (TOWN, "--daily 7-10", ["trip records"]),
        (TOWN, "--zones 3", ["zones of their own"]),
        ({"t_csv": cities.records()}, "--fleet 17", ["at least 20 taxis"]),
        ({"t_csv": cities.records()}, "--days weekends", ["240 outside the window"]),
        ({"t_csv": cities.records()}, "--start 13/01/2021", ["2021-01-31"]),
        ({"t_csv": cities.records(), "links_csv": cities.LINKS}, "", ["GeoJSON"]),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(flagfall_command, files, flags, words):
    paths = cities.write(Path(), **files)
    assert_refused(flagfall_command("init", *paths, "--out", "town", *flags.split()), *words)
    assert not Path("town").exists()


def test_a_scenario_is_never_overwritten(flagfall_command):
    paths = cities.write(Path(), **TOWN)
    Path("scenario.toml").write_text("# Mine")
    assert_refused(flagfall_command("init", *paths, "--out", "."), "exists already")
    assert Path("scenario.toml").read_text() == "# Mine"


_STREETS = [(a, b, {"length": 1200, "maxspeed": "['30', '50']"}) for a, b in cities.RING]
_TAGS = {"highway": "primary", "maxspeed": "30 mph", "lanes": "2"}
_LINES = [
    {"properties": {"speed": 30}, "geometry": {"type": "LineString", "coordinates": line}}
    for line in ([[4, 52], [4.01, 52.01], [4.02, 52]], [[4.02, 52], [4.03, 52]])
]
DAMAGEABLE = [
    TOWN,
    GMNS,
    {"net_tntp": NETWORK, "trips_tntp": TRIPS},
    {"links_csv": cities.LINKS, "od_csv": ";10;35\n10;0;5,5\n35;7;0\n"},
    {"town_graphml": cities.graphml(cities.CORNERS, _STREETS)},
    {"t_csv": "\n".join(cities.records().split("\n")[:6]), "z_geojson": cities.shapes(ZONES)},
    {"net_xml": cities.SUMO},
    {"net_xml": cities.MATSIM},
    {"map_osm": cities.osm([([10, 20, 35], _TAGS), ([35, 900, 10], _TAGS)])},
    {"roads_geojson": json.dumps({"features": _LINES})},
    {"links_csv": "a_node,b_node,dir,time_ab,time_ba\n1,2,0,5,6\n2,3,1,4,\n3,1,-1,,7\n"},
    {"t_csv": cities.located(cities.rides(count=6)).to_csv(index=False)},
    {"t_csv": "date,start,minutes,from,to\n13/01/21,07:00,9,A,B\n13/01/21,7:20+01:00,8,B,A\n"},
    {"t_csv": cities.trace(1)[3:40:4].to_csv(index=False)},
]


@pytest.mark.slow
@settings(max_examples=400)
@given(st.data())
def test_any_damage_gives_a_city_or_a_clear_error(tmp_path_factory, data):
    files = {name: text.encode() for name, text in data.draw(st.sampled_from(DAMAGEABLE)).items()}
    name = data.draw(st.sampled_from(sorted(files)))
    start = data.draw(st.integers(0, len(files[name])))
    end = start + data.draw(st.sampled_from([0, 1, 2, 5, 30, 10_000]))
    junk = data.draw(st.lists(st.sampled_from(b'0019.-e,;:" \n\t<[\xe9\xff\0'), max_size=3))
    files[name] = files[name][:start] + bytes(junk) + files[name][end:]
    folder = tmp_path_factory.mktemp("damaged")
    try:
        city = init(cities.write(folder, **files), folder / "out")
    except flagfall.InputError:
        assert not (folder / "out").exists()
    else:
        assert flagfall.load(city.scenario).trips.rate.sum() == pytest.approx(city.trips)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "counts"),
    [
        ("tntp/Anaheim", (38, 416, 914, 104_694.4)),
        ("tntp/Berlin-Friedrichshain", (23, 224, 523, 11_205.1)),
        ("tntp/Eastern-Massachusetts", (74, 74, 258, 65_576.375)),
        ("gmns/Sioux_Falls", (24, 24, 76, 360_600)),
        ("gmns/Lima", (417, 2232, 6095, 32_041)),
    ],
)
def test_public_cities_keep_their_published_counts(shared, tmp_path, files, counts):
    city = init(shared / "data" / files, tmp_path)
    assert (city.zones, city.nodes, city.links, city.trips) == pytest.approx(counts)


@pytest.mark.parametrize(
    ("files", "message"),
    [("tntp/Braess-Example", "from zone 2 to zone 1"), ("csv/SiouxFalls", "no usable link times")],
)
def test_public_files_that_cannot_be_a_taxi_market(shared, tmp_path, files, message):
    with pytest.raises(flagfall.InputError, match=message):
        init(shared / "data" / files, tmp_path)


@pytest.mark.slow
def test_manhattan_accounts_for_every_record(shared, tmp_path):
    names = ("manhattan_ridepool", "taxi_zones.geojson", "yellow_tripdata_2021-01.csv")
    city = init([shared / "data/nyc" / name for name in names], tmp_path)
    records = city.records
    assert records["kept"] + sum(records["dropped"].values()) == records["read"] == 22_792 + 1
    assert (records["hours"], city.nodes) == (24, 4411)
    assert solved(city)["rides_per_hour"] == pytest.approx(records["kept"] / 24)


def test_a_huge_network_with_a_guessed_fleet_gets_the_same_fleet_unsolved(tmp_path, monkeypatch):
    paths = cities.write(tmp_path, links_csv=cities.LINKS, od_csv=cities.DEMAND)
    solved = flagfall.init(paths, tmp_path / "a")
    monkeypatch.setattr("flagfall.city.taxi_market.HUGE", 1)
    city = flagfall.init(paths, tmp_path / "b")
    assert (solved.solved, city.solved, city.fleet) == (True, False, solved.fleet)
    assert flagfall.solve(city.scenario).converged
    assert flagfall.init(paths, tmp_path / "c", utilization=0.3).solved
