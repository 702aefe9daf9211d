"""OpenStreetMap's tags mean the same in every format. Streets run between `cities.CORNERS`."""

import json
import tempfile
from pathlib import Path

import cities
import numpy as np
import pandas as pd
import pytest
from cities import CORNERS, RING
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import flagfall
from flagfall.formats.networks.reading import read_roads
from flagfall.loading.unit_inference import find_units, in_hours_and_km, with_lengths
from flagfall.market.scenario.file_keys import NetworkSection

METRES, MILE = 1111.95, 1.609344  # A side of the ring.
STREET = {"highway": "residential"}  # 30 km/h, and 600 vehicles a lane and hour.
USUAL, TAXIS = (30, 1, "all"), (30, 1, "taxis")


def as_xml(path, ways, barriers, sign=1):
    places = {sign * node: place for node, place in CORNERS.items()}
    text = cities.osm([([sign * node for node in way], tags) for way, tags in ways], places)
    for node, tags in barriers.items():
        x, y = CORNERS[node]
        start = f'<node id="{sign * node}" lon="{x}" lat="{y}"'
        inside = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        text = text.replace(f"{start}/>", f"{start}>{inside}</node>")
    return cities.write(path, map_osm=text)[0]


def as_pbf(path, ways, barriers, sign=1):
    import osmium

    with osmium.SimpleWriter(str(path / "map.osm.pbf")) as writer:
        for item in osmium.FileProcessor(str(as_xml(path, ways, barriers, sign))):
            writer.add(item)
    return path / "map.osm.pbf"


def as_geojson(path, ways, barriers):
    drawn = [("Point", CORNERS[node], tags) for node, tags in barriers.items()]
    drawn += [("LineString", [CORNERS[node] for node in way], tags) for way, tags in ways]
    drawn += [("Polygon", [[*CORNERS.values(), CORNERS[10]]], {"building": "yes"})]
    features = [
        {"geometry": {"type": kind, "coordinates": points}, "properties": {"@id": at} | tags}
        for at, (kind, points, tags) in enumerate(drawn)
    ]
    return cities.write(path, map_geojson=json.dumps({"features": features}))[0]


def as_gdal_writes_it(path, ways, barriers):
    def fields(items, own):
        others = [",".join(f'"{k}"=>"{v}"' for k, v in tags.items() if k != own) for tags in items]
        named = {own: [tags.get(own, "") for tags in items], "other_tags": others}
        return {"osm_id": list(map(str, range(len(items))))} | named

    file, lines = path / "map.gpkg", [[CORNERS[node] for node in way] for way, _ in ways]
    roads = fields([tags for _, tags in ways], "highway")
    cities.layer(file, "LineString", lines, "EPSG:4326", "lines", **roads)
    if barriers:
        points = fields(list(barriers.values()), "barrier")
        cities.layer(file, "Point", map(CORNERS.get, barriers), "EPSG:4326", "points", **points)
    return file


def as_graphml(path, ways, barriers):
    import networkx

    graph = networkx.MultiGraph()
    graph.add_nodes_from(
        (n, {"x": x, "y": y} | barriers.get(n, {})) for n, (x, y) in CORNERS.items()
    )
    for (start, end), tags in ways:
        graph.add_edges_from([(start, end, tags | {"from": start, "to": end, "length": METRES})])
    networkx.write_graphml(graph, path / "map.graphml")
    return path / "map.graphml"


def as_tables(path, ways, barriers):
    links = [{"u": u, "v": v, "length_m": METRES, "oneway": ""} | tags for (u, v), tags in ways]
    nodes = [{"osmid": n, "x": x, "y": y} | barriers.get(n, {}) for n, (x, y) in CORNERS.items()]
    link, node = (pd.DataFrame(rows).to_csv(index=False) for rows in (links, nodes))
    return cities.write(path, link_csv=link, node_csv=node)[0]


