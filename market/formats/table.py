"""The reader that every input table goes through: it finds the columns and converts the cells."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flagfall.market import units
from flagfall.market.arrays import Flags, Floats
from flagfall.market.errors import InputError, suggest
from flagfall.market.formats import cells
from flagfall.market.formats.cells import Id, plain
from flagfall.market.formats.sheets import Row, Sheet
from flagfall.market.limits import MOST_ROWS
from flagfall.market.notes import counted, listed, note

Columns = Mapping[str, int | str]  # The user's own: a role's header, or its place from 1.
_TRUTHS = dict.fromkeys(("1", "-1", "true", "t", "yes", "y"), True)
_TRUTHS |= dict.fromkeys(("0", "false", "f", "no", "n"), False)


class Layout(NamedTuple):
    """A kind of table. Each role lists the plain headers that it goes by, best first."""

    key: str  # The scenario key that maps its columns.
    roles: Mapping[str, str]
    required: tuple[str, ...]
    bare: tuple[str, ...] = ()  # The order of its columns when it has no header.


class Header(NamedTuple):
    names: list[str]
    places: dict[str, int]  # By role.
    first_line: int  # Where the data start.


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    place: str
    header: Header
    rows: Sequence[Row]
    decimal: str | None = None
    semicolons: bool = False
    noun: str = "line"
    marks_seen: set[str] = field(default_factory=set)  # In earlier parts of the same file.

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, role: str) -> bool:
        return role in self.header.places

    def name(self, role: str) -> str:
        return self.header.names[self.header.places[role]].strip() if role in self else role

    def unit(self, role: str, known: Mapping[str, float]) -> str | None:
        """The unit that the header states, as in "length (km)"."""
        unit = units.split_unit(self.name(role))[1]
        return unit if unit in known else None

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.place}, {self.noun} {self.rows[row][0]}: {cause}")

    def refuse(self, wrong: Flags, cause: str) -> None:
        if wrong.any():
            raise self.error(int(wrong.argmax()), cause)

    def texts(self, role: str) -> list[str]:
        if role not in self:
            return [""] * len(self)
        index = self.header.places[role]
        return [row[index].strip() if index < len(row) else "" for _, row in self.rows]

    def ids(self, role: str) -> list[Id]:
        texts = self.texts(role)
        if "" in texts:
            raise self.error(texts.index(""), f"{self.name(role)} is empty; fill or remove the row")
        known = {text: cells.as_id(text) for text in set(texts)}
        return [known[text] for text in texts]

    def flags(self, role: str, blank: bool) -> Flags:
        values = [
            _TRUTHS.get(str(cells.as_id(text)).lower()) if text else blank
            for text in self.texts(role)
        ]
        if None in values:
            raise self.error(values.index(None), f"{self.name(role)} must be true or false")
        return np.array(values, dtype=bool)

    def numbers_or_nan(self, role: str) -> Floats:
        texts = self.texts(role)
        tidied = {text: cells.tidy(text) for text in dict.fromkeys(texts)}
        decimal = self.decimal or self._decimal(role, texts, tidied)
        values = {text: cells.number(cell, decimal) for text, cell in tidied.items()}
        return np.array([values[text] for text in texts], dtype=float)

    def numbers(self, role: str, blank: float | None = None, least: float = 0.0) -> Floats:
        """An empty cell is an error, unless `blank` says what stands for it."""
        values, texts = self.numbers_or_nan(role), self.texts(role)
        for row in np.flatnonzero(~((values >= least) & (values <= 1e15))).tolist():
            text, name = texts[row][:40], self.name(role)
            if not math.isnan(values[row]):
                raise self.error(row, f"{name} must be from {least:g} to 1e15, not {text}")
            if blank is None or text.lower() not in cells.BLANKS:
                hint = "; the column mixes decimal marks" if cells.is_number(text) else ""
                raise self.error(row, f"{name} must be a number, not {text!r}{hint}")
            values[row] = blank
        return values

    def note_unused(self) -> None:
        used = set(self.header.places.values())
        names = [name for at, name in enumerate(self.header.names) if at not in used and name]
        if names:
            note("read", f"{self.path.name}: columns not used: {listed(names, 20)}.")

    def _decimal(self, role: str, texts: list[str], tidied: dict[str, str]) -> str:
        marks = cells.decimal_marks(tidied.values())
        self.marks_seen.update(marks)
        doubtful = next((text for text, cell in tidied.items() if cells.is_doubtful(cell)), None)
        if marks or doubtful is None:
            return "comma" if marks == {"comma"} else "point"
        marks = self._marks_anywhere | self.marks_seen
        if "," not in doubtful and not self.semicolons and marks != {"comma"}:
            return "point"
        if len(marks) == 1:
            return min(marks)
        raise self.error(
            texts.index(doubtful),
            f"{self.name(role)} is {doubtful}, in which the mark may set off decimals or "
            'thousands; say which mark is the decimal one with --set decimal="point" or "comma"',
        )

    @cached_property
    def _marks_anywhere(self) -> set[str]:
        return cells.decimal_marks(map(cells.tidy, {cell for _, row in self.rows for cell in row}))


def match_header(names: list[str], layout: Layout, columns: Columns) -> dict[str, int]:
    """The place of each role that this row names. No column serves two roles unless told to."""
    whole = [plain(name) for name in names]
    stems = [units.split_unit(name)[0] for name in names]
    index = {}
    for role, column in columns.items():
        if isinstance(column, int):
            index[role] = column - 1
        elif plain(column) in whole:
            index[role] = whole.index(plain(column))
    for role, aliases in layout.roles.items():
        places = (
            place
            for alias in aliases.split()
            for place in range(len(names))
            if alias in (whole[place], stems[place]) and place not in index.values()
        )
        if role not in columns and (found := next(places, None)) is not None:
            index[role] = found
    return index


def find_header(sheet: Sheet, layout: Layout, columns: Columns | None = None) -> Header | None:
    """The header that names the required roles, or else the columns by their places."""
    columns = columns or {}
    for role in columns:
        if role not in layout.roles:
            raise InputError(f"{layout.key}.{role}: unknown key; {suggest(role, layout.roles)}")
    needed = {*layout.required, *columns}
    if not all(isinstance(columns.get(role), int) for role in needed):
        for line, names in sheet.head:
            index = match_header(names, layout, columns)
            if needed <= set(index):
                return Header(names, index, line + 1)
        return None
    places = [int(column) - 1 for column in columns.values()]
    for at, (line, row) in enumerate(sheet.body):
        if len(row) > max(places) and any(map(cells.is_number, row)):
            names = sheet.body[at - 1][1] if at else []
            if len(names) != len(row):
                names = [f"column {place}" for place in range(1, len(row) + 1)]
            return Header(names, match_header(names, layout, columns), line)
    return None


def is_bare(sheet: Sheet, width: int) -> bool:
    """Whether the sheet has no header, and this many columns that end in a number."""
    rows = [[cell for cell in row if cell.strip()] for _, row in sheet.body]
    return len(rows[0]) == width > 0 and cells.is_number(rows[0][-1])


def require_header(sheet: Sheet, layout: Layout, columns: Columns | None) -> Header:
    header = find_header(sheet, layout, columns)
    if header is None and not columns and is_bare(sheet, len(layout.bare)):
        note(
            "assumed",
            f"{sheet.path.name} has no header: its columns are taken for "
            f"{', '.join(layout.bare)}. If not, set {layout.key}.",
        )
        header = find_header(sheet, layout, {role: at for at, role in enumerate(layout.bare, 1)})
    if header is None:
        line, names = sheet.body[0]
        found = match_header(names, layout, columns or {})
        role = next(
            (role for role in (*(columns or {}), *layout.required) if role not in found),
            max(columns or layout.required, key=lambda role: found.get(role, 0)),
        )
        fix = f"name it, or give its place from 1, with {layout.key}.{role}"
        raise InputError(
            f'{sheet.place}, line {line}: no column for "{role}" among {listed(names, 20)}; '
            + (fix if layout.key else f"call it {layout.roles[role].split()[0]}")
        )
    whole = [plain(name) for name in header.names]
    for role, place in header.places.items():
        where = f"{sheet.place}, line {max(header.first_line - 1, 1)}"
        if place >= len(whole):
            raise InputError(
                f"{where}: there is no column {place + 1}; correct {layout.key}.{role}"
            )
        if whole.count(whole[place]) > 1 and not isinstance((columns or {}).get(role), int):
            raise InputError(f'{where}: two columns are called "{header.names[place]}"; rename one')
    return header


def parts_of(sheet: Sheet, header: Header, decimal: str | None, size: int) -> Iterator[Table]:
    """The rows under the header, `size` at a time."""
    above = sum(line < header.first_line and row != header.names for line, row in sheet.head)
    if above:
        note("dropped", f"{sheet.path.name}: {counted(above, 'line')} above the table.")
    rows = (row for row in sheet.rows() if row[0] >= header.first_line)
    marks: set[str] = set()
    while part := list(islice(rows, size)):
        kept = [row for row in part if row[1] != header.names]
        if len(kept) < len(part):
            note("dropped", f"{sheet.path.name}: rows that repeat the header.")
        semicolons = sheet.delimiter == ";"
        yield Table(sheet.path, sheet.place, header, kept, decimal, semicolons, marks_seen=marks)


def whole_table(sheet: Sheet, header: Header, decimal: str | None) -> Table:
    table = next(parts_of(sheet, header, decimal, MOST_ROWS + 1), None)
    if not table:
        raise InputError(f"{sheet.place}: has a header but no rows")
    if len(table) > MOST_ROWS:
        raise InputError(f"{sheet.place}: is over the limit of {MOST_ROWS:,} rows")
    width = len(header.names)
    for at, (_, row) in enumerate(table.rows):
        if len(row) > width and "".join(row[width:]).strip(" ;"):
            raise table.error(
                at, f"{len(row)} cells for {width} columns; put a cell with a comma in it in quotes"
            )
    return table


def read_table(
    sheets: list[Sheet], layout: Layout, columns: Columns | None = None, decimal: str | None = None
) -> Table:
    """The table of this layout, from whichever one sheet holds it."""
    fitting = [sheet for sheet in sheets if find_header(sheet, layout, columns)] or sheets[:1]
    if len(fitting) > 1:
        raise InputError(
            f"{sheets[0].path}: sheets {listed([sheet.name for sheet in fitting])} could each "
            "be the table; save the right one as a file of its own"
        )
    return whole_table(fitting[0], require_header(fitting[0], layout, columns), decimal)
