"""Trips between zones: TNTP, OMX, and long or square tables."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flagfall.market.arrays import Floats
from flagfall.market.errors import InputError, suggest
from flagfall.market.formats import omx, tntp
from flagfall.market.formats.cells import Id, as_id, in_order, is_number, plain
from flagfall.market.formats.sheets import Sheet, read_sheets
from flagfall.market.formats.table import (
    Columns,
    Header,
    Layout,
    Table,
    find_header,
    is_bare,
    require_header,
    whole_table,
)
from flagfall.market.formats.text import sniff
from flagfall.market.limits import MOST_MATRIX_CELLS, MOST_ZONES
from flagfall.market.notes import counted, listed, note

TRIPS = Layout(
    "demand.columns",
    {
        "from": "from origin ozoneid origtaz otaz o orig originzone originid originzoneid fromzone "
        "fromzoneid ozone origintaz fromtaz onodeid source i",
        "to": "to destination dzoneid desttaz dtaz d dest destinationzone destinationid "
        "destinationzoneid tozone tozoneid dzone destzone destinationtaz totaz dnodeid target j",
        "trips": "trips rate volume demand total flow tripsperhour count od value",
        "class": "class userclass segment purpose",
    },
    ("from", "to"),
    ("from", "to", "trips"),
)
_TOTALS = ("total", "totals", "sum", "grandtotal", "all")


class Matrices(NamedTuple):
    zones: list[Id]
    trips: dict[str, Floats]  # By name, each by [origin, destination].
    labelled: bool = True  # False if the file gives only an order, and the zones count from 1.


def read_matrices(
    path: Path,
    columns: Columns | None = None,
    decimal: str | None = None,
    wanted: Sequence[str] = (),
    expected_zones: int = 0,
) -> Matrices:
    """The wanted matrices, or all: an OMX file's, a workbook's sheets, or a table's classes."""
    kind = sniff(path)
    if kind == "tntp":
        trips = tntp.read_trips(path, expected_zones)
        found = Matrices(list(range(1, len(trips) + 1)), {"trips": trips})
    elif kind == "omx":
        zones, values = omx.read_omx(path, wanted)
        size = len(next(iter(values.values())))
        found = Matrices(zones or list(range(1, size + 1)), values, zones is not None)
    else:
        found = _from_sheets(read_sheets(path), columns, decimal, wanted)
    for name in wanted:
        if name not in found.trips:
            raise InputError(f'{path}: no matrix "{name}"; {suggest(name, found.trips)}')
    found = found._replace(trips={name: found.trips[name] for name in wanted or found.trips})
    for name, trips in found.trips.items():
        for start, end in np.argwhere(~((trips >= 0) & (trips <= 1e15)))[:1]:
            raise InputError(
                f'{path}: matrix "{name}" has {trips[start, end]:g} trips from zone '
                f"{found.zones[start]} to {found.zones[end]}; correct it, or set demand.matrix"
            )
    return found


def holds_trips(sheet: Sheet, columns: Columns | None = None) -> bool:
    header = find_header(sheet, TRIPS, columns)
    if header is None:
        return _square_header(sheet) is not None
    others = {plain(name) for name in header.names}
    return "trips" in header.places or not any(
        word in name for name in others for word in ("time", "length", "speed", "capacity")
    )


def _from_sheets(
    sheets: list[Sheet], columns: Columns | None, decimal: str | None, wanted: Sequence[str]
) -> Matrices:
    fitting = [sheet for sheet in sheets if sheet.name in wanted]
    if not fitting:
        fitting = [sheet for sheet in sheets if holds_trips(sheet, columns)] or sheets[:1]
        if others := [sheet.name for sheet in sheets if sheet not in fitting]:
            note("dropped", f"{sheets[0].path.name}: no trips read from sheets {listed(others)}.")
    parts = {}
    for sheet in fitting:
        square = None if columns or find_header(sheet, TRIPS) else _square_header(sheet)
        if square is None:
            part = _long(whole_table(sheet, require_header(sheet, TRIPS, columns), decimal), wanted)
        else:
            part = _square(whole_table(sheet, square, decimal))
        if len(fitting) == 1 and sheet.name not in wanted:
            return part
        for name, trips in part.trips.items():
            title = sheet.name if len(part.trips) == 1 else f"{sheet.name} {name}"
            parts[title] = part._replace(trips={name: trips})
    zones = in_order(zone for part in parts.values() for zone in part.zones)
    merged = _blank(sheets[0].place, zones, list(parts))
    place = {zone: index for index, zone in enumerate(zones)}
    for title, part in parts.items():
        own = [place[zone] for zone in part.zones]
        merged[title][np.ix_(own, own)] = next(iter(part.trips.values()))
    return Matrices(zones, merged, any(part.labelled for part in parts.values()))


def _blank(place: str, zones: list[Id], names: list[str]) -> dict[str, Floats]:
    if len(zones) > MOST_ZONES or len(names) * len(zones) ** 2 > MOST_MATRIX_CELLS:
        raise InputError(
            f"{place}: {len(zones):,} zones in {len(names):,} matrices is over the limit of "
            f"{MOST_ZONES:,} zones and {MOST_MATRIX_CELLS:,} cells; merge some"
        )
    return {name: np.zeros((len(zones), len(zones))) for name in names}


