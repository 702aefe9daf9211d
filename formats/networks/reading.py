"""Reads a network in whichever format it is."""

import dataclasses
from pathlib import Path

import numpy as np
import scipy

from flagfall.formats import geojson, tntp
from flagfall.formats.detection import LAYERS, main_file, sniff
from flagfall.formats.layers import read_layer
from flagfall.formats.networks import access, gmns, graphml, lines, matsim, osm, osm_rows, sumo
from flagfall.formats.networks.columns import LINKS, TELLING
from flagfall.formats.networks.links import LinksAndNodes, Roads, roads_of
from flagfall.formats.networks.nodes import NODES, POINTS, Nodes, nodes_of
from flagfall.formats.tables.headers import Layout, find_header, is_bare
from flagfall.formats.tables.reading import read_table, table_of
from flagfall.formats.tables.sheets import read_sheets
from flagfall.formats.tables.table import Table
from flagfall.market.errors import InputError, at, suggest
from flagfall.market.network import Network
from flagfall.market.scenario.file_keys import NetworkSection
from flagfall.market.support import units
from flagfall.market.support.cells import as_id, plain, words_of
from flagfall.market.support.geometry import reprojected, system_named
from flagfall.market.support.notes import note

GRAPHS = {
    "graphml": graphml.read_graph,
    "osm": osm.read_graph,
    "pbf": osm.read_graph,
    "sumo": sumo.read_graph,
    "matsim": matsim.read_graph,
    **dict.fromkeys(LAYERS, lines.read_graph),
}
MOST_PER_LANE = 3000  # Vehicles an hour.
CONFIG = Layout(
    "",
    {
        "length": "longlength",
        "short_length": "shortlength",
        "speed": "speed",
        "crs": "crs",
        "currency": "currency",
    },
    ("length",),
)


def read_roads(
    section: NetworkSection, folder: Path, decimal: str | None, config: Path | None = None
) -> Roads:
    """The roads of `section.file`, with their nodes and coordinates."""
    path = folder / (section.file or "")
    files = gmns.files_of(path)
    path, config = files.get("link") or main_file(path), config or files.get("config")
    node_file = folder / section.coordinates if section.coordinates else files.get("node")
    for file, what in ((node_file, "the nodes"), (config, "the units")):
        if file is not None:
            note("read", f"{file.name}: {what}.")
    kind = sniff(path)
    if section.layer is not None and kind != "geopackage":
        raise InputError(f"{path}: is no GeoPackage, so it has no layers; leave out --layer")
    if kind == "tntp":
        if section.columns or section.two_way:
            raise InputError(f"{path}: TNTP fixes its columns and directions; remove those keys")
        network, stated = tntp.read_network(path), tntp.stated_units(path)
        if node_file:
            network = located(network, node_file, section, decimal)
        blank = np.full(network.links, np.nan)
        roads = Roads(network, blank, blank, [None] * network.nodes, stated)
    elif kind in GRAPHS:
        graph = GRAPHS[kind](path, section)
        roads = _from_graph(path, "feature" if kind in LAYERS else "edge", graph, section)
        if node_file and kind in LAYERS:
            nodes = read_nodes(node_file, section, decimal)
            with at(str(node_file)):
                roads = _with_zones_of(roads, nodes)
        elif node_file:
            network = located(roads.network, node_file, section, decimal)
            roads = dataclasses.replace(roads, network=network)
    else:
        roads = _from_tables(path, node_file, files.get("use_group"), section, decimal)
        roads = _configured(roads, config) if config else roads
    return roads.with_network(crs=section.crs or roads.network.crs)


def _from_graph(path: Path, noun: str, graph: LinksAndNodes, section: NetworkSection) -> Roads:
    links = table_of(path, noun, graph.links, LINKS, section.columns)
    links.note_unused(TELLING, LINKS.key)
    nodes = nodes_of(table_of(path, "node", graph.nodes, NODES, None))
    nodes = dataclasses.replace(nodes, crs=graph.crs)
    return roads_of(links, nodes, section.two_way, graph.unstated)


