"""Guesses a column's content from its header and first cells."""

import math
import re
from collections import Counter
from functools import cached_property

import numpy as np

from flagfall.formats.tables import dates
from flagfall.market.support import units
from flagfall.market.support.arrays import Floats
from flagfall.market.support.cells import BLANKS, number, plain, tidy, words_of

POINT = re.compile(r"(?i)(point\s*)?[(\[]?\s*(-?\d+\.\d+)[,;\s]+(-?\d+\.\d+)\s*[)\]]?")
# Each end of a trip by the words for it: the taxi trade's own, then those of any journey.
_SIDES = (
    ("from", r"pick_?(ed_?)?up|(^|_)pu(_|$|loc|lat|lon|time|date|zone)"),
    ("to", r"drop|set_?down|(^|_)do(_|$|loc|lat|lon|time|date|zone)"),
    ("from", r"(^|_)(trip)?(start|orig|from|depart|beg[ia]n|board|source|(o|on|dep)(_|$))"),
    (
        "to",
        r"(^|_)(trip)?(end|dest|arriv|finish|alight|complet|to(zone|lat|lon)|(to|d|off|arr|stop)(_|$))",
    ),
)
_AXES = {"x": r"x|easting|\w*(lon|lng|long|longitude)", "y": r"y|northing|\w*(lat|latitude)"}


class Sample:
    """One column, by its header and some of its cells."""

    def __init__(self, place: int, name: str, cells: list[str]) -> None:
        self.place, self.name, self.plain, self.words = place, name, plain(name), words_of(name)
        self.cells = [cell.strip() for cell in cells if cell.strip().lower() not in BLANKS]
        joined = "_".join(self.words)
        found = [rank for rank, (_, words) in enumerate(_SIDES) if re.search(words, joined)]
        self.rank = min(found, default=len(_SIDES))
        self.side = _SIDES[self.rank][0] if found else None

    def says(self, pattern: str) -> bool:
        return re.search(pattern, self.plain) is not None

    def unit_among(self, known: dict[str, float]) -> str | None:
        return unit_in(self.name, known)

    @cached_property
    def axis(self) -> str | None:
        named = (a for a, words in _AXES.items() if any(re.fullmatch(words, w) for w in self.words))
        return next(named, None) if self.kind in ("number", "empty") else None

    @cached_property
    def values(self) -> Floats:
        values = np.array([number(tidy(cell).replace(",", ".")) for cell in self.cells])
        finite: Floats = values[np.abs(values) < 1e19]
        return finite

    @cached_property
    def kind(self) -> str:
        """stamp, date, clock, point, number, text or empty: whichever most cells are."""
        kinds = Counter(map(kind_of, self.cells[:40]))
        kind = kinds.most_common(1)[0][0] if kinds else "empty"
        if kind == "stamp" and len(self.cells) > 1 and all(map(dates.is_midnight, self.cells)):
            return "date"  # As spreadsheets store one.
        if kind != "number" or not len(self.values):
            return kind
        timely, middle = (
            self.says("time|date|stamp|epoch|unix|utc|^ts$|^t$"),
            np.median(self.values),
        )
        if self.says("(id|no|num|number|code|phone|zone|tract)$") or self.says(
            "coord|east|north|[xy]$"
        ):
            return kind
        if timely and self.says("date") and dates.is_compact_day(self.cells[0]):
            return "date"
        # Trips of one file lie within some years of one another, and ids seldom do.
        unix = dates.is_moment(middle) and (timely or np.ptp(self.values) < 0.1 * middle)
        serial = 30_000 < middle < 60_000 and (timely or self.side) and (self.values % 1).any()
        return "stamp" if unix or (serial and np.ptp(self.values) < 400) else kind

    @property
    def could_be_degrees(self) -> bool:
        """Precise, and all but the same: the coordinates of one town."""
        values = self.values[self.values != 0]
        if self.kind != "number" or not len(values):
            return False
        precise = np.mean(np.abs(values * 100 - np.round(values * 100)) > 1e-6) > 0.5
        middle = np.median(values)
        close = np.median(np.abs(values - middle)) < 0.3
        return bool(precise and close and abs(middle) <= 180 and np.ptp(values) > 0)


def unit_in(header: str, known: dict[str, float]) -> str | None:
    """The unit that any word of a header names. A lone letter counts only at the end."""
    words = [word.replace("kms", "km") for word in words_of(header)]
    named = (units.named_unit(word) for word in words if len(word) > 1)
    joined = units.named_unit(re.sub("^trip|^ride", "", plain(header)))
    return next((u for u in (units.split_unit(header)[1], joined, *named) if u in known), None)


def kind_of(cell: str) -> str:
    if not math.isnan(number(tidy(cell).replace(",", "."))):
        return "number"
    return "point" if POINT.fullmatch(cell) else dates.kind_of(cell) or "text"
