"""Scenarios that point at GMNS, GraphML and plain tables."""

import json
import pickle
import shutil
import sys

import cities
import h5py
import numpy as np
import pytest
from cities import GMNS
from markets import town, travellers

import flagfall
from flagfall.market.errors import InputError
from flagfall.validation.replications.jobs import require_simulable


@pytest.fixture
def load(tmp_path, scenario_file):
    def loaded(files, network, demand=None, **sections):
        cities.write(tmp_path, **files)
        demand = demand or {"file": "demand.csv"}
        path = scenario_file(town() | {"network": network, "demand": demand} | sections)
        return flagfall.load(path)

    return loaded


def links_of(network, *keys):
    ends = zip(*(network.link_keys()[end] for end in ("from", "to")), strict=True)
    values = np.transpose([getattr(network, key) for key in keys]).tolist()
    return dict(zip(ends, values, strict=True))


@pytest.mark.parametrize("file", [".", "link.csv"])
def test_gmns_has_its_own_units_lanes_directions_and_zones(load, file, caplog):
    market = load(GMNS, {"file": file})
    links = links_of(market.network, "free_time", "length", "capacity")
    assert set(links) == {(1, 2), (2, 3), (3, 2), (3, 1), (1, 3)}
    assert links[1, 2] == pytest.approx([1 / 30, 1.609344, 1800])
    assert links[1, 3] == pytest.approx([1 / 60, 1.609344, 2400])
    assert market.zone_ids == [7, 8]
    assert market.network.through.tolist() == [False, False, True]
    assert market.trips.rate.tolist() == [500, 250]
    assert "1 closed to cars" in caplog.text
    assert pickle.loads(pickle.dumps(market)).zone_ids == [7, 8]


def test_feet_declared_as_miles_are_not_believed(load):
    feet = "from_node_id,to_node_id,directed,length,free_speed\n1,2,0,5280,30\n2,3,0,7500,30\n"
    with pytest.raises(InputError, match=r'the files say mi.*length_unit = "ft"'):
        load(GMNS | {"link_csv": feet}, {"file": "."})
    network = load({}, {"file": ".", "length_unit": "ft"}).network
    assert network.free_time[0] == pytest.approx(1 / 30)


def test_demand_by_centroid_node_where_the_zone_column_says_otherwise(load):
    files = {
        "node_csv": "node_id,zone_id\n1,1\n2,1\n3,3\n101,1\n102,3\n",
        "link_csv": "from_node_id,to_node_id,directed,time_min\n"
        "1,101,0,1\n2,101,0,1\n2,102,0,1\n3,102,0,1\n101,102,0,30\n",
        "demand_csv": "orig_taz,dest_taz,total\n1,3,5\n3,2,5\n",
    }
    for through, minutes in ((None, 32), (True, 4)):
        network = load(files, {"file": "."} | ({"through_zones": True} if through else {})).network
        assert network.zone_ids == [1, 2, 3]
        assert network.cheapest(network.free_time)[0, 2] == pytest.approx(minutes / 60)


def test_graphml_as_osmnx_saves_it(load):
    edges = [
        (10, 20, {"maxspeed": "25 mph", "lanes": "4", "oneway": "False", "highway": "primary"}),
        (20, 35, {"maxspeed": "['30', '60']", "lanes": "['2', '3']", "oneway": "True"}),
        (35, 900, {"highway": "['residential', 'tertiary']", "maxspeed": "signals"}),
        (900, 10, {"highway": "primary", "travel_time": "90", "toll": "yes"}),
        (10, 35, {"highway": "['footway', 'steps']"}),
        (10, 900, {"highway": "service", "access": "private"}),
        (10, 10, {"highway": "primary"}),
    ]
    text = cities.graphml(cities.CORNERS, [(a, b, {"length": 1200} | c) for a, b, c in edges])
    network = load({"g_graphml": text, "demand_csv": cities.DEMAND}, {"file": "g.graphml"}).network
    assert links_of(network, "free_time", "capacity") == {
        (10, 20): pytest.approx([1.2 / (25 * 1.609344), 2000]),
        (20, 35): pytest.approx([0.6 / 30 + 0.6 / 60, 1800]),
        (35, 900): pytest.approx([1.2 / 30, 600]),
        (900, 10): pytest.approx([90 / 3600, 2000]),
    }
    assert network.coordinates.tolist() == [list(point) for point in cities.CORNERS.values()]


