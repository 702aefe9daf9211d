"""Nodes and zones from the features of a map layer, and results as GeoJSON."""

import json
import math
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flagfall.formats.detection import main_file
from flagfall.formats.layers import Layer, read_layer
from flagfall.market.errors import InputError, suggest
from flagfall.market.support.arrays import Floats
from flagfall.market.support.cells import Id, as_id, plain
from flagfall.market.support.geometry import LON_LAT, reprojected
from flagfall.market.support.libraries import how_to_install
from flagfall.market.support.notes import listed, note

Geometry = dict[str, Any]
_NODE_IDS = ("id", "nodeid", "node", "osmid")
_ZONE_IDS = ("locationid", "zoneid", "taz", "id", "zone", "name")
_OTHER_IDS = "tazid zoneno areanumbe areanumber communityarea geoid code no objectid fid"
_ZONE_NAMES = ("zonename", "zone", "name", "community", "areaname", "label")


class ZoneLayer(NamedTuple):
    geometries: dict[Id, Geometry]  # Each a MultiPolygon.
    names: dict[Id, str]
    crs: str | None

    @property
    def corners(self) -> Floats:
        return np.array([each["coordinates"][0][0][0] for each in self.geometries.values()])


def _property(feature: Any, keys: Iterable[str]) -> Any:
    properties = {plain(key): value for key, value in (feature.get("properties") or {}).items()}
    return next((properties[key] for key in keys if properties.get(key) is not None), None)


def _id_of(feature: Any, keys: Iterable[str]) -> Any:
    found = _property(feature, keys)
    return feature.get("id") if found is None else found


def points_of(path: Path, layer: Layer) -> dict[str, tuple[float, float]]:
    points = {}
    for number, feature in enumerate(layer.features, start=1):
        try:
            node = _id_of(feature, _NODE_IDS)
            x, y = (float(value) for value in feature["geometry"]["coordinates"][:2])
            usable = node is not None and math.isfinite(x + y)
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
            usable = False
        if not usable:
            raise InputError(f'{path}, feature {number}: needs an "id", and two numbers as a Point')
        name = str(as_id(node))
        if name in points:
            raise InputError(f"{path}, feature {number}: node {name} stands twice; keep one")
        points[name] = (x, y)
    return points


def read_shapes(path: Path, id_field: str | None = None, chosen: str | None = None) -> ZoneLayer:
    """Features that share an id are parts of one zone."""
    path = main_file(path)
    layer, shapes, names = (
        read_layer(path, "Polygon", chosen),
        dict[Id, Geometry](),
        dict[Id, str](),
    )
    if not layer.features:
        raise InputError(f"{path}: has no features")
    keys = _id_fields(path, layer.features[0], id_field)
    for number, feature in enumerate(layer.features, start=1):
        try:
            zone, geometry = _id_of(feature, keys), feature["geometry"]
            parts = {"Polygon": [geometry["coordinates"]], "MultiPolygon": geometry["coordinates"]}
            polygons = [
                [[(float(x), float(y)) for x, y, *_ in ring] for ring in polygon]
                for polygon in parts[geometry["type"]]
            ]
            rings = [ring for polygon in polygons for ring in polygon]
            usable = zone is not None and all(polygons) and min(map(len, rings)) > 3
            usable &= all(abs(x) + abs(y) < 1e15 for ring in rings for x, y in ring)
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
            usable = False
        if not usable:
            raise InputError(f"{path}, feature {number}: needs an id, and a Polygon")
        shape = shapes.setdefault(as_id(zone), {"type": "MultiPolygon", "coordinates": []})
        shape["coordinates"] += polygons
        if isinstance(name := _property(feature, _ZONE_NAMES), str) and name != str(zone):
            names.setdefault(as_id(zone), name)
    return ZoneLayer(shapes, names, layer.crs)


def _id_fields(path: Path, first: Any, chosen: str | None) -> tuple[str, ...]:
    if type(first) is not dict or type(first.get("properties") or {}) is not dict:
        return _ZONE_IDS
    fields = {plain(field): field for field in first.get("properties") or {}}
    if chosen is not None:
        if plain(chosen) not in fields:
            hint = suggest(chosen, fields.values())
            raise InputError(f'{path}: no field "{chosen}" for network.shapes_id; {hint}')
        return (plain(chosen),)
    if _id_of(first, _ZONE_IDS) is not None:
        return _ZONE_IDS
    fix = "name it with network.shapes_id"
    for key in filter(fields.__contains__, _OTHER_IDS.split()):
        note("assumed", f"{path.name}: the zones' id is {fields[key]}. If not, {fix}.")
        return (key,)
    held = listed(list(fields.values()), 20) or "no fields"
    raise InputError(f"{path}: cannot tell the zones' id among {held}; {fix}")


def moved(geometries: list[Geometry], source: str | None, target: str | None) -> list[Geometry]:
    """The geometries in another coordinate system, if both are known."""
    if source is None or target is None or source.upper() == target.upper():
        return geometries

    def mapped(part: Any, change: Any) -> Any:
        is_point = isinstance(part[0], int | float)
        return change(part) if is_point else [mapped(each, change) for each in part]

    points: list[Any] = []
    for geometry in geometries:
        mapped(geometry["coordinates"], points.append)
    new = reprojected(np.array(points, dtype=float), source, target)
    if np.isnan(new).any():
        raise InputError(f"some coordinates are not of {source[:60]}; correct network.crs")
    rest = iter(new.tolist())
    return [
        each | {"coordinates": mapped(each["coordinates"], lambda _: next(rest))}
        for each in geometries
    ]


def to_geojson(
    geometries: list[Geometry], fields: Iterable[dict[str, Any]], crs: str | None = None
) -> bytes:
    """In longitude and latitude, as the standard asks, wherever `crs` is known."""
    collection: dict[str, Any] = {"type": "FeatureCollection"}
    try:
        geometries = moved(geometries, crs, LON_LAT)
    except InputError as error:
        why = error if find_spec("pyproj") else how_to_install("pyproj")
        note("warning", f"The GeoJSON keeps its own coordinates, not longitude and latitude: {why}")
        # The standard knows only degrees now, but QGIS still reads this older member.
        name = str(crs).replace("EPSG:", "urn:ogc:def:crs:EPSG::")
        collection["crs"] = {"type": "name", "properties": {"name": name}}
    collection["features"] = [
        {"type": "Feature", "properties": properties, "geometry": geometry}
        for geometry, properties in zip(geometries, fields, strict=True)
    ]
    return (json.dumps(collection, separators=(",", ":"), allow_nan=False) + "\n").encode()
