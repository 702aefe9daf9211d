"""A SUMO network, as netconvert writes it: metres, and metres a second."""

from collections import defaultdict
from pathlib import Path
from statistics import mean
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from flagfall.formats.networks.courses import as_wkt
from flagfall.formats.networks.links import LinksAndNodes
from flagfall.formats.xml_files import elements
from flagfall.market.errors import InputError
from flagfall.market.scenario.file_keys import NetworkSection
from flagfall.market.support.arrays import Floats
from flagfall.market.support.geometry import system_named
from flagfall.market.support.notes import note

_TURNS = {"s": 0, "t": 2}  # The way straight on counts, or else the turns, or else a U-turn.


def read_graph(path: Path, _: NetworkSection) -> LinksAndNodes:
    links, nodes, offset, crs = dict[str, dict[str, Any]](), [], np.zeros((1, 2)), None
    inside, connections = dict[str, float](), list[dict[str, str]]()
    for element in elements(path, "location", "edge", "junction", "connection"):
        try:
            if element.tag == "location" and "+proj" in element.get("projParameter", ""):
                # netconvert shifted the projected coordinates to start from 0.
                offset = _points(element.get("netOffset", "0,0"))[:1]
                crs = system_named(element.attrib["projParameter"], path.name)
            elif element.tag == "edge" and element.get("function", "normal") == "normal":
                links[element.get("id", str(len(links)))] = _link(element, offset)
            elif element.tag == "edge":
                lanes = element.findall("lane")
                inside |= {lane.get("id", ""): float(lane.get("length", 0)) for lane in lanes}
            elif element.tag == "connection" and element.get("via"):
                connections.append(dict(element.attrib))
            elif element.tag == "junction" and element.get("type") != "internal":
                x, y = (_points(f"{element.get('x')},{element.get('y')}") - offset)[0].tolist()
                nodes.append({"id": element.get("id"), "x": x, "y": y})
        except (ValueError, IndexError):
            name = f"{element.tag} {element.get('id', '')[:40]}"
            raise InputError(f"{path}: {name} lacks a number; run netconvert again") from None
    _reach_across(links, connections, inside)
    note("assumed", "Turn restrictions and signals are not read.")
    return LinksAndNodes(list(links.values()), nodes, crs)


def _reach_across(
    links: dict[str, dict[str, Any]], connections: list[dict[str, str]], inside: dict[str, float]
) -> None:
    """SUMO's edges stop short of a junction. Each gets half the way across, at both its ends."""
    # A turn that waits inside the junction goes on along a second lane.
    rest = {f"{c.get('from')}_{c.get('fromLane')}": inside.get(c["via"], 0.0) for c in connections}
    for side in ("from", "to"):
        ways = defaultdict[str, list[tuple[int, float]]](list)
        for each in connections:
            metres = inside.get(each["via"], 0.0) + rest.get(each["via"], 0.0)
            ways[each.get(side, "")].append((_TURNS.get(each.get("dir", ""), 1), metres))
        for edge, own in ways.items():
            if "length_m" in links.get(edge, {}):
                links[edge]["length_m"] += mean(m for turn, m in own if turn == min(own)[0]) / 2


def _link(edge: Element, offset: Floats) -> dict[str, Any]:
    link: dict[str, Any] = {side: edge.get(side) for side in ("from", "to")}
    for_cars = [lane for lane in edge.findall("lane") if _takes_cars(lane)]
    lanes = for_cars or [lane for lane in edge.findall("lane") if "taxi" in lane.get("allow", "")]
    if not lanes:
        return link | {"allowed_uses": "none"}
    if shape := edge.get("shape"):
        link["geometry"] = as_wkt(_points(shape) - offset)
    return link | {
        "length_m": float(lanes[0].get("length", "")),
        "taxi_only": not for_cars,
        "speed_mps": max(float(lane.get("speed", "")) for lane in lanes),
        "lanes": len(lanes),
        "type": edge.get("type", "").partition("|")[0].removeprefix("highway."),
    }


def _takes_cars(lane: Element) -> bool:
    cars = {"passenger", "all"}
    if allowed := lane.get("allow", "").split():
        return bool(cars.intersection(allowed))
    return not cars.intersection(lane.get("disallow", "").split())


def _points(text: str) -> Floats:
    points = np.array([point.split(",")[:2] for point in text.split()], dtype=float)
    if points.shape[1] != 2 or not np.isfinite(points).all():
        raise ValueError(text)
    return points
