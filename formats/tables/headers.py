"""Finds a table's header, and which column plays which role."""

from collections.abc import Mapping
from typing import NamedTuple

from flagfall.formats.tables.sheets import Sheet
from flagfall.market.errors import InputError, suggest
from flagfall.market.support import cells, units
from flagfall.market.support.cells import plain
from flagfall.market.support.notes import listed, note

Columns = Mapping[str, int | str]  # The user's own: a role's header, or its place from 1.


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
            # "A,B,5" is a row of data, though A and B are also names for a link's ends.
            letters = all(len(names[at].strip()) < 2 for at in index.values() if at < len(names))
            if needed <= set(index) and not (letters and any(map(cells.is_number, names))):
                return with_units(sheet, Header(names, index, line + 1))
        return None
    places = [int(column) - 1 for column in columns.values()]
    for at, (line, row) in enumerate(sheet.body):
        if len(row) > max(places) and any(map(cells.is_number, row)):
            names = sheet.body[at - 1][1] if at else []
            if len(names) != len(row):
                names = [f"column {place}" for place in range(1, len(row) + 1)]
            return Header(names, match_header(names, layout, columns), line)
    return None


def with_units(sheet: Sheet, header: Header) -> Header:
    """Takes a row of units under the header into it."""
    for line, row in [each for each in sheet.head if each[0] >= header.first_line][:1]:
        texts = [cell.strip(" ()[]") for cell in row]
        if any(map(cells.is_number, texts)) or texts[0].lower() not in (*cells.BLANKS, "id"):
            break
        names = list(header.names)
        for place, text in enumerate(texts[: len(names)]):
            if units.named_unit(text) not in (None, units.split_unit(names[place])[1]):
                names[place] += f" ({text})"
        return Header(names, header.places, line + 1)
    return header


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
