"""Coordinates: their systems, and distances. pyproj is needed only where two systems meet."""

import re
from functools import lru_cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from flagfall.market.errors import InputError
from flagfall.market.support.arrays import Floats
from flagfall.market.support.libraries import library
from flagfall.market.support.notes import note

LON_LAT = "EPSG:4326"
KM_PER_DEGREE = 111.195


def system_named(text: str, place: object) -> str | None:
    """A file's statement of its coordinate system, as an EPSG code where there is one."""
    text = text.strip()
    if re.search(r"(?i)CRS:*84$|^WGS.?84$", text):
        return LON_LAT
    if code := re.fullmatch(r"(?i)(?:.*epsg[:/ ]+(?:[\d.]+[:/])?)?(\d{4,6})", text):
        return f"EPSG:{code[1]}"
    if re.match(r"(?i)\+proj=|esri:\d+$|\w+\[", text) and not re.match("(?i)local_cs|engcrs", text):
        if not find_spec("pyproj"):
            return text
        pyproj = library("pyproj", place)
        try:
            number = pyproj.CRS(text).to_epsg()
        except pyproj.exceptions.CRSError:
            pass
        else:
            return f"EPSG:{number}" if number else text
    if text:
        note(
            "assumed",
            f'{place}: the coordinate system "{text[:40]}" is not known, so maps cannot be placed '
            "on the globe. Name it with network.crs.",
        )
    return None


def system_of(points: Floats | None, stated: str | None) -> str | None:
    """The stated system, or longitude and latitude if the points look like those."""
    return stated or (LON_LAT if points is not None and in_degrees(points) else None)


def reprojected(points: Floats, source: str | None, target: str | None) -> Floats:
    """Points by [point, x | y]. They stay as they are unless both systems are known."""
    if source is None or target is None or source.upper() == target.upper():
        return points
    moved = np.column_stack(_transformer(source, target).transform(*points.T))
    return np.where(np.isfinite(moved), moved, np.nan)


@lru_cache
def _transformer(source: str, target: str) -> Any:
    pyproj = library("pyproj", f"the coordinate system {source[:40]}")
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"no conversion is known from the coordinate system {source[:60]} to {target[:60]}; "
            "correct network.crs"
        ) from None


def in_degrees(points: Floats) -> bool:
    """Whether these could be the longitudes and latitudes of one region."""
    return bool((np.abs(points) <= (180, 90)).all() and np.ptp(points, axis=0).max() < 30)


def flattened(points: Floats) -> Floats:
    """Degrees as kilometres on a local plane. Other coordinates stay as they are."""
    if not in_degrees(points):
        return points
    return in_km(points, float(points[:, 1].mean()))


def in_km(points: Floats, latitude: float | None) -> Floats:
    """Degrees near `latitude` on a local plane. With no latitude, the points are in metres."""
    if latitude is None:
        return points / 1000
    flat: Floats = points * (np.cos(np.radians(latitude)), 1) * KM_PER_DEGREE
    return flat


def km_between(starts: Floats, ends: Floats, in_degrees: bool) -> Floats:
    """In a straight line, between places of one region: in degrees, or else in metres."""
    across, up = (ends - starts).T
    if in_degrees:
        across = across * np.cos(np.radians((starts[:, 1] + ends[:, 1]) / 2))
    km: Floats = np.hypot(across, up) * (KM_PER_DEGREE if in_degrees else 1e-3)
    return km


def nearest_to_middle(points: Floats) -> int:
    return int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())
