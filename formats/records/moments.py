"""The moments of trip records, from dates, clock times, and numbers that count from any origin."""

import numpy as np

from flagfall.formats.records.columns import RecordColumns
from flagfall.formats.records.measures import SPANS, USUAL_RIDE, USUAL_SPEED
from flagfall.formats.records.rows import Arrays
from flagfall.formats.records.samples import unit_in
from flagfall.formats.tables.dates import DAY, as_text
from flagfall.market.support.arrays import Floats, median_ratio
from flagfall.market.support.geometry import km_between
from flagfall.market.support.notes import note
from flagfall.market.support.units import HOURS, nearest_unit

FIRST_DAY = 978_307_200  # Monday 1 January 2001, for records with no date.
DIGITS = ("hhmm", "hhmmss")


def set_moments(
    rows: Arrays, columns: RecordColumns, unit: str | None, in_degrees: bool
) -> str | None:
    """Makes `pickup` seconds since 1970, and later moments seconds after it.

    Returns the unit of times that are mere numbers, if it was guessed.
    """
    kinds, name, guess = columns.moments, columns.roles["pickup"].name, None
    if "number" in kinds.values():
        if not (unit := unit or unit_in(name, HOURS)):
            unit = guess = _likely_unit(rows, in_degrees)
            note("warning", f"{name} is taken to be in {unit}. If not, set records.time_unit.")
        rows |= {role: _seconds(rows[role], unit) for role in kinds if kinds[role] == "number"}
    date, end_date = rows.pop("date", None), rows.pop("dropoff_date", None)
    if kinds["pickup"] != "stamp":
        if date is None:
            date = FIRST_DAY + DAY * (rows["pickup"] < _start_of_day(rows["pickup"]))
            note(
                "warning",
                f"{name} has no date, so it counts from {as_text(FIRST_DAY)}. If the clock starts "
                "anew on each of several days, name their dates with records.columns.date.",
            )
        rows["pickup"] = rows["pickup"] + date
    offset = rows["offset"] = rows.pop("pickup_offset", np.full(len(rows["line"]), np.nan))
    for role in list(kinds)[1:]:
        after = rows[role] - rows["pickup"]
        after -= np.nan_to_num(rows.pop(f"{role}_offset", np.nan) - offset)
        if role == "dropoff" and kinds[role] != "stamp" and end_date is not None:
            after += end_date
        elif not kinds[role] == kinds["pickup"] == "stamp":
            after = (after + DAY / 2) % DAY - DAY / 2  # Midnight may lie between the two.
        rows[role] = after
    return guess


def _seconds(values: Floats, unit: str) -> Floats:
    values = np.where(np.abs(values) < 1e18, values, np.nan)
    if unit not in DIGITS:
        return np.round(values * SPANS[unit] * 3600, 3)
    hours, rest = np.divmod(values * (100 if unit == "hhmm" else 1), 10_000)
    seconds: Floats = 3600 * hours + 60 * (rest // 100) + rest % 100
    return seconds


def _start_of_day(seconds: Floats) -> float:
    """Records that run through midnight begin after the longest pause on the clock."""
    times = np.unique(seconds[np.isfinite(seconds)])
    if len(times) < 2 or times[-1] >= DAY:
        return -np.inf
    pauses = np.diff(times, prepend=times[-1] - DAY)
    return float(times[pauses.argmax()]) if pauses.max() > 3600 else -np.inf


def _likely_unit(rows: Arrays, in_degrees: bool) -> str:
    """By the digits, or the rides' lengths, or the taxis' speed, or else the time covered."""
    values = np.unique(rows["pickup"][np.abs(rows["pickup"]) < 1e18])
    if len(values) < 2:
        return "s"
    for unit, minutes, least in (("hhmm", values, 0), ("hhmmss", values // 100, 10_000)):
        are_digits = not (values % 1).any() and np.max([values % 100, minutes % 100]) < 60
        in_range = values[-1] >= least and minutes[-1] < 3000
        if are_digits and in_range and len(np.unique(minutes % 100)) >= 12:
            return unit
    size = np.nan  # Of the unit, in hours.
    if "dropoff" in rows:
        size = USUAL_RIDE / median_ratio(rows["dropoff"] - rows["pickup"])
    elif "occupied" in rows:
        order = np.lexsort((rows["pickup"], rows["vehicle"]))
        points = np.column_stack([rows["x"], rows["y"]])[order]
        km = km_between(points[:-1], points[1:], in_degrees)
        # Taxis that stand still say nothing of it.
        km[km < np.nanmean(np.append(km, 0))] = np.nan
        size = median_ratio(km, np.diff(rows["pickup"][order])) / USUAL_SPEED
    if np.isfinite(size):
        return nearest_unit(SPANS, size)[0]
    if values[-1] <= 1:
        return "day"
    span = np.ptp(np.quantile(values, [0.05, 0.95], method="nearest")) / 0.9  # Without strays.
    if span / len(values) > 20_000:  # In seconds, that would be hours between any two records.
        return "ms"
    return next((unit for unit in ("s", "min") if span * HOURS[unit] >= 0.5), "h")
