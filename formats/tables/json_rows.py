"""A table in JSON or JSON Lines: a list of objects, wherever in the file it stands."""

import json
from pathlib import Path
from typing import Any

from flagfall.market.errors import InputError
from flagfall.market.support.input_files import read_text


def objects_in(path: Path) -> list[dict[str, Any]]:
    """Each row's cells by their headers. A nested object's are named as in "start.lat"."""
    text, decoder, values, at = read_text(path).rstrip(), json.JSONDecoder(), [], 0
    try:
        while at < len(text):  # JSON Lines has one value after another.
            while text[at].isspace():
                at += 1
            value, at = decoder.raw_decode(text, at)
            values.append(value)
        rows = list(map(_flat, _rows(values if len(values) > 1 else values[0])))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, TypeError, ValueError):
        rows = []
    if not rows:
        raise InputError(f"{path}: has no list of objects, and no GeoJSON features; save it as CSV")
    return rows


def _rows(value: Any) -> list[dict[str, Any]]:
    """The longest list of objects, or else a table by columns, as pandas writes one."""
    if not isinstance(value, dict):
        return [row for row in value if isinstance(row, dict)] if isinstance(value, list) else []
    if longest := max(map(_rows, value.values()), key=len, default=[]):
        return longest
    if {"columns", "data"} <= set(value):
        return [dict(zip(value["columns"], row, strict=True)) for row in value["data"]]
    columns = [list(each.values()) if isinstance(each, dict) else each for each in value.values()]
    if not all(isinstance(each, list) and len(each) == len(columns[0]) > 1 for each in columns):
        return []
    return [dict(zip(value, row, strict=True)) for row in zip(*columns, strict=True)]


def _flat(row: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for key, value in row.items():
        if isinstance(value, dict) and not {"coordinates", "features"} & set(value):
            cells |= _flat(value, prefix if key == "properties" else f"{prefix}{key}.")
        else:  # A list or a geometry stays whole.
            cells[f"{prefix}{key}"] = json.dumps(value) if isinstance(value, list | dict) else value
    return cells