FORMS = {
    "XML": as_xml,
    "PBF": as_pbf,
    "PBF from an editor": lambda *given: as_pbf(*given, sign=-1),
    "GeoJSON": as_geojson,
    "GeoPackage": as_gdal_writes_it,
    "GraphML": as_graphml,
    "tables": as_tables,
}
# The tags of a way, and each direction's speed, lanes and users, or None if it is closed.
TAGS = [
    ({}, USUAL, USUAL),
    ({"highway": "", "waterway": "canal"}, None, None),
    ({"highway": "cycleway", "access": "yes"}, None, None),
    ({"highway": "service", "service": "emergency_access"}, None, None),
    ({"vehicle": "delivery;forestry"}, None, None),
    ({"vehicle": "delivery;destination"}, USUAL, USUAL),
    ({"access": "private", "motorcar": "yes"}, USUAL, USUAL),
    ({"access": "no", "bus": "yes"}, None, None),
    ({"access": "no", "psv": "yes", "taxi": "no"}, None, None),
    ({"vehicle": "no", "psv": "designated"}, TAXIS, TAXIS),
    ({"motorcar": "no", "taxi": "yes", "oneway": "-1"}, None, TAXIS),
    ({"motor_vehicle:backward": "no"}, USUAL, None),
    ({"oneway": "yes", "oneway:psv": "no", "lanes": "2"}, (30, 2, "all"), TAXIS),
    ({"oneway": "yes", "oneway:bicycle": "no"}, USUAL, None),
    ({"oneway:motorcar": "yes"}, USUAL, None),
    ({"junction": "roundabout"}, USUAL, None),
    ({"junction": "roundabout", "oneway": "no"}, USUAL, USUAL),
    ({"lanes": "5", "lanes:both_ways": "1"}, (30, 2, "all"), (30, 2, "all")),
    ({"lanes": "4", "lanes:backward": "1"}, (30, 3, "all"), USUAL),
    ({"oneway": "yes", "lanes": "3", "lanes:psv": "1"}, (30, 2, "all"), None),
    ({"maxspeed:backward": "20 mph"}, USUAL, (20 * MILE, 1, "all")),
    ({"maxspeed:forward": "60"}, (60, 1, "all"), USUAL),
    ({"maxspeed": "FR:rural", "oneway": "yes"}, (80, 1, "all"), None),
    ({"maxspeed": "GB:nsl_single", "oneway": "yes"}, (60 * MILE, 1, "all"), None),
    ({"maxspeed:type": "GB:zone20", "oneway": "yes"}, (20 * MILE, 1, "all"), None),
    ({"maxspeed": "signals"}, USUAL, USUAL),
]


def network_of(path, **keys):
    section = NetworkSection(file=str(path), **keys)
    roads = with_lengths(read_roads(section, path.parent, None))
    return in_hours_and_km(roads, find_units(roads, section))


def streets_in(form, ways, barriers=None):
    """Each link's speed, lanes and users, by the corners at its ends."""
    ways = [(way, {k: v for k, v in (STREET | tags).items() if v}) for way, tags in ways]
    with tempfile.TemporaryDirectory() as folder:
        network = network_of(FORMS[form](Path(folder), ways, barriers or {}))
    corner = {place: node for node, place in CORNERS.items()}
    nodes = [corner[tuple(place)] for place in network.coordinates.round(6).tolist()]
    speeds, for_taxis = network.length / network.free_time, np.isinf(network.closures_for_cars())
    rows = zip(network.tail, network.head, speeds, network.capacity / 600, for_taxis, strict=True)
    return {
        (nodes[tail], nodes[head]): (pytest.approx(speed), lanes, "taxis" if only else "all")
        for tail, head, speed, lanes, only in rows
    }


def expected(cases):
    both = (
        ((start, end), forward, (end, start), backward)
        for (start, end), (_, forward, backward) in zip(RING, cases, strict=True)
    )
    return {ends: link for a, b, c, d in both for ends, link in ((a, b), (c, d)) if link}


@pytest.mark.parametrize("form", FORMS)
def test_each_tag_means_the_same_in_each_format(form):
    for first in range(0, len(TAGS), 3):
        cases = (TAGS[first : first + 3] + TAGS[:1] * 3)[:4]
        ways = [(ends, tags) for ends, (tags, *_) in zip(RING, cases, strict=True)]
        assert streets_in(form, ways) == expected(cases)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("tags", "link"),
    [
        ({"barrier": "block"}, None),
        ({"barrier": "gate", "access": "private"}, None),
        ({"barrier": "toll_booth"}, USUAL),
        ({"barrier": "bollard", "bollard": "rising", "psv": "yes"}, TAXIS),
    ],
)
def test_a_barrier_stops_those_whom_it_does_not_let_pass(form, tags, link):
    cases = [({}, link, link)] * 2 + TAGS[:1] * 2
    assert streets_in(form, [(ends, {}) for ends in RING], {20: tags}) == expected(cases)