def test_tables_with_no_header_by_the_places_of_their_columns(load):
    files = {
        "e_txt": "".join(f"x {end} {start} 90\n" for start, end in cities.RING),
        "n_csv": "".join(f"{y};{x};{node}\n" for node, (x, y) in cities.CORNERS.items()),
    }
    keys = {
        "file": "e.txt",
        "columns": {"from": 3, "to": 2, "time": 4},
        "coordinates": "n.csv",
        "node_columns": {"id": 3, "x": 2, "y": 1},
        "time_unit": "s",
        "length_unit": "m",  # There are no lengths for it to apply to.
        "two_way": True,
        "zones": [35, 10],
    }
    market = load(files, keys, {"per_zone": 5.0})
    links = links_of(market.network, "free_time", "length", "a")
    assert links == dict.fromkeys(cities.BOTH_WAYS, pytest.approx([0.025, 1.11195, 0], rel=1e-4))
    assert market.zone_ids == [35, 10]


def test_tntp_columns_in_a_csv_and_a_row_of_units(load):
    text = (
        "init_node,term_node,capacity,length,free_flow_time,b,power\n,,veh/h,miles,min,,\n"
        "1,2,900,2,3,0.5,2\n2,1,900,2,3,0.5,2\n"
    )
    network = load({"net_csv": text}, {"file": "net.csv"}, {"per_zone": 5.0}).network
    assert links_of(network, "free_time", "length", "a", "b")[1, 2] == pytest.approx(
        [0.05, 3.218688, 0.5, 2]
    )


@pytest.mark.parametrize(
    ("changes", "keys", "message"),
    [
        ({"links_csv": "LINK,A,B,a0,a4\n0,10,20,6,1e-18\n"}, {}, "no usable link times.*a0"),
        ({"links_csv": cities.LINKS.replace(",2,", ",0,")}, {}, "no usable link times.*always 0"),
        ({"links_csv": cities.LINKS.replace(" (min)", "")}, {}, 'add time_unit = "min"'),
        ({"links_csv": cities.LINKS.replace("(min)", "(h)")}, {}, "the files say h"),
        ({"links_csv": cities.LINKS + "10,77,2,1,900\n"}, {}, "line 10: node 77 is not in"),
        ({"links_csv": cities.LINKS + "10,35,2,1,0\n"}, {}, "line 10: capacity is 0"),
        ({"nodes_csv": cities.NODES + "10,0,0\n"}, {}, "line 6: node 10 stands twice"),
        ({"demand_csv": cities.DEMAND + "10,77,1\n"}, {}, "zone 77"),
        ({"demand_csv": cities.records()}, {}, "flagfall init"),
        ({"demand_csv": "o,d,am,pm\n10,20,1,2\n"}, {}, "holds am, pm; set demand.matrix"),
        ({}, {"columns": {"tme": 3}}, 'did you mean "time"'),
        ({}, {"columns": {"time": "Dauer"}}, 'no column for "time"'),
        ({}, {"columns": {"time": 9}}, "no column 9"),
        ({}, {"zones": [10, 20]}, "has trips for zone 35, 900"),
    ],
)
def test_a_doubtful_network_is_refused(load, changes, keys, message):
    files = {"links_csv": cities.LINKS, "nodes_csv": cities.NODES, "demand_csv": cities.DEMAND}
    with pytest.raises(InputError, match=message):
        load(files | changes, {"file": "links.csv", "coordinates": "nodes.csv"} | keys)


def test_each_class_takes_its_matrix(load, tmp_path):
    cities.omx(tmp_path / "od.omx", {"zone": [8, 7]}, work=[[0, 9], [0, 0]], shop=[[0, 0], [4, 0]])
    classes = {
        "rich": travellers(matrix="work", share=1 / 3),
        "poor": travellers(matrix="work", share=2 / 3),
        "idle": travellers(matrix="shop"),
    }
    trips = load(GMNS, {"file": "."}, {"file": "od.omx"}, classes=classes).trips
    assert np.transpose(trips) == pytest.approx(
        np.array([[0, 1, 0, 3], [1, 1, 0, 6], [2, 0, 1, 4]])
    )


def test_a_scenario_in_a_windows_code_page_names_the_same_zones(load, tmp_path, caplog):
    files = {"links_csv": "from,to,time_h\nZürich,Bâle,0.5\nBâle,Zürich,0.5\n"}
    load(files, {"file": "links.csv"}, {"trips": [{"from": "Zürich", "to": "Bâle", "rate": 9}]})
    path = tmp_path / "town.toml"
    path.write_bytes(path.read_text("utf-8").encode("cp1252"))
    market = flagfall.load(path)
    assert market.zone_ids[market.trips.origin[0]] == "Zürich"
    assert "Windows-1252" in caplog.text


