"""Map layers: GeoJSON, shapefiles and GeoPackages, all as GeoJSON features."""

import json
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

from flagfall.formats.detection import shapefile_parts, sniff
from flagfall.market.errors import InputError
from flagfall.market.support.geometry import system_named
from flagfall.market.support.input_files import read_bytes, read_text
from flagfall.market.support.libraries import library
from flagfall.market.support.notes import listed, note

# What a layer of each shape is usually called, for a GeoPackage that has several.
_NAMES = {"LineString": "edge|link|road|street", "Polygon": "zone|taz", "Point": "node"}


class Layer(NamedTuple):
    features: list[Any]  # As the file has them: each may still be malformed.
    crs: str | None


def shapes_in(path: Path) -> set[str]:
    """Which of LineString, Polygon and Point the file's layers hold."""
    if sniff(path) == "json":
        drawn = (each.get("geometry") for each in _geojson(path).features if type(each) is dict)
        kinds = [str(each.get("type")) for each in drawn if type(each) is dict][:1]
    else:
        kinds = list(_layers(path, _dataset(path)).values())
    return {shape for shape in _NAMES for kind in kinds if shape in kind}


def read_layer(path: Path, shape: str) -> Layer:
    """The file's layer of LineStrings, Polygons or Points."""
    if sniff(path) not in ("shapefile", "geopackage"):
        return _geojson(path)
    content, shapely = _dataset(path), library("shapely", path)
    names = [name for name, kind in _layers(path, content).items() if shape in kind]
    usual = [name for name in names if re.search(_NAMES[shape], name.lower())] or names
    if len(usual) != 1:
        found = f"the layers {listed(usual)}, which could each be meant" if usual else "none"
        raise InputError(f"{path}: needs one layer of {shape}s, and has {found}; save one alone")
    if len(names) > 1:
        note("assumed", f'{path.name}: of the layers {listed(names)}, "{usual[0]}" is read.')
    with _gdal(path) as pyogrio:
        meta, _, drawn, columns = pyogrio.raw.read(
            content, layer=usual[0], force_2d=True, datetime_as_string=True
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
            first = pyogrio.raw.read(content, layer=name, max_features=1)[2]
            kinds[name] = [e.geom_type for e in library("shapely", path).from_wkb(first) if e]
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
