"""Turns the cells of trip records into numbers, some thousand rows at a time."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flagfall.formats.records.samples import POINT
from flagfall.formats.tables import dates
from flagfall.formats.tables.dates import DAY, Calendar
from flagfall.formats.tables.headers import Header
from flagfall.formats.tables.reading import parts_of
from flagfall.formats.tables.sheets import Sheet
from flagfall.formats.tables.table import TRUTHS, Table
from flagfall.market.support.arrays import Floats
from flagfall.market.support.cells import BLANKS, Id, as_id, folded, number, plain
from flagfall.market.support.notes import note

Arrays = dict[str, NDArray[Any]]
_NOT_MADE = re.compile(r"(?i)cancel|no.?show|reject|declin|fail|unserved|expired|abort|no.?driver")
_OCCUPIED = dict.fromkeys(("occupied", "busy", "hired", "pob", "loaded", "on", "ontrip"), 1.0)
_OCCUPIED |= dict.fromkeys(("vacant", "free", "empty", "available", "idle", "off"), 0.0)


class Numbering:
    """Gives each name a number from 0, and a blank -1. Spellings of one name share a number."""

    def __init__(self, fold: bool = False) -> None:
        self.names: list[Id] = []
        self._fold, self._by_text, self._by_name = fold, dict[str, int](), dict[Id, int]()

    def __call__(self, texts: list[str]) -> NDArray[np.int32]:
        for text in dict.fromkeys(texts):
            if text not in self._by_text:
                self._by_text[text] = -1 if text.lower() in BLANKS else self._number(as_id(text))
        return np.fromiter(map(self._by_text.__getitem__, texts), np.int32)

    def _number(self, name: Id) -> int:
        place = self._by_name.setdefault(folded(name) if self._fold else name, len(self.names))
        if place == len(self.names):
            self.names.append(name)
        elif self.names[place] != name:
            note("assumed", "Names of zones that differ only in case or spaces are one zone.")
        return place


def calendar_of(sheet: Sheet, header: Header, order: str | None) -> Calendar:
    """Reads on until some date shows whether the day or the month comes first."""
    calendar, doubt = Calendar(order), None
    for table in parts_of(sheet, header, None):
        roles = [role for role in ("pickup", "dropoff", "time") if role in table]
        times = [text for role in roles for text in _moments(table, role)]
        if (day := calendar.doubtful(times)) and doubt is None:
            doubt = table.error(
                next(at for at, time in enumerate(times) if time.startswith(day)) % len(table),
                f"in {day.strip()[:40]} the day or the month may come first; "
                "say which with --dates day-first or --dates month-first",
            )
        if calendar.order or (doubt is None and all(time[:4].isdecimal() for time in times[:9])):
            return calendar
    if doubt is not None:
        raise doubt
    return calendar


def fixes_of(table: Table, calendar: Calendar) -> Arrays:
    time, offset = _read_moments(table, "time", calendar)
    flag = _each(table.texts("occupied"), _occupancy)
    words = [text for text in table.texts("occupied") if text.lower() not in BLANKS]
    if np.isnan(flag).sum() > len(table) - len(words) / 2:
        cause = f"{table.name('occupied')} must be 1 with a customer, and 0 without"
        raise table.error(int(np.isnan(flag).argmax()), cause)
    if re.search("vacant|empty|free|available", plain(table.name("occupied"))):
        flag = 1 - flag
    places = {axis: table.numbers_or_nan(axis) for axis in "xy"}
    return {"time": time, "offset": offset, "occupied": flag, **places}


def trips_of(table: Table, calendar: Calendar, zones: Numbering) -> Arrays:
    """Distances and durations are in the file's own units. Only what it has is there."""
    pickup, offset = _read_moments(table, "pickup", calendar)
    arrays: Arrays = {"pickup": pickup, "offset": offset}
    for role in filter(table.__contains__, ("dropoff", "request", "arrival")):
        clock, own_offset = _read_moments(table, role, calendar)
        after = clock - pickup - np.nan_to_num(own_offset - offset)
        if _is_clock(table, role) and not (role == "dropoff" and "dropoff_date" in table):
            after = (after + DAY / 2) % DAY - DAY / 2  # Midnight may lie between the two.
        arrays[role] = after
    if "duration" in table:
        as_clock = _is_clock(table, "duration")
        durations = (
            _each(table.texts("duration"), lambda t: dates.seconds_in(t) / 3600)
            if as_clock
            else None
        )
        arrays["timed" if as_clock else "duration"] = (
            table.numbers_or_nan("duration") if durations is None else durations
        )
    if "from" in table and "to" in table:
        arrays |= {"start": zones(table.texts("from")), "end": zones(table.texts("to"))}
    for side in ("from", "to"):
        if f"{side}_x" in table and f"{side}_y" in table:
            arrays |= {f"{side}_{axis}": table.numbers_or_nan(f"{side}_{axis}") for axis in "xy"}
        elif f"{side}_point" in table:
            x, y = np.transpose([*map(_point, table.texts(f"{side}_point"))])
            arrays |= {f"{side}_x": x, f"{side}_y": y}
    arrays |= {role: table.numbers_or_nan(role) for role in ("distance", "fare") if role in table}
    if "distance" in table and (missing := np.isnan(arrays["distance"])).any():
        written = _each(table.texts("distance"), lambda text: text.lower() not in BLANKS)
        arrays["distance"][missing & (written > 0)] = np.inf
    if "status" in table:
        arrays["cancelled"] = _each(table.texts("status"), lambda t: bool(_NOT_MADE.search(t))) > 0
    if "id" in table:
        arrays["id"] = np.fromiter(map(hash, table.texts("id")), np.int64)
    return arrays


def whole_rows(table: Table, ragged: bool) -> NDArray[np.bool_]:
    """False for a row with too few or too many cells."""
    # A spreadsheet leaves out a row's empty cells at the end.
    least, most = 0 if ragged else max(table.header.places.values()) + 1, len(table.header.names)
    whole = table.widths >= least
    for row in np.flatnonzero(table.widths > most).tolist():
        whole[row] = not "".join(table.rows[row][1][most:]).strip()
    return whole


def _is_clock(table: Table, role: str) -> bool:
    return any(dates.kind_of(text) == "clock" for text in table.texts(role)[:20])


def _moments(table: Table, role: str) -> list[str]:
    if "date" not in table or not _is_clock(table, role):
        return table.texts(role)
    days = table.texts("dropoff_date" if role == "dropoff" and "dropoff_date" in table else "date")
    return list(map(dates.joined, days, table.texts(role)))


def _read_moments(table: Table, role: str, calendar: Calendar) -> tuple[Floats, Floats]:
    clock, offset = calendar.read(_moments(table, role))
    in_utc = re.search("utc|gmt", plain(table.name(role)))
    return clock, np.nan_to_num(offset) if in_utc else offset


def _each(texts: list[str], convert: Callable[[str], float]) -> Floats:
    known = {text: convert(text) for text in set(texts)}
    return np.fromiter(map(known.__getitem__, texts), float)


def _occupancy(text: str) -> float:
    word = plain(text)
    count = float(TRUTHS[word]) if word in TRUTHS else number(text)
    return _OCCUPIED.get(word, min(count, 1.0) if count >= 0 else np.nan)


def _point(text: str) -> tuple[float, float]:
    """Well-known text has the longitude first, and a bare pair the latitude."""
    if not (found := POINT.fullmatch(text)):
        return np.nan, np.nan
    first, second = float(found[2]), float(found[3])
    return (first, second) if found[1] else (second, first)
