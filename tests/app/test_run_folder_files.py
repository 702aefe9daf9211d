"""A run folder holds the bytes that were read, and exports whatever the user's names."""

import json
import pickle
import shutil

import cities
import h5py
import pytest
from markets import build, town, travellers

import flagfall
from flagfall.loading.from_scenario import changed
from flagfall.validation.assign import run as from_files

SHAPES = cities.shapes({7: (4.0, 52.0), 8: (4.1, 52.0)})


@pytest.fixture
def market(tmp_path, scenario_file):
    cities.write(tmp_path / "in", **cities.GMNS, zones_geojson=SHAPES + " " * 10**6)
    network = {"file": "in", "shapes": "in/zones.geojson"}
    return flagfall.load(
        scenario_file(town() | {"network": network, "demand": {"file": "in/demand.csv"}})
    )


def test_files_that_change_after_loading_change_nothing(market, tmp_path):
    shutil.rmtree(tmp_path / "in")
    cities.write(tmp_path / "in", demand_csv="o,d,trips\n7,8,1\n")
    doubled, run = changed(market, {"demand.scale": 2.0}), tmp_path / "run"
    assert doubled.trips.rate.tolist() == [1000, 500]
    result = flagfall.solve(doubled, out=run)
    assert flagfall.solve(flagfall.load(run)).summary() == result.summary()
    assert "MultiPolygon" in (run / "zones.geojson").read_text()
    flagfall.sweep(market, {"demand.scale": [1.0]}, workers=1, out=tmp_path / "sweep")
    assert (tmp_path / "sweep/inputs/demand.csv").read_text() == cities.GMNS["demand_csv"]


def test_a_job_carries_no_file_and_refuses_to_read_a_changed_one(market, tmp_path):
    sent = pickle.dumps(market)
    assert len(sent) < 20_000
    assert changed(pickle.loads(sent), {}).trips.rate.sum() == 750
    cities.write(tmp_path / "in", demand_csv="o,d,trips\n7,8,1\n")
    assert changed(pickle.loads(sent), {"demand.scale": 2}).trips.rate.sum() == 1500
    with pytest.raises(flagfall.InputError, match="has changed since the market was loaded"):
        changed(pickle.loads(sent), {"decimal": "point"})


def test_assign_keeps_the_files_that_it_assigned(tmp_path, monkeypatch):
    paths = cities.write(tmp_path, links_csv=cities.LINKS, od_csv=cities.DEMAND)
    before, read = flagfall.assign(*paths).objective, from_files.assign_files

    def edited_meanwhile(*arguments):
        paths[1].write_text("o,d,trips\n10,20,1\n")
        return read(*arguments)

    monkeypatch.setattr(from_files, "assign_files", edited_meanwhile)
    assert flagfall.assign(*paths, out=tmp_path / "run").objective == before
    assert (tmp_path / "run/inputs/demand.csv").read_text() == cities.DEMAND


def test_a_run_folder_holds_a_shapefile_whole(tmp_path, scenario_file):
    line = [[(500_000, 0), (501_000, 0)]]
    cities.layer(tmp_path / "a.b.shp", "LineString", line, "EPSG:32631", minutes=[2])
    keys = {"network": {"file": "a.b.shp"}, "demand": {"per_zone": 300.0}}
    flagfall.solve(flagfall.load(scenario_file(town() | keys)), out=tmp_path / "run")
    assert flagfall.load(tmp_path / "run").network.links == 2
    links = json.loads((tmp_path / "run/links.geojson").read_text())
    assert links["features"][0]["geometry"]["coordinates"][0] == pytest.approx([3, 0])


def two_fleets(*names):
    data = town()
    return data | {"fleets": dict.fromkeys(names, data["fleets"]["taxi"])}


def test_a_fleet_named_like_a_prefix_loses_no_field(tmp_path):
    market = build(two_fleets("taxi", "simulated_taxi"))
    flagfall.validate(market, 0.3, replications=2, workers=1, out=tmp_path)
    zone = json.loads((tmp_path / "zones.geojson").read_text())["features"][0]["properties"]
    assert sum("customer_wait_h" in field for field in zone) == 4


@pytest.mark.parametrize("fleets", [("eco", "eco_plus"), ("a/b", "a_b"), ("Car", "CAR")])
def test_no_skim_replaces_another(tmp_path, fleets):
    classes = {name: travellers(share=0.5) for name in ("plus_rich", "rich")}
    flagfall.solve(build(two_fleets(*fleets) | {"classes": classes}), out=tmp_path)
    with h5py.File(tmp_path / "skims.omx") as file:
        # The time, two for each fleet, and a cost for each class by car and by each fleet.
        assert len({name.lower() for name in file["data"]}) == 1 + 2 * 2 + 2 * 3