def _from_tables(
    path: Path,
    node_file: Path | None,
    groups: Path | None,
    section: NetworkSection,
    decimal: str | None,
) -> Roads:
    sheets = read_sheets(path)
    # In a workbook, a sheet of trips has the same first columns as the sheet of links.
    timed = [
        sheet
        for sheet in sheets
        if (header := find_header(sheet, LINKS, section.columns))
        and {"time", "length", "speed"} & set(header.places)
    ]
    links = read_table(timed or sheets, LINKS, section.columns, decimal)
    if not node_file and any(s not in timed and find_header(s, POINTS) for s in sheets if s.name):
        node_file = path
    nodes = read_nodes(node_file, section, decimal) if node_file else None
    barriers = nodes.barriers if nodes else {}
    links, unstated = osm_rows.translated_table(links, barriers, section.columns or {})
    links = _per_lane(links, section)
    links = access.with_groups_spelled_out(links, groups) if groups else links
    links.note_unused(TELLING, LINKS.key)
    return roads_of(links, nodes, section.two_way, unstated)


def _with_zones_of(roads: Roads, nodes: Nodes) -> Roads:
    """Lines place their own nodes, so a layer of points only adds its zones and centroids."""
    network, rows = roads.network, np.arange(len(nodes.ids))
    place = {node: index for index, node in enumerate(network.node_ids)}
    if nodes.points is not None and network.coordinates is not None:
        points = np.nan_to_num(reprojected(nodes.points, nodes.crs, network.crs))
        away, own = scipy.spatial.KDTree(network.coordinates).query(points)
        span = np.ptp(network.coordinates, axis=0).max()
        if np.median(away) > span:
            raise InputError("the nodes lie far from the lines; give both in the same coordinates")
    else:
        rows = np.flatnonzero([node in place for node in nodes.ids])
        own, away = np.array([place[nodes.ids[row]] for row in rows]), np.zeros(len(rows))
    zones, through = list(roads.node_zones), network.through.copy()
    for row in np.argsort(-away):  # Of several points at one node, the nearest holds.
        zones[own[row]], through[own[row]] = nodes.zones[rows[row]], nodes.through[rows[row]]
    roads = dataclasses.replace(roads, node_zones=zones, zone_labels=nodes.zone_labels)
    return roads.with_network(through=through)


def read_nodes(path: Path, section: NetworkSection, decimal: str | None) -> Nodes:
    path, crs = main_file(path), None
    kind = sniff(path)
    if kind in ("shapefile", "geopackage"):
        layer = read_layer(path, "Point")
        if not all(each["geometry"] and each["geometry"]["type"] == "Point" for each in layer[0]):
            raise InputError(f"{path}: each node needs to be one point")
        items = [
            each["properties"] | dict(zip("xy", each["geometry"]["coordinates"], strict=False))
            for each in layer.features
        ]
        nodes = nodes_of(table_of(path, "feature", items, NODES, section.node_columns))
        return dataclasses.replace(nodes, crs=layer.crs)
    if kind == "json" or path.suffix.lower() in (".geojson", ".json"):
        layer = read_layer(path, "Point")
        points, crs = geojson.points_of(path, layer), layer.crs
    elif kind == "tntp" or (kind == "table" and _like_tntp(path) and not section.node_columns):
        points = tntp.read_nodes(path)
    else:
        sheets, columns = read_sheets(path), section.node_columns
        placed = [sheet for sheet in sheets if find_header(sheet, POINTS, columns)]
        table = read_table(placed or sheets, NODES, columns, decimal)
        return nodes_of(table, bare=not columns and not find_header(sheets[0], NODES))
    return Nodes.junctions(list(map(as_id, points)), np.array(list(points.values())), crs)


def _like_tntp(path: Path) -> bool:
    if path.suffix.lower() in (".csv", ".tsv") or not tntp.has_nodes(path):
        return False
    sheet = read_sheets(path)[0]
    return not find_header(sheet, POINTS) and not is_bare(sheet, 3)


