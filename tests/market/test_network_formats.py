"""Directions and access in tables, map layers, OpenStreetMap, SUMO, MATSim and archives."""

import bz2
import gzip
import json
import sys

import cities
import numpy as np
import pytest
from cities import CORNERS, GMNS, MATSIM, RING, SUMO

import flagfall
from flagfall import InputError
from flagfall.formats.networks.reading import read_roads
from flagfall.loading.unit_inference import find_units, in_hours_and_km, with_lengths
from flagfall.market.scenario.file_keys import NetworkSection
from flagfall.market.support import archives
from flagfall.market.support.notes import gathering, lenient

SIDE = 1.11195  # Kilometres in 0.01 degrees at the equator.


def network_of(path, **keys):
    section = NetworkSection(file=str(path), **keys)
    roads = with_lengths(read_roads(section, path.parent, None))
    return in_hours_and_km(roads, find_units(roads, section))


def links_of(network, key="free_time", factor=60):
    ends = (network.link_keys()[side] for side in ("from", "to"))
    return sorted(zip(*ends, np.round(getattr(network, key) * factor, 3).tolist(), strict=True))


@pytest.fixture
def read(tmp_path):
    return lambda text, name="links_csv", **keys: network_of(
        *cities.write(tmp_path, **{name: text}), **keys
    )


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("two_way", "yes,no,-1"),
        ("Bidirectional", "TRUE,FALSE,reverse"),
        ("dir", "0,1,-1"),
        ("direction", "both,forward,backward"),
        ("oneway", ",yes,-1"),
        ("oneway", "B,F,T"),
        ("ONEWAY", ",FT,TF"),
    ],
)
def test_a_column_of_directions_is_obeyed(read, column, cells):
    rows = map("{},5,{}\n".format, ("1,2", "2,3", "1,3"), cells.split(","))
    network = read(f"from,to,minutes,{column}\n" + "".join(rows))
    assert links_of(network) == [(1, 2, 5), (2, 1, 5), (2, 3, 5), (3, 1, 5)]


def test_values_by_direction(read):
    network = read(
        "a_node,b_node,time_ab (min),time_ba (min),AB_Cap,BA_Cap\n1,2,5,7,900,600\n2,3,4,,800,\n"
    )
    assert links_of(network) == [(1, 2, 5), (2, 1, 7), (2, 3, 4)]
    assert links_of(network, "capacity", 1) == [(1, 2, 900), (2, 1, 600), (2, 3, 800)]


def test_a_street_listed_each_way_is_not_doubled_but_a_different_road_is_kept(read):
    header = "from,to,minutes,km,directed\n1,2,5,2,false\n"
    assert read(header + "2,1,5,2,false\n").links == 2
    assert links_of(read(header + "2,1,9,4,true\n")) == [(1, 2, 5), (2, 1, 5), (2, 1, 9)]


@pytest.mark.parametrize(
    ("column", "usual", "closed"),
    [
        ("lanes", 2, 0),
        ("access", "", "private"),
        ("car_access", 1, 0),
        ("closed", "no", "yes"),
        ("modes", "car", "walk"),
    ],
)
def test_a_closed_link_is_left_out(read, column, usual, closed):
    text = f"from,to,minutes,{column}\n1,2,5,{usual}\n2,1,5,{usual}\n1,2,1,{closed}\n"
    assert links_of(read(text)) == [(1, 2, 5), (2, 1, 5)]