@pytest.mark.slow
@settings(max_examples=12, phases=[Phase.generate])
@given(st.lists(st.sampled_from(TAGS), min_size=2, max_size=2))
def test_one_street_network_in_any_format_gives_one_market(cases):
    sides = [(10, 20), (20, 35), (35, 900), (900, 10)]
    # The last side and the first keep three corners joined, whatever the others' tags.
    tags = [{"maxspeed": "50"}, cases[0][0], cases[1][0], {"lanes": "4"}]
    ways = [
        (e, {k: v for k, v in (STREET | t).items() if v}) for e, t in zip(sides, tags, strict=True)
    ]
    ways.append(((10, 35), STREET | {"highway": "steps"}))
    zones = cities.shapes({1: CORNERS[20], 2: CORNERS[900]})
    markets = []
    for write in FORMS.values():
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            files = [write(folder, ways, {}), *cities.write(folder, zones_geojson=zones)]
            files += folder.glob("node.csv")
            result = flagfall.solve(flagfall.init(files, folder / "town").scenario)
        fleet = result.fleets.iloc[0]
        markets.append([len(result.links), fleet["size"], fleet["rides_per_hour"]])
    assert np.array(markets) == pytest.approx(np.tile(markets[0], (len(FORMS), 1)), rel=1e-3)


def test_osmnx_lists_each_direction_and_counts_the_lanes_of_both(tmp_path):
    text = (
        "u,v,osmid,highway,oneway,reversed,lanes,lanes:forward,maxspeed,length\n"
        "1,2,7,residential,False,False,3,2,\"['30', '60']\",500\n"
        "2,1,7,residential,False,True,3,2,\"['30', '60']\",500\n"
    )
    network = network_of(*cities.write(tmp_path, edges_csv=text), length_unit="m")
    assert network.capacity.tolist() == [1200, 600]
    assert network.length / network.free_time == pytest.approx([40, 40])


ONLY_TAXIS = {
    "links_csv": "from,to,minutes,km,modes\n1,2,9,6,car\n2,1,9,6,car\n1,2,3,2,bus;taxi\n",
    "other_csv": "from,to,minutes,km,car_access,taxi\n1,2,9,6,1,1\n2,1,9,6,1,1\n1,2,3,2,0,1\n",
    "matsim_xml": cities.MATSIM.replace(
        '"b" to="a" length="1000" freespeed="Infinity" capacity="9"',
        '"a" to="b" length="600" freespeed="20" capacity="24000"',
    ).replace('"pt"', '"pt,taxi"'),
    "sumo_xml": cities.SUMO.replace(
        '"b" to="a"><lane id="4" disallow="passenger" speed="9"',
        '"a" to="b"><lane id="4" allow="bus taxi" speed="30"',
    ).replace('<edge id="bus"', '<edge id="t"'),
}


@pytest.mark.parametrize("name", ONLY_TAXIS)
def test_a_street_for_taxis_alone_carries_taxis_alone(tmp_path, name):
    ends = "a,b,60\nb,a,60\n" if "xml" in name else "1,2,60\n2,1,60\n"
    paths = cities.write(tmp_path, **{name: ONLY_TAXIS[name]}, od_csv=f"from,to,trips\n{ends}")
    assert flagfall.assign(*paths).links["flow"].tolist() == [60, 60]
    market = flagfall.load(flagfall.init(paths, tmp_path / "town").scenario)
    flow, (car,), vehicles = flagfall.solve(market).state.flow, market.vehicles.car, market.vehicles
    assert flow[car, 2] == 0 < flow[car, 0]
    assert flow[vehicles.occupied[0, 0], 0] == 0 < flow[vehicles.occupied[0, 0], 2]


def test_where_only_taxis_go_everyone_takes_one(tmp_path):
    links = "from,to,minutes,km,modes,two_way\n1,2,9,6,car,1\n2,3,3,2,taxi,1\n"
    paths = cities.write(
        tmp_path, links_csv=links, od_csv="from,to,trips\n1,2,90\n2,1,90\n3,1,40\n"
    )
    scenario = flagfall.init(paths, tmp_path / "town").scenario
    assert flagfall.solve(scenario).zones["rides_per_hour"].iloc[2] == pytest.approx(40)
    with pytest.raises(flagfall.InputError, match="cannot be reached"):
        flagfall.assign(*paths)
