"""A SUMO network, as netconvert writes it: metres, and metres a second."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from flagfall.formats.networks.courses import as_wkt
from flagfall.formats.networks.links import LinksAndNodes
from flagfall.formats.tables.headers import Columns
from flagfall.formats.xml_files import elements
from flagfall.market.errors import InputError
from flagfall.market.support.arrays import Floats
from flagfall.market.support.geometry import system_named
from flagfall.market.support.notes import note


def read_graph(path: Path, _: Columns) -> LinksAndNodes:
    links, nodes, offset, crs = [], [], np.zeros((1, 2)), None
    for element in elements(path, "location", "edge", "junction", "connection"):
        try:
            if element.tag == "location" and "+proj" in element.get("projParameter", ""):
                # netconvert shifted the projected coordinates to start from 0.
                offset = _points(element.get("netOffset", "0,0"))[:1]
                crs = system_named(element.attrib["projParameter"], path.name)
            elif element.tag == "edge" and element.get("function", "normal") == "normal":
                links.append(_link(element, offset))
            elif element.tag == "junction" and element.get("type") != "internal":
                x, y = (_points(f"{element.get('x')},{element.get('y')}") - offset)[0].tolist()
                nodes.append({"id": element.get("id"), "x": x, "y": y})
        except (ValueError, IndexError):
            name = f"{element.tag} {element.get('id', '')[:40]}"
            raise InputError(f"{path}: {name} lacks a number; run netconvert again") from None
    note("assumed", "Turn restrictions, signals and the lanes inside junctions are not read.")
    return LinksAndNodes(links, nodes, crs)


def _link(edge: Element, offset: Floats) -> dict[str, Any]:
    link: dict[str, Any] = {side: edge.get(side) for side in ("from", "to")}
    lanes = [lane for lane in edge.findall("lane") if _takes_cars(lane)]
    if not lanes:
        return link | {"allowed_uses": "none"}
    if shape := edge.get("shape"):
        link["geometry"] = as_wkt(_points(shape) - offset)
    return link | {
        "length_m": lanes[0].get("length"),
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
