"""Layers to choose from, lines in parts, units in words, and demand that holds other modes."""

import json

import cities
import numpy as np
import pytest
from cities import CORNERS, RING, said

import flagfall
from flagfall import InputError

ROADS = "from,to,minutes,km,two_way\n1,2,6,4,1\n2,3,6,4,1\n"


def founded(folder, **files):
    return flagfall.init(cities.write(folder, **files), folder / "town")


def speeds_of(city):
    network = flagfall.load(city.scenario).network
    return network.length / network.free_time


def test_a_geopackages_layer_is_chosen_by_name(tmp_path, flagfall_command):
    path, lines = tmp_path / "plans.gpkg", [[CORNERS[a], CORNERS[b]] for a, b in RING]
    cities.layer(path, "LineString", lines, "EPSG:4326", "today", minutes=[2] * 4)
    cities.layer(path, "LineString", lines[:3], "EPSG:4326", "planned", minutes=[2] * 3)
    with pytest.raises(InputError, match=r"plans\.gpkg: .*today, planned.*--layer"):
        flagfall.init(path, tmp_path / "a")
    with pytest.raises(InputError, match='did you mean "planned"'):
        flagfall.init(path, tmp_path / "a", layer="planed")
    assert flagfall.init(path, tmp_path / "b", layer="today").links == 8
    result = flagfall_command("init", path, "--layer", "planned", "--json")
    assert json.loads(result.stdout)["links"] == 6
    (trips,) = cities.write(tmp_path, od_csv="from,to,trips\n1,2,5\n")
    assert len(flagfall.assign(path, trips, layer="planned").links) == 6


def test_a_feature_with_node_ids_is_one_link_however_its_parts_are_drawn(tmp_path):
    parts = [[(0.007, 0), (0.004, 0)], [(0, 0), (0.0039, 0)], [(0.007, 0), (0.01, 0)]]
    features = [
        {"geometry": {"type": "MultiLineString", "coordinates": parts}, "properties": {}},
        {"geometry": {"type": "LineString", "coordinates": [(0.01, 0), (0.02, 0)]}},
    ]
    for node, feature in enumerate(features, 1):
        feature["properties"] = {"a_node": node, "b_node": node + 1, "minutes": 2}
    text = json.dumps({"features": features})
    paths = cities.write(tmp_path, links_geojson=text, od_csv="from,to,trips\n1,3,5\n")
    result = flagfall.assign(*paths)
    assert result.links["time"].tolist() == [2] * 4
    assert result.network.link_lines()[0][[0, -1], 0].tolist() == [0, 0.01]


def test_sumos_links_reach_across_the_junctions(tmp_path):
    text = """<net><edge id=":b_0" function="internal"><lane id=":b_0_0" length="20"/></edge>
    <edge id="ab" from="a" to="b"><lane id="ab_0" speed="10" length="90"/></edge>
    <edge id="bc" from="b" to="c"><lane id="bc_0" speed="10" length="190"/></edge>
    <junction id="a" x="0" y="0"/><junction id="b" x="100" y="0"/><junction id="c" x="300" y="0"/>
    <connection from="ab" to="bc" via=":b_0_0" dir="s"/><connection from=":b_0" to="bc" dir="s"/>
    </net>"""
    paths = cities.write(tmp_path, net_xml=text, od_csv="from,to,trips\na,c,1\n")
    assert 60 * flagfall.assign(*paths).links["time"].to_numpy() == pytest.approx([10, 20])


def test_gmns_groups_of_uses_may_hold_groups(tmp_path):
    files = cities.GMNS | {"link_csv": cities.GMNS["link_csv"].replace(",walk", ",Slow")}
    groups = 'use_group,uses\nslow,"active, bus"\nactive,"walk, bike"\n'
    assert founded(tmp_path, **files, **{"use_group_csv": groups}).links == 5


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("speed (miles per hour)", 25),
        ("Speed [km/hour]", 40.2336),
        ("speed_metres_per_sec", 11.176),
    ],
)
def test_a_unit_of_speed_may_be_spelled_out(tmp_path, header, value):
    city = founded(tmp_path, links_csv=f"from,to,km,{header},two_way\n1,2,3,{value},1\n")
    assert speeds_of(city) == pytest.approx(40.2336)


def test_milliseconds_and_cents_in_headers_are_converted(tmp_path):
    city = founded(tmp_path, links_csv="from,to,km,time_ms,toll_cents,two_way\n1,2,3,3e5,250,1\n")
    assert speeds_of(city) == pytest.approx(36)
    assert flagfall.load(city.scenario).network.toll.tolist() == [2.5, 2.5]


@pytest.mark.parametrize(
    ("columns", "cells", "speed"),
    [
        ("length,time", "12,1.2", 36),
        ("length,minutes", "25,0.05", 30),
        ("length,time", "45,36", 75),
    ],
)
def test_unstated_units_are_those_with_a_believable_speed(tmp_path, columns, cells, speed):
    city = founded(tmp_path, links_csv=f"from,to,{columns}\n1,2,{cells}\n2,1,{cells}\n")
    assert speeds_of(city) == pytest.approx(speed)


def test_nodes_under_other_headers(tmp_path):
    nodes = "vertex_nr,coord_x,coord_y\n1,0,0\n2,4000,0\n3,8000,0\n"
    city = founded(tmp_path, links_csv=ROADS, places_csv=nodes)
    assert flagfall.load(city.scenario).network.coordinates[:, 0].tolist() == [0, 4000, 8000]


MODES = {
    "columns beside a total": "from,to,total,Car driver,Taxi,Bus or coach,On foot,Other\n"
    "1,3,100,40,10,30,15,5\n3,1,60,25,5,20,5,5\n",
    "rows": "from,to,mode,trips\n1,3,auto,50\n1,3,transit,30\n3,1,auto,30\n3,2,walk,9\n",
    "rows by purpose": "from,to,purpose,mode,trips\n1,3,work,car,30\n1,3,shop,car,20\n"
    "1,3,work,metro,70\n3,1,work,taxi,30\n3,1,shop,bike,9\n",
}


@pytest.mark.parametrize("form", MODES)
def test_other_modes_are_no_trips_by_car_or_taxi(tmp_path, form):
    paths = cities.write(tmp_path, links_csv=ROADS, od_csv=MODES[form])
    city = flagfall.init(paths, tmp_path / "town")
    assert city.trips == 80
    assert "another mode" in said(city, "dropped")
    assert flagfall.assign(*paths).objective == 80 * 12


def test_a_total_that_may_hold_other_modes_is_a_warning(tmp_path):
    city = founded(tmp_path, links_csv=ROADS, od_csv="from,to,all,bus\n1,3,90,30\n3,1,90,20\n")
    assert "all may hold the other modes" in said(city, "warning")


def test_assign_can_choose_among_a_files_matrices(tmp_path, flagfall_command):
    (links,) = cities.write(tmp_path, links_csv=ROADS)
    one = np.array([[0, 0, 1], [0, 0, 0], [0, 0, 0]])
    trips = cities.omx(tmp_path / "od.omx", {"county": [7, 7, 7]}, am=5 * one, pm=7 * one, bus=one)
    assert flagfall.assign(links, trips).objective == 12 * 12
    result = flagfall_command("assign", links, trips, "--matrix", "pm", "--json")
    assert json.loads(result.stdout)["objective"] == 7 * 12
    with pytest.raises(InputError, match=r'od\.omx: no matrix "md"'):
        flagfall.assign(links, trips, matrix="md")
