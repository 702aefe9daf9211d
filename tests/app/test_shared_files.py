"""The made-up inputs that once went wrong, and public files, each as a new user would give them."""

import json
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
from cities import said

import flagfall
from flagfall.formats.networks.reading import read_roads
from flagfall.market.scenario.file_keys import NetworkSection


@pytest.fixture
def case(shared, tmp_path):
    def founded(name):
        """A folder's name, and then those of the files in it that are given, if not all."""
        folder, *files = name.split()
        paths = [shared / "cases" / folder / file for file in files]
        return flagfall.init(
            paths or sorted((shared / "cases" / folder).iterdir()), tmp_path / name
        )

    return founded


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("peak-hour-extract", {"trips": 12}),
        ("clocks-go-forward", {"kept": 240, "hours": 4}),
        ("rounded-times", {"kept": 60, "minutes": 11}),
        ("date-and-clock", {"kept": 24}),
        ("trip-log", {"kept": 24}),
        ("coordinate-records", {"trips": 24, "zones": 3}),
        ("zone-264", {"kept": 24, "zones": 3}),
        ("distance-in-km", {"fare_per_km": 2}),
        ("price-column", {"flag_fall": 3, "fare_per_km": 1.243, "fare_per_hour": 30}),
        ("blank-rate-code", {"flag_fall": 3, "fare_per_km": 1.243, "fare_per_hour": 30}),
        ("same-file-twice", {"kept": 24}),
        ("two-way-column", {"links": 6}),
        ("gmns-undirected-beside-opposite", {"links": 3}),
        ("graphml-undirected-oneway", {"links": 32}),
        ("gmns-zero-lanes", {"links": 4}),
        ("osm2gmns-capacity", {"first_capacity": 3600}),
        ("tntp-sparse-ids", {"zones": 2, "trips": 500}),
        ("spare-column", {"trips": 75}),
        ("omx-toll-class", {"trips": 608}),
        ("omx-total-and-skim", {"trips": 480}),
        ("excel-hidden-sheet", {"trips": 320}),
        ("blank-trips-cell", {"trips": 1020}),
        ("flag-drops-out", {"kept": 23, "ride": 13.7}),
        ("status-three-codes", {"kept": 23, "ride": 13.7}),
        ("for-hire-light", {"kept": 23, "ride": 13.7}),
        ("booked-ahead", {"kept": 50, "wait": 4.3}),
        ("rate-zero-is-meter", {"fare": "3.00 1.50 20"}),
        ("seconds-since-midnight", {"kept": 50, "hours": 3}),
        ("hours-past-24", {"kept": 192, "trips": 12}),
        ("clock-only-trace", {"kept": 23, "hours": 2}),
        ("duration-in-ms", {"kept": 50, "ride": 13.3}),
        ("parquet-timedelta rides.parquet", {"kept": 400}),
        ("parquet-timedelta rides.csv", {"kept": 400}),
        ("parquet-float-ids rides.parquet tracts.geojson", {"kept": 400}),
        ("parquet-float-ids rides.csv tracts.geojson", {"kept": 400}),
        ("chicago-midnight sorted.csv", {"kept": 3000}),
        ("chicago-midnight shuffled.csv", {"kept": 3000}),
        ("vehicle-num", {"kept": 23}),
        ("request-list", {"trips": 60, "hours": 1, "links": 4}),
        ("route-in-a-cell", {"kept": 50}),
        ("trips-as-json", {"kept": 50}),
        ("dates-settled-by-other-file", {"kept": 35}),
        ("fares-in-second-file", {"kept": 50, "fare": "3.00 1.50 20"}),
        ("qgis-osm-lines lines.gpkg", {"links": 7, "speeds": "20 30 30 30 30 30 30"}),
        ("qgis-osm-lines source.osm", {"links": 7, "speeds": "20 30 30 30 30 30 30"}),
        ("geofabrik-track-grade", {"links": 8}),
        ("overpass-geojson with_length_tag.geojson", {"links": 8}),
        ("overpass-geojson with_signal.geojson", {"links": 8}),
        ("overpass-geojson with_square.geojson", {"links": 8}),
        ("overpass-geojson with_maxspeed_forward.geojson", {"speeds": "50" + 7 * " 70"}),
        ("taxi-only-streets", {"links": 24, "links_for_cars": 20}),
        ("speed-by-zone-code", {"speeds": "6 6 30 30" + 18 * " 50" + " 100 100"}),
        ("use-group", {"links": 4}),
        ("speed-words", {"speeds": "40 40 40 40"}),
        ("edges-csv", {"first_capacity": 2 * 1000}),
        ("district-lookup", {"trips": 320, "zones": 3}),
        ("empty-formula", {"trips": 320}),
        ("modes-as-columns", {"trips": 290}),
    ],
)
def test_a_case_has_its_right_numbers(case, name, expected):
    city = case(name)
    market, records = flagfall.load(city.scenario), city.records or {}
    found = vars(city) | records | market.fleets[0].model_dump()
    found["minutes"] = round(60 * records.get("recorded_trip_h", 0))
    for key, hours in (("ride", "recorded_trip_h"), ("wait", "customer_wait_h")):
        found[key] = round(60 * records.get(hours, 0), 1)
    found["fare"] = "{flag_fall:.2f} {fare_per_km:.2f} {fare_per_hour:.0f}".format(**found)
    network = market.network
    found["first_capacity"] = network.capacity[0]
    found["links_for_cars"] = np.isfinite(network.closures_for_cars()).sum()
    found["speeds"] = " ".join(map("{:.0f}".format, np.sort(network.length / network.free_time)))
    assert {key: found[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("fast-short-links", "s and ft give 32 km/h"),
        ("gridlock", "5.0 times the roads' capacity"),
        ("headerless-lon-lat", "records.axes"),
    ],
)
def test_a_case_is_warned_of(case, name, words):
    assert words in said(case(name), "warning")


