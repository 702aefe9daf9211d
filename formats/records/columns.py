"""The columns that trip records need, and how a table of them is told from other tables."""

import re
from collections.abc import Collection
from itertools import islice
from typing import NamedTuple

import numpy as np

from flagfall.formats.records.recognition import KEY, TRIP_ID, recognized
from flagfall.formats.records.samples import Sample, kind_of
from flagfall.formats.tables.blocks import Block
from flagfall.formats.tables.dates import is_midnight
from flagfall.formats.tables.headers import Header, with_units
from flagfall.formats.tables.sheets import Sheet
from flagfall.market.errors import InputError, suggest
from flagfall.market.scenario.file_keys import RecordsSection
from flagfall.market.support import units
from flagfall.market.support.cells import plain
from flagfall.market.support.notes import gathering, listed

SAMPLE = 300  # Rows.
MOMENTS = ("pickup", "dropoff", "request", "arrival")
ROLES = (
    *(*MOMENTS, "date", "dropoff_date", "duration"),
    *("from", "to", "from_x", "from_y", "to_x", "to_y", "from_point", "to_point", "route"),
    *(
        "distance",
        "fare",
        "tips",
        "extras",
        "rate",
        "vehicle",
        "id",
        "status",
        "cancelled",
        "booked",
    ),
    *("time", "x", "y", "point", "occupied"),  # Of a GPS trace.
)
_ROADS = r"cap(acity)?|lanes?|highway|oneway|directed|freespeed|maxspeed|speedlimit|linkid"
_COUNTS = r"n?trips|tripcount|volume|demand|flow|count"


class RecordColumns(NamedTuple):
    place: str
    header: Header
    roles: dict[str, Sample]

    @property
    def is_trace(self) -> bool:
        return "time" in self.roles or "occupied" in self.roles

    @property
    def moments(self) -> dict[str, str]:
        """How each column of moments reads, the pickup's first."""
        roles = ("time", *MOMENTS)
        return {role: self.roles[role].moment for role in roles if role in self.roles}


def holds_records(sheet: Sheet) -> bool:
    """Whether its rows are single trips or GPS fixes, though they may lack a column."""
    with gathering():
        header, samples = _sampled(sheet)
        found = recognized(samples, {})
    if "time" in found:  # A table of nodes or of vehicles may have times too, but each only once.
        taxis = found["vehicle"].cells if "vehicle" in found else []
        return "occupied" in found or len(set(taxis)) < len(taxis) or found["time"].place == 0
    is_for_others = any(map(_is_for_others, header.names))
    if not (first := found.get("pickup") or found.get("request")):
        # A log of dated fares is no network, though it has no times of day.
        return {"date", "fare"} <= set(found) and not is_for_others
    if first.rank == 0 and first.moment != "number":
        return True
    # A link's time and a road's line are no ride's, unless more shows that they are.
    has_ids = names_trips(sheet) or ("vehicle" in found and found["vehicle"].says("id$"))
    is_of_rides = has_ids or first.side is not None or "request" in found
    if first.moment == "number":
        in_order = (np.diff(first.values) >= 0).all() or re.search("(?i)request", sheet.path.name)
        are_periods = len(set(first.cells)) < min(len(first.cells) / 2, 25)
        is_list = in_order and len(first.cells) > 20 and "distance" not in found
        is_for_others |= are_periods or not (is_of_rides or is_list)
    ends = {"dropoff", "to", "to_x", "to_point", *(["route"] if is_of_rides else [])}
    return not is_for_others and bool(ends & set(found))


def names_trips(sheet: Sheet) -> bool:
    """Whether it has a column of trips' ids, by which it may join other records."""
    return any(re.fullmatch(TRIP_ID, plain(name)) for name in sheet.body[0][1])


def _is_for_others(name: str) -> bool:
    """Links and counts of trips can carry a date too."""
    return bool(re.fullmatch(f"{_ROADS}|{_COUNTS}", units.split_unit(name)[0]))


