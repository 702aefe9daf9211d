"""Networks, trips and nodes in the TNTP format, in the files' own units."""

import math
import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flagfall.market.errors import InputError
from flagfall.market.network import Network
from flagfall.market.support.arrays import Floats
from flagfall.market.support.input_files import read_lines, read_text
from flagfall.market.support.limits import MOST_LINKS, MOST_NODES, MOST_ZONES
from flagfall.market.support.notes import note
from flagfall.market.support.units import HOURS, KILOMETRES, named_unit

_LINK_COLUMNS = ("from", "to", "capacity", "length", "time", "B", "power", "speed", "toll")
_MOST_ID = 10**15


@dataclass(frozen=True)
class _File:
    path: Path
    metadata: dict[str, tuple[int, str]]
    rows: list[tuple[int, str]]

    @classmethod
    def read(cls, path: Path) -> "_File":
        metadata, rows = {}, []
        for line, text in enumerate(read_text(path, names_matter=False).split("\n"), start=1):
            content = text.partition("~")[0].strip()
            if tag := re.match(r"<([^>]*)>(.*)", content):
                metadata[" ".join(tag[1].upper().split())] = (line, tag[2].strip())
            elif content.strip("; \t"):
                rows.append((line, content))
        return cls(path, metadata, rows)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {cause}")

    def number(self, line: int, text: str, what: str, least: float = 0.0) -> float:
        try:
            value = float(text)
        except ValueError:
            hint = "; write decimals with a point" if "," in text else ""
            raise self.error(line, f"{what} must be a number, not {text[:40]!r}{hint}") from None
        if not (math.isfinite(value) and least <= value <= 1e15):
            raise self.error(line, f"{what} must be from {least:g} to 1e15, not {text}")
        return value

    def whole(self, line: int, text: str, what: str, most: int, least: int = 1) -> int:
        value = self.number(line, text, what)
        if not (value.is_integer() and least <= value <= most):
            raise self.error(
                line, f"{what} must be a whole number from {least} to {most}, not {text}"
            )
        return int(value)

    def declared(self, tag: str, most: int, least: int = 1, otherwise: int | None = None) -> int:
        if tag not in self.metadata:
            if otherwise is not None:
                return otherwise
            raise InputError(f"{self.path}: no <{tag}> line; is this the right TNTP file?")
        return self.whole(*self.metadata[tag], f"<{tag}>", most, least)


def read_network(path: Path) -> Network:
    """If its nodes are not numbered from 1 it has no zones, since only the trips can tell them."""
    file = _File.read(path)
    nodes = file.declared("NUMBER OF NODES", MOST_NODES)
    zones = file.declared("NUMBER OF ZONES", min(nodes, MOST_ZONES))
    if "FIRST THRU NODE" not in file.metadata:
        note("assumed", f"{path.name} has no <FIRST THRU NODE>, so routes may cross any node.")
    first_through = file.declared("FIRST THRU NODE", _MOST_ID, least=0, otherwise=1)
    declared = file.declared("NUMBER OF LINKS", MOST_LINKS, otherwise=len(file.rows))
    last = _last_columns(path)
    table = np.array([_link(file, line, text, _MOST_ID, last) for line, text in file.rows])
    if len(table) != declared or not declared:
        raise InputError(
            f"{path}: <NUMBER OF LINKS> is {declared} but {len(table)} are listed; "
            "restore the file or correct the count"
        )
    tail, head, capacity, length, time, a, b, toll = np.ascontiguousarray(table.T)
    ids = np.union1d(tail, head).astype(np.int64)
    if len(ids) > nodes:  # Then a number is wrong, and not just large.
        for line, text in file.rows:
            _link(file, line, text, nodes, last)
    if ids[-1] <= nodes:
        ids = np.arange(1, nodes + 1)
    numbered = len(ids) >= zones and ids[zones - 1] == zones
    return Network(
        node_ids=tuple(ids.tolist()),
        zone_nodes=np.arange(zones if numbered else 0),
        through=ids >= first_through,
        tail=np.searchsorted(ids, tail.astype(np.int64)),
        head=np.searchsorted(ids, head.astype(np.int64)),
        free_time=time,
        length=length,
        capacity=capacity,
        a=a,
        b=b,
        toll=toll,
        background=np.zeros(declared),
    )


def stated_units(path: Path) -> dict[str, str]:
    """The format has no place for units, but a header may say "Length (ft)"."""
    head, stated = "".join(islice(read_lines(path, names_matter=False), 20)).lower(), {}
    for role, words, known in (("length", "length", KILOMETRES), ("time", "time|fftt", HOURS)):
        found = re.search(rf"(?:{words}) *\((\w+)\)", head)
        if found and (unit := named_unit(found[1], known)):
            stated[role] = unit
    return stated


class _LastColumns(NamedTuple):
    """The places of the columns that not every file has."""

    toll: int | None = _LINK_COLUMNS.index("toll")
    lanes: int | None = None  # Only if the capacity is for one lane.


def _last_columns(path: Path) -> _LastColumns:
    """Some files put other things after the speed, which only their comment of names reveals."""
    head = [text.lower() for text in islice(read_lines(path, names_matter=False), 20)]
    headers = (text.strip("~; \t\r\n") for text in head if re.match(r"\s*~.*capacity", text))
    names = [name.strip() for name in next(headers, "").split("\t") if name.strip()]
    last = _LastColumns()
    if len(names) <= len(_LINK_COLUMNS) - 1 or not names[2].startswith("capacity"):
        return last
    if not re.search("toll|cost|charge|price", ninth := names[len(_LINK_COLUMNS) - 1]):
        note(
            "dropped",
            f'{path.name}: the column in the place of tolls is "{ninth}", so is not read.',
        )
        last = last._replace(toll=None)
    if "lanes" in names and "per lane" in "".join(head):
        note("read", f"{path.name}: its capacities are per lane, so are multiplied by the lanes.")
        last = last._replace(lanes=names.index("lanes"))
    return last


