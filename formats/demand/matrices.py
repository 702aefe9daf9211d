"""Trips between zones: TNTP, OMX, and long or square tables."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flagfall.formats import tntp
from flagfall.formats.demand import omx
from flagfall.formats.demand.modes import OTHER_MODES, is_car_or_taxi, is_other_mode
from flagfall.formats.demand.squares import read_square, square_header
from flagfall.formats.detection import main_file, sniff
from flagfall.formats.records.columns import holds_records
from flagfall.formats.tables.headers import Columns, Header, Layout, find_header, require_header
from flagfall.formats.tables.reading import whole_table
from flagfall.formats.tables.sheets import Sheet, read_sheets, visible
from flagfall.formats.tables.table import Table
from flagfall.market.errors import InputError, suggest
from flagfall.market.support.arrays import Floats
from flagfall.market.support.cells import Id, in_order, is_number, plain, words_of
from flagfall.market.support.limits import MOST_MATRIX_CELLS, MOST_ZONES
from flagfall.market.support.notes import counted, doubt, is_lenient, listed, note

TRIPS = Layout(
    "demand.columns",
    {
        "from": "from origin ozoneid origtaz otaz o orig originzone originid originzoneid fromzone "
        "fromzoneid ozone origintaz fromtaz onodeid source i",
        "to": "to destination dzoneid desttaz dtaz d dest destinationzone destinationid "
        "destinationzoneid tozone tozoneid dzone destzone destinationtaz totaz dnodeid target j",
        "trips": "trips rate volume demand total flow tripsperhour count od value ntrips "
        "numtrips numberoftrips tripcount",
        "class": "class userclass segment purpose",
        "mode": "mode mainmode travelmode transportmode modeoftravel modename methodoftravel",
    },
    ("from", "to"),
    ("from", "to", "trips"),
)

# Words in the header of a column of numbers that are no trips.
_NOT_TRIPS = (
    "|id|index|unnamed|year|month|day|date|hour|week|period|avg|average|mean|median|share|pct|"
    "percent|fares?|price|revenue|costs?|time|minutes|min|duration|dist|distance|km|miles|length|"
    "speed|x|y|lat|lon|latitude|longitude|population|rank|code"
)
# Words in the header of a column that says when, or how, a row's trips are made.
_TELLING = "period|tod|hour|timeofday|day|weekday|date|year|month|mode|scenario|weight|factor"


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
    path = main_file(path)
    kind = sniff(path)
    if kind == "tntp":
        numbers, trips = tntp.read_trips(path, expected_zones)
        found = Matrices([*numbers], {"trips": trips})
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
    if header is None or _as_square(sheet, columns):
        return _as_square(sheet, columns) is not None
    others = {plain(name) for name in header.names}
    return "trips" in header.places or not any(
        word in name for name in others for word in ("time", "length", "speed", "capacity")
    )


def _from_sheets(
    sheets: list[Sheet], columns: Columns | None, decimal: str | None, wanted: Sequence[str]
) -> Matrices:
    fitting = [sheet for sheet in sheets if sheet.name in wanted]
    if not fitting:
        fitting = visible([s for s in sheets if holds_trips(s, columns)]) or sheets[:1]
        if others := [sheet.name for sheet in sheets if sheet not in fitting and not sheet.hidden]:
            note("dropped", f"{sheets[0].path.name}: no trips read from sheets {listed(others)}.")
    parts = {}
    for sheet in fitting:
        square = _as_square(sheet, columns)
        if not columns and not holds_trips(sheet) and holds_records(sheet):
            raise InputError(
                f"{sheet.place}: holds trip records; flagfall init makes demand of them"
            )
        if square is None:
            table = whole_table(sheet, require_header(sheet, TRIPS, columns), decimal)
            part = _long(table, wanted, "trips" in (columns or {}))
        else:
            zones, trips = read_square(whole_table(sheet, square, decimal))
            part = Matrices(zones, {"trips": trips}, "from" in square.places)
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


def _long(table: Table, wanted: Sequence[str], own_columns: bool) -> Matrices:
    """One row for each pair of zones. Classes are in a column, or each has a column."""
    names, index = [name.strip() for name in table.header.names], dict(table.header.places)
    values = [names.index(name) for name in wanted if name in names]
    # A scenario of an earlier release may rest on one matrix, whatever modes it holds.
    by_mode = not is_lenient() or bool(wanted and not values)
    if "mode" in index and not (by_mode and any(map(_is_mode, set(table.texts("mode"))))):
        del index["mode"]
    if by_mode and not values and not own_columns:
        values = _columns_of_modes(table)
        index = {role: at for role, at in index.items() if role != "trips" or not values}
    values = values or ([index["trips"]] if "trips" in index else _unnamed_trips(table))
    in_rows = [role for role in ("class", "mode") if role in index]
    if not values or (in_rows and len(values) > 1):
        raise InputError(
            f"{table.place}: cannot tell which of {listed(names, 20)} holds the trips; "
            "name it with demand.columns.trips"
        )
    if "trips" not in index and not wanted:
        note("assumed", f"{table.path.name}: trips are in {listed([names[at] for at in values])}.")
    index |= {f"value {place}": place for place in values}
    table = table.with_places(index)
    table.note_unused(f"{_TELLING}|{OTHER_MODES}", "demand.columns.class")
    starts, ends = table.ids("from"), table.ids("to")
    kinds = [
        " ".join(map(str, own)) for _, *own in zip(starts, *map(table.ids, in_rows), strict=True)
    ]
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
    titles = list(dict.fromkeys(kinds)) if in_rows else [names[at] for at in values]
    trips, of_kind = _blank(table.place, zones, titles), np.array(kinds)
    for at, title in enumerate(titles):
        rows = of_kind == (title if in_rows else "")
        rates = table.numbers(f"value {values[0 if in_rows else at]}", np.nan)
        if blank := int(np.isnan(rates).sum()):
            where = f"first on line {table.rows[int(np.isnan(rates).argmax())][0]}"
            cells = counted(blank, "empty cell")
            note("assumed", f"{table.path.name}: no trips in {cells} ({where}).")
        trips[title][origin[rows], destination[rows]] = np.nan_to_num(rates[rows])
    return Matrices(zones, trips)


def _is_mode(name: str) -> bool:
    return is_car_or_taxi(name) or is_other_mode(name)


def _columns_of_modes(table: Table) -> list[int]:
    """If cars or taxis have a column beside other modes, any total is of all those modes."""
    names = {
        place: name
        for place, name in enumerate(table.header.names)
        if _is_mode(name) and not any(re.fullmatch(_NOT_TRIPS, word) for word in words_of(name))
    }
    has_both = len(set(map(is_other_mode, names.values()))) == 2
    return list(names) if has_both and "trips" in table else []


def _unnamed_trips(table: Table) -> list[int]:
    """The columns that may hold trips, where none has a header that is known for them."""
    spare = {
        place: words_of(name) or [""]
        for place, name in enumerate(table.header.names)
        if place not in table.header.places.values()
        and any(map(is_number, table.with_places({"it": place}).texts("it")))
    }
    likely = [
        place
        for place, words in spare.items()
        if not any(re.fullmatch(_NOT_TRIPS, word) for word in words)
    ]
    named = [place for place, words in spare.items() if {"trips", "rides", "demand"} & set(words)]
    found = [place for place in likely if place in named] or named or likely
    # A scenario of an earlier release may rest on a lone column, whatever it is called.
    others = [at for at, words in spare.items() if words[0] not in ("", "id", "index", "unnamed")]
    if not found and len(others) == 1:
        name = table.header.names[others[0]]
        doubt(f"{table.place}: {name} may be no trips; if it is, say so with demand.columns.trips")
        return others
    return found


def _as_square(sheet: Sheet, columns: Columns | None) -> Header | None:
    """Zones called O and D must not make a square's header pass for that of a long table."""
    square, long = square_header(sheet), find_header(sheet, TRIPS)
    if columns or square is None or (long and long.first_line < square.first_line):
        return None
    return square