@pytest.mark.parametrize("column", ["period", "bus_lanes", "turn_restriction", "am_capacity"])
def test_an_unread_column_that_may_matter_is_a_warning(read, column):
    with gathering() as notes:
        read(f"from,to,minutes,{column}\n1,2,5,NB\n2,1,5,SB\n")
    assert any(note.kind == "warning" and column in note.text for note in notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,minutes,dir\n1,2,5,2\n2,1,5,1\n", r"line 2: dir has 2.*network\.two_way"),
        ("from,to,minutes\nOld Port,Hill,5\nHill,old  port,5\n", "differ only in case or spaces"),
        ("from,to,minutes,km\n1,2,5,#N/A\n2,1,5,3\n", "line 2: km is #N/A"),
    ],
)
def test_a_doubt_stops_init_but_only_warns_a_scenario(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
    with lenient(), gathering() as notes:
        assert read(text).links == 2
    assert "warning" in {note.kind for note in notes}


def test_rows_that_repeat_their_links_are_a_warning(read):
    with gathering() as notes:
        read("from,to,minutes\n" + "1,2,5\n2,1,6\n" * 3)
    assert "6 links join only 2 pairs" in notes[0].text


def test_a_scenario_keeps_a_closed_link_that_it_cannot_do_without(read):
    with lenient(), gathering() as notes:
        assert read("from,to,minutes,lanes\n1,2,5,1\n2,1,5,0\n").links == 2
    assert "stay open" in notes[0].text


def test_one_way_streets_of_an_undirected_graph(read):
    tags = {"length": 1200, "highway": "primary"}
    edges = [(10, 20, tags | {"oneway": True, "from": 20, "to": 10}), (20, 35, tags)]
    text = cities.graphml(CORNERS, edges).replace('"directed"', '"undirected"')
    assert [link[:2] for link in links_of(read(text, "g_graphml"))] == [
        (20, 10),
        (20, 35),
        (35, 20),
    ]


WAYS = [
    (
        [10, 20, 35],
        {"highway": "primary", "maxspeed": "25 mph", "lanes": "3", "lanes:forward": "2"},
    ),
    ([900, 35], {"highway": "residential", "oneway": "-1"}),
    ([900, 10, 77], {"highway": "motorway", "access": "no", "motor_vehicle": "yes"}),
    ([20, 900], {"highway": "footway"}),
    ([10, 35], {"highway": "service", "access": "private"}),
    ([10, 20, 35, 900, 10], {"building": "yes"}),
]


@pytest.mark.parametrize("form", ["osm", "pbf"])
def test_openstreetmap_ways_are_cut_at_junctions_and_obey_their_tags(tmp_path, form):
    (path,) = cities.write(tmp_path, map_osm=cities.osm(WAYS))
    if form == "pbf":
        import osmium

        with osmium.SimpleWriter(str(tmp_path / "map.osm.pbf")) as writer:
            for item in osmium.FileProcessor(str(path)):
                writer.add(item)
        path = tmp_path / "map.osm.pbf"
    network, primary = network_of(path), 2 * SIDE / (25 * 1.609344)
    hours = [(10, 35, primary), (35, 10, primary), (35, 900, SIDE / 30), (900, 10, SIDE / 100)]
    assert np.array(links_of(network)) == pytest.approx(np.array(hours) * (1, 1, 60), abs=1e-3)
    assert network.capacity[:2].tolist() == [2000, 1000]
    assert network.link_lines()[1].tolist() == [list(CORNERS[node]) for node in (35, 20, 10)]


@pytest.mark.parametrize("text", [SUMO, MATSIM], ids=["sumo", "matsim"])
def test_simulators_networks_in_their_own_units(read, text):
    network = read(text, "net_xml")
    assert links_of(network, factor=3600) == [("a", "b", 60), ("b", "a", 100)]
    assert network.capacity.tolist() == [2000, 900]
    assert (network.crs, network.coordinates[0].tolist()) == ("EPSG:32631", [500_000, 0])


@pytest.mark.parametrize("name", ["roads.shp", "roads.gpkg"])
def test_lines_with_no_ids_join_at_their_ends_in_any_coordinate_system(tmp_path, name):
    # In New York's feet. The second line starts a few inches from where the first ends.
    lines = np.array(
        [[(0, 0), (0, 2640), (2640, 2640)], [(2640.2, 2640), (5280, 2640), (7920, 2640)]]
    )
    path = cities.layer(
        tmp_path / name,
        "LineString",
        np.add(lines, (10**6, 200_000)),
        "EPSG:2263",
        speed_mph=[30, 60],
        oneway=["no", "yes"],
    )
    network = network_of(path)
    assert np.array(links_of(network)) == pytest.approx(
        np.array([(1, 2, 2), (2, 1, 2), (2, 3, 1)]), rel=0.005
    )
    assert (network.crs, len(network.link_lines()[0])) == ("EPSG:2263", 3)


def test_one_geopackage_gives_roads_and_zones_and_the_exports_keep_their_shapes(tmp_path):
    path, ends = (
        tmp_path / "town.gpkg",
        dict(zip(("a_node", "b_node"), zip(*RING, strict=True), strict=True)),
    )
    # Each is drawn against its direction, with a bend.
    lines = [[CORNERS[b], np.add(CORNERS[a], CORNERS[b]) / 2 + 1e-4, CORNERS[a]] for a, b in RING]
    cities.layer(
        path, "LineString", lines, "EPSG:4326", "roads", **ends, minutes=[2] * 4, dir=[1] * 4
    )
    squares = [
        np.add(CORNERS[n], [(-0.002, -0.002), (0.002, -0.002), (0, 0.002)]) for n in (10, 35)
    ]
    cities.layer(path, "Polygon", squares, "EPSG:4326", "zones", taz=[1, 2], name=["Hill", "Port"])
    market = flagfall.load(flagfall.init(path, tmp_path / "town").scenario)
    assert links_of(market.network) == sorted((a, b, 2) for a, b in RING)
    flagfall.solve(market, out=tmp_path / "run")
    links, zones = (
        json.loads((tmp_path / f"run/{n}.geojson").read_text()) for n in ("links", "zones")
    )
    assert np.array(links["features"][0]["geometry"]["coordinates"]) == pytest.approx(
        np.array(lines[0][::-1])
    )
    assert [each["properties"]["name"] for each in zones["features"]] == ["Hill", "Port"]


def test_a_test_network_with_no_way_back_is_made_two_way_with_a_warning(tmp_path):
    paths = cities.write(tmp_path, links_csv="from,to,minutes,km\n1,2,5,3\n2,3,5,3\n")
    city = flagfall.init(paths, tmp_path / "town")
    assert city.links == 4
    assert "made two-way" in cities.said(city, "warning")


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lambda data: cities.zipped(**{"../../in/net.xml": data, "README": "x"}),
    ],
    ids=["gz", "bz2", "zip"],
)
def test_a_packed_file_is_read_in_memory_up_to_a_limit(tmp_path, monkeypatch, request, pack):
    path = tmp_path / f"net.{request.node.callspec.id}"
    path.write_bytes(pack(MATSIM.encode()))
    assert network_of(path).links == 2
    assert list(tmp_path.iterdir()) == [path]
    monkeypatch.setattr(archives, "ALWAYS_UNPACKED", 10**5)
    path.write_bytes(pack(MATSIM.encode() + b" " * 10**6))
    with pytest.raises(InputError, match="unpacks to over"):
        network_of(path)


