"""A street graph in GraphML, as OSMnx saves it."""

import warnings
from pathlib import Path
from typing import Any

from flagfall.formats.networks import osm_tags
from flagfall.formats.networks.links import LinksAndNodes
from flagfall.formats.tables.headers import Columns
from flagfall.formats.xml_files import xml_text
from flagfall.market.errors import InputError
from flagfall.market.support.geometry import LON_LAT, system_named
from flagfall.market.support.notes import counted, doubt, note

# OSMnx's own attributes, under headers that state their units.
_RENAMED = {"length": "length_m", "travel_time": "time_s"}


def read_graph(path: Path, columns: Columns) -> LinksAndNodes:
    import networkx  # Slow to import.

    text = xml_text(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About ports and untyped keys, which do no harm.
            graph = networkx.parse_graphml(text, force_multigraph=True)
    except Exception as error:  # NetworkX lets through whatever a damaged file causes.
        raise InputError(f"{path}: not readable GraphML: {error}") from None
    edges = [
        {"from": start, "to": end, "directed": graph.is_directed()} | _link(data, columns)
        for start, end, data in graph.edges(data=True)
    ]
    if not graph.is_directed():
        _turn_one_way(path, edges, [data for *_, data in graph.edges(data=True)])
    nodes = [{**data, "node_id": node} for node, data in graph.nodes(data=True)]
    if nodes and all("lon" in node and "lat" in node for node in nodes):  # As once projected.
        return LinksAndNodes(
            edges, [node | {"x": node["lon"], "y": node["lat"]} for node in nodes], LON_LAT
        )
    return LinksAndNodes(edges, nodes, system_named(str(graph.graph.get("crs", "")), path.name))


def _link(data: dict[str, Any], columns: Columns) -> dict[str, Any]:
    return {
        key if key in columns.values() else _RENAMED.get(key, key): value
        for key, value in data.items()
        if key not in ("from", "to", "directed", *osm_tags.TAGS)
    } | osm_tags.road_of(data)


def _turn_one_way(path: Path, edges: list[dict[str, Any]], tags: list[dict[str, Any]]) -> None:
    """An undirected graph keeps the direction of a one-way street in `from` and `to`."""
    pairs = [pair for pair in zip(edges, tags, strict=True) if osm_tags.is_one_way(pair[1])]
    lost = 0
    for edge, data in pairs:
        start, end = (str(data.get(side)) for side in ("from", "to"))
        if {start, end} == {edge["from"], edge["to"]}:
            edge |= {"from": start, "to": end, "directed": True}
        else:
            lost += 1
    if lost:
        doubt(
            f"{path}: the graph is undirected, and {counted(lost, 'one-way street')} do not say "
            "which way they run; save the directed graph, or remove their oneway"
        )
    if known := len(pairs) - lost:
        note("assumed", f'{path.name}: {counted(known, "one-way street")} run from "from" to "to".')
