"""The columns that trip records need, and how a table of them is told from other tables."""

import re
from itertools import islice

from flagfall.formats.records.recognition import KEY, recognized
from flagfall.formats.records.samples import Sample, kind_of
from flagfall.formats.tables.headers import Columns, Header, with_units
from flagfall.formats.tables.sheets import Sheet
from flagfall.market.errors import InputError, suggest
from flagfall.market.support import units
from flagfall.market.support.cells import plain
from flagfall.market.support.notes import gathering, listed

SAMPLE = 300  # Rows.
ROLES = (
    *("pickup", "dropoff", "date", "dropoff_date", "duration", "request", "arrival"),
    *("from", "to", "from_x", "from_y", "to_x", "to_y", "from_point", "to_point"),
    *("distance", "fare", "rate", "vehicle", "id", "status"),
    *("time", "x", "y", "occupied"),  # Of a GPS trace.
)
_ROADS = r"cap(acity)?|lanes?|highway|oneway|directed|freespeed|maxspeed|speedlimit|linkid"
_COUNTS = r"n?trips|tripcount|volume|demand|flow|count"


def holds_records(sheet: Sheet) -> bool:
    """Whether its rows are single trips or GPS fixes, though they may lack a column."""
    with gathering():
        header, samples = _sampled(sheet)
        found = recognized(samples, {})
    if "occupied" in found and "time" in found:
        return True
    if "pickup" not in found:  # A log of dated fares is no network, though it has no times of day.
        return {"date", "fare"} <= set(found) and not any(map(_is_for_others, header.names))
    if found["pickup"].rank == 0:
        return True
    if any(map(_is_for_others, header.names)):
        return False
    return "dropoff" in found or bool({"to", "to_x", "to_point"} & set(found))


def _is_for_others(name: str) -> bool:
    """Links and counts of trips can carry a date too."""
    return bool(re.fullmatch(f"{_ROADS}|{_COUNTS}", units.split_unit(name)[0]))


def find_columns(sheet: Sheet, columns: Columns | None) -> Header:
    """`columns` are the user's own. An empty name there means that no column has the role."""
    header, samples = _sampled(sheet)
    given: dict[str, Sample | None] = {}
    for role, column in (columns or {}).items():
        if role not in ROLES:
            raise InputError(f"{KEY}.{role}: unknown key; {suggest(role, ROLES)}")
        own = [s for s in samples if column == s.place + 1 or plain(str(column)) == s.plain]
        if column != "" and not own:
            raise InputError(
                f'{sheet.place}: no column "{column}" for {KEY}.{role}; '
                + suggest(str(column), header.names)
            )
        given[role] = own[0] if column != "" else None
    found = recognized(samples, given)
    header = header._replace(places={role: each.place for role, each in found.items()})
    for role, each in found.items():
        if role not in given and [s.plain for s in samples].count(each.plain) > 1:
            raise InputError(f'{sheet.place}: two columns are called "{each.name}"; rename one')
    if lacking := _lacking(found):
        what, roles = lacking
        example = ", ".join(f'{role}="NAME"' for role in roles.split())
        raise InputError(
            f"{sheet.place}: these trip records have no column for {what} among "
            f"{listed(header.names, 25)}; name it with --set '{KEY}={{{example}}}'"
        )
    return header


def _lacking(found: dict[str, Sample]) -> tuple[str, str] | None:
    if "occupied" in found:
        needs = {"the time of a fix": ["time"], "the place of a fix": ["x y"]}
    else:
        needs = {
            "the time of the pickup": ["pickup"],
            "where trips start and end": [
                "from to",
                "from_x from_y to_x to_y",
                "from_point to_point",
            ],
            "the time of the drop-off, or the duration": ["dropoff", "duration"],
        }
    moment = found.get("pickup") or found.get("time")
    if moment and moment.kind == "clock":
        needs["the date"] = ["date"]
    unmet = (
        (what, ways[0])
        for what, ways in needs.items()
        if not any(set(way.split()) <= set(found) for way in ways)
    )
    return next(unmet, None)


def _sampled(sheet: Sheet) -> tuple[Header, list[Sample]]:
    line, names = sheet.body[0]
    header = Header(names, {}, line + 1)
    if any(kind_of(cell.strip()) not in ("text", "number") for cell in names) or all(
        kind_of(cell.strip()) == "number" for cell in names if cell.strip()
    ):
        header = Header([f"column {place}" for place in range(1, len(names) + 1)], {}, line)
    header = with_units(sheet, header)
    rows = [row for line, row in islice(sheet.rows(), SAMPLE) if line >= header.first_line]
    return header, [
        Sample(place, name, [row[place] for row in rows if place < len(row)])
        for place, name in enumerate(header.names)
    ]
