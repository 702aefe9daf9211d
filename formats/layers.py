"""Map layers: GeoJSON, shapefiles and GeoPackages, all as GeoJSON features."""

import json
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

from flagfall.formats.detection import shapefile_parts, sniff
from flagfall.market.errors import InputError, suggest
from flagfall.market.support.geometry import system_named
from flagfall.market.support.input_files import read_bytes, read_text
from flagfall.market.support.libraries import library
from flagfall.market.support.notes import counted, listed, note

# What a layer of each shape is usually called, for a GeoPackage that has several.
_NAMES = {
    "LineString": "edge|link|road|street|^lines$",
    "Polygon": "zone|taz",
    "Point": "node|^points$",
}


class Layer(NamedTuple):
    features: list[Any]  # As the file has them: each may still be malformed.
    crs: str | None


def shapes_in(path: Path) -> set[str]:
    """Which of LineString, Polygon and Point the file's layers hold."""
    if sniff(path) == "json":
        features = _geojson(path).features
        counts = Counter(map(_shape_of, features))
        if any(_shape_of(each) == "LineString" and _is_tagged(each) for each in features):
            return {"LineString"}
        main = max(("LineString", "Polygon"), key=counts.__getitem__)
        return {main} if counts[main] else {"Point"} & set(counts)
    layers = _layers(path, _dataset(path))
    if {"lines", "multipolygons"} <= set(layers):  # GDAL's names for all of OpenStreetMap.
        return {"LineString"}
    return {shape for shape in _NAMES for kind in layers.values() if shape in kind}


def read_layer(path: Path, shape: str, chosen: str | None = None) -> Layer:
    """The file's LineStrings, Polygons or Points: of its only such layer, or the `chosen` one."""
    if sniff(path) not in ("shapefile", "geopackage"):
        layer = _geojson(path)
    else:
        content = _dataset(path)
        layer = _stored(path, content, _layer_named(path, _layers(path, content), shape, chosen))
    shapes = list(map(_shape_of, layer.features))
    own = [each for each, its in zip(layer.features, shapes, strict=True) if its in (shape, None)]
    if shape not in shapes or len(own) == len(shapes):
        return layer
    note("dropped", f"{path.name}: {counted(len(shapes) - len(own), 'feature')} of other shapes.")
    return layer._replace(features=own)


def points_in(path: Path) -> list[tuple[tuple[float, ...], dict[str, Any]]]:
    """The place and the fields of each point, in any of the file's layers."""
    if sniff(path) == "json":
        layers = [_geojson(path)]
    else:
        kinds = _layers(path, content := _dataset(path))
        layers = [_stored(path, content, name) for name in kinds if "Point" in kinds[name]]
    with suppress(KeyError, TypeError, ValueError):
        return [
            (tuple(map(float, each["geometry"]["coordinates"][:2])), dict(each["properties"] or {}))
            for layer in layers
            for each in layer.features
            if _shape_of(each) == "Point" and each["geometry"]["type"] == "Point"
        ]
    raise InputError(f"{path}: a point lacks its place or its properties; export it again")


def _shape_of(feature: Any) -> str | None:
    geometry = feature.get("geometry") if type(feature) is dict else None
    kind = str(geometry.get("type")) if type(geometry) is dict else ""
    return next((shape for shape in _NAMES if shape in kind), None)


def _is_tagged(feature: dict[str, Any]) -> bool:
    """As a road of OpenStreetMap's, among which buildings and squares are no zones."""
    return "'highway'" in str(feature.get("properties"))


def _layer_named(path: Path, layers: dict[str, str], shape: str, chosen: str | None) -> str:
    if chosen is not None and chosen not in layers:
        raise InputError(f'{path}: no layer "{chosen}" for --layer; {suggest(chosen, layers)}')
    names = [name for name, kind in layers.items() if shape in kind]
    if chosen in names:
        return str(chosen)
    usual = [name for name in names if re.search(_NAMES[shape], name.lower())] or names
    fix = "choose one with --layer, or " + (
        "in a scenario with network.layer" if shape == "LineString" else "save it alone"
    )
    if not usual:
        raise InputError(f"{path}: has no layer of {shape}s; give a file that has one")
    if len(usual) > 1:
        raise InputError(f"{path}: the layers {listed(usual)} could each be meant; {fix}")
    if len(names) > 1:
        read = f'of the layers {listed(names)}, "{usual[0]}" is read'
        note("assumed", f"{path.name}: {read}. If that is wrong, {fix}.")
    return usual[0]


def _stored(path: Path, content: bytes, name: str) -> Layer:
    shapely = library("shapely", path)
    with _gdal(path) as pyogrio:
        meta, _, drawn, columns = pyogrio.raw.read(
            content, layer=name, force_2d=True, datetime_as_string=True
        )
        geometries = [each and each.__geo_interface__ for each in shapely.from_wkb(drawn)]
    fields = dict(zip(meta["fields"], (column.tolist() for column in columns), strict=True))
    features = [
        {
            "geometry": geometry,
            # An empty number is NaN, which alone differs from itself.
            "properties": {key: v[row] for key, v in fields.items() if v[row] == v[row]},
        }
        for row, geometry in enumerate(geometries)
    ]
    return Layer(features, system_named(meta["crs"] or "", path.name))


def _geojson(path: Path) -> Layer:
    try:
        collection = json.loads(read_text(path))
        features = list(collection["features"])
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f'{path}: no "features"; give a GeoJSON FeatureCollection') from None
    crs = collection.get("crs") or ""
    if isinstance(crs, dict) and isinstance(named := crs.get("properties"), dict):
        crs = named.get("name") or named.get("code") or ""
    return Layer(features, system_named(str(crs), path.name))


def _dataset(path: Path) -> bytes:
    """What GDAL gets is bytes, so that it can open no file but these."""
    if sniff(path) == "geopackage":
        return read_bytes(path)
    parts, content = shapefile_parts(path), BytesIO()
    if missing := [suffix for suffix in (".shx", ".dbf") if suffix not in parts]:
        raise InputError(f"{path}: its {' and '.join(missing)} must lie beside it; copy them too")
    with zipfile.ZipFile(content, "w") as archive:
        for suffix, part in parts.items():
            archive.writestr(f"layer{suffix}", read_bytes(part))
    return content.getvalue()


def _layers(path: Path, content: bytes) -> dict[str, str]:
    """Each layer's kind of geometry."""
    with _gdal(path) as pyogrio:
        kinds = dict(pyogrio.list_layers(content).tolist())
        for name in [name for name, kind in kinds.items() if kind == "Unknown"]:
            first = pyogrio.raw.read(content, layer=name, max_features=10_000)[2]
            kinds[name] = {e.geom_type for e in library("shapely", path).from_wkb(first) if e}
    return {name: str(kind) for name, kind in kinds.items()}


@contextmanager
def _gdal(path: Path) -> Iterator[Any]:
    pyogrio = library("pyogrio", path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About heights, and the name of the file in memory.
            yield pyogrio
    except InputError:
        raise
    except Exception as error:  # GDAL and GEOS fail in many ways on a damaged file.
        cause = re.sub(r"'?/vsi\S+", "it", str(error)).partition(";")[0]
        raise InputError(f"{path}: not a readable map layer ({cause}); export it again") from None
