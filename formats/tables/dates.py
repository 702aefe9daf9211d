"""Dates with times of day, as seconds on the clock that the file uses."""

import math
import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from flagfall.market.support.arrays import Floats
from flagfall.market.support.cells import number
from flagfall.market.support.units import HOURS, named_unit

DAY = 86_400
ORDERS = ("day-first", "month-first")
_EPOCH = date(1970, 1, 1)
_EXCEL_EPOCH = 25_569  # Excel's number for 1 January 1970.
_UNIX = (1, 1e3, 1e6, 1e9)  # Parts of a second in which Unix times are counted.
_DATE = re.compile(r"(?i)([a-z]+,? )?(\d+[-/. ]+\w+|[a-z]+\.? \d+)[-/., ]+\d+\.?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"[\sT]?(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?\s*"
    r"(z|utc|gmt)?\s*(?:([+-])(\d\d?):?(\d\d)?)?(?: [a-z]{3,4})?",
    re.IGNORECASE,
)
_AMOUNT = r"(\d+(?:\.\d+)?) ?([a-z]+)"
_SPAN = re.compile(
    r"(-)?(?:pt?)?((?:\d+(?:[.,]\d+)? ?[a-z]+[,. ]*)*)(\d{1,4}:\d\d(?::\d\d(?:[.,]\d+)?)?)?",
    re.ASCII,
)


class Calendar:
    """Reads one file's dates. A file has few days and times of day, so each is parsed once."""

    def __init__(self, order: str | None = None) -> None:
        self.order = order
        self._days: dict[str, float] = {}
        self._clocks: dict[str, tuple[float, float]] = {}

    def doubtful(self, cells: Iterable[str]) -> str | None:
        """A date such as 01/02/2021, unless these cells or earlier ones have settled the order."""
        if self.order is not None:
            return None
        doubtful, proofs = None, dict.fromkeys(ORDERS, 0)
        for day in dict.fromkeys(cell[: _cut(cell)] for cell in cells):
            one, other = (_day(day, order) for order in ORDERS)
            if math.isnan(one) != math.isnan(other):
                proofs[ORDERS[math.isnan(one)]] += 1
            elif not math.isnan(one) and one != other:
                doubtful = doubtful or day
        if len(set(proofs.values())) == 1:
            return doubtful
        self.order = max(proofs, key=lambda order: proofs[order])
        return None

    def read(self, cells: list[str]) -> tuple[Floats, Floats]:
        """Seconds since 1970 on each cell's own clock, and that clock's lead on UTC; else NaN."""
        # The commonest spelling is parsed in bulk, which is several times quicker.
        form = "%Y-%m-%d %H:%M:%S" + (".%f" if "." in "".join(cells[:1]) else "")
        times = pd.to_datetime(np.array(cells, object), format=form, errors="coerce", cache=False)
        values = times.to_numpy().astype("datetime64[s]").astype(float)
        offsets, others = np.full(len(cells), np.nan), np.flatnonzero(times.isna())
        if len(others):
            values[others], offsets[others] = np.transpose([self._one(cells[at]) for at in others])
        if len(self._clocks) > 4 * DAY:  # Fractions of a second make every cell new.
            self._clocks.clear()
        return values, offsets

    def _one(self, cell: str) -> tuple[float, float]:
        cut = _cut(cell)
        day, clock = cell[:cut], cell[cut:]
        if not clock:
            return _serial(day, self.order or ORDERS[0])
        if day not in self._days:
            self._days[day] = _day(day, self.order or ORDERS[0])
        if clock not in self._clocks:
            self._clocks[clock] = _clock(clock)
        seconds, offset = self._clocks[clock]
        return self._days[day] + seconds, offset


def kind_of(cell: str) -> str | None:
    """ "clock", "date" or, with both, "stamp". None for other text."""
    if not math.isnan(_clock(cell)[0]):
        return "clock"
    day, clock = cell[: _cut(cell)], cell[_cut(cell) :]
    if len(day) > 30 or all(math.isnan(_day(day, order)) for order in ORDERS):
        return None
    if clock:
        return None if math.isnan(_clock(clock)[0]) else "stamp"
    return "date" if _DATE.fullmatch(day) else None


def is_midnight(cell: str) -> bool:
    return _clock(cell[_cut(cell) :])[0] == 0


def is_compact_day(cell: str) -> bool:
    """As in 20210131, or Excel's 44227."""
    return bool(re.fullmatch(r"(19|20)\d{6}|[345]\d{4}", cell)) and not math.isnan(
        _day(cell, ORDERS[0])
    )


def is_moment(value: float) -> bool:
    """Whether a number could be a Unix time of this century, or a stamp such as 20210131070000."""
    return any(9.4e8 < value / scale < 2.6e9 for scale in _UNIX) or 1.99e13 < value < 2.1e13


def time_of_day(text: str) -> tuple[float, float]:
    """The seconds since midnight of a clock time or a duration, and any offset from UTC."""
    seconds, offset = _clock(text)
    return seconds_in(text) if math.isnan(seconds) else seconds, offset


def seconds_in(text: str) -> float:
    """A duration: 0:12:30, 0:12 without its seconds, 1h 5m, 0 days 00:12:30 or PT12M30S."""
    found = _SPAN.fullmatch(text.lower()[:60])
    if not found or not (found[2] or found[3]):
        return math.nan
    clock = found[3].replace(",", ".").split(":") if found[3] else []
    seconds = sum(float(part) * 60.0 ** (2 - place) for place, part in enumerate(clock))
    for amount, word in re.findall(_AMOUNT, found[2].replace(",", ".").replace("dt", "d")):
        unit = named_unit(word, HOURS)
        size = DAY if word in ("d", "day", "days") else 3600 * HOURS.get(unit or "", math.nan)
        seconds += float(amount) * size
    return -seconds if found[1] else seconds


def as_text(seconds: float) -> str:
    return f"{datetime(1970, 1, 1) + timedelta(seconds=float(seconds)):%Y-%m-%d %H:%M}"


def _cut(cell: str) -> int:
    colon = cell.find(":")
    return colon - 2 if colon > 2 else len(cell)


def _serial(text: str, order: str) -> tuple[float, float]:
    """Excel's count of days, Unix time, or digits run together. A date alone is its midnight."""
    value = number(text.replace(",", "."))
    if 20_000 < value < 80_000:
        return round((value - _EXCEL_EPOCH) * DAY), math.nan
    if found := re.fullmatch(r"((?:19|20)\d{6})[T ]?(\d\d)(\d\d)(\d\d)(Z?)", text):
        seconds, offset = _clock(":".join(found.groups()[1:4]) + found[5])
        return _day(found[1], order) + seconds, offset
    for scale in _UNIX:
        if 1e8 < value / scale < 4e9:
            return value // scale, 0.0
    return _day(text, order), math.nan


def _day(text: str, order: str) -> float:
    text = text[:60].lower()
    parts = re.findall(r"[0-9]+", text)
    named = [month for month, name in enumerate(_MONTHS, start=1) if name in text]
    if re.fullmatch(r"[345][0-9]{4} ?", text):
        return (int(text) - _EXCEL_EPOCH) * DAY
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    elif len(named) == 1 and len(parts) == 2:
        parts, order = [parts[0], str(named[0]), parts[1]], "day-first"
    if len(parts) != 3:
        return math.nan
    day, month, year = map(int, parts)
    if len(parts[0]) == 4:
        year, day = day, year
    elif order == "month-first" and "." not in text:  # Only day-first countries write points.
        day, month = month, day
    try:
        return (date(year + 2000 * (year < 100), month, day) - _EPOCH).days * DAY
    except (ValueError, OverflowError):
        return math.nan


def _clock(text: str) -> tuple[float, float]:
    """The seconds since midnight, and the offset from UTC if there is one."""
    found = _CLOCK.fullmatch(text)
    if not found:
        return math.nan, math.nan
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if found[4]:
        hour = hour % 12 + 12 * (found[4].lower() == "p")
    offset = 0.0 if found[5] else math.nan
    if found[6]:
        offset = int(f"{found[6]}1") * (3600 * int(found[7]) + 60 * int(found[8] or 0))
    valid = hour < 48 and max(minute, second) < 60  # A service day runs on past 24:00.
    return hour * 3600 + minute * 60 + second if valid else math.nan, offset
