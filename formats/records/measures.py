"""Each trip's hours, kilometres and places, from columns whose units may be unstated."""

import re

import numpy as np

from flagfall.formats.records.columns import RecordColumns
from flagfall.formats.records.rows import Arrays
from flagfall.formats.records.samples import unit_in
from flagfall.formats.tables.headers import Header
from flagfall.market.support.arrays import Floats, median_ratio
from flagfall.market.support.cells import plain
from flagfall.market.support.geometry import LON_LAT, km_between, reprojected
from flagfall.market.support.notes import note
from flagfall.market.support.units import HOURS, KILOMETRES, nearest_unit

DETOUR = 1.3  # A ride's usual length over the straight line.
USUAL_SPEED = 22.0  # km/h
USUAL_RIDE = 0.2  # Hours.
SPANS = HOURS | {
    "day": 24.0,
    "us": 1 / 3.6e9,
    "ns": 1 / 3.6e12,
}  # The units of durations, in hours.


def is_from_new_york(header: Header) -> bool:
    """Whether the headers are the Taxi and Limousine Commission's, whose habits then apply."""
    own = r"[tl]pep\w+|p(u|ickup)locationid|storeandfwdflag|hvfhslicensenum"
    return any(re.fullmatch(own, plain(name)) for name in header.names)


def set_places(rows: Arrays, crs: str | None, map_crs: str | None) -> bool:
    """Makes coordinates longitudes and latitudes if that can be done, and says whether they are."""
    prefixes = [prefix for prefix in ("", "from_", "to_") if f"{prefix}x" in rows]
    in_degrees = True
    for prefix in prefixes:
        points = np.column_stack([rows[f"{prefix}x"], rows[f"{prefix}y"]])
        points[(points == 0).all(axis=1) | ~(np.abs(points) < 1e15).all(axis=1)] = np.nan  # No fix.
        known = np.abs(points[np.isfinite(points[:, 0])])
        x, y = np.median(known, axis=0) if len(known) else (0, 0)
        if crs is None and x <= 90 < y <= 180:
            note("assumed", "The records' latitudes are beyond 90, so they are the longitudes.")
            points = points[:, ::-1]
        elif crs or max(x, y) > 180:
            system = crs or (map_crs if map_crs != LON_LAT else None)
            points, in_degrees = reprojected(points, system, LON_LAT), system is not None
            if crs is None:
                what = "those of the map" if system else "metres on a local grid"
                note(
                    "warning",
                    f"The records' coordinates are taken as {what}. If not, set records.crs.",
                )
        if in_degrees:
            points[~(np.abs(points) <= (180, 90)).all(axis=1)] = np.nan
        rows[f"{prefix}x"], rows[f"{prefix}y"] = points.T
    return in_degrees


def set_hours(rows: Arrays, columns: RecordColumns, given: str | None) -> str | None:
    """A duration is believed before the stamps, which may be rounded. Returns a guessed unit."""
    by_stamps = rows.pop("dropoff", np.full(len(rows["pickup"]), np.nan)) / 3600
    timed, guess = rows.pop("timed", None), None
    if np.isfinite(amounts := rows.pop("duration", np.zeros(0))).any():
        name = columns.roles["duration"].name
        unit = given or unit_in(name, HOURS)
        if unit is None:
            fit = median_ratio(by_stamps, amounts)
            usual = fit if np.isfinite(fit) else USUAL_RIDE / median_ratio(amounts)
            unit = guess = nearest_unit(SPANS, usual)[0] if np.isfinite(usual) else "min"
            fix = "If not, set records.duration_unit."
            note(
                "assumed" if np.isfinite(fit) else "warning",
                f"{name} is taken to be in {unit}. {fix}",
            )
        timed = np.fmin(amounts * SPANS[unit], np.nan if timed is None else timed)
    if timed is not None:
        both = (timed > 0) & (timed < 3) & (by_stamps >= 0) & (by_stamps < 3)
        stated, stamped = timed[both].sum(), by_stamps[both].sum()
        if abs(stated - stamped) > 0.25 * stated + np.sqrt(both.sum()) / 4:
            note(
                "warning",
                f"The durations add up to {stated:,.1f} hours, and the times from pickup to "
                f"drop-off to {stamped:,.1f}. The durations are used; to use the times, set "
                'records.columns.duration="".',
            )
    rows["hours"] = by_stamps if timed is None else np.where(np.isnan(timed), by_stamps, timed)
    rows["timed"] = np.zeros(len(by_stamps), dtype=bool) if timed is None else np.isfinite(timed)
    return guess


def set_km(rows: Arrays, columns: RecordColumns, given: str | None, in_degrees: bool) -> str | None:
    """Returns the unit of distance, if it was guessed."""
    straight = np.full(len(rows["pickup"]), np.nan)
    if "from_x" in rows and "to_x" in rows:
        ends = (np.column_stack([rows[f"{side}_x"], rows[f"{side}_y"]]) for side in ("from", "to"))
        straight = km_between(next(ends), next(ends), in_degrees)
    amounts = rows.pop("distance", None)
    if amounts is None or np.mean(amounts > 0) < 0.1:
        if "km" not in rows and np.isfinite(straight).any():
            note("assumed", f"With no distances, each is {DETOUR:g} times the straight line.")
        # A trip that ends where it began still went somewhere.
        rows.setdefault("km", np.where(straight > 0, DETOUR * straight, np.nan))
        return None
    name = columns.roles["distance"].name
    unit = given or unit_in(name, KILOMETRES)
    guess = None if unit else _distance_unit(name, amounts, rows["hours"], straight, columns.header)
    rows["km"] = amounts * KILOMETRES[unit or guess or "km"]
    if unit and not 0.9 < (detour := median_ratio(rows["km"], straight)) < 3 and detour > 0:
        note(
            "warning",
            f"In {unit}, {name} is {detour:.2g} times the straight line in the median trip. If "
            "that is the wrong unit, set records.distance_unit.",
        )
    return guess


def _distance_unit(
    name: str, amounts: Floats, hours: Floats, straight: Floats, header: Header
) -> str:
    fix = 'set records.distance_unit to "km", "mi", "m" or "ft"'
    if is_from_new_york(header) and plain(name) == "tripdistance":
        note("assumed", f"{name} is in miles, as in New York's records. If not, {fix}.")
        return "mi"
    if np.isfinite(scale := median_ratio(straight, amounts)):
        unit, miss = nearest_unit(KILOMETRES, DETOUR * scale)
        why = f"then the median trip is {KILOMETRES[unit] / scale:.2g} times the straight line"
        note(
            "assumed" if miss < 1.2 else "warning",
            f"{name} is taken to be in {unit}: {why}. If not, {fix}.",
        )
        return unit
    pace = median_ratio(amounts, hours)
    usual = {unit: KILOMETRES[unit] for unit in ("km", "mi", "m")}
    unit = nearest_unit(usual, USUAL_SPEED / pace)[0] if np.isfinite(pace) else "km"
    other = {"km": "mi", "mi": "km", "m": "ft"}[unit]
    note(
        "warning",
        f"The unit of {name} is not stated. It is taken to be {unit}, for a median speed of "
        f"{pace * KILOMETRES[unit]:.0f} km/h; {other} would give {pace * KILOMETRES[other]:.0f}. "
        f"The fare depends on it: {fix}.",
    )
    return unit