@pytest.mark.parametrize(
    ("name", "words"),
    [("name-in-other-case", "HILL"), ("excel-error-cell", "#N/A"), ("no-trips", "no trips")],
)
def test_a_case_is_refused_by_init_and_by_assign(case, shared, name, words):
    with pytest.raises(flagfall.InputError, match=words):
        case(name)
    files = sorted((shared / "cases" / name).iterdir(), key=lambda file: file.stem != "links")
    with pytest.raises(flagfall.InputError, match=words):
        flagfall.assign(*files)


@pytest.mark.parametrize(
    ("name", "trips"), [("omx-total-and-skim", 480), ("excel-hidden-sheet", 320)]
)
def test_assign_finds_the_same_trips(shared, name, trips):
    # Links take 6 minutes, and a quarter of the trips use two.
    result = flagfall.assign(*sorted((shared / "cases" / name).iterdir()))
    assert result.objective == pytest.approx(trips * 6 * 1.25)


@pytest.mark.parametrize(
    ("folder", "network", "minutes"),
    [
        ("multiline-with-ids", "links.gpkg", 2),
        ("osm-bollard", "town.osm", 3.653),
        ("sumo-junction-length", "grid.osm", 0.837),
        ("sumo-junction-length", "grid.net.xml", 0.837),
    ],
)
def test_assign_gives_a_trip_its_right_time(shared, folder, network, minutes):
    folder = shared / "cases" / folder
    links = flagfall.assign(folder / network, folder / "od.csv").links
    assert links["flow"] @ links["time"] / 10 == pytest.approx(minutes, abs=0.015)


def test_fares_in_cents_get_costs_in_cents(case):
    market = flagfall.load(case("fare-in-cents").scenario)
    taxi = market.fleets[0]
    assert (taxi.cost_per_hour, taxi.cost_per_km, market.classes[0].value_of_time) == (
        2500,
        20,
        2000,
    )


def test_refunds_are_no_lost_demand(case):
    city = case("refund-rows")
    assert city.trips == pytest.approx(50 / 3)
    assert "demand.scale" not in said(city, "warning")


def test_four_districts_are_four_zones(case):
    market = flagfall.load(case("four-clear-districts").scenario)
    assert market.network.zones == 4
    assert (market.trips.origin != market.trips.destination).all()


def test_for_hire_records_have_their_places(case):
    assert "from = PUlocationID, to = DOlocationID" in said(case("tlc-fhv"), "read")


def test_fixes_with_no_flag_are_refused_as_such(case):
    with pytest.raises(flagfall.InputError, match=r"fixes\.txt: these GPS fixes .* occupied"):
        case("trace-without-flag")


@pytest.mark.slow
def test_a_zip_file_of_cabs_is_read_as_their_folder(case, shared, tmp_path):
    with zipfile.ZipFile(shared / "cases/many-cabs/cabs.zip") as archive:
        archive.extractall(tmp_path / "cabs")
    assert case("many-cabs").records == flagfall.init(tmp_path / "cabs", tmp_path / "town").records


def test_a_layer_and_an_extract_give_the_same_links(shared):
    def lanes_by_ends(name):
        section = NetworkSection(file=str(shared / "cases/osm-tags" / name))
        roads = read_roads(section, shared, None)
        network, speeds = roads.network, np.nan_to_num(roads.speed)
        # Nodes 1 and 2 are at 10 east, 3 and 4 at 10.01, and so on. The even ones are north.
        east, north = np.round(100 * (network.coordinates - (10, 50))).T
        nodes = (2 * east + north + 1).astype(int)
        ends = zip(nodes[network.tail].tolist(), nodes[network.head].tolist(), strict=True)
        links = zip(network.capacity / 600, speeds, network.taxi_only, strict=True)
        return dict(zip(ends, links, strict=True))

    links = lanes_by_ends("tags.osm")
    assert links == lanes_by_ends("tags.geojson")
    assert not {(1, 2), (2, 1), (21, 22), (22, 21), (12, 11)} & set(links)
    assert [links[ends][0] for ends in ((11, 12), (15, 16), (16, 15))] == [1, 1, 1]


