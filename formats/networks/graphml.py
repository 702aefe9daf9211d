"""A street graph in GraphML, as OSMnx saves it."""

import warnings
from pathlib import Path
from typing import Any

from flagfall.formats.networks import osm_rows, osm_tags
from flagfall.formats.networks.links import LinksAndNodes
from flagfall.formats.tables.headers import Columns
from flagfall.formats.xml_files import xml_text
from flagfall.market.errors import InputError
from flagfall.market.scenario.file_keys import NetworkSection
from flagfall.market.support.geometry import LON_LAT, system_named
from flagfall.market.support.notes import counted, doubt, note

# OSMnx's own attributes, under headers that state their units.
_RENAMED = {"length": "length_m", "travel_time": "time_s"}


def read_graph(path: Path, section: NetworkSection) -> LinksAndNodes:
    import networkx  # Slow to import.

    text = xml_text(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About ports and untyped keys, which do no harm.
            graph = networkx.parse_graphml(text, force_multigraph=True)
    except Exception as error:  # NetworkX lets through whatever a damaged file causes.
        raise InputError(f"{path}: not readable GraphML: {error}") from None
    barriers = osm_rows.barriers_among(graph.nodes(data=True))
    listed = list(graph.edges(data=True))
    tags = osm_tags.tags_of_each(data for *_, data in listed)
    edges = [
        _link(data, own, section.columns or {}, max(barriers.get(start, 0), barriers.get(end, 0)))
        | {"from": start, "to": end}
        for (start, end, data), own in zip(listed, tags, strict=True)
    ]
    if graph.is_directed():
        for edge, own in zip(edges, tags, strict=True):
            # Each direction has its edge, except that of taxis against a one-way street.
            is_both = edge["directed"] == "both" and osm_tags.is_one_way(own)
            edge["directed"] = "both" if is_both else "forward"
    else:
        _turn_one_way(path, edges, [data for *_, data in listed])
    nodes = [{**data, "node_id": node} for node, data in graph.nodes(data=True)]
    if nodes and all("lon" in node and "lat" in node for node in nodes):  # As once projected.
        return LinksAndNodes(
            edges, [node | {"x": node["lon"], "y": node["lat"]} for node in nodes], LON_LAT
        )
    return LinksAndNodes(edges, nodes, system_named(str(graph.graph.get("crs", "")), path.name))


def _link(
    data: dict[str, Any], tags: osm_tags.Tags, columns: Columns, barrier: int
) -> dict[str, Any]:
    fields = {k if k in columns.values() else _RENAMED.get(k, k): cell for k, cell in data.items()}
    link = osm_rows.translated(fields, tags, columns, barrier)
    way = link.pop("oneway", "both")
    return link | {"directed": way}


def _turn_one_way(path: Path, edges: list[dict[str, Any]], given: list[dict[str, Any]]) -> None:
    """An undirected graph keeps the direction in which a street was drawn in `from` and `to`."""
    lost = known = 0
    for edge, data in zip(edges, given, strict=True):
        start, end = (str(data.get(side)) for side in ("from", "to"))
        is_one_way = edge["directed"] != "both"
        if {start, end} != {edge["from"], edge["to"]}:
            lost, edge["directed"] = lost + is_one_way, "both"
        elif is_one_way or any("_back" in key for key in edge):
            known, edge["from"], edge["to"] = known + is_one_way, start, end
    if lost:
        doubt(
            f"{path}: the graph is undirected, and {counted(lost, 'one-way street')} do not say "
            "which way they run; save the directed graph, or remove their oneway"
        )
    if known:
        note("assumed", f'{path.name}: {counted(known, "one-way street")} run from "from" to "to".')