def _long(table: Table, wanted: Sequence[str]) -> Matrices:
    """One row for each pair of zones. Classes are in a column, or each has a column."""
    names, index = [name.strip() for name in table.header.names], dict(table.header.places)
    spare = [
        place
        for place, name in enumerate(names)
        if place not in index.values() and plain(name) not in ("", "id", "index", "unnamed0")
    ]
    values = [names.index(name) for name in wanted if name in names]
    values = values or ([index["trips"]] if "trips" in index else spare)
    if not values or ("class" in index and len(values) > 1):
        raise InputError(
            f"{table.place}: cannot tell which of {listed(names, 20)} holds the trips; "
            "name it with demand.columns.trips"
        )
    if "trips" not in index and not wanted:
        note("assumed", f"{table.path.name}: trips are in {listed([names[at] for at in values])}.")
    index |= {f"value {place}": place for place in values}
    table = dataclasses.replace(table, header=table.header._replace(places=index))
    table.note_unused()
    starts, ends = table.ids("from"), table.ids("to")
    kinds = [str(kind) for kind in table.ids("class")] if "class" in table else [""] * len(table)
    first: dict[tuple[Id, Id, str], int] = {}
    for row, key in enumerate(zip(starts, ends, kinds, strict=True)):
        if first.setdefault(key, row) != row:
            raise table.error(
                row,
                f"trips from {key[0]} to {key[1]} also stand on line {table.rows[first[key]][0]}; "
                "add them up, or name the column that tells them apart with demand.columns.class",
            )
    zones = in_order([*starts, *ends])
    place = {zone: at for at, zone in enumerate(zones)}
    origin, destination = (np.array([place[zone] for zone in side]) for side in (starts, ends))
    titles = list(dict.fromkeys(kinds)) if "class" in table else [names[at] for at in values]
    trips, of_kind = _blank(table.place, zones, titles), np.array(kinds)
    for at, title in enumerate(titles):
        rows = of_kind == (title if "class" in table else "")
        rates = table.numbers(f"value {values[0 if 'class' in table else at]}")
        trips[title][origin[rows], destination[rows]] = rates[rows]
    return Matrices(zones, trips)


def _square_header(sheet: Sheet) -> Header | None:
    """Roles are the columns' places as text, with "from" for the column of origins if any."""
    below = {as_id(row[0]) for _, row in sheet.head}
    for at, (line, row) in enumerate(sheet.head[:-1]):
        names = _trimmed(row)
        if len(_trimmed(sheet.head[at + 1][1])) == len(names) + 1 and names[0].strip():
            names = ["", *names]  # R writes no corner cell.
        corner, labels = names[0], [as_id(name) for name in names[1:]]
        if is_number(corner) and as_id(corner) != 0:
            break
        if len(labels) < 2:
            continue
        starts = [as_id(cells[0]) for _, cells in sheet.head[at + 1 :]]
        ordered = starts[: len(labels)] == labels[: len(starts)] and len(set(labels)) == len(labels)
        shared = len(below & set(labels) - {""}) > min(len(labels), len(starts)) / 2
        if is_number(corner) and not (ordered and len(starts) >= min(len(labels), 50)):
            break
        if ordered or shared:
            index = {str(place): place for place in range(1, len(names))}
            return Header(names, {"from": 0} | index, line + 1)
    line, row = sheet.body[0]
    width, count = len(_trimmed(row)), sum(each >= line for each, _ in sheet.rows())
    # Three rows of three are a long table, unless the diagonal is empty.
    long = is_bare(sheet, 3) and any(
        as_id(cells[at]) != 0 for at, (_, cells) in enumerate(sheet.body[:3]) if at < len(cells)
    )
    if width != count or width < 2 or long or not all(map(is_number, _trimmed(row))):
        return None
    names = [f"column {place}" for place in range(1, width + 1)]
    return Header(names, {str(place): place for place in range(width)}, line)


def _trimmed(row: list[str]) -> list[str]:
    return row[: max(place for place, cell in enumerate(row) if cell.strip()) + 1]


def _square(table: Table) -> Matrices:
    roles = [role for role in table.header.places if role != "from"]
    labelled = "from" in table
    starts: list[Id] = table.ids("from") if labelled else list(range(1, len(roles) + 1))
    ends = [as_id(table.name(role)) for role in roles] if labelled else starts
    for row, zone in enumerate(starts):
        if starts.index(zone) != row:
            raise table.error(row, f"zone {zone} has two rows; keep one")
        if row > MOST_ZONES:
            break
    if len(set(ends)) < len(ends) or "" in ends:
        line = table.header.first_line - 1
        raise InputError(f"{table.place}, line {line}: each column needs a zone of its own")
    totals = {zone for zone in (starts[-1], ends[-1]) if plain(str(zone)) in _TOTALS}
    if totals:
        note("dropped", f"{table.path.name}: the totals at the edge of the matrix.")
    zones = in_order({*starts, *ends} - totals)
    trips = _blank(table.place, zones, ["trips"])["trips"]
    place = {zone: at for at, zone in enumerate(zones)}
    rows = [row for row, zone in enumerate(starts) if zone in place]
    origins = [place[starts[row]] for row in rows]
    for role, zone in zip(roles, ends, strict=True):
        if zone in place:
            trips[origins, place[zone]] = table.numbers(role, np.nan)[rows]
    if blank := int(np.isnan(trips).sum()):
        note("assumed", f"{table.path.name}: no trips in {counted(blank, 'empty cell')}.")
    if lone := in_order((set(starts) ^ set(ends)) - totals):
        note("assumed", f"{table.path.name}: no trips where a row or column lacks: {listed(lone)}.")
    return Matrices(zones, {"trips": np.nan_to_num(trips)}, labelled)
