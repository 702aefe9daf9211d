import json

import numpy as np
import pytest
from cities import NETWORK, TRIPS
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import town

import flagfall
from flagfall.formats import tntp

# Zones 1, 2 and 3 are centroids. The quick way from 1 to 2 crosses zone 3, which is not allowed.
NODES = "Node X Y ;\n1 -1.5 0 ;\n2 1 0 ;\n3 0 1 ;\n4 0 -1 ;\n"


@pytest.fixture
def city(tmp_path, scenario_file):
    def write(network=NETWORK, trips=TRIPS, nodes=NODES, suffix="tntp", encoding="utf-8"):
        for name, text in (
            ("net.tntp", network),
            ("trips.tntp", trips),
            (f"nodes.{suffix}", nodes),
        ):
            (tmp_path / name).write_bytes(text.encode(encoding))
        roads = {
            "file": "net.tntp",
            "coordinates": f"nodes.{suffix}",
            "time_unit": "min",
            "length_unit": "ft",
        }
        return scenario_file(town() | {"network": roads, "demand": {"file": "trips.tntp"}})

    return write


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_tntp_files_are_read_in_their_units(city, encoding, line_end):
    texts = (NETWORK + "~ Straße", TRIPS, NODES)
    market = flagfall.load(
        city(*(text.replace("\n", line_end) for text in texts), encoding=encoding)
    )
    network = market.network
    assert network.free_time[2] == pytest.approx(0.1)
    assert network.length[2] == pytest.approx(1.609344)
    assert network.toll.tolist() == [0, 0, 0, 2, 0, 0, 0, 0]
    assert network.coordinates[0].tolist() == [-1.5, 0]
    assert market.trips.rate.tolist() == [300.5, 150]


def test_a_tntp_header_that_names_other_last_columns_is_believed(tmp_path):
    names = "init_node term_node capacity length fftt b power speed critical_speed lanes ;"
    (path := tmp_path / "net.tntp").write_text(
        "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 2\n<ORIGINAL HEADER> capacity (per lane)\n~\t"
        + "\t".join(names.split())
        + "\n1 2 900 1 1 0.15 4 55 42.9 2 ;\n2 1 800 1 1 0.15 4 55 42.9 1 ;\n"
    )
    network = tntp.read_network(path)
    assert (network.toll.tolist(), network.capacity.tolist()) == ([0, 0], [1800, 800])


def test_no_route_crosses_a_centroid(city):
    market = flagfall.load(city())
    for result in (flagfall.solve(market), flagfall.simulate(market, 1)):
        assert result.links["flow"][:2].tolist() == [0, 0]
        assert result.links["flow"][2] > 200


@pytest.mark.parametrize("text", [NODES, NODES.replace(" ;", ""), "~ Nodes\n" + NODES[11:]])
def test_tntp_nodes_under_another_suffix(city, text):
    market = flagfall.load(city(nodes=text, suffix="txt"))
    assert market.network.coordinates.tolist() == [[-1.5, 0], [1, 0], [0, 1], [0, -1]]


def test_coordinates_from_geojson(city):
    features = [
        {"properties": {"id": node}, "geometry": {"type": "Point", "coordinates": [int(node), 0]}}
        for node in (4, 3, "2", 1.0)
    ]
    market = flagfall.load(city(nodes=json.dumps({"features": features}), suffix="geojson"))
    assert market.network.coordinates[:, 0].tolist() == [1, 2, 3, 4]
    with pytest.raises(flagfall.InputError, match="node 1 has no coordinates"):
        flagfall.load(city(nodes=json.dumps({"features": features[:3]}), suffix="geojson"))


@pytest.mark.parametrize(
    ("part", "old", "new", "message"),
    [
        ("network", "1 4 900", "1 9 900", "net.tntp, line 11: a link's node must be"),
        ("network", "1 4 900", "1 4 0", "line 11: capacity is 0"),
        ("network", "1 4 900 5280 6", "1 4 900 5280 -6", "line 11: time must be"),
        ("network", "1 4 900 5280 6", "1 4 900 5280 6,5", "decimals with a point"),
        ("network", "4 3 0 0 0 0 0 0 0 1 ;", "", "is 8 but 7 are listed"),
        ("network", "<NUMBER OF NODES> 4", "", "no <NUMBER OF NODES>"),
        ("trips", "\n1 : 150;", "", "sum to 300.5"),
        ("trips", "1 : 150;", "1 : 100; 1 : 50;", "line 8: trips from 2 to 1 stand twice"),
        ("trips", "1 : 150;", "7 : 150;", "line 8: the destination must be"),
        ("trips", "ZONES> 3", "ZONES> 4", "the network has 3"),
        ("nodes", "2 1 0", "2 east 0", "nodes.tntp, line 3"),
    ],
)
def test_damaged_files_are_refused_by_line(city, part, old, new, message):
    text = {"network": NETWORK, "trips": TRIPS, "nodes": NODES}[part]
    with pytest.raises(flagfall.InputError, match=message):
        flagfall.load(city(**{part: text.replace(old, new)}))


@settings(max_examples=300)
@given(
    st.booleans(), st.integers(0, 400), st.integers(0, 12), st.text("019.-e;:~<> \nOx", max_size=4)
)
def test_any_damage_gives_a_result_or_a_clear_error(tmp_path, is_network, start, length, junk):
    text, path = NETWORK if is_network else TRIPS, tmp_path / "damaged.tntp"
    start %= len(text)
    path.write_text(text[:start] + junk + text[start + length :])
    try:
        values = tntp.read_network(path).free_time if is_network else tntp.read_trips(path, 3)[1]
    except flagfall.InputError as error:
        message = str(error)
    else:
        message = "damaged.tntp"
        assert (np.isfinite(values) & (values >= 0)).all()
    assert "damaged.tntp" in message


def test_a_run_folder_repeats_its_run_without_the_original_files(city, tmp_path):
    first = flagfall.simulate(flagfall.load(city()), 1, seed=7, out=tmp_path / "run")
    for path in tmp_path.glob("*.*"):
        path.unlink()
    saved = flagfall.open_run(tmp_path / "run")
    again = flagfall.simulate(flagfall.load(saved.folder), **saved.manifest["settings"])
    assert again.summary() == first.summary() == saved.summary
