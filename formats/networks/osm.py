"""The roads of an OpenStreetMap extract, in XML or PBF."""

from itertools import compress, groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flagfall.formats.detection import sniff
from flagfall.formats.networks import osm_rows, osm_tags
from flagfall.formats.networks.courses import as_wkt, between_junctions, metres_along
from flagfall.formats.networks.links import LinksAndNodes
from flagfall.formats.xml_files import elements
from flagfall.market.errors import InputError
from flagfall.market.scenario.file_keys import NetworkSection
from flagfall.market.support.geometry import LON_LAT
from flagfall.market.support.input_files import read_bytes
from flagfall.market.support.libraries import library


class Way(NamedTuple):
    tags: osm_tags.Tags
    nodes: list[str]


class Extract(NamedTuple):
    ways: list[Way]
    places: dict[str, tuple[float, float]]  # By node.
    barriers: dict[str, dict[str, str]]  # The tags of the nodes that are barriers.


def read_graph(path: Path, _: NetworkSection) -> LinksAndNodes:
    ways, places, tagged = _from_pbf(path) if sniff(path) == "pbf" else _from_xml(path)
    # An extract cuts ways at its edge, by leaving out their nodes.
    roads = [
        Way(way.tags, list(run))
        for way in compress(ways, osm_rows.open_ways(path, [way.tags for way in ways]))
        for inside, run in groupby(way.nodes, places.__contains__)
        if inside
    ]
    barriers = osm_rows.barriers_among(
        (node, tagged[node]) for road in roads for node in road.nodes if node in tagged
    )
    links = list[dict[str, Any]]()
    for place, part in between_junctions([road.nodes for road in roads]):
        nodes = roads[place].nodes[part]
        line = np.array([places[node] for node in nodes])
        shared = {"length_m": round(metres_along(line), 2), "geometry": as_wkt(line)}
        barrier = max(barriers.get(node, osm_tags.EVERYONE) for node in nodes)
        for side, cells in osm_tags.directions_of(roads[place].tags, barrier).items():
            start, end = (nodes[0], nodes[-1]) if side == "forward" else (nodes[-1], nodes[0])
            links.append({"from": start, "to": end} | shared | cells)
    if not links:
        raise InputError(f"{path}: its roads lack their nodes; export it again with them")
    used = dict.fromkeys(str(link[side]) for link in links for side in ("from", "to"))
    junctions = [{"id": node, "x": places[node][0], "y": places[node][1]} for node in used]
    return LinksAndNodes(links, junctions, LON_LAT)


def _from_xml(path: Path) -> Extract:
    ways, places, barriers = extract = Extract([], {}, {})
    for element in elements(path, "node", "way", "relation"):
        if element.get("action") == "delete" or element.get("visible") == "false":
            continue
        # Overpass can write a way's places into the way itself.
        for node in [element] if element.tag == "node" else element.findall("nd[@lat]"):
            name = node.get("id") or node.get("ref", "")
            try:
                x, y = (float(node.get(axis, "")) for axis in ("lon", "lat"))
            except ValueError:
                x = y = np.nan
            if not (abs(x) <= 180 and abs(y) <= 90):
                raise InputError(f"{path}: node {name[:40]} needs a lon and a lat in degrees")
            places[name] = (x, y)
        tags = {tag.get("k", ""): tag.get("v", "") for tag in element.findall("tag")}
        if element.tag == "way" and "highway" in tags:
            nodes = [node.get("ref", "") for node in element.findall("nd")]
            ways.append(Way(osm_tags.tags_of(tags), nodes))
        elif element.tag == "node" and "barrier" in tags:
            barriers[element.get("id", "")] = tags
    return extract


def _from_pbf(path: Path) -> Extract:
    osmium, content = library("osmium", path), read_bytes(path)
    ways, places, barriers = extract = Extract([], {}, {})
    try:
        file = osmium.FileProcessor(osmium.io.FileBuffer(content, "pbf")).with_locations()
        for item in file.with_filter(osmium.filter.KeyFilter("highway", "barrier")):
            if item.is_node() and "barrier" in item.tags:
                barriers[str(item.id)] = dict(item.tags)
            elif item.is_way() and "highway" in item.tags:
                nodes = [str(node.ref) for node in item.nodes]
                ways.append(Way(osm_tags.tags_of(dict(item.tags)), nodes))
                places |= {str(n.ref): (n.lon, n.lat) for n in item.nodes if n.location.valid()}
        # An editor gives new nodes negative ids, and osmium keeps no places for those.
        if any(node.startswith("-") for way in ways for node in way.nodes):
            file = osmium.FileProcessor(osmium.io.FileBuffer(content, "pbf"), osmium.osm.NODE)
            places |= {str(n.id): (n.lon, n.lat) for n in file if n.id < 0 and n.location.valid()}
    except (RuntimeError, ValueError, IndexError) as error:
        raise InputError(f"{path}: not a readable PBF file ({error}); download it again") from None
    return extract
