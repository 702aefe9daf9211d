"""Turns the cells of trip records into numbers, some thousand rows at a time."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flagfall.formats.records.columns import RecordColumns
from flagfall.formats.records.samples import points_in, unit_in
from flagfall.formats.tables import dates
from flagfall.formats.tables.dates import DAY, Calendar
from flagfall.formats.tables.table import TRUTHS, Table
from flagfall.market.errors import InputError
from flagfall.market.support import cells
from flagfall.market.support.arrays import Floats
from flagfall.market.support.cells import Id, as_id, folded, plain
from flagfall.market.support.geometry import km_between
from flagfall.market.support.notes import note
from flagfall.market.support.units import MONEY

Arrays = dict[str, NDArray[Any]]
# What stands where a file lacks the column. The rest are NaN.
BLANKS = dict.fromkeys(("start", "end", "vehicle", "rate", "occupied"), -1) | {"id": 0}
BLANKS |= dict.fromkeys(("cancelled", "booked", "begun", "unfinished"), False)
_NOT_MADE = (
    r"cancel|no.?show|reject|declin|fail|unserved|expired|abort|no.?driver|refund|void|revers|"
    r"chargeback|unfulfilled|^test$"
)
_BOOKED = r"pre.?(book|order)|schedul|advance|reserv|later"


class Numbering:
    """Gives each name a number from 0, and a blank -1. Spellings of one name share a number."""

    def __init__(self, fold: bool = False) -> None:
        self.names: list[Id] = []
        self._fold, self._by_text, self._by_name = fold, dict[str, int](), dict[Id, int]()

    def __call__(self, texts: list[str]) -> NDArray[np.int32]:
        for text in dict.fromkeys(texts):
            if text not in self._by_text:
                self._by_text[text] = (
                    -1 if text.lower() in cells.BLANKS else self._number(as_id(text))
                )
        return np.fromiter(map(self._by_text.__getitem__, texts), np.int32)

    def _number(self, name: Id) -> int:
        place = self._by_name.setdefault(folded(name) if self._fold else name, len(self.names))
        if place == len(self.names):
            self.names.append(name)
        elif self.names[place] != name:
            note("assumed", "Names of zones that differ only in case or spaces are one zone.")
        return place


def calendar_of(
    parts: Iterable[Table], columns: RecordColumns, order: str | None
) -> tuple[Calendar, InputError | None]:
    """Reads on until some date shows whether the day or the month comes first.

    If none does, it also returns the refusal, which another file may yet spare.
    """
    calendar, doubt = Calendar(order), None
    roles = [role for role, kind in columns.moments.items() if kind == "stamp"]
    roles += [role for role in ("date", "dropoff_date") if role in columns.roles]
    for table in parts:
        times = [text for role in roles for text in table.texts(role)]
        if (day := calendar.doubtful(times)) and doubt is None:
            doubt = table.error(
                next(at for at, time in enumerate(times) if time.startswith(day)) % len(table),
                f"in {day.strip()[:40]} the day or the month may come first; "
                "say which with --dates day-first or --dates month-first",
            )
        if calendar.order or (doubt is None and all(time[:4].isdecimal() for time in times[:9])):
            return calendar, None
    return calendar, doubt


def numbers_of(table: Table, columns: RecordColumns, calendar: Calendar) -> Arrays:
    """Times, distances and durations are in the file's own units. Only what it has is there."""
    arrays = _moments(table, columns, calendar) | _places(table, columns)
    if "duration" in table:
        arrays["duration"] = table.numbers_or_nan("duration")
        if np.isnan(arrays["duration"]).any():
            texts = table.texts("duration")
            hours = _each(texts, dates.seconds_in) / 3600
            # 12:30 is in hours or in minutes, so its unit is worked out like a number's.
            open_to_doubt = _each(texts, lambda text: bool(re.fullmatch(r"\d+:\d+", text))) > 0
            arrays["duration"][open_to_doubt] = hours[open_to_doubt]
            arrays["timed"] = np.where(open_to_doubt, np.nan, hours)
    arrays |= {role: table.numbers_or_nan(role) for role in ("distance", "fare") if role in table}
    if "distance" in table and (missing := np.isnan(arrays["distance"])).any():
        written = _each(table.texts("distance"), lambda text: text.lower() not in cells.BLANKS)
        arrays["distance"][missing & (written > 0)] = np.inf
    if "fare" in table and np.isnan(arrays["fare"]).any():  # Accounts write (12.50) or 12.50-.
        owed = _each(table.texts("fare"), lambda text: bool(re.search(r"^\(.*\d\)$|\d-$", text)))
        arrays["fare"][owed > 0] = -np.inf
    if "fare" in table and (money := unit_in(table.name("fare"), MONEY)):
        note("read", f"{table.name('fare')} is in {money}, so it is divided by 100.")
        arrays["fare"] *= MONEY[money]
    for role in filter(table.__contains__, ("tips", "extras")):
        unit = MONEY.get(unit_in(table.name(role), MONEY) or "", 1.0)
        arrays["on_top"] = arrays.get("on_top", 0) + unit * np.nan_to_num(
            table.numbers_or_nan(role)
        )
    if "status" in table or "cancelled" in table:
        arrays["cancelled"] = _says(table, "status", _NOT_MADE) | _says(
            table, "cancelled", _NOT_MADE
        )
    if "booked" in table:
        arrays["booked"] = _says(table, "booked", _BOOKED)
    if "id" in table:
        ids = (text.removesuffix(".0") for text in table.texts("id"))
        arrays["id"] = np.fromiter(map(hash, ids), np.int64)
    return arrays


