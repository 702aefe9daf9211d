"""Result tables as CSV, in which users' text stays text."""

import re
from io import StringIO
from pathlib import Path

import pandas as pd

from flagfall.market.errors import InputError
from flagfall.market.support.input_files import read_text

# A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
_RISKY = re.compile(r"^(?=[=+\-@\t\r'])")


def column_types(table: pd.DataFrame) -> dict[str, str]:
    return {
        str(name): str(column.dtype) if pd.api.types.is_numeric_dtype(column) else "text"
        for name, column in table.items()
    }


def to_csv(table: pd.DataFrame, header: bool = True) -> bytes:
    table = table.copy()
    for name, kind in column_types(table).items():
        if kind == "text":
            table[name] = table[name].map(
                lambda cell: _RISKY.sub("'", cell) if isinstance(cell, str) else cell
            )
    return table.to_csv(index=False, header=header, lineterminator="\n").encode()


def from_csv(path: Path, types: dict[str, str]) -> pd.DataFrame:
    """Read back what `to_csv` wrote, given its `column_types`."""
    content = StringIO(read_text(path))
    try:
        table = pd.read_csv(content, dtype=str, keep_default_na=False)
        for name, kind in types.items():
            if kind == "text":
                table[name] = table[name].str.removeprefix("'")
            else:  # Python's own float() gives back every digit, whatever pandas' version.
                read = "True".__eq__ if kind.startswith("bool") else float
                cells = [read(cell) if cell else None for cell in table[name]]
                table[name] = pd.Series(cells, dtype=object).astype(pd.api.types.pandas_dtype(kind))
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path}: changed since it was written; repeat the run") from None
    return table
