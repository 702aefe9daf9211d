"""The roads of an OpenStreetMap extract, in XML or PBF."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flagfall.formats.detection import sniff
from flagfall.formats.networks import osm_tags
from flagfall.formats.networks.columns import ROAD_TYPES
from flagfall.formats.networks.courses import as_wkt, between_junctions, metres_along
from flagfall.formats.networks.links import LinksAndNodes
from flagfall.formats.tables.headers import Columns
from flagfall.formats.xml_files import elements
from flagfall.market.errors import InputError
from flagfall.market.support.geometry import LON_LAT
from flagfall.market.support.input_files import read_bytes
from flagfall.market.support.libraries import library
from flagfall.market.support.notes import counted, listed, note

_OTHERS_ONLY = ("agricultural", "forestry", "delivery", "emergency", "military", "bus", "permit")
_OPPOSITE = {"forward": "backward", "backward": "forward"}
Place = tuple[float, float]


class Way(NamedTuple):
    tags: dict[str, str]
    nodes: list[str]


def read_graph(path: Path, _: Columns) -> LinksAndNodes:
    ways, places = _from_pbf(path) if sniff(path) == "pbf" else _from_xml(path)
    reasons = [_why_closed(way.tags) for way in ways]
    dropped = Counter(filter(None, reasons))
    why = listed([f"{count:,} {reason}" for reason, count in dropped.most_common()])
    # An extract cuts ways at its edge, by leaving out their nodes.
    roads = [
        Way(way.tags, list(run))
        for way, reason in zip(ways, reasons, strict=True)
        if not reason
        for inside, run in groupby(way.nodes, places.__contains__)
        if inside
    ]
    links = []
    for place, part in between_junctions([road.nodes for road in roads]):
        nodes = roads[place].nodes[part]
        line = np.array([places[node] for node in nodes])
        shared = {"length_m": round(metres_along(line), 2), "geometry": as_wkt(line)}
        for (start, end), road in _directions(roads[place].tags, nodes[0], nodes[-1]):
            links.append({"from": start, "to": end} | shared | road)
    if not links:
        raise InputError(f"{path}: has no road for cars ({why or 'no ways'}); give a wider extract")
    if dropped:
        note("dropped", f"{path.name}: {counted(dropped.total(), 'way')}: {why}.")
    note("assumed", "Turn restrictions, signals and rules for certain hours are not read.")
    used = dict.fromkeys(str(link[side]) for link in links for side in ("from", "to"))
    junctions = [{"id": node, "x": places[node][0], "y": places[node][1]} for node in used]
    return LinksAndNodes(links, junctions, LON_LAT)


def _why_closed(tags: dict[str, str]) -> str | None:
    kind = tags["highway"]
    if kind.removesuffix("_link") not in (*ROAD_TYPES, "road"):
        return kind
    rule = next((tags[key] for key in osm_tags.ACCESS if key in tags), "")
    if rule in _OTHERS_ONLY or "allowed_uses" in osm_tags.road_of(tags):
        return "closed to cars"
    if tags.get("oneway") == "reversible":
        return "open each way only at times"
    return "a square or a yard" if tags.get("area") == "yes" else None


def _directions(
    tags: dict[str, str], first: str, last: str
) -> Iterator[tuple[tuple[str, str], dict[str, Any]]]:
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    oneway = tags.get("oneway", "yes" if implied else "no").replace("reverse", "-1")
    for side, ends, barring in (
        ("forward", (first, last), ("-1",)),
        ("backward", (last, first), ("yes", "true", "1")),
    ):
        suffix = f":{side}"
        own = {key.removesuffix(suffix): text for key, text in tags.items() if key.endswith(suffix)}
        both, other = (tags.get(key, "") for key in ("lanes", f"lanes:{_OPPOSITE[side]}"))
        if re.fullmatch("[0-9]{1,2} [0-9]", f"{both} {other}"):
            own.setdefault("lanes", str(int(both) - int(other)))
        # Lanes that are given for one direction are not halved.
        road = osm_tags.road_of(tags | own | {"oneway": "yes" if "lanes" in own else oneway})
        if oneway not in barring and "allowed_uses" not in road:
            yield ends, road


def _from_xml(path: Path) -> tuple[list[Way], dict[str, Place]]:
    ways, places = [], {}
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
            ways.append(Way(tags, [node.get("ref", "") for node in element.findall("nd")]))
    return ways, places


def _from_pbf(path: Path) -> tuple[list[Way], dict[str, Place]]:
    osmium, ways, places = library("osmium", path), [], dict[str, Place]()
    content = read_bytes(path)
    try:
        file = osmium.FileProcessor(osmium.io.FileBuffer(content, "pbf")).with_locations()
        file = file.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
        for way in file.with_filter(osmium.filter.KeyFilter("highway")):
            ways.append(Way(dict(way.tags), [str(node.ref) for node in way.nodes]))
            places |= {str(n.ref): (n.lon, n.lat) for n in way.nodes if n.location.valid()}
    except (RuntimeError, ValueError, IndexError) as error:
        raise InputError(f"{path}: not a readable PBF file ({error}); download it again") from None
    return ways, places