def whole_rows(table: Table, ragged: bool) -> NDArray[np.bool_]:
    """False for a row with too few or too many cells."""
    # A spreadsheet leaves out a row's empty cells at the end.
    least, most = 0 if ragged else max(table.header.places.values()) + 1, len(table.header.names)
    whole = table.widths >= least
    for row in np.flatnonzero(table.widths > most).tolist():
        whole[row] = not "".join(table.rows[row][1][most:]).strip()
    return whole


def _moments(table: Table, columns: RecordColumns, calendar: Calendar) -> Arrays:
    """A fix's time stands under "pickup". A column with offsets from UTC has those beside it."""
    arrays: Arrays = {}
    for role in filter(table.__contains__, ("date", "dropoff_date")):
        days, which = np.unique(table.texts(role), return_inverse=True)
        arrays[role] = calendar.read(days.tolist())[0][which] // DAY * DAY
    for role, kind in columns.moments.items():
        key = role.replace("time", "pickup")
        if kind == "number":
            seconds, offset = table.numbers_or_nan(role), np.full(len(table), np.nan)
        elif kind == "clock":
            seconds, offset = _each(table.texts(role), dates.time_of_day).T
        else:
            seconds, offset = calendar.read(table.texts(role))
        arrays[key] = seconds
        if re.search("utc|gmt", plain(table.name(role))):
            offset = np.nan_to_num(offset)
        if np.isfinite(offset).any():
            arrays[f"{key}_offset"] = offset
    return arrays


def _places(table: Table, columns: RecordColumns) -> Arrays:
    arrays: Arrays = {}

    def lines(role: str) -> list[Floats]:
        order = -1 if columns.roles[role].latitude_first else 1
        found = (points_in(text)[:, ::order] for text in table.texts(role))
        return [line if len(line) else np.full((1, 2), np.nan) for line in found]

    routes = lines("route") if "route" in table else []
    for prefix, at in (("", 0), ("from_", 0), ("to_", -1)):
        if f"{prefix}x" in table and f"{prefix}y" in table:
            arrays |= {prefix + axis: table.numbers_or_nan(prefix + axis) for axis in "xy"}
        elif own := lines(f"{prefix}point") if f"{prefix}point" in table else prefix and routes:
            arrays[f"{prefix}x"], arrays[f"{prefix}y"] = np.transpose([line[at] for line in own])
    # A line of two points is only the way as the crow flies.
    if any(len(line) > 2 for line in routes):
        steps = (km_between(r[:-1], r[1:], bool(np.abs(r).max() <= 180)) for r in routes)
        arrays["km"] = np.array([each.sum() if len(each) else np.nan for each in steps])
    return arrays


def _says(table: Table, role: str, words: str) -> NDArray[np.bool_]:
    """Where a cell has one of the words, or is true under a header that has."""
    is_flag = bool(re.search(words, table.name(role).lower())) or role == "cancelled"

    def says(text: str) -> bool:
        word = str(as_id(text)).lower()
        return bool(re.search(f"(?<!not.)(?<!non.)(?<!un)({words})", word)) or (
            is_flag and TRUTHS.get(word, False)
        )

    return _each(table.texts(role), says) > 0


def _each(texts: list[str], convert: Callable[[str], Any]) -> Floats:
    known = {text: convert(text) for text in set(texts)}
    return np.array([known[text] for text in texts], dtype=float)