def find_columns(
    sheet: Sheet, section: RecordsSection, elsewhere: Collection[str]
) -> RecordColumns:
    """The user's own columns hold, but for those that are `elsewhere`, in another of the files.

    An empty name among them means that no column has the role.
    """
    header, samples = _sampled(sheet)
    given: dict[str, Sample | None] = {}
    for role, column in (section.columns or {}).items():
        if role not in ROLES:
            raise InputError(f"{KEY}.{role}: unknown key; {suggest(role, ROLES)}")
        own = [s for s in samples if column == s.place + 1 or plain(str(column)) == s.plain]
        if own or column == "":
            given[role] = own[0] if column != "" else None
        elif plain(str(column)) not in elsewhere:
            raise InputError(
                f'{sheet.place}: no column "{column}" for {KEY}.{role}; '
                + suggest(str(column), header.names)
            )
    found = recognized(samples, given, section.axes)
    header = header._replace(places={role: each.place for role, each in found.items()})
    for role, each in found.items():
        if role not in given and [s.plain for s in samples].count(each.plain) > 1:
            raise InputError(f'{sheet.place}: two columns are called "{each.name}"; rename one')
    return RecordColumns(sheet.place, header, found)


def lacking(columns: RecordColumns) -> str | None:
    """What is missing for its rows to be rides or fixes, and how to supply it."""
    if columns.is_trace:
        needs = {
            "the time of a fix": ["time"],
            "the place of a fix": ["x y", "point"],
            "whether the taxi is occupied, which alone shows its rides,": ["occupied"],
        }
    else:
        ends = ["from to", "from_x from_y to_x to_y", "from_point to_point", "route"]
        # From a request to the drop-off is more than the ride.
        first = ["pickup"] if "dropoff" in columns.roles else ["pickup", "request"]
        needs = {"the time of the pickup": first, "where trips start and end": ends}
    for what, ways in needs.items():
        if not any(set(way.split()) <= set(columns.roles) for way in ways):
            example = ", ".join(f'{role}="NAME"' for role in ways[0].split())
            return (
                f"these {'GPS fixes' if columns.is_trace else 'trip records'} have no column for "
                f"{what} among {listed(columns.header.names, 25)}; name it with "
                f"--set '{KEY}={{{example}}}'"
            )
    return None


def _sampled(sheet: Sheet) -> tuple[Header, list[Sample]]:
    line, names = sheet.body[0]
    header = Header(names, {}, line + 1)
    if any(kind_of(cell.strip()) not in ("text", "number") for cell in names) or all(
        kind_of(cell.strip()) == "number" for cell in names if cell.strip()
    ):
        header = Header([f"column {place}" for place in range(1, len(names) + 1)], {}, line)
    header = with_units(sheet, header)
    rows = [row for line, row in islice(sheet.rows(), SAMPLE) if line >= header.first_line]
    samples = [
        Sample(place, name, [row[place] for row in rows if place < len(row)])
        for place, name in enumerate(header.names)
    ]
    return header, samples if len(rows) < SAMPLE - 2 else _read_on(sheet, header, samples)


def _read_on(sheet: Sheet, header: Header, samples: list[Sample]) -> list[Sample]:
    """A column of times or places that starts blank or constant is read until it says more."""

    def is_mute(cells: list[str]) -> bool:
        return len(set(cells)) < 2 or all(map(is_midnight, set(cells)))

    telling = [s for s in samples if s.side or s.is_timely or s.is_unnamed]
    mute = {
        s.place
        for s in telling
        if is_mute(s.cells) and not (s.kind == "date" and ":" not in s.cells[0])
    }
    for part in sheet.parts() if mute else ():
        for place in list(mute):
            if isinstance(part, Block) and place < part.width:
                cells = part.column(place)
            else:
                cells = [row[place] for _, row in part if place < len(row)]
            known = samples[place]
            new = [cell for cell in dict.fromkeys(cells) if cell != header.names[place]]
            longer = Sample(place, known.name, known.cells + new[:SAMPLE])
            if not is_mute(longer.cells):
                samples[place] = longer
                mute.remove(place)
        if not mute:
            break
    return samples
