"""Rows of text from CSV, Excel, Parquet and JSON files, before anything is made of them."""

import csv
import json
import re
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from io import BytesIO
from itertools import chain, islice
from pathlib import Path
from typing import Any

from flagfall.formats.detection import main_file, sniff
from flagfall.formats.tables.blocks import PART, Block, Row, plain_block
from flagfall.formats.tables.json_rows import objects_in
from flagfall.market.errors import InputError
from flagfall.market.support.archives import archive_of, members_of
from flagfall.market.support.input_files import count_lines, opened, read_bytes, read_lines
from flagfall.market.support.libraries import library
from flagfall.market.support.notes import listed, note

HEAD = 60  # The rows among which a header is looked for.
LONGEST_CELL = 10_000_000
_LIMIT_LOCK = threading.Lock()


@dataclass(frozen=True)
class Sheet:
    path: Path
    name: str  # Of a workbook's sheet; else empty.
    parts: Callable[[], Iterator[Sequence[Row]]]  # The rows that are not blank, some at a time.
    delimiter: str = ","
    count: Callable[[], int] = int  # About how many rows a long file has, found quickly.
    hidden: bool = False

    @property
    def place(self) -> str:
        return f'{self.path}, sheet "{self.name}"' if self.name else str(self.path)

    def rows(self) -> Iterator[Row]:
        return chain.from_iterable(self.parts())

    @cached_property
    def head(self) -> list[Row]:
        return list(islice(self.rows(), HEAD))

    @cached_property
    def body(self) -> list[Row]:
        """The head without its titles: from the first row that is about as full as the fullest."""
        filled = [sum(map(bool, map(str.strip, cells))) for _, cells in self.head]
        usual = sorted(filled)[len(filled) // 2] if filled else 0
        least = max(2, usual - 1 if usual < 5 else usual // 2 + 1)
        first = next((index for index, count in enumerate(filled) if count >= least), 0)
        return self.head[first:]


def read_sheets(path: Path) -> list[Sheet]:
    """The file's sheets that hold anything, hidden ones last. Only a workbook has several."""
    path = main_file(path)
    kind = sniff(path)
    if kind == "workbook":
        sheets = sorted(_workbook(path), key=lambda sheet: sheet.hidden)
    elif kind == "parquet":
        sheets = [Sheet(path, "", partial(_parquet_parts, path), ",", partial(_parquet_rows, path))]
    elif kind in ("json", "objects"):
        items = objects_in(path)
        names = list(dict.fromkeys(key for item in items for key in item))
        sheets = [Sheet(path, "", partial(_object_parts, items, names), ",", items.__len__)]
    elif kind in ("table", "tntp"):
        delimiter = _delimiter(list(islice(filter(str.strip, read_lines(path)), HEAD)))
        parts = partial(_text_parts, path, delimiter)
        sheets = [Sheet(path, "", parts, delimiter, partial(count_lines, path))]
    else:
        raise InputError(f"{path}: holds {kind.upper()}, where a table is needed")
    sheets = [sheet for sheet in sheets if sheet.head]
    if not sheets:
        raise InputError(f"{path}: is empty")
    return sheets


def visible(sheets: list[Sheet]) -> list[Sheet]:
    """Of sheets that could each be read, those that the user sees, unless all are hidden."""
    shown = [sheet for sheet in sheets if not sheet.hidden]
    if hidden := listed([sheet.name for sheet in sheets if sheet.hidden]):
        fate = "are not read" if shown else "are read, since no other fits"
        note(
            "dropped" if shown else "warning",
            f"{sheets[0].path.name}: hidden sheets {fate}: {hidden}.",
        )
    return shown or sheets


def _split(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(lines: list[str]) -> str:
    """The mark that cuts most lines into the same number of cells."""
    found = {}
    for mark in "\t;|,":
        rows: list[list[str]] = [next(_split([line[:100_000]], mark), []) for line in lines]
        widths = Counter(
            len(row) for row in rows if len(row) > 1 and not any(c.count('"') % 2 for c in row)
        )
        if widths:
            found[mark] = max((count, width) for width, count in widths.items())
    most = max((count for count, _ in found.values()), default=0)
    if not found or most < len(lines) / 3:
        return " " if any(len(line.split()) > 1 for line in lines[-2:]) else ","
    if list(found) == ["\t"] and most < len(lines) and len({len(x.split()) for x in lines}) == 1:
        return " "  # Spaces and tabs, mixed.
    steady = {mark: width for mark, (count, width) in found.items() if count >= 0.6 * most}
    # Decimal commas can cut a line into one part more than it has cells, so commas come last.
    return next(mark for mark, width in steady.items() if width + 1 >= max(steady.values()))


def _text_parts(path: Path, delimiter: str) -> Iterator[Sequence[Row]]:
    lines, first = read_lines(path), 1
    while part := list(islice(lines, PART)):
        if delimiter == " " or any('"' in line for line in part):
            # A quoted cell may run on into the next part.
            rows = _text_rows(path, chain(part, lines), first, delimiter)
            while some := list(islice(rows, PART)):
                yield some
            return
        yield plain_block(part, first, delimiter) or list(_text_rows(path, part, first, delimiter))
        first += len(part)


def _text_rows(path: Path, lines: Iterable[str], first: int, delimiter: str) -> Iterator[Row]:
    reader, line = _split(lines, delimiter), first
    unclosed = "a quotation mark is never closed; close or remove it"
    try:
        for cells in _with_long_cells(reader):
            last = first + reader.line_num - 1
            if last > line:
                if cells and cells[-1].endswith("\n"):
                    raise InputError(f"{path}, line {line}: {unclosed}")
                note("assumed", f"{path.name}: quotation marks join lines {line} to {last}.")
            if cells and (cells[0].strip() or "".join(cells).strip()):
                yield line, cells
            line = last + 1
    except csv.Error:
        raise InputError(f"{path}, line {line}: {unclosed}") from None


def _with_long_cells(reader: Iterator[list[str]]) -> Iterator[list[str]]:
    """A link's shape can be long. The limit is the whole process's, so each row puts it back."""
    while True:
        with _LIMIT_LOCK:
            limit = csv.field_size_limit(LONGEST_CELL)
            try:
                cells = next(reader, None)
            finally:
                csv.field_size_limit(limit)
        if cells is None:
            return
        yield cells


def _workbook(path: Path) -> list[Sheet]:
    openpyxl, content = library("openpyxl", path), read_bytes(path)
    sheets = []
    try:
        members_of(path, BytesIO(content))  # A workbook is a zip file, and has the same limit.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles, which play no part here.
            values, formulas = (
                openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=saved)
                for saved in (True, False)
            )
            for page, written in zip(values.worksheets, formulas.worksheets, strict=True):
                page.reset_dimensions()  # Some programs state them wrongly.
                written.reset_dimensions()
                cells = (
                    [_saved(cell, formula) for cell, formula in zip(*pair, strict=True)]
                    for pair in zip(page.rows, written.values, strict=True)
                )
                rows = [(line, row) for line, row in enumerate(cells, 1) if "".join(row).strip()]
                hidden = page.sheet_state != "visible"
                sheets.append(Sheet(path, page.title, [rows].__iter__, hidden=hidden))
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in any of zipfile's and XML's ways.
        raise InputError(f"{path}: not a readable Excel workbook ({error})") from None
    return sheets


def _object_parts(items: list[dict[str, Any]], names: list[str]) -> Iterator[Sequence[Row]]:
    """Rows count from 2, as if under a header."""
    yield [(1, names)]
    for first in range(0, len(items), PART):
        some = enumerate(items[first : first + PART], first + 2)
        yield [(line, [as_text(item.get(name)) for name in names]) for line, item in some]


def _saved(cell: Any, formula: object) -> str:
    """A formula with no saved result must not pass for one whose result is empty text."""
    return as_text(formula if cell.value is None and cell.data_type != "str" else cell.value)


def as_text(value: object) -> str:
    text = "" if value is None else str(value)
    # A stored number has no doubtful separator, so 1.234 gets a digit that says so.
    return text + "0" if isinstance(value, float) and re.search(r"\.\d{3}$", text) else text


@contextmanager
def _parquet_errors(path: Path) -> Iterator[None]:
    arrow = library("pyarrow", path)
    try:
        yield
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{path}: not a readable Parquet file ({error})") from None


@contextmanager
def _parquet_file(path: Path) -> Iterator[Any]:
    with opened(path) as file, _parquet_errors(path):
        # Parquet is read from its end, which a stream that is being unpacked does not have.
        source = file if file.seekable() and not archive_of(path) else BytesIO(file.read())
        yield library("pyarrow.parquet", path).ParquetFile(source)


def _parquet_rows(path: Path) -> int:
    with _parquet_file(path) as file:
        return int(file.metadata.num_rows)


def _parquet_parts(path: Path) -> Iterator[Sequence[Row]]:
    arrow = library("pyarrow", path)

    def column(batch: Any, place: int) -> list[str]:
        with _parquet_errors(path):
            values = batch.column(places[place])
            if arrow.types.is_duration(values.type):
                spans = values.to_pandas().dt.total_seconds()
                return [f"{each:f} s".replace("nan s", "") for each in spans]
            if arrow.types.is_nested(values.type):
                return ["" if v is None else json.dumps(v, default=str) for v in values.to_pylist()]
            cells: list[str] = values.cast(arrow.string()).fill_null("").to_numpy().tolist()
            if arrow.types.is_floating(values.type) and "e+" in "".join(cells):
                # A column of long ids turns into floats as soon as one is missing.
                return [str(float(cell)) if "e+" in cell else cell for cell in cells]
            return cells

    def flat(table: Any) -> Any:
        return (
            flat(table.flatten()) if any(map(arrow.types.is_struct, table.schema.types)) else table
        )

    with _parquet_file(path) as file:
        fields = flat(file.schema_arrow.empty_table()).schema
        places = [at for at, field in enumerate(fields) if "binary" not in str(field.type)]
        names = [fields.names[at] for at in places]
        yield [(1, names)]
        line = 2
        for part in file.iter_batches(PART, use_threads=False):
            batch = flat(arrow.Table.from_batches([part]))
            block = Block(range(line, line + len(batch)), len(names), partial(column, batch))
            whole = len(names) > 1 and all(map(str.strip, block.column(1)))  # None is blank.
            yield block if whole and block else [row for row in block if "".join(row[1]).strip()]
            line += len(batch)