def _link(file: _File, line: int, text: str, nodes: int, last: _LastColumns) -> list[float]:
    cells = text.replace(";", " ").split()
    if len(cells) < 7:
        raise file.error(line, f"a link needs {', '.join(_LINK_COLUMNS[:7])}; found {text[:60]!r}")
    ends = [file.whole(line, cell, "a link's node", nodes) for cell in cells[:2]]
    capacity, length, time, a, b = (
        file.number(line, cell, what)
        for cell, what in zip(cells[2:7], _LINK_COLUMNS[2:7], strict=True)
    )
    toll, lanes = (
        file.number(line, cells[place], what) if place and len(cells) > place else usual
        for place, what, usual in ((last.toll, "toll", 0.0), (last.lanes, "lanes", 1.0))
    )
    capacity *= max(lanes, 1.0)
    if a == 0:  # Never congested, so files put anything in the other two columns.
        capacity, b = capacity or 1.0, 1.0
    elif capacity < 1e-9:
        raise file.error(line, "capacity is 0; give one, or set B to 0 for a fixed time")
    elif not 1 <= b <= 20:
        raise file.error(line, f"power must be from 1 to 20, not {b:g}")
    return [*ends, capacity, length, time, a, b, toll]


def read_trips(path: Path, zones: int = 0) -> tuple[list[int], Floats]:
    """The zones, and the trips between them. `zones` is the network's count, if it has its own."""
    file = _File.read(path)
    declared = file.declared("NUMBER OF ZONES", MOST_ZONES, otherwise=zones)
    if zones and declared != zones:
        raise InputError(
            f"{path}: has {declared} zones but the network has {zones}; use the matching files"
        )
    rates: dict[tuple[int, int], float] = {}
    origin = None
    for line, text in file.rows:
        if heading := re.match(r"origin\s*([^\s;]*)(.*)", text, re.IGNORECASE):
            origin, text = file.whole(line, heading[1], "the origin", zones or _MOST_ID), heading[2]
        for entry in filter(str.strip, text.split(";")):
            zone, colon, rate = entry.partition(":")
            if origin is None or not colon:
                found = entry.strip()[:40]
                raise file.error(line, f'expected "Origin N" then "ZONE : TRIPS;", not {found!r}')
            pair = (origin, file.whole(line, zone.strip(), "the destination", zones or _MOST_ID))
            if pair in rates:
                raise file.error(line, f"trips from {origin} to {pair[1]} stand twice; keep one")
            rates[pair] = file.number(line, rate.strip(), "the number of trips")
    ids = sorted({zone for pair in rates for zone in pair})
    if len(ids) > (declared or MOST_ZONES):
        most = f"<NUMBER OF ZONES> is {declared}" if declared else f"the limit is {MOST_ZONES:,}"
        raise InputError(f"{path}: has trips of {len(ids):,} zones, but {most}")
    if not ids or ids[-1] <= declared:
        ids = list(range(1, declared + 1))
    trips, place = np.zeros((len(ids), len(ids))), {zone: at for at, zone in enumerate(ids)}
    for (start, end), value in rates.items():
        trips[place[start], place[end]] = value
    if "TOTAL OD FLOW" in file.metadata:
        line, text = file.metadata["TOTAL OD FLOW"]
        total = file.number(line, text, "<TOTAL OD FLOW>")
        # Published totals are rounded, and some were summed before the entries were.
        if not math.isclose(total, trips.sum(), rel_tol=1e-3, abs_tol=0.5):
            raise file.error(
                line,
                f"<TOTAL OD FLOW> is {total:g} but the trips sum to {trips.sum():g}; "
                "restore the file or correct the total",
            )
    return ids, trips


def role_of(path: Path) -> str | None:
    """ "network", "demand" or "nodes"; None for the rest, such as published flows."""
    file = _File.read(path)
    if not file.rows:
        raise InputError(f"{path}: is empty")
    first = file.rows[0][1].lower().replace(";", " ").split()
    if first[0].startswith("origin") or "TOTAL OD FLOW" in file.metadata:
        return "demand"
    if "volume" in first or "flow" in path.stem.lower():
        return None
    return "network" if file.metadata else "nodes"


def has_nodes(path: Path) -> bool:
    """Whether a file of another name is laid out as TNTP nodes: an id, x and y."""
    lines = (line.partition("~")[0].strip() for line in read_lines(path, names_matter=False))
    rows = list(islice(filter(None, lines), 20))[1:]
    return bool(rows) and all(re.fullmatch(r"\d+(\s+[-+.\deE]+){2,}\s*;?", row) for row in rows)


def read_nodes(path: Path) -> dict[str, tuple[float, float]]:
    file = _File.read(path)
    points = {}
    for index, (line, text) in enumerate(file.rows):
        cells = text.replace(";", " ").split()
        if index == 0 and cells[0][0].isalpha():
            continue
        if len(cells) < 3:
            raise file.error(line, f"a node needs an id, x and y; found {text[:60]!r}")
        node = str(file.whole(line, cells[0], "the node", _MOST_ID))
        if node in points:
            raise file.error(line, f"node {node} stands twice; keep one")
        x, y = (file.number(line, cell, "a coordinate", least=-1e15) for cell in cells[1:3])
        points[node] = (x, y)
    return points