def test_a_zip_file_is_a_folder(tmp_path):
    files = {f"town/{name.replace('_', '.')}": text for name, text in GMNS.items()}
    (path,) = cities.write(tmp_path, town_zip=cities.zipped(**files))
    assert flagfall.init(path, tmp_path / "out").trips == 750
    assert flagfall.assign(path, path / "town/demand.csv", out=tmp_path / "run").converged


@pytest.mark.parametrize("root", ["graphml", "osm", "net", "network"])
def test_no_xml_entity_is_expanded(read, root):
    with pytest.raises(InputError, match="entities"):
        read(f'<!DOCTYPE {root} [<!ENTITY a "b">]><{root}>&a;</{root}>', "net_xml")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("p_sqlite", b"SQLite format 3\0" + bytes(99), "SQLite.*GMNS"),
        ("n_7z", b"7z\xbc\xaf\x27\x1c", "unpack it"),
        ("z_kml", "<?xml version='1.0'?><kml/>", "KML.*GeoPackage"),
        ("p_xml", "<?xml version='1.0'?><population/>", "MATSim plans"),
        ("t_csv", "<!DOCTYPE html><html>", "web page"),
        ("r_shp", b"\0\0\x27\x0a" + bytes(96), r"\.shx and \.dbf must lie beside"),
        ("r_zip", b"PK\x03\x04 cut short", "cannot be read"),
        ("m_osm", cities.osm(WAYS[3:]), "no road for cars.*1 footway"),
    ],
)
def test_a_file_that_is_not_read_is_named_for_what_it_is(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        flagfall.init(cities.write(tmp_path, **{name: content}), tmp_path / "out")


@pytest.mark.parametrize(
    ("start", "module", "extra"),
    [
        (b"\0\0\0\x0d\x0a\x09OSMHeader", "osmium", "osm"),
        (b"SQLite format 3\0" + bytes(52) + b"GPKG", "pyogrio", "geo"),
    ],
    ids=["pbf", "gpkg"],
)
def test_a_missing_library_names_its_extra(read, monkeypatch, start, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"'):
        read(start, "roads_bin")
