"""A demand matrix laid out as a square, with origins down and destinations across."""

import numpy as np

from flagfall.formats.tables.headers import Header, is_bare
from flagfall.formats.tables.sheets import Sheet
from flagfall.formats.tables.table import Table
from flagfall.market.errors import InputError
from flagfall.market.support.arrays import Floats
from flagfall.market.support.cells import TOTALS, Id, as_id, in_order, is_number, plain
from flagfall.market.support.limits import MOST_ZONES
from flagfall.market.support.notes import counted, listed, note


def square_header(sheet: Sheet) -> Header | None:
    """Roles are the columns' places as text, with "from" for the column of origins if any."""
    origins = [_folded(row[0]) for _, row in sheet.head]
    for at, (line, row) in enumerate(sheet.head[:-1]):
        names, below = _trimmed(row), origins[at + 1 :]
        longer = len(_trimmed(sheet.head[at + 1][1])) == len(names) + 1
        if longer and _folded(names[0]) == below[0] != "":
            names = ["", *names]  # R writes no corner cell.
        corner, labels = names[0], [_folded(name) for name in names[1:]]
        # "A,B,5" is a row of a long table.
        if len(labels) < 2 or [is_number(name) for name in names[1:]] == [False, True]:
            continue
        ordered = below[: len(labels)] == labels[: len(below)] and len(set(labels)) == len(labels)
        shared = len(set(below) & set(labels) - {""}) > min(len(labels), len(below)) / 2
        whole = ordered and len(below) >= min(len(labels), 50)
        if is_number(corner) and not (whole and as_id(corner) == 0):
            break
        if ordered or (shared and row == sheet.body[0][1]):
            places = {str(place): place for place in range(1, len(names))}
            return Header(names, {"from": 0} | places, line + 1)
    line, row = sheet.body[0]
    width = len(_trimmed(row))
    if width < 2 or not all(map(is_number, _trimmed(row))):
        return None
    # Three rows of three are a long table, unless the diagonal is empty.
    diagonal = (cells[at] for at, (_, cells) in enumerate(sheet.body[:3]) if at < len(cells))
    long = is_bare(sheet, 3) and any(as_id(cell) != 0 for cell in diagonal)
    if long or width != sum(each >= line for each, _ in sheet.rows()):
        return None
    names = [f"column {place}" for place in range(1, width + 1)]
    return Header(names, {str(place): place for place in range(width)}, line)


def _folded(cell: object) -> Id:
    return as_id(str(cell).casefold())


def _trimmed(row: list[str]) -> list[str]:
    return row[: max(place for place, cell in enumerate(row) if cell.strip()) + 1]


def read_square(table: Table) -> tuple[list[Id], Floats]:
    roles = [role for role in table.header.places if role != "from"]
    starts: list[Id] = table.ids("from") if "from" in table else list(range(1, len(roles) + 1))
    rows: dict[Id, int] = {}
    for row, zone in enumerate(starts):
        if rows.setdefault(zone, row) != row:
            raise table.error(row, f"zone {zone} has two rows; keep one")
    ends = starts
    if "from" in table:  # A header may be in other letter case than its row.
        spelt = {_folded(zone): zone for zone in starts}
        ends = [as_id(table.name(role)) for role in roles]
        ends = [zone if zone in rows else spelt.get(_folded(zone), zone) for zone in ends]
    if len(set(ends)) < len(ends) or "" in ends:
        line = table.header.first_line - 1
        raise InputError(f"{table.place}, line {line}: each column needs a zone of its own")
    # pandas calls its margins "All".
    totals = {zone for zone in (starts[-1], ends[-1]) if plain(str(zone)) in (*TOTALS, "all")}
    if totals:
        note("dropped", f"{table.path.name}: the totals at the edge of the matrix.")
    zones = in_order({*starts, *ends} - totals)
    if len(zones) > MOST_ZONES:
        raise InputError(f"{table.place}: is over the limit of {MOST_ZONES:,} zones; merge some")
    trips, place = np.zeros((len(zones), len(zones))), {zone: at for at, zone in enumerate(zones)}
    kept = [row for zone, row in rows.items() if zone in place]
    origins = [place[starts[row]] for row in kept]
    for role, zone in zip(roles, ends, strict=True):
        if zone in place:
            trips[origins, place[zone]] = table.numbers(role, np.nan)[kept]
    if blank := int(np.isnan(trips).sum()):
        note("assumed", f"{table.path.name}: no trips in {counted(blank, 'empty cell')}.")
    if lone := in_order((set(starts) ^ set(ends)) - totals):
        note("assumed", f"{table.path.name}: no trips where a row or column lacks: {listed(lone)}.")
    return zones, np.nan_to_num(trips)
