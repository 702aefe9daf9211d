"""Node coordinates as GeoJSON points."""

import json
import math
from pathlib import Path

from flagfall.market.errors import InputError
from flagfall.market.formats.text import read_text


def read_nodes(path: Path) -> dict[str, tuple[float, float]]:
    try:
        features = list(json.loads(read_text(path))["features"])
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (KeyError, TypeError):
        raise InputError(f'{path}: no "features"; give a GeoJSON FeatureCollection') from None
    points = {}
    for number, feature in enumerate(features, start=1):
        try:
            node = (feature.get("properties") or {}).get("id", feature.get("id"))
            x, y = (float(value) for value in feature["geometry"]["coordinates"][:2])
            usable = node is not None and math.isfinite(x + y)
        except (AttributeError, KeyError, TypeError, ValueError):
            usable = False
        if not usable:
            raise InputError(f'{path}, feature {number}: needs an "id", and two numbers as a Point')
        name = str(int(node) if isinstance(node, float) and node.is_integer() else node)
        if name in points:
            raise InputError(f"{path}, feature {number}: node {name} stands twice; keep one")
        points[name] = (x, y)
    return points
