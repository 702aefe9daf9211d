"""Roads drawn as the lines of a map layer: a shapefile, a GeoPackage or GeoJSON."""

from collections import Counter
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from flagfall.formats.layers import points_in, read_layer
from flagfall.formats.networks import osm_rows, osm_tags
from flagfall.formats.networks.columns import BACK, LINKS
from flagfall.formats.networks.courses import as_wkt, between_junctions, metres_along
from flagfall.formats.networks.directions import BOTH
from flagfall.formats.networks.links import LinksAndNodes
from flagfall.formats.tables.headers import Columns, match_header
from flagfall.market.errors import InputError
from flagfall.market.scenario.file_keys import NetworkSection
from flagfall.market.support.arrays import Floats
from flagfall.market.support.cells import BLANKS, Id, as_id, number, plain
from flagfall.market.support.geometry import LON_LAT, flattened, in_degrees, reprojected, system_of
from flagfall.market.support.notes import counted, note

TOUCHING = 0.5  # Metres, or units of a map grid. Ends so near are one node.
Line = tuple[dict[str, Any], Floats]
_SHARE = " share"  # A field of our own: how much of its feature a line is.
_TAGS = " tags"  # Another: what OpenStreetMap says of it.
# OpenStreetMap's tags that a few of its ways have, and that are not our columns of those names.
_STRAY_TAGS = ("length", "distance", "direction", "source", "destination", "from", "to", "status")


def read_graph(path: Path, section: NetworkSection) -> LinksAndNodes:
    layer, columns = read_layer(path, "LineString", section.layer), section.columns or {}
    features = [
        parts for at, each in enumerate(layer.features, 1) if (parts := _lines(path, at, each))
    ]
    if not features:
        raise InputError(f"{path}: has no lines; give a layer of roads")
    tags = _tags([parts[0][0] for parts in features])
    if tags:
        features = _open_roads(path, features, tags)
    lines = [line for parts in features for line in parts]
    names = list(dict.fromkeys(key for fields, _ in lines for key in fields))
    places = match_header(names, LINKS, columns)
    field = {role: names[at] for role, at in places.items() if at < len(names)}
    wholes = list(map(_chained, features)) if {"from", "to"} <= set(field) else []
    if nodes := _nodes_by_id(path, wholes, field):
        lines = wholes
    else:
        lines = _cut_at_junctions(lines) if tags or "osmid" in map(plain, names) else lines
        nodes = _nodes_by_place(lines)
    crs = system_of(np.array(list(nodes.values())), layer.crs)
    _measure(lines, field, crs)
    lines = _translated(path, lines, columns) if tags else lines
    links = [fields | {"geometry": as_wkt(line)} for fields, line in lines]
    if not tags and not {"time", "speed", "type"} & set(field):
        note(
            "warning",
            f"{path.name} has no times, speeds or types of road, so every road gets one default "
            "speed. If it has some, name them with network.columns.time or network.columns.speed.",
        )
        links[0]["type"] = ""
    return LinksAndNodes(
        links, [{"id": n, "x": x, "y": y} for n, (x, y) in nodes.items()], crs, BOTH
    )


def _lines(path: Path, place: int, feature: Any) -> list[Line]:
    """A feature's parts, joined where one goes on from another."""
    try:
        geometry, fields = feature["geometry"], dict(feature.get("properties") or {})
        if geometry is None or not geometry["coordinates"]:
            note("dropped", f"{path.name}: features with no geometry.")
            return []
        given = geometry["coordinates"]
        parts: list[Floats] = []
        for part in {"LineString": [given], "MultiLineString": given}[geometry["type"]]:
            line = np.array([(x, y) for x, y, *_ in part], dtype=float)
            if len(line) < 2 or not (np.abs(line) < 1e15).all():
                raise ValueError(place)
            goes_on = parts and (parts[-1][-1] == line[0]).all()
            parts.append(np.concatenate([parts.pop(), line[1:]]) if goes_on else line)
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"{path}, feature {place}: needs a line of two points or more") from None
    return _shared_out(fields, parts)


def _shared_out(fields: dict[str, Any], parts: list[Floats]) -> list[Line]:
    """Each part with the share of the whole that it is, for its time, length and toll."""
    sizes = np.array([np.hypot(*np.diff(part, axis=0).T).sum() + 1e-30 for part in parts])
    shares = sizes / sizes.sum() * fields.get(_SHARE, 1.0)
    return [(fields | {_SHARE: share}, part) for part, share in zip(parts, shares, strict=True)]


def _chained(parts: list[Line]) -> Line:
    """A feature as one line, though its parts are in any order and direction, or do not meet."""
    (fields, line), *rest = parts
    left = [part for _, part in rest]
    while left:
        ends = np.array([part[[0, -1]] for part in left])
        gaps = np.linalg.norm(ends[:, :, None] - line[[0, -1]], axis=-1)
        nearest, its_end, our_end = np.unravel_index(gaps.argmin(), gaps.shape)
        part = left.pop(nearest)[:: -1 if its_end else 1]
        line = np.concatenate([line, part] if our_end else [part[::-1], line])
    return fields | {_SHARE: 1.0}, line


