"""Links that carry OpenStreetMap's tags, in a graph, a map layer or a table, as our own columns."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from flagfall.formats.networks import osm_tags
from flagfall.formats.networks.columns import LINKS
from flagfall.formats.networks.directions import ALONG, BOTH
from flagfall.formats.networks.osm_tags import EVERYONE, SIDES, Cells, Tags
from flagfall.formats.tables.headers import Columns, Header, match_header
from flagfall.formats.tables.sheets import as_text
from flagfall.formats.tables.table import Table
from flagfall.market.errors import InputError
from flagfall.market.support.cells import Id, as_id, plain
from flagfall.market.support.notes import counted, listed, note

_BACK = {"speed_kph": "speed_back_kph", "lanes": "lanes_back", "taxi_only": "taxi_only_back"}


def translated(
    fields: Mapping[str, Any], tags: Tags, columns: Columns, barrier: int = EVERYONE
) -> Cells:
    """One row for both directions. The fields that the user has given a role stay as they are."""
    own = {plain(str(name)) for name in columns.values()}
    kept = {k: v for k, v in fields.items() if not osm_tags.is_read(k) or plain(k) in own}
    if not "".join(tags.get("toll", ()))[:1].isdecimal():  # OpenStreetMap's is yes or no.
        kept = {key: cell for key, cell in kept.items() if plain(key) != "toll"}
    sides = osm_tags.directions_of(tags, barrier)
    if not sides:
        return kept | {"highway": "", "why_closed": osm_tags.why_closed(tags)}
    if len(sides) == 2 and tags.get("reversed") == ["true"]:  # OSMnx's row against the way.
        sides = dict(zip(SIDES, (sides["backward"], sides["forward"]), strict=True))
    cells, *back = (sides[side] for side in SIDES if side in sides)
    for key, name in _BACK.items():
        if back and back[0][key] != cells[key]:  # A blank would stand for the other direction's.
            both = {key: cells[key], name: back[0][key]}
            cells |= {head: "NA" if cell is None else cell for head, cell in both.items()}
    if not back or "oneway" in tags or cells.keys() & _BACK.values():
        cells["oneway"] = "both" if back else next(iter(sides))
    if any(plain(key) in ("speed", "speedkph", "speedkmh", "speedmph") for key in kept):
        cells = {key: cell for key, cell in cells.items() if not key.startswith("speed")}
    return {key: cell for key, cell in cells.items() if cell is not None} | kept


def open_ways(path: Path, ways: list[Tags]) -> list[bool]:
    """Whether a car or a taxi may use each. Anything that is no `highway` is no road."""
    reasons = [
        None if "highway" in tags and osm_tags.directions_of(tags) else osm_tags.why_closed(tags)
        for tags in ways
    ]
    dropped = Counter(filter(None, reasons))
    why = listed([f"{count:,} {reason}" for reason, count in dropped.most_common()])
    if all(reasons):
        raise InputError(f"{path}: has no road for cars ({why or 'no ways'}); give a wider extract")
    if dropped:
        note("dropped", f"{path.name}: {counted(dropped.total(), 'way')}: {why}.")
    note("assumed", "Turn restrictions, signals and rules for certain hours are not read.")
    return [not reason for reason in reasons]


def barriers_among(nodes: Iterable[tuple[Any, Mapping[str, Any]]]) -> dict[Any, int]:
    """Who may pass, for those of the nodes and their fields that not everyone may."""
    found = ((node, osm_tags.passing(osm_tags.tags_of(fields))) for node, fields in nodes)
    barriers = {node: users for node, users in found if users != EVERYONE}
    if barriers:
        count = counted(len(barriers), "barrier")
        note("assumed", f"Cars cannot pass {count}, nor use any link that one stands on.")
    return barriers


def barriers_in(nodes: Table) -> dict[Id, int]:
    if not {"barrier", "tags", "othertags"} & set(map(plain, nodes.header.names)):
        return {}
    return barriers_among(zip(nodes.ids("id"), _fields(nodes), strict=True))


def translated_table(
    table: Table, barriers: Mapping[Id, int], columns: Columns
) -> tuple[Table, str]:
    """The table, translated if it is of OpenStreetMap's ways, and how a row runs by default."""
    headers = set(map(plain, table.header.names))
    has_directions = bool(headers & {"oneway", "othertags", "tags"})
    if not (headers & {"highway", "fclass"} and (has_directions or "osmid" in headers)):
        return table, ALONG
    fields = _fields(table)
    tags = osm_tags.tags_of_each(fields)
    if not osm_tags.are_openstreetmaps(tags):
        return table, ALONG
    if not has_directions:  # Then each row is one direction, with its own lanes.
        tags = [each | {"oneway": ["yes"]} for each in tags]
    given = {role: table.header.names[table.header.places[role]] for role in columns}
    ends = zip(table.texts("from"), table.texts("to"), strict=True)
    items = [
        translated(own, its, given, max(barriers.get(as_id(n), 0) for n in both))
        for own, its, both in zip(fields, tags, ends, strict=True)
    ]
    names = list(dict.fromkeys(key for item in items for key in item))
    names = [name for name in names if has_directions or name != "oneway"]
    cells = ([_text(item.get(name)) for name in names] for item in items)
    header = Header(names, match_header(names, LINKS, given), table.header.first_line)
    rows = list(zip(table.lines, cells, strict=True))
    return replace(table, header=header, rows=rows), BOTH if has_directions else ALONG


def _text(cell: object) -> str:
    """Our own numbers have no decimal mark, since the table's may be either."""
    return f"{round(cell * 1e9)}e-9" if isinstance(cell, float) else as_text(cell)


def _fields(table: Table) -> list[dict[str, str]]:
    return [dict(zip(table.header.names, row, strict=False)) for _, row in table.rows]
