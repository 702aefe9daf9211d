"""Reads trip records in any layout, and GPS traces, as one table of trips."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flagfall.formats.records import measures
from flagfall.formats.records.clocks import ClockChange, set_clock
from flagfall.formats.records.columns import (
    RecordColumns,
    find_columns,
    holds_records,
    lacking,
    names_trips,
)
from flagfall.formats.records.joining import RecordTable, joined
from flagfall.formats.records.moments import set_moments
from flagfall.formats.records.recognition import KEY
from flagfall.formats.records.rows import (
    BLANKS,
    Arrays,
    Numbering,
    calendar_of,
    numbers_of,
    whole_rows,
)
from flagfall.formats.records.traces import rides_in
from flagfall.formats.tables.dates import Calendar
from flagfall.formats.tables.reading import parts_of
from flagfall.formats.tables.sheets import Sheet, read_sheets, visible
from flagfall.market.errors import InputError, at
from flagfall.market.scenario.file_keys import RecordsSection
from flagfall.market.support.archives import keeping_archives_open
from flagfall.market.support.cells import Id, plain
from flagfall.market.support.limits import MOST_RECORDS, require_within
from flagfall.market.support.notes import counted, listed, note

# Words in the header of an unread column by which a row may not be one ride.
_TELLING = r"n?trips|tripcount|rides|weight|cancel\w*|shared|pooled|srflag|timezone|tz"


class Records(NamedTuple):
    """Each of `rows` is a trip, with NaN or -1 for what is not known.

    Every table has `file` (a place in `files`), `line`, `whole` (false with too few or too many
    cells), `pickup` (seconds since 1970 on the local clock), `hours`, `timed` (true if those are
    from a duration) and `km` (infinite if unreadable). The files may add `start` and `end` (places
    in `zones`), `from_x`, `from_y`, `to_x`, `to_y`, `fare`, `on_top` (tips and extras), `rate`,
    `vehicle` (places in `rates` and `vehicles`), `request` and `arrival` (like `pickup`), `id`,
    `cancelled` and `booked`. A ride may be `begun` or `unfinished` where its trace starts or ends.
    """

    rows: pd.DataFrame
    files: list[Path]
    zones: list[Id]
    vehicles: list[Id]
    rates: list[Id]
    in_degrees: bool  # If not, the coordinates are metres on a local grid.
    from_new_york: bool
    clock_changes: list[ClockChange]
    guessed: dict[str, Any]  # By their keys in the scenario's [records].
    has_times: bool  # If not, they are requests, and `hours` are all NaN.
    may_be_nodes: bool  # The headers of `start` and `end` do not call them zones.


class _Source(NamedTuple):
    file: int
    sheet: Sheet
    columns: RecordColumns
    calendar: Calendar


@keeping_archives_open()
def read_records(
    paths: Sequence[Path], section: RecordsSection, decimal: str | None, map_crs: str | None = None
) -> Records:
    """`map_crs` is the coordinate system of the roads or zones, which the records may share."""
    reader, layouts = _Reader(decimal), dict[str, list[_Source]]()
    for source in _sources(paths, section):
        header, kinds = source.columns.header, source.columns.moments
        layouts.setdefault(str([header.names, header.places, kinds]), []).append(source)
    if len(layouts) == 1:  # Nothing can join it, so a long file need not be read to be refused.
        _require_whole(source.columns)
    tables = joined([reader.read(alike) for alike in layouts.values()])
    parts, changes, guessed, degrees = [], set[ClockChange](), dict[str, Any](), dict[bool, str]()
    # Files of one layout share their units, so those are worked out from all of them together.
    for rows, columns in tables:
        _require_whole(columns)
        _name_first_moment(rows, columns)
        in_degrees = measures.set_places(rows, section.crs, map_crs)
        degrees[in_degrees] = columns.place
        guessed["time_unit"] = set_moments(rows, columns, section.time_unit, in_degrees)
        if columns.is_trace:
            names = columns.roles["occupied"].name, reader.codes.names, reader.vehicles.names
            with at(columns.place):
                rows, guessed["occupied"] = rides_in(rows, *names, section, in_degrees)
        changes.update(set_clock(rows, section.time_zone))
        guessed["duration_unit"] = measures.set_hours(rows, columns, section.duration_unit)
        guessed["distance_unit"] = measures.set_km(rows, columns, section.distance_unit, in_degrees)
        rows |= {key: rows["pickup"] + rows[key] for key in ("request", "arrival") if key in rows}
        parts.append(rows)
    if len(degrees) > 1:
        raise InputError(
            f"{degrees[False]}: its coordinates are not in degrees, as those of {degrees[True]} "
            "are; convert them, or give one kind"
        )
    roles = [table.columns.roles for table in tables]
    return Records(
        pd.DataFrame(_stacked(parts), copy=False),
        list(paths),
        reader.zones.names,
        reader.vehicles.names,
        reader.rates.names,
        in_degrees,
        all(measures.is_from_new_york(table.columns.header) for table in tables),
        sorted(changes),
        {key: unit for key, unit in guessed.items() if unit and len(tables) == 1},
        any({"dropoff", "duration", "occupied"} & set(own) for own in roles),
        not any(own["from"].says("zone|taz|location|area|tract") for own in roles if "from" in own),
    )


def _sources(paths: Sequence[Path], section: RecordsSection) -> list[_Source]:
    """The sheets of records. An order of day and month that one settles holds for the rest."""
    sheets = []
    for file, path in enumerate(paths):
        own = read_sheets(path)
        fitting = [
            sheet for sheet in own if len(own) == 1 or holds_records(sheet) or names_trips(sheet)
        ]
        sheets += [(file, sheet) for sheet in visible(fitting) or own[:1]]
    headers = {plain(name) for _, sheet in sheets for name in sheet.body[0][1]}
    sources, doubts = [], []
    for file, sheet in sheets:
        columns = find_columns(sheet, section, headers)
        parts = parts_of(sheet, columns.header, None)
        calendar, doubt = calendar_of(parts, columns, section.dates)
        sources.append(_Source(file, sheet, columns, calendar))
        doubts += [(calendar, doubt)] if doubt else []
    orders = {source.calendar.order for source in sources} - {None}
    for calendar, doubt in doubts:
        if len(orders) != 1:
            raise doubt
        (calendar.order,) = orders
        note("assumed", f"All the dates are {calendar.order}, as some of the files show.")
    return sources


def _require_whole(columns: RecordColumns) -> None:
    if cause := lacking(columns):
        raise InputError(f"{columns.place}: {cause}")


def _name_first_moment(rows: Arrays, columns: RecordColumns) -> None:
    """A fix's time, or that of a request with no other, takes the place of the pickup's."""
    roles = columns.roles
    if "time" in roles:
        roles["pickup"] = roles.pop("time")
    elif "pickup" not in roles:
        roles["pickup"] = roles.pop("request")
        rows |= {
            key.replace("request", "pickup"): rows.pop(key)
            for key in list(rows)
            if "request" in key
        }
        note("assumed", f"With no time of pickup, each trip counts at its {roles['pickup'].name}.")


class _Reader:
    def __init__(self, decimal: str | None) -> None:
        self._decimal, self._count = decimal, 0
        self.zones, self.vehicles, self.rates = Numbering(fold=True), Numbering(), Numbering()
        self.codes = Numbering()

    def read(self, sources: list[_Source]) -> RecordTable:
        """The rows of sheets that have the same columns, each with its file's place."""
        parts, before = list[Arrays](), self._count
        numbered = {"from": ("start", self.zones), "to": ("end", self.zones)}
        numbered |= {"vehicle": ("vehicle", self.vehicles), "rate": ("rate", self.rates)}
        numbered |= {"occupied": ("occupied", self.codes)}
        for file, sheet, columns, calendar in sources:
            for table in parts_of(sheet, columns.header, self._decimal):
                if not parts:
                    table.note_unused(_TELLING, KEY)
                self._count += len(table)
                require_within(self._count, MOST_RECORDS, "trip records", "give fewer months")
                part = numbers_of(table, columns, calendar)
                part |= {
                    key: number(table.texts(role))
                    for role, (key, number) in numbered.items()
                    if role in table
                }
                if columns.is_trace and "vehicle" not in table:  # Then each taxi has a file.
                    part["vehicle"] = self.vehicles(
                        [f"{sheet.path.stem} {sheet.name}"] * len(table)
                    )
                part["file"] = np.full(len(table), file, dtype=np.int32)
                part["line"] = np.array(table.lines, dtype=np.int32)
                parts.append(part | {"whole": whole_rows(table, ragged=bool(sheet.name))})
        columns = sources[0].columns
        if not parts:
            raise InputError(f"{columns.place}: has a header but no rows")
        names = listed(list(dict.fromkeys(source.sheet.path.name for source in sources)), 3)
        rows = counted(self._count - before, "row" if columns.is_trace else "trip record")
        roles = ", ".join(f"{role} = {each.name[:40]}" for role, each in columns.roles.items())
        note("read", f"{names}: {rows}, with {roles}.")
        return RecordTable(_stacked(parts), columns)


def _stacked(parts: list[Arrays]) -> Arrays:
    """Empties the parts column by column, so that the records are never in memory twice."""
    if len(parts) == 1:
        return parts[0]
    sizes, stacked = [len(part["line"]) for part in parts], {}
    for key in dict.fromkeys([key for part in parts for key in part]):
        pieces = (
            part.pop(key) if key in part else np.full(size, BLANKS.get(key, np.nan))
            for part, size in zip(parts, sizes, strict=True)
        )
        stacked[key] = np.concatenate(list(pieces))
    return stacked