def _cut_at_junctions(lines: list[Line]) -> list[Line]:
    """OpenStreetMap's ways run on through junctions, where they share a point."""
    parts: list[list[Floats]] = [[] for _ in lines]
    for place, run in between_junctions([list(map(tuple, line.tolist())) for _, line in lines]):
        parts[place].append(lines[place][1][run])
    wholes = zip(lines, parts, strict=True)
    return [part for (fields, _), own in wholes for part in _shared_out(fields, own)]


def _nodes_by_id(path: Path, lines: list[Line], field: dict[str, str]) -> dict[Id, Any] | None:
    """Each node's place, if the lines name their nodes and those agree with the map."""
    if not lines:
        return None
    ids = [[as_id(fields.get(field[side])) for side in ("from", "to")] for fields, _ in lines]
    ends = [[tuple(line[at].tolist()) for at in (0, -1)] for _, line in lines]
    pairs = list(zip(ids, ends, strict=True))
    votes = Counter((node, end) for own, both in pairs for node in own for end in both)
    nodes, astray = dict[Id, Any](), 0
    for (start, end), (first, last) in pairs:
        if votes[start, last] + votes[end, first] > votes[start, first] + votes[end, last]:
            first, last = last, first  # It was drawn against its direction.
        for node, place in ((start, first), (end, last)):
            miss = np.abs(np.subtract(nodes.setdefault(node, place), place)).sum()
            astray += miss > np.abs(np.subtract(first, last)).sum() / 2
    if astray <= len(lines) / 5 and not any(str(node).lower() in BLANKS for node in nodes):
        return nodes
    names = f"{field['from']} and {field['to']}"
    note("assumed", f"{path.name}: {names} are blank or disagree with the map, so are no node ids.")
    return None


def _nodes_by_place(lines: list[Line]) -> dict[Id, Any]:
    """Numbers the lines' ends, and writes those numbers into their fields."""
    ends = np.concatenate([line[[0, -1]] for _, line in lines])
    places, place_of = np.unique(ends, axis=0, return_inverse=True)
    flat = flattened(places) * (1000 if in_degrees(places) else 1)
    near = scipy.spatial.KDTree(flat).query_pairs(TOUCHING, output_type="ndarray")
    graph = csr_matrix((np.ones(len(near)), near.T), shape=(len(places),) * 2)
    numbers = connected_components(graph, directed=False)[1][place_of.ravel()] + 1
    for (fields, _), (start, end) in zip(lines, numbers.reshape(-1, 2).tolist(), strict=True):
        for key in [key for key in fields if plain(key) in ("from", "to")]:
            del fields[key]
        fields |= {"from": start, "to": end}
    nodes: dict[Id, Any] = dict(sorted(zip(numbers.tolist(), ends.tolist(), strict=True)))
    note("assumed", f"The lines join where their ends meet, at {counted(len(nodes), 'node')}.")
    return nodes


def _measure(lines: list[Line], field: dict[str, str], crs: str | None) -> None:
    """Gives each line its share of the feature's amounts, and a length if the layer has none."""
    roles = [each for role in ("time", "length", "toll") for each in (role, BACK[role])]
    for fields, line in lines:
        share = fields.pop(_SHARE)
        for key in (field[role] for role in roles if role in field and share < 1):
            if not np.isnan(amount := number(str(fields.get(key)))):
                fields[key] = float(amount * share)
        if "length" not in field and crs:
            fields["length_m"] = round(metres_along(reprojected(line, crs, LON_LAT)), 2)
        elif "length" not in field:
            fields["length"] = float(np.hypot(*np.diff(line, axis=0).T).sum())


def _tags(features: list[dict[str, Any]]) -> list[osm_tags.Tags]:
    """Each feature's tags, if the layer is of OpenStreetMap's ways."""
    names = {plain(name) for fields in features for name in fields}
    if not names & {"highway", "fclass", "tags", "othertags", "osmid"}:
        return []
    if "osmid" in names and not names & {"highway", "fclass"}:
        features = [{"highway": fields.get("type")} | fields for fields in features]
    tags = osm_tags.tags_of_each(features)
    is_from_it = {"osmid", "fclass"} <= names or osm_tags.are_openstreetmaps(tags)
    return tags if is_from_it else []


def _open_roads(
    path: Path, features: list[list[Line]], tags: list[osm_tags.Tags]
) -> list[list[Line]]:
    roads = list(compress(zip(features, tags, strict=True), osm_rows.open_ways(path, tags)))
    stray = [key for key in _STRAY_TAGS if not all(key in own for _, own in roads)]
    for parts, own in roads:
        for fields, _ in parts:
            fields[_TAGS] = own
            for key in stray:
                fields.pop(key, None)
    return [parts for parts, _ in roads]


def _translated(path: Path, lines: list[Line], columns: Columns) -> list[Line]:
    """A barrier is a point of the same file that lies on a line."""
    points = [list(map(tuple, line.tolist())) for _, line in lines]
    on_roads = {point for own in points for point in own}
    barriers = osm_rows.barriers_among(each for each in points_in(path) if each[0] in on_roads)
    return [
        (osm_rows.translated(fields, fields.pop(_TAGS), columns, barrier), line)
        for (fields, line), own in zip(lines, points, strict=True)
        for barrier in [max(barriers.get(point, osm_tags.EVERYONE) for point in own)]
    ]