def test_short_links_are_in_metres_and_seconds(case):
    network = flagfall.load(case("metres-and-seconds").scenario).network
    assert np.median(network.length / network.free_time) == pytest.approx(30, rel=0.01)


def test_nodes_by_their_index(case):
    assert flagfall.load(case("node-index").scenario).network.coordinates.shape == (3, 2)


def test_sparse_records_earn_what_was_recorded(case):
    fleets = flagfall.solve(flagfall.load(case("sparse-records").scenario)).fleets
    assert fleets["revenue_per_hour"].iloc[0] == pytest.approx(1652, rel=0.01)


@pytest.mark.parametrize(
    ("name", "crs", "place"),
    [("geojson-crs", "EPSG:2263", (-74.0, 40.72)), ("gmns-proj-string", "EPSG:32631", (4.3, 52.0))],
)
def test_a_coordinate_system_is_kept_and_exports_land_on_the_map(case, tmp_path, name, crs, place):
    market = flagfall.load(case(name).scenario)
    assert market.network.crs == crs
    flagfall.solve(market, out=tmp_path / "run")
    for layer in ("links", "zones"):
        first = json.loads((tmp_path / f"run/{layer}.geojson").read_text())["features"][0]
        assert np.ravel(first["geometry"]["coordinates"])[:2] == pytest.approx(place, abs=0.05)


def test_colliding_names_keep_every_skim(shared, tmp_path):
    flagfall.solve(flagfall.load(shared / "cases/skim-names-collide/s.toml"), out=tmp_path)
    with h5py.File(tmp_path / "skims.omx") as file:
        assert len(file["data"]) == 11


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ("chicago", {"read": 14_636, "hours": 24}),
        ("nyc/yellow_tripdata_2015-01.csv", {"read": 999}),
        ("nyc/yellow_tripdata_sample_2019-01.csv nyc/taxi_zones.zip", {"read": 10_000}),
        ("nyc/seaborn_taxis.csv", {"read": 6433}),
        ("san-francisco/fixes_2008-05-22_15h_to_21h.csv.gz", {"hours": 6}),
        ("austin/rides_first_12_hours.csv", {"read": 9256}),
        ("networks/shapefile", {"links": 222}),
        ("networks/matsim", {"nodes": 214, "links": 610}),
        ("networks/sumo", {"nodes": 17, "links": 2 * 23}),
        ("networks/osm/test.osm.pbf", {}),
    ],
)
def test_public_files_make_a_scenario_that_solves(shared, tmp_path, files, expected):
    city = flagfall.init([shared / "data" / name for name in files.split()], tmp_path)
    assert {key: (vars(city) | (city.records or {}))[key] for key in expected} == expected
    assert flagfall.solve(flagfall.load(city.scenario)).converged


@pytest.mark.slow
def test_shanghais_rides_are_those_of_its_steady_taxis(shared, tmp_path):
    path = shared / "data/shanghai/fixes_2007-02-20_09h_to_15h.parquet"
    fixes = pd.read_parquet(path)
    # A plain count: three occupied fixes after a vacant one, in taxis that seldom switch.
    by_taxi = fixes.groupby("taxi_id")["occupied"]
    steady = by_taxi.diff().abs().groupby(fixes["taxi_id"]).transform("sum") < 80
    pattern = [by_taxi.shift(-ahead) == (ahead > 0) for ahead in range(4)]
    rides = np.all([steady, *pattern], axis=0).sum()
    city = flagfall.init(path, tmp_path)
    assert city.records["read"] == pytest.approx(rides, rel=0.05)
    assert "flickers" in said(city, "assumed")


@pytest.mark.slow
def test_san_franciscos_two_outages_do_not_count(shared, tmp_path):
    city = flagfall.init(shared / "data/san-francisco/rides_2008-05-17_to_27.parquet", tmp_path)
    # From 03:00 on the 17th to the end of the 27th, less about 80 and 50 minutes.
    assert city.records["read"] == 208_291
    assert city.records["hours"] == pytest.approx(11 * 24 - 3 - 130 / 60, abs=0.4)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ("nyc/fhvhv_tripdata_2019-02.csv", "too few.*more records"),
        ("networks/aequilibrae", "AequilibraE.*export"),
        ("networks/uxsim", "UXsim.*trips an hour"),
    ],
)
def test_public_files_that_are_refused_get_their_true_cause(shared, tmp_path, files, words):
    with pytest.raises(flagfall.InputError, match=words):
        flagfall.init(shared / "data" / files, tmp_path)
