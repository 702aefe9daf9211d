"""Rows that are held by column, since a list for each of millions of rows is slow."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

Row = tuple[int, list[str]]  # The line's number, and its cells.
PART = 4000  # Rows. So few stay in the processor's cache.


class Block(Sequence[Row]):
    """Rows of one width on consecutive lines. A column is made only when asked for."""

    def __init__(self, lines: range, width: int, column: Callable[[int], list[str]]) -> None:
        self.lines, self.width, self.column = lines, width, cache(column)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, row: Any) -> Any:
        return self.lines[row], [self.column(place)[row] for place in range(self.width)]

    def __iter__(self) -> Iterator[Row]:
        columns = map(self.column, range(self.width))
        return zip(self.lines, map(list, zip(*columns, strict=True)), strict=True)


def plain_block(lines: list[str], first: int, delimiter: str) -> Block | None:
    """Lines with no quotation marks, if all have the same number of cells and none is blank."""
    counts = {line.count(delimiter) for line in lines}
    if len(counts) > 1 or not (width := counts.pop() + 1) > 2:
        return None
    cells = "".join(lines).removesuffix("\n").replace("\n", delimiter).split(delimiter)
    if not all(map(str.strip, cells[1::width])):
        return None
    return Block(range(first, first + len(lines)), width, lambda place: cells[place::width])
