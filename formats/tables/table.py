"""A table whose columns have roles, and the conversion of its cells."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from flagfall.formats.tables.blocks import Block, Row
from flagfall.formats.tables.headers import Header
from flagfall.market.errors import InputError
from flagfall.market.support import cells, units
from flagfall.market.support.arrays import Flags, Floats, Ints
from flagfall.market.support.cells import Id, plain
from flagfall.market.support.notes import doubt, listed, note

_PLAIN_NUMBERS = re.compile(r"[0-9.\-]*")
TRUTHS = dict.fromkeys(("1", "true", "t", "yes", "y"), True)
TRUTHS |= dict.fromkeys(("0", "false", "f", "no", "n"), False)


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
        return units.unit_of(self.name(role), known)

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.place}, {self.noun} {self.rows[row][0]}: {cause}")

    def refuse(self, wrong: Flags, cause: str) -> None:
        if wrong.any():
            raise self.error(int(wrong.argmax()), cause)

    @property
    def lines(self) -> Sequence[int]:
        return self.rows.lines if isinstance(self.rows, Block) else [line for line, _ in self.rows]

    @property
    def widths(self) -> Ints:
        if isinstance(self.rows, Block):
            return np.full(len(self), self.rows.width)
        return np.array([len(row) for _, row in self.rows])

    def texts(self, role: str) -> list[str]:
        if role not in self:
            return [""] * len(self)
        place = self.header.places[role]
        if isinstance(self.rows, Block) and place < self.rows.width:
            return list(map(str.strip, self.rows.column(place)))
        return [row[place].strip() if place < len(row) else "" for _, row in self.rows]

    def ids(self, role: str) -> list[Id]:
        texts = self.texts(role)
        if "" in texts:
            raise self.error(texts.index(""), f"{self.name(role)} is empty; fill or remove the row")
        known = {text: cells.as_id(text) for text in set(texts)}
        for text in filter(cells.is_doubtful, known):  # A spreadsheet's 1.007 may be 1007.
            value = cells.number(text, self.decimal or ("comma" if self.semicolons else "point"))
            known[text] = int(value) if value.is_integer() else known[text]
        return [known[text] for text in texts]

    def flags(self, role: str, blank: bool) -> Flags:
        values = [
            TRUTHS.get(str(cells.as_id(text)).lower()) if text else blank
            for text in self.texts(role)
        ]
        if None in values:
            raise self.error(values.index(None), f"{self.name(role)} must be true or false")
        return np.array(values, dtype=bool)

    def numbers_or_nan(self, role: str) -> Floats:
        texts = self.texts(role)
        # Millions of coordinates are all different, and are converted in bulk where that is safe.
        if self.decimal != "comma" and _PLAIN_NUMBERS.fullmatch(joined := "".join(texts)):
            proved = "point" in cells.decimal_marks(texts[:20])
            if proved or "." not in joined:
                with suppress(ValueError):
                    self.marks_seen.update(["point"] * proved)
                    return np.array([float(text or "nan") for text in texts])
        tidied = {text: cells.tidy(text) for text in dict.fromkeys(texts)}
        decimal = self.decimal or self._decimal(role, texts, tidied)
        values = {text: cells.number(cell, decimal) for text, cell in tidied.items()}
        return np.fromiter(map(values.__getitem__, texts), float)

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
            if text.startswith("#"):
                cause = f"{name} is {text}, a spreadsheet's error; correct or empty the cell"
                doubt(str(self.error(row, cause)))
            values[row] = blank
        return values

    def note_unused(self, telling: str = "", key: str = "") -> None:
        """Warns of a column with a word that matches `telling`, unless all its cells are alike."""
        used = set(self.header.places.values())
        unused = {at: name for at, name in enumerate(self.header.names) if at not in used and name}
        for place, name in unused.items():
            if any(re.fullmatch(telling, word) for word in (plain(name), *cells.words_of(name))):
                values = list(dict.fromkeys(self.with_places({"other": place}).texts("other")))
                if len(values) > 1 and plain(name) not in ("dirflag", "osmwayid"):
                    note(
                        "warning",
                        f'{self.path.name}: the column "{name[:40]}" ({listed(values, 3)}) looks '
                        f"as if it matters, but is not read. Give it a role with {key}, or leave "
                        "out the rows that do not apply.",
                    )
        if unused:
            note("read", f"{self.path.name}: columns not used: {listed([*unused.values()], 20)}.")

    def with_places(self, places: dict[str, int]) -> "Table":
        return replace(self, header=self.header._replace(places=places))

    def with_cells(self, role: str, texts: list[str]) -> "Table":
        """The table with these cells in the column of a role."""
        place = self.header.places[role]
        rows = [
            (line, [text if at == place else cell for at, cell in enumerate(row)])
            for (line, row), text in zip(self.rows, texts, strict=True)
        ]
        return replace(self, rows=rows)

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
