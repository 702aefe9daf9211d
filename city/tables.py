"""Writes the network and the demand as the plain tables that a new scenario points to."""

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flagfall.city.draft import Draft
from flagfall.city.zone_shapes import Shapes
from flagfall.formats.geojson import to_geojson
from flagfall.formats.networks.courses import as_wkt
from flagfall.formats.networks.links import Roads
from flagfall.formats.result_csv import to_csv
from flagfall.loading.from_scenario import market_of
from flagfall.loading.sources import load_sources
from flagfall.loading.unit_inference import Units
from flagfall.market.model import Market
from flagfall.market.scenario.reading import check_scenario
from flagfall.market.support.arrays import Floats
from flagfall.market.support.cells import Id
from flagfall.market.support.input_folder import InputFolder
from flagfall.market.support.notes import gathering
from flagfall.market.support.units import KM_PER_HOUR

FOLDER = "tables"


def add_table(draft: Draft, name: str, table: Mapping[str, Any] | pd.DataFrame) -> str:
    draft.files[f"{FOLDER}/{name}.csv"] = to_csv(pd.DataFrame(table))
    return f"{FOLDER}/{name}.csv"


def add_network(draft: Draft, roads: Roads, units: Units, names: Mapping[Id, str]) -> None:
    """Times, lengths and speeds stay in the files' units, so that a guess is easy to correct."""
    network, untimed = roads.network, np.isnan(roads.network.free_time)
    links: dict[str, Any] = {key: _ids(network.link_keys()[key]) for key in ("from", "to")}
    links["length"] = network.length
    if not untimed.all():
        links["time"] = network.free_time
    if untimed.any():
        usual = roads.usual_speed / KM_PER_HOUR[units.speed.name]
        links["speed"] = np.where(roads.speed > 0, roads.speed, usual)
    links |= {"capacity": network.capacity, "alpha": network.a, "beta": network.b}
    for key, values in (("toll", network.toll), ("background_flow", network.background)):
        if values.any():
            links[key] = values
    if network.taxi_only is not None:
        links["taxi_only"] = network.taxi_only
    if network.bends:
        links["geometry"] = [as_wkt(line) if len(line) > 2 else "" for line in network.link_lines()]
    zone_at = dict(zip(network.zone_nodes.tolist(), network.zone_ids, strict=True))
    zones = [zone_at.get(node, "") for node in range(network.nodes)]
    nodes: dict[str, Any] = {"node": _ids(list(network.node_ids))}
    if network.coordinates is not None:
        nodes |= dict(zip("xy", network.coordinates.T, strict=True))
    nodes |= {"zone": _ids(zones), "through": network.through}
    if any(zone in names for zone in zones):
        nodes["zone_name"] = [names.get(zone, "") for zone in zones]
    draft.put("network.file", add_table(draft, "links", links))
    draft.put("network.coordinates", add_table(draft, "nodes", nodes), "nodes, and their zones")
    used = {"time": not untimed.all(), "length": True, "speed": untimed.any()}
    for role, unit in units._asdict().items():
        if unit.doubt:
            draft.guess(f"network.{role}_unit", unit.name, unit.doubt)
        elif used[role]:
            draft.put(f"network.{role}_unit", unit.name)
    if network.crs:
        draft.put("network.crs", network.crs)


def add_shapes(draft: Draft, zones: list[Id], shapes: Shapes) -> None:
    if drawn := [zone for zone in zones if zone in shapes.geometries]:
        geometries, ids = map(shapes.geometries.__getitem__, drawn), ({"zone_id": z} for z in drawn)
        draft.files[f"{FOLDER}/zones.geojson"] = to_geojson(list(geometries), ids, shapes.crs)
        draft.put("network.shapes", f"{FOLDER}/zones.geojson")


def add_demand(draft: Draft, zones: list[Id], trips: Mapping[str, Floats], comment: str) -> None:
    ids, parts = np.array(zones, dtype=object), []
    for name, matrix in trips.items():
        start, end = matrix.nonzero()
        part = pd.DataFrame({"from": ids[start], "to": ids[end], "trips": matrix[start, end]})
        parts.append(part.assign(**{"class": name}) if len(trips) > 1 else part)
    draft.put("demand.file", add_table(draft, "demand", pd.concat(parts)), comment)


def _ids(ids: list[Id]) -> "pd.Series[Any]":
    return pd.Series(ids, dtype=object)


def builder(draft: Draft) -> Callable[[], Market]:
    """Makes the draft's market as it then stands, on its tables as they will be read back."""
    with tempfile.TemporaryDirectory() as scratch, gathering():
        draft.write_to(Path(scratch))
        sources = load_sources(check_scenario(draft.data, {}, "init"), Path(scratch))

    def build() -> Market:
        folder = InputFolder(Path())
        for name, content in draft.files.items():
            folder.add(name, content)
        return market_of(check_scenario(draft.data, {}, "init"), folder, *sources)

    return build
