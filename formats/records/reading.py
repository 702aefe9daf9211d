"""Reads trip records in any layout, and GPS traces, as one table of trips."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from flagfall.formats.records import measures
from flagfall.formats.records.clocks import ClockChange, set_clock
from flagfall.formats.records.columns import find_columns, holds_records
from flagfall.formats.records.recognition import KEY
from flagfall.formats.records.rows import (
    Arrays,
    Numbering,
    calendar_of,
    fixes_of,
    trips_of,
    whole_rows,
)
from flagfall.formats.records.traces import rides_in
from flagfall.formats.tables.headers import Header
from flagfall.formats.tables.reading import parts_of
from flagfall.formats.tables.sheets import Sheet, read_sheets, visible
from flagfall.market.errors import InputError
from flagfall.market.scenario.file_keys import RecordsSection
from flagfall.market.support.cells import Id
from flagfall.market.support.limits import MOST_RECORDS, require_within
from flagfall.market.support.notes import counted, listed, note

# Words in the header of an unread column by which a row may not be one ride.
_TELLING = r"n?trips|tripcount|rides|weight|cancel\w*|shared|pooled|srflag|timezone|tz"
# What stands where a file lacks the column. The rest are NaN.
_BLANKS = {"start": -1, "end": -1, "vehicle": -1, "rate": -1, "id": 0}
_BLANKS |= dict.fromkeys(("cancelled", "begun", "unfinished"), False)


class Records(NamedTuple):
    """Each of `rows` is a trip, with NaN or -1 for what is not known.

    Every table has `file` (a place in `files`), `line`, `whole` (false with too few or too many
    cells), `pickup` (seconds since 1970 on the local clock), `hours`, `timed` (true if those are
    from a duration) and `km` (infinite if unreadable). The files may add `start` and `end` (places
    in `zones`), `from_x`, `from_y`, `to_x`, `to_y`, `fare`, `rate`, `vehicle` (places in `rates`
    and `vehicles`), `request` and `arrival` (like `pickup`), `id` and `cancelled`. A ride may be
    `begun` or `unfinished` where its trace starts or ends.
    """

    rows: pd.DataFrame
    files: list[Path]
    zones: list[Id]
    vehicles: list[Id]
    rates: list[Id]
    in_degrees: bool  # If not, the coordinates are metres on a local grid.
    from_new_york: bool
    clock_changes: list[ClockChange]
    guessed: dict[str, str]  # Units, by their keys in the scenario's [records].


def read_records(
    paths: Sequence[Path], section: RecordsSection, decimal: str | None, map_crs: str | None = None
) -> Records:
    """`map_crs` is the coordinate system of the roads or zones, which the records may share."""
    reader, layouts = (
        _Reader(section, decimal),
        dict[tuple[str, ...], list[tuple[int, Sheet, Header]]](),
    )
    for file, path in enumerate(paths):
        sheets = read_sheets(path)
        for sheet in visible([sheet for sheet in sheets if holds_records(sheet)]) or sheets[:1]:
            header = find_columns(sheet, section.columns)
            layouts.setdefault((*header.names, str(header.places)), []).append(
                (file, sheet, header)
            )
    parts, changes, guessed, degrees = [], set[ClockChange](), {}, set[bool]()
    # Files of one layout share their units, so those are worked out from all of them together.
    for sheets_alike in layouts.values():
        rows, (_, first, header) = reader.read(sheets_alike), sheets_alike[0]
        degrees.add(in_degrees := measures.set_places(rows, section.crs, map_crs))
        if "occupied" in rows:
            rows = rides_in(rows, in_degrees, first.place)
        changes.update(set_clock(rows, section.time_zone))
        guessed["duration_unit"] = measures.set_hours(rows, header, section.duration_unit)
        guessed["distance_unit"] = measures.set_km(rows, header, section.distance_unit, in_degrees)
        rows |= {key: rows["pickup"] + rows[key] for key in ("request", "arrival") if key in rows}
        parts.append(rows)
    if len(degrees) > 1:
        raise InputError("some records have degrees, and some other coordinates; give one kind")
    return Records(
        pd.DataFrame(_joined(parts), copy=False),
        list(paths),
        reader.zones.names,
        reader.vehicles.names,
        reader.rates.names,
        degrees.pop(),
        all(measures.is_from_new_york(alike[0][2]) for alike in layouts.values()),
        sorted(changes),
        {key: unit for key, unit in guessed.items() if unit and len(layouts) == 1},
    )


class _Reader:
    def __init__(self, section: RecordsSection, decimal: str | None) -> None:
        self._section, self._decimal, self._count = section, decimal, 0
        self.zones, self.vehicles, self.rates = Numbering(fold=True), Numbering(), Numbering()

    def read(self, sheets: list[tuple[int, Sheet, Header]]) -> Arrays:
        """The rows of sheets that have the same columns, each with its file's place."""
        parts, before = list[Arrays](), self._count
        for file, sheet, header in sheets:
            calendar = calendar_of(sheet, header, self._section.dates)
            for table in parts_of(sheet, header, self._decimal):
                if not parts:
                    table.note_unused(_TELLING, KEY)
                self._count += len(table)
                require_within(self._count, MOST_RECORDS, "trip records", "give fewer months")
                is_trace = "occupied" in table
                part = (
                    fixes_of(table, calendar) if is_trace else trips_of(table, calendar, self.zones)
                )
                if "vehicle" in table:
                    part["vehicle"] = self.vehicles(table.texts("vehicle"))
                elif is_trace:  # Then each taxi has a file.
                    part["vehicle"] = self.vehicles(
                        [f"{sheet.path.stem} {sheet.name}"] * len(table)
                    )
                if "rate" in table:
                    part["rate"] = self.rates(table.texts("rate"))
                part["file"] = np.full(len(table), file, dtype=np.int32)
                part["line"] = np.array(table.lines, dtype=np.int32)
                parts.append(part | {"whole": whole_rows(table, ragged=bool(sheet.name))})
        _, first, header = sheets[0]
        if not parts:
            raise InputError(f"{first.place}: has a header but no rows")
        names = listed(list(dict.fromkeys(sheet.path.name for _, sheet, _ in sheets)), 3)
        rows = counted(
            self._count - before, "row" if "occupied" in header.places else "trip record"
        )
        roles = ", ".join(f"{role} = {header.names[at][:40]}" for role, at in header.places.items())
        note("read", f"{names}: {rows}, with {roles}.")
        return _joined(parts)


def _joined(parts: list[Arrays]) -> Arrays:
    """Empties the parts column by column, so that the records are never in memory twice."""
    if len(parts) == 1:
        return parts[0]
    sizes, joined = [len(part["line"]) for part in parts], {}
    for key in dict.fromkeys([key for part in parts for key in part]):
        pieces = (
            part.pop(key) if key in part else np.full(size, _BLANKS.get(key, np.nan))
            for part, size in zip(parts, sizes, strict=True)
        )
        joined[key] = np.concatenate(list(pieces))
    return joined
