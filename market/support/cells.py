"""Numbers, ids and headers, however people spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

Id = int | str

BLANKS = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-"))
TOTALS = ("total", "totals", "sum", "grandtotal")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([, '])\d{3}(\1\d{3})*(\.\d*)?", re.ASCII)
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WHOLE = re.compile(r"([+-]?\d{1,18})([.,]0{1,2}|[.,]0{4,})?", re.ASCII)
_TIDY = str.maketrans("\u2212\u00a0\u202f\u2009\u2019", "-   '", "$€£¥")
_TIDY |= {wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1A)}  # Full-width digits and signs.
_SWAP = str.maketrans(".,", ",.")


def tidy(cell: str) -> str:
    return cell.translate(_TIDY).strip().removeprefix("'")


@lru_cache(maxsize=2**14)  # A long file repeats its numbers.
def number(cell: str, decimal: str = "point") -> float:
    """A tidied cell's value, or NaN."""
    if decimal == "comma":
        cell = cell.translate(_SWAP)
    if _PLAIN.fullmatch(cell):
        return float(cell)
    grouped = _GROUPED.fullmatch(cell)
    return float(cell.replace(grouped[1], "")) if grouped else math.nan


def is_number(cell: str) -> bool:
    return not (math.isnan(number(tidy(cell))) and math.isnan(number(tidy(cell), "comma")))


def is_doubtful(cell: str) -> bool:
    """1,234 and 1.234 are each a little over one, or over a thousand."""
    return bool(_DOUBTFUL.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these tidied cells prove to be in use."""
    marks = set()
    for cell in cells:
        if "," in cell or "." in cell:
            fits = [mark for mark in ("point", "comma") if not math.isnan(number(cell, mark))]
            if len(fits) == 1:
                marks.add(fits[0])
    return marks


def as_id(value: object) -> Id:
    """A node's or zone's id. Spreadsheets make 7, 07 and 7.0 of one number, so those are one."""
    text = unicodedata.normalize("NFC", str(value)).strip()
    if re.match(r"'[=+\-@'\d]", text):  # The apostrophe that keeps a cell from being a formula.
        text = text[1:]
    if whole := _WHOLE.fullmatch(text):
        return int(whole[1])
    if len(text) < 24 and _GROUPED.fullmatch(tidy(text)) and "." not in text:
        return int(number(tidy(text)))
    return text


def in_order(ids: Iterable[Id]) -> list[Id]:
    return sorted(set(ids), key=lambda each: (isinstance(each, str), each))


def folded(name: Id) -> Id:
    """What two spellings of one name share: its letters, without their case and spacing."""
    if isinstance(name, int):
        return name
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def words_of(header: str) -> list[str]:
    """A header such as PULocationID as pu, location and id."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", header)
    return re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFKC", spaced).casefold())


def plain(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())