def test_a_run_folder_holds_gmns_whole_and_exports_its_results(tmp_path, scenario_file):
    cities.write(tmp_path / "gmns", **GMNS)
    keys = {"network": {"file": "gmns"}, "demand": {"file": "gmns/demand.csv"}}
    run = tmp_path / "run"
    result = flagfall.solve(flagfall.load(scenario_file(town() | keys)), out=run)
    shutil.rmtree(tmp_path / "gmns")
    assert flagfall.solve(flagfall.load(run)).summary() == result.summary()

    links, zones = (
        json.loads((run / f"{name}.geojson").read_text()) for name in ("links", "zones")
    )
    assert "crs" not in links
    # Ohio's southern grid counts from 38 north, 82.5 west, less 600 km.
    start, end = links["features"][0]["geometry"]["coordinates"]
    assert start == pytest.approx([-82.5 - 600 / 87.6, 37.8], abs=0.06)
    assert [each["properties"]["flow"] for each in links["features"]] == list(result.links["flow"])
    assert zones["features"][1]["geometry"] == {"type": "Point", "coordinates": end}
    assert zones["features"][1]["properties"]["taxi_idle_taxis"] == result.zones["idle_taxis"][1]
    with h5py.File(run / "skims.omx") as file:
        assert file.attrs["SHAPE"].tolist() == [2, 2]
        assert file["lookup/zone"][()].tolist() == [7, 8]
        hours = result.links["time_h"]
        assert file["data/time_h"][1, 0] == pytest.approx(hours[1] + hours[2])
        # 60 an hour and 3 a km, over 2.5 miles.
        cost = 60 * (hours[1] + hours[2]) + 3 * 2.5 * 1.609344
        assert file["data/car_everyone_cost"][1, 0] == pytest.approx(cost)


def test_a_run_needs_no_h5py(scenario_file, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    flagfall.solve(flagfall.load(scenario_file(town())), out=tmp_path / "run")
    assert (tmp_path / "run/links.geojson").exists()
    assert not (tmp_path / "run/skims.omx").exists()


def test_assign_takes_gmns_and_gives_minutes(tmp_path):
    cities.write(tmp_path / "gmns", **GMNS)
    result = flagfall.assign(tmp_path / "gmns", tmp_path / "gmns/demand.csv", out=tmp_path / "run")
    routes = [(2, 500, 1800), (2, 250, 900), (1, 250, 2400)]  # Minutes, flow and capacity.
    assert result.objective == pytest.approx(
        sum(t * v * (1 + 0.03 * (v / c) ** 4) for t, v, c in routes)
    )
    assert (tmp_path / "run/inputs/network/config.csv").exists()


def test_limits_are_refused_before_any_large_array(load, scenario_file):
    ring = "from,to,time_h\n" + "".join(f"{n},{(n + 1) % 5001},0.1\n" for n in range(5001))
    with pytest.raises(InputError, match="5,001 zones is over the limit of 5,000"):
        load({"links_csv": ring}, {"file": "links.csv"}, {"per_zone": 1.0})
    classes = {str(n): travellers(share=1 / 16) for n in range(16)}
    keys = {"file": "links.csv", "zones": list(range(3000))}
    with pytest.raises(InputError, match="matrix cells is over the limit"):
        load({}, keys, {"per_zone": 1.0}, classes=classes)
    market = flagfall.load(scenario_file(town()), {"demand.scale": 100})
    with pytest.raises(InputError, match="3,600,000,000 trips in a run"):
        require_simulable(market, 10_000)


@pytest.mark.parametrize("network", ["tntp/SiouxFalls/SiouxFalls_net.tntp", "gmns/Sioux_Falls"])
@pytest.mark.parametrize(
    "demand",
    [
        "tntp/SiouxFalls/SiouxFalls_trips.tntp",
        "gmns/Sioux_Falls/demand.csv",
        "omx/SiouxFalls.omx",
        "csv/SiouxFalls/SiouxFalls_od.csv",
    ],
)
def test_sioux_falls_has_its_published_optimum_in_every_format(shared, network, demand):
    result = flagfall.assign(shared / "data" / network, shared / "data" / demand, gap=1e-10)
    assert result.objective == pytest.approx(4_231_335.28710744, rel=1e-9)
