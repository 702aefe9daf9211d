"""Turns rows that may be two-way, or have values for each direction, into one-way links."""

import dataclasses
from collections import defaultdict

import numpy as np

from flagfall.formats.networks.columns import BACK
from flagfall.formats.tables.blocks import Row
from flagfall.formats.tables.table import TRUTHS, Table
from flagfall.market.support.cells import BLANKS, Id, as_id, plain
from flagfall.market.support.notes import counted, doubt, is_lenient, listed, note

ALONG, AGAINST, BOTH, NEITHER = "along", "against", "both", "neither"
_WORDS = {
    word: way
    for way, words in {
        ALONG: "forward fwd ab ft oneway 1way with",
        AGAINST: "-1 backward reverse reversed ba tf against",
        BOTH: "both b twoway 2way tw bothways bidirectional reversible alternating",
    }.items()
    for word in words.split()
}
_CODES = {
    "directed": _WORDS | {word: ALONG if true else BOTH for word, true in TRUTHS.items()},
    "two_way": _WORDS | {word: BOTH if true else ALONG for word, true in TRUTHS.items()},
    "direction": _WORDS | {"0": BOTH, "1": ALONG},  # As in TransCAD and AequilibraE.
}
_COMPASS = {"n", "e", "s", "w", "nb", "eb", "sb", "wb", "ne", "nw", "se", "sw", "in", "out"}


def one_way_links(table: Table, two_way: bool | None, unstated: str = ALONG) -> Table:
    """A row for each link: first those as listed, then those that run against their rows.

    `two_way` is the scenario's key, and `unstated` is the format's habit.
    """
    role, stated = _stated_ways(table, two_way)
    usual = unstated if two_way is None else BOTH if two_way else ALONG
    if two_way is None and not any(stated) and any(back in table for back in BACK.values()):
        values = np.transpose([table.numbers_or_nan(back) for back in BACK.values()])
        stated = [BOTH if (row > 0).any() else ALONG for row in values]
    elif two_way is None and (blank := stated.count(None)) and (role or usual == BOTH):
        marks_one_way = role == "directed" and plain(table.name(role)) != "directed"
        if marks_one_way and BOTH not in stated and blank < len(table):
            usual = BOTH  # The column marks only the exceptions.
        which = f"with a blank {table.name(role)}" if role else "with no direction"
        kind = "two-way" if usual == BOTH else "one-way"
        note("assumed", f"{counted(blank, 'link')} {which}: {kind}. If not, set network.two_way.")
    ways = [way or usual for way in stated]
    listed_twice = _listed_twice(table, ways, stated, role)
    ways = [ALONG if row in listed_twice else way for row, way in enumerate(ways)]
    if both := ways.count(BOTH):
        # An earlier release read no such column, so a scenario's results may have changed.
        kind_of_note = is_lenient() and role != "directed" and two_way is None
        by = f", by the column {table.name(role)}" if role else ""
        text = f"{counted(both, 'two-way link')}{by}: each became two links."
        note("assumed" if kind_of_note else "read", text)
    rows = list(zip(table.rows, ways, strict=True))
    along = [row for row, way in rows if way in (ALONG, BOTH)]
    against = [_turned(table, row) for row, way in rows if way in (AGAINST, BOTH)]
    return dataclasses.replace(table, rows=along + against)


def _stated_ways(table: Table, two_way: bool | None) -> tuple[str | None, list[str | None]]:
    """The column that gives the directions, and what it says of each row."""
    # The scenario's key overrides any column but the standard one.
    for role in list(_CODES)[: None if two_way is None else 1]:
        texts = table.texts(role)
        words = {text: _word(text) for text in set(texts) if text.lower() not in BLANKS}
        if not words:
            continue
        codes, seen = _CODES[role], set(words.values())
        if seen <= {"b", "f", "t"} and "b" in seen:  # Geofabrik: from, to and both.
            codes = {"f": ALONG, "t": AGAINST, "b": BOTH}
        elif seen & {"ft", "tf"}:  # Esri
            codes = codes | {"n": NEITHER}
        if role == "direction" and all(w in _COMPASS or w.endswith("bound") for w in seen):
            note("assumed", f"{table.name(role)} gives bearings, not whether a link is one-way.")
            continue
        if strange := [text for text, word in words.items() if word not in codes]:
            row = min(map(texts.index, strange))
            if role == "directed":
                raise table.error(row, f"{table.name(role)} must be true or false")
            cause = (
                f"{table.name(role)} has {listed(sorted(strange), 3)}, which may say how the link "
                "runs; write both, forward or backward, or set network.two_way for all links"
            )
            doubt(str(table.error(row, cause)))
            continue
        for other in list(_CODES)[list(_CODES).index(role) + 1 :]:
            if len(set(table.texts(other))) > 1:
                names = f"{table.name(role)} gives the directions, and {table.name(other)} does not"
                note("warning", f"{table.path.name}: {names}. If that is wrong, remove the first.")
        return role, [codes[words[text]] if text in words else None for text in texts]
    return "directed" if "directed" in table else None, [None] * len(table)


def _word(text: str) -> str:
    name = as_id(text)
    return str(name) if isinstance(name, int) else plain(name)


def _listed_twice(
    table: Table, ways: list[str], stated: list[str | None], role: str | None
) -> set[int]:
    """The two-way rows whose other direction has a row too, as in the tables of OSMnx."""
    both = [row for row, way in enumerate(ways) if way == BOTH]
    if not both:
        return set()
    pairs = list(zip(table.ids("from"), table.ids("to"), strict=True))
    rows_of, length = defaultdict[tuple[Id, ...], list[int]](list), table.numbers_or_nan("length")
    for row, pair in enumerate(pairs):
        rows_of[pair].append(row)
    opposed = {row: rows_of[pairs[row][::-1]] for row in both if pairs[row][::-1] in rows_of}
    if role == "direction" and len(opposed) == len(both) and ALONG in ways:
        note("assumed", f"{table.name(role)} only numbers the directions, since each has a row.")
        return set(both)

    def is_twin(row: int, other: int) -> bool:
        unlike = abs(length[row] - length[other]) > 0.05 * length[row]
        return ways[other] == BOTH and not unlike

    twice = {
        row
        for row, others in opposed.items()
        if stated[row] is None or any(is_twin(row, other) for other in others)
    }
    if apart := len(opposed) - len(twice):
        beside = "beside another that runs the opposite way: those are different roads."
        note("assumed", f"{counted(apart, 'two-way link')} {beside}")
    return twice


def _turned(table: Table, row: Row) -> Row:
    places, (line, given) = table.header.places, row
    cells = given + [""] * (len(table.header.names) - len(given))
    cells[places["from"]], cells[places["to"]] = cells[places["to"]], cells[places["from"]]
    for role, back in BACK.items():
        if role in places and back in places and cells[places[back]].strip():
            cells[places[role]] = cells[places[back]]
    return line, cells