def located(network: Network, path: Path, section: NetworkSection, decimal: str | None) -> Network:
    """The network with the coordinates that `path` gives its nodes."""
    nodes = read_nodes(path, section, decimal)
    if nodes.points is None:
        raise InputError(f"{path}: has no x and y; name them with network.node_columns")
    row = {node: index for index, node in enumerate(nodes.ids)}
    for node in network.node_ids:
        if as_id(node) not in row:
            raise InputError(f"{path}: node {node} has no coordinates; add it")
    rows = [row[as_id(node)] for node in network.node_ids]
    return dataclasses.replace(network, coordinates=nodes.points[rows], crs=nodes.crs, bends=None)


def _per_lane(links: Table, section: NetworkSection) -> Table:
    """In GMNS, and only there, the column "capacity" is for one lane."""
    names = [plain(name) for name in links.header.names]
    if "fromnodeid" not in names or "capacity" not in names or "lane_capacity" in links:
        return links
    if "capacity" in (section.columns or {}) or "capacity_back" in links:
        return links
    place = names.index("capacity")
    index = {role: own for role, own in links.header.places.items() if own != place}
    if "capacity" not in index:
        if _holds_totals(links, "osmwayid" in names):
            return links
        note("read", f"{links.path.name}: capacity is for each lane, as GMNS has it.")
    header = links.header._replace(places=index | {"lane_capacity": place})
    return dataclasses.replace(links, header=header)


def _holds_totals(links: Table, by_osm2gmns: bool) -> bool:
    """osm2gmns writes the capacity of all lanes together, though older versions did not."""
    lanes, capacity = links.numbers_or_nan("lanes"), links.numbers_or_nan("capacity")
    several = capacity[(lanes > 1) & (capacity > 0)]
    if not len(several):
        return False
    typical, name = float(np.median(several)), links.path.name
    # Were it for each lane, roads of one type would have the same, whatever their lanes.
    kinds = set(zip(links.texts("type"), capacity.tolist(), lanes.tolist(), strict=True))
    by_type = len({kind[:2] for kind in kinds}) < len(kinds)
    per_lane = float(np.median(several / lanes[(lanes > 1) & (capacity > 0)]))
    if by_osm2gmns and (typical > MOST_PER_LANE or (not by_type and per_lane >= 1000)):
        note(
            "assumed",
            f"{name}: capacity is for all lanes together, as osm2gmns writes it. If it is for "
            'each lane, set network.columns.lane_capacity="capacity".',
        )
        return True
    if typical > MOST_PER_LANE or by_osm2gmns:
        note(
            "warning",
            f"{name}: a capacity of {typical:,.0f} is taken for each lane and hour, as GMNS has "
            'it. If it is for all lanes together, set network.columns.capacity="capacity".',
        )
    return False


def _configured(roads: Roads, path: Path) -> Roads:
    sheets = read_sheets(path)
    if not find_header(sheets[0], CONFIG):
        note("dropped", f"{path.name}: it has no long_length, so it is not read for units.")
        return roads
    table, stated, network = read_table(sheets, CONFIG), {}, roads.network
    for role in ("length", "short_length", "speed"):
        if text := table.texts(role)[0]:
            unit = units.named_unit(text) or text
            if unit not in (known := units.KM_PER_HOUR if role == "speed" else units.KILOMETRES):
                fix = suggest(text, known)
                raise table.error(0, f'unknown unit "{text}" for {table.name(role)}; {fix}')
            stated[role] = unit
    if crs := system_named(table.texts("crs")[0], path.name):
        network = dataclasses.replace(network, crs=crs)
    in_cents = any(units.named_unit(w, units.MONEY) for w in words_of(table.texts("currency")[0]))
    if in_cents and network.toll.any() and "toll" not in roads.stated:
        note("assumed", f"{path.name} says that tolls are in cents, so they are divided by 100.")
        network = dataclasses.replace(network, toll=network.toll / 100)
    return dataclasses.replace(roads, network=network, stated=stated | roads.stated)
