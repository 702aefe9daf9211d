"""The reader that every input table goes through: it finds the header and the rows."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from flagfall.formats.tables.blocks import PART, Block, Row
from flagfall.formats.tables.headers import (
    Columns,
    Header,
    Layout,
    find_header,
    match_header,
    require_header,
)
from flagfall.formats.tables.sheets import Sheet, as_text, visible
from flagfall.formats.tables.table import Table
from flagfall.market.errors import InputError
from flagfall.market.support import cells
from flagfall.market.support.cells import plain
from flagfall.market.support.limits import MOST_ROWS, require_memory
from flagfall.market.support.notes import counted, listed, note

ROW_BYTES, CELL_BYTES = 480, 70  # What reading a table whole takes, at its peak.
_FEWER_ROWS = "leave out pairs with no trips, give a matrix as OMX, or cut the network down"


def parts_of(sheet: Sheet, header: Header, decimal: str | None) -> Iterator[Table]:
    """The rows under the header, some at a time."""
    above = [row for line, row in sheet.head if line < header.first_line and row != header.names]
    if above:
        first = listed([cell for cell in above[0] if cell], 3)
        note("dropped", f"{sheet.path.name}: {counted(len(above), 'line')} above the rows: {first}")
    marks: set[str] = set()
    for part in sheet.parts():
        all_data = isinstance(part, Block) and (
            part.lines[0] >= header.first_line and header.names[0] not in part.column(0)
        )
        if not all_data:
            below = [row for row in part if row[0] >= header.first_line]
            part = [row for row in below if row[1] != header.names]
            if len(part) < len(below):
                note("dropped", f"{sheet.path.name}: rows that repeat the header.")
        if part:
            semicolons = sheet.delimiter == ";"
            yield Table(
                sheet.path, sheet.place, header, part, decimal, semicolons, marks_seen=marks
            )


def whole_table(sheet: Sheet, header: Header, decimal: str | None) -> Table:
    if (count := sheet.count() - header.first_line + 1) > MOST_ROWS:
        over = f"{count:,} rows is over the limit of {MOST_ROWS:,}"
        raise InputError(f"{sheet.place}: {over}; {_FEWER_ROWS}")
    if count > PART:
        needed = count * (ROW_BYTES + CELL_BYTES * len(header.names))
        require_memory(needed, f"{sheet.place}: a table of {count:,} rows", _FEWER_ROWS)
    rows: list[Row] = []
    table = None
    for table in parts_of(sheet, header, decimal):
        rows += table.rows
    table = table and replace(table, rows=_without_remarks(table, rows))
    if not table:
        raise InputError(f"{sheet.place}: has a header but no rows")
    width = len(header.names)
    for at, (_, row) in enumerate(table.rows):
        if len(row) > width and "".join(row[width:]).strip(" ;"):
            raise table.error(
                at, f"{len(row)} cells for {width} columns; put a cell with a comma in it in quotes"
            )
    *others, last = (len(row) for _, row in table.rows)
    if not sheet.name and last <= max(header.places.values()) and last < min(others, default=0):
        raise table.error(-1, "the last row is cut short; restore the file or remove the row")
    return table


def _without_remarks(table: Table, rows: list[Row]) -> list[Row]:
    """Leaves out comments, and the totals and footnotes under the table."""

    def filled(row: Row) -> list[str]:
        return [cell.strip() for cell in row[1] if cell.strip()]

    remarks = []
    while rows and len(table.header.names) > 1:
        first, *others = filled(rows[-1])
        if plain(first) not in cells.TOTALS and (others or cells.is_number(first)):
            break
        remarks.append(rows.pop())
    remarks += [r for r in rows if r[1][0].startswith("#") and not any(map(cells.is_number, r[1]))]
    for row in remarks[:5]:
        note(
            "dropped", f"{table.path.name}, line {row[0]}: a remark or total: {filled(row)[0][:40]}"
        )
    if len(remarks) > 5:
        note("dropped", f"{table.path.name}: {len(remarks) - 5:,} more remarks.")
    lines = {line for line, _ in remarks}
    return [row for row in rows if row[0] not in lines]


def read_table(
    sheets: list[Sheet], layout: Layout, columns: Columns | None = None, decimal: str | None = None
) -> Table:
    """The table of this layout, from whichever one sheet holds it."""
    fitting = visible([s for s in sheets if find_header(s, layout, columns)]) or sheets[:1]
    if len(fitting) > 1:
        raise InputError(
            f"{sheets[0].path}: sheets {listed([sheet.name for sheet in fitting])} could each "
            "be the table; save the right one as a file of its own"
        )
    return whole_table(fitting[0], require_header(fitting[0], layout, columns), decimal)


def table_of(
    path: Path, noun: str, items: list[dict[str, Any]], layout: Layout, columns: Columns | None
) -> Table:
    """The edges, features or other `noun`s of a file that is no table, with a row for each."""
    names = list(dict.fromkeys(key for item in items for key in item))
    rows = [(at, [as_text(item.get(key)) for key in names]) for at, item in enumerate(items, 1)]
    index = match_header(names, layout, columns or {})
    for role, column in (columns or {}).items():
        if role not in layout.roles or index.get(role, len(names)) >= len(names):
            raise InputError(f"{path}: no {noun} has {column}; correct {layout.key}.{role}")
    if not rows:
        raise InputError(f"{path}: has no {noun}s")
    if missing := [role for role in layout.required if role not in index]:
        raise InputError(f'{path}: no {noun} has "{missing[0]}"; set {layout.key}.{missing[0]}')
    return Table(path, str(path), Header(names, index, 1), rows, "point", noun=noun)
