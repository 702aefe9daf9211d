"""A result's files for other programs: GeoJSON for a GIS, and skims as OMX."""

import re
from collections.abc import Iterable, Iterator, Mapping
from importlib.util import find_spec
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from flagfall.equilibrium.result import Equilibrium
from flagfall.equilibrium.solution import per_pair, skims_at
from flagfall.formats.demand.omx import to_omx
from flagfall.formats.geojson import read_shapes, to_geojson
from flagfall.market.metrics import ByZone, as_json
from flagfall.market.model import Market
from flagfall.market.network import Network
from flagfall.market.support.arrays import Floats
from flagfall.market.support.geometry import system_of
from flagfall.market.support.notes import gathering, note

Value = TypeVar("Value")


def exports_of(result: Any) -> dict[str, bytes]:
    """The files, by their paths in a run folder, for whatever the result has by zone or link."""
    if models := getattr(result, "_by_prefix", None):
        return _of_market(result.market, models)
    if (network := getattr(result, "network", None)) is None:
        return {}
    files = _link_layer(network, result.links)  # Plain traffic has roads, and no market.
    if find_spec("h5py"):
        cost = network.cheapest(result.links["cost"].to_numpy())
        files["skims.omx"] = to_omx(network.zone_ids, {"cost": cost})
    return files


def _of_market(market: Market, results: Mapping[str, ByZone]) -> dict[str, bytes]:
    """`results` are by the prefix that their fields get."""
    network = market.network
    links = pd.DataFrame(network.link_keys())
    fields: list[tuple[str, Any]] = [("zone", pd.Series(network.zone_ids, dtype=object))]
    if network.zone_labels:
        fields.append(("name", pd.Series(network.zone_labels, dtype=object)))
    for prefix, result in results.items():
        links = links.join(result.links.drop(columns=["link", "from", "to"]).add_prefix(prefix))
        for fleet, rows in result.zones.groupby("fleet", sort=False):
            own = rows.drop(columns="fleet").set_index("zone").reindex(network.zone_ids)
            own = own.reset_index(drop=True)
            fields += [(f"{prefix}{fleet}_{metric}", values) for metric, values in own.items()]
    zones = pd.DataFrame(_named_apart(fields, "zones.geojson"))
    files = _link_layer(network, links) | _zone_layer(market, zones)
    if find_spec("h5py"):
        matrices = (
            (re.sub(r"[/\0]", "_", prefix + name), values)
            for prefix, result in results.items()
            for name, values in _skims(result)
        )
        files["skims.omx"] = to_omx(network.zone_ids, _named_apart(matrices, "skims.omx"))
    return files


def _named_apart(items: Iterable[tuple[str, Value]], file: str) -> dict[str, Value]:
    """Names made of users' own can coincide, also for a GIS that ignores their case."""
    named, taken = dict[str, Value](), set[str]()
    for wanted, value in items:
        name, count = wanted, 1
        while name.casefold() in taken:
            count += 1
            name = f"{wanted}_{count}"
        if count > 1:
            note("warning", f'{file}: two would be called "{wanted}", so the later is "{name}".')
        named[name] = value
        taken.add(name.casefold())
    return named


def _link_layer(network: Network, links: pd.DataFrame) -> dict[str, bytes]:
    lines = [{"type": "LineString", "coordinates": line.tolist()} for line in network.link_lines()]
    return {"links.geojson": to_geojson(lines, _fields(links), network.crs)} if lines else {}


def _zone_layer(market: Market, zones: pd.DataFrame) -> dict[str, bytes]:
    """Polygons if every zone has a shape, or else points."""
    network, section = market.network, market.scenario.network
    if section.shapes:
        with market.folder.reading(), gathering():
            layer = read_shapes(market.folder / section.shapes, section.shapes_id)
        if all(zone in layer.geometries for zone in network.zone_ids):
            shapes = [layer.geometries[zone] for zone in network.zone_ids]
            crs = system_of(layer.corners, layer.crs) or network.crs
            return {"zones.geojson": to_geojson(shapes, _fields(zones), crs)}
    if network.coordinates is None:
        return {}
    places = network.coordinates[network.zone_nodes].tolist()
    points = [{"type": "Point", "coordinates": place} for place in places]
    return {"zones.geojson": to_geojson(points, _fields(zones), network.crs)}


def _fields(table: pd.DataFrame) -> list[dict[str, Any]]:
    return list(as_json(table.replace([np.inf, -np.inf], np.nan)).values())


def _skims(result: ByZone) -> Iterator[tuple[str, Floats]]:
    market = result.market
    quickest = market.network.cheapest(result.links["time_h"].to_numpy(dtype=float))
    np.fill_diagonal(quickest, market.intrazonal_time)
    yield "time_h", quickest
    if not isinstance(result, Equilibrium):
        return
    solution, vehicles = result.state, market.vehicles
    skims = skims_at(market, solution.total_flow, solution.time)
    rides = per_pair(market.trips, market.by_fleet(solution.plan.travel.taxi), market.network.zones)
    for fleet, name in enumerate(market.fleet_names):
        yield f"{name}_rides_per_hour", rides[fleet]
        yield f"{name}_vacant_per_hour", solution.plan.vacant[fleet]
    for kind, name in enumerate(market.scenario.classes):
        if len(vehicles.car):
            yield f"car_{name}_cost", skims.cost[vehicles.car[kind]]
        for fleet, taxi in enumerate(market.fleet_names):
            yield f"{taxi}_{name}_cost", skims.cost[vehicles.occupied[fleet, kind]]
