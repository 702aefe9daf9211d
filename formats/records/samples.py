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
_PAIR = re.compile(r"(-?\d+\.?\d*)[^\d.-]+(-?\d+\.?\d*)")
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
        both = f"{joined}_{self.plain}"  # PUlocationID has no telling where its words part.
        found = [rank for rank, (_, words) in enumerate(_SIDES) if re.search(words, both)]
        self.rank = min(found, default=len(_SIDES))
        self.side = _SIDES[self.rank][0] if found else None
        self.latitude_first = False  # In a cell that holds points.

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
        """stamp, date, clock, span, point, route, number, text or empty: whichever most are."""
        some = self.cells[:: len(self.cells) // 40 + 1]
        kind = Counter(map(kind_of, some)).most_common(1)[0][0] if some else "empty"
        if kind == "stamp" and len(self.cells) > 1 and all(map(dates.is_midnight, self.cells)):
            return "date"  # As spreadsheets store one.
        if kind == "text" and self.says("time|dur|elapsed|trav|sec|min|hour|^t"):
            return "span" if np.isfinite([*map(dates.seconds_in, some)]).mean() > 0.5 else kind
        if kind != "number" or not len(self.values):
            return kind
        if self.says("(id|no|num|number|code|phone|zone|tract)$|coord|east|north|[xy]$"):
            return kind
        if self.says("date") and all(map(dates.is_compact_day, some)):
            return "date"
        return "stamp" if self._counts_from_an_epoch(self.is_timely) else kind

    @property
    def is_unnamed(self) -> bool:
        return self.name.startswith("column ")

    @property
    def is_timely(self) -> bool:
        return self.says("time|date|stamp|epoch|unix|utc|^ts$|^t$")

    @property
    def moment(self) -> str:
        """How it reads as a moment: as a stamp, a clock time, or a number from some origin."""
        if self.kind == "number" and not self._counts_from_an_epoch(True):
            return "number"
        return "clock" if self.kind in ("clock", "span") else "stamp"

    def _counts_from_an_epoch(self, timely: bool) -> bool:
        """As Unix times and Excel's days do."""
        if not len(values := self.values):
            return False
        # Trips of one file lie within some years of one another, and ids seldom do.
        middle, spread = np.median(values), np.ptp(values)
        if dates.is_moment(middle):
            return bool(timely or spread < 0.1 * middle)
        precise = (values.round(3) != values).any()
        return bool(30_000 < middle < 60_000 and (timely or self.side) and precise and spread < 400)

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
    words = [re.sub("^trip|^ride", "", plain(header)), *(w for w in words_of(header) if len(w) > 1)]
    named = filter(None, (units.named_unit(word, known) for word in words))
    return units.unit_of(header, known) or next(named, None)


def points_in(cell: str) -> Floats:
    """The first two numbers of each point in a cell: WKT, a list, or GeoJSON."""
    if "coordinates" in cell:
        parts = re.findall(r"\[[^\[\]]*\]", cell)
    elif re.search("(?i)linestring", cell):
        parts = cell.partition("(")[2].split(",")
    elif re.search("(?i)lat", cell):
        named = r"(?i)\b(?:lat|lon|lng)[a-z]*\W+?(-?[\d.]+)"
        parts = [" ".join(re.findall(named, part)) for part in cell.split("}")]
    else:
        parts = [cell] if POINT.fullmatch(cell) else re.split(r"[\])};|]", cell)
    pairs = [found.groups() for part in parts if (found := _PAIR.search(part))]
    return np.array(pairs, dtype=float).reshape(-1, 2)


def kind_of(cell: str) -> str:
    if not math.isnan(number(tidy(cell).replace(",", "."))):
        return "number"
    if cell.count(".") >= 4 and len(points_in(cell[:2000])) > 1:
        return "route"
    is_point = POINT.fullmatch(cell) or '"Point"' in cell
    return "point" if is_point else dates.kind_of(cell) or "text"
