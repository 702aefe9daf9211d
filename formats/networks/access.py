"""Leaves out the links that no car or taxi can use, and finds those for taxis alone."""

import dataclasses
import re
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from flagfall.formats.networks.columns import NOT_FOR_CARS, OTHER_USES, TAXI_USES
from flagfall.formats.tables.headers import Layout
from flagfall.formats.tables.reading import read_table
from flagfall.formats.tables.sheets import read_sheets
from flagfall.formats.tables.table import TRUTHS, Table
from flagfall.market.errors import InputError
from flagfall.market.support.arrays import Flags
from flagfall.market.support.cells import Id, as_id
from flagfall.market.support.notes import counted, is_lenient, listed, note

_GROUPS = Layout("", {"group": "usegroup", "uses": "uses"}, ("group", "uses"))
_SHUT = {"private", "closed", "none", "planned", "proposed", "construction", "inactive"}
_OPEN = {
    "",
    "open",
    "public",
    "permissive",
    "destination",
    "designated",
    "all",
    "active",
    "existing",
}


def uses_in(cell: str) -> set[str]:
    return set(re.findall(r"[^\s,;|]+", cell.lower()))


def with_groups_spelled_out(links: Table, path: Path) -> Table:
    """The links with the uses that `path` lists for each of GMNS's groups, which may nest."""
    sheets = read_sheets(path)
    if "uses" not in links or len(sheets[0].body) < 2:
        return links
    table = read_table(sheets, _GROUPS)
    names = (name.lower() for name in table.texts("group"))
    groups = dict(zip(names, map(uses_in, table.texts("uses")), strict=True))

    def spelled_out(cell: str) -> str:
        uses = uses_in(cell)
        for _ in groups:
            uses = {use for name in uses for use in groups.get(name) or {name}}
        return " ".join(sorted(uses))

    cells = {cell: spelled_out(cell) for cell in set(links.texts("uses"))}
    return links.with_cells("uses", [cells[cell] for cell in links.texts("uses")])


def roads_only(table: Table) -> Table:
    """Without paths, links for other uses, and loops."""
    reasons: list[str | None] = []
    ends = zip(table.ids("from"), table.ids("to"), strict=True)
    for kind, uses, (start, end) in zip(*map(table.texts, ("type", "uses")), ends, strict=True):
        allowed = uses_in(uses)
        barred = allowed and allowed <= OTHER_USES
        other = "closed to cars" if barred else "ending where it starts" if start == end else None
        reasons.append(kind.lower() if kind.lower() in NOT_FOR_CARS else other)
    given = zip(table.texts("why_closed"), reasons, strict=True)
    return _without(table, [why or reason for why, reason in given])


def open_only(table: Table, centroids: set[Id]) -> Table:
    """Of one-way links, those that a column does not close and that have a lane."""
    laneless = table.numbers_or_nan("lanes") == 0
    # Models give no lanes to the connectors of their zones, but do give those a capacity.
    laneless &= ~(table.numbers_or_nan("capacity") > 0) & ~laneless.all()
    rows = zip(table.texts("type"), table.ids("from"), table.ids("to"), strict=True)
    for row, (kind, *ends) in enumerate(rows if laneless.any() else ()):
        laneless[row] &= not (re.search("(?i)connector|centroid", kind) or centroids & {*ends})
    shut = _says(table, "closed", True) | (_says(table, "open", False) & ~_takes_taxis(table))
    if is_lenient() and (laneless | shut).any() and _needed(table, laneless | shut):
        count = counted(int((laneless | shut).sum()), "link")
        note(
            "warning",
            f"{table.path.name}: {count} closed or with no lanes stay open, since some nodes have "
            "no other road. Remove those rows to close them.",
        )
        return table
    reasons = np.where(shut, "closed to cars", np.where(laneless, "with no lanes", ""))
    return _without(table, reasons.tolist())


def taxi_only(table: Table) -> Flags:
    """Of open links, those that are closed to cars."""
    texts = table.texts("uses")
    uses = {text: uses_in(text) for text in set(texts)}
    only = {text for text, own in uses.items() if own and own <= OTHER_USES | TAXI_USES}
    excepted = _says(table, "open", False) & _takes_taxis(table)
    excepted |= np.isin([text.lower() for text in table.texts("open")], list(TAXI_USES))
    cars = re.compile(r"(?i)car|auto|sov|hov|motor.?veh|drive|passenger|\b(all|c)\b")
    _warn_of(table, "uses", [text for text in set(uses) - only if text and not cars.search(text)])
    found: Flags = table.flags("taxi_only", False) | excepted | np.isin(texts, list(only))
    if found.any():
        links = counted(int(found.sum()), "link")
        note("read", f"{table.path.name}: {links} open to taxis, and closed to cars.")
    return found


def _takes_taxis(table: Table) -> Flags:
    texts = table.texts("open_to_taxis")
    words = {text: str(as_id(text)).lower() for text in set(texts)}
    return np.isin(texts, [t for t, w in words.items() if TRUTHS.get(w) or w == "designated"])


def _says(table: Table, role: str, closing: bool) -> Flags:
    texts = table.texts(role)
    words = {text: str(as_id(text)).lower() for text in set(texts)}
    known = {*TRUTHS, *_SHUT, *_OPEN, *TAXI_USES}
    _warn_of(table, role, [text for text, word in words.items() if word not in known])
    shut = {text for text, word in words.items() if TRUTHS.get(word) is closing or word in _SHUT}
    return np.array([text in shut for text in texts])


def _warn_of(table: Table, role: str, strange: list[str]) -> None:
    if strange:
        note(
            "warning",
            f"{table.path.name}: links whose {table.name(role)} is {listed(sorted(strange), 4)} "
            "are taken to be open to cars. Remove the rows of any that are not.",
        )


def _needed(table: Table, links: Flags) -> bool:
    """Whether some nodes reach one another only by these links."""
    names = [str(node) for role in ("from", "to") for node in table.ids(role)]
    ends = np.unique(names, return_inverse=True)[1].reshape(2, -1)

    def parts(kept: Flags) -> int:
        graph = csr_matrix((np.ones(kept.sum()), ends[:, kept]), shape=(ends.max() + 1,) * 2)
        return int(connected_components(graph, connection="strong")[0])

    return parts(~links) > parts(links | True)


def _without(table: Table, reasons: list[str | None]) -> Table:
    counts = Counter(filter(None, reasons))
    why = listed([f"{count:,} {reason}" for reason, count in counts.most_common()])
    if counts.total() == len(table):
        raise InputError(
            f"{table.place}: no link is a road for cars ({why}); give a driving network"
        )
    if counts:
        note("dropped", f"{table.path.name}: {counted(counts.total(), 'link')}: {why}.")
    rows = [row for row, reason in zip(table.rows, reasons, strict=True) if not reason]
    return dataclasses.replace(table, rows=rows)
