"""Result tables as CSV, in which users' text stays text."""

import re
from io import StringIO
from pathlib import Path

import pandas as pd

from flagfall.market.errors import InputError
from flagfall.market.formats.text import read_text

# A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
_RISKY = re.compile(r"^(?=[=+\-@\t\r'])")


def column_types(table: pd.DataFrame) -> dict[str, str]:
    return {
        str(name): str(column.dtype) if pd.api.types.is_numeric_dtype(column) else "text"
        for name, column in table.items()
    }


def to_csv(table: pd.DataFrame) -> bytes:
    table = table.copy()
    for name, kind in column_types(table).items():
        if kind == "text":
            table[name] = table[name].map(
                lambda cell: _RISKY.sub("'", cell) if isinstance(cell, str) else cell
            )
    return table.to_csv(index=False, lineterminator="\n").encode()


def from_csv(path: Path, types: dict[str, str]) -> pd.DataFrame:
    """Read back what `to_csv` wrote, given its `column_types`."""
    text = [name for name, kind in types.items() if kind == "text"]
    content = StringIO(read_text(path))
    try:
        table = pd.read_csv(
            content,
            dtype=dict.fromkeys(text, str),
            keep_default_na=False,
            na_values={name: [""] for name in types if name not in text},
            float_precision="round_trip",
        ).astype({name: kind for name, kind in types.items() if name not in text})
        for name in text:
            table[name] = table[name].str.removeprefix("'")
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path}: changed since it was written; repeat the run") from None
    return table
