"""A MATSim network: one-way links in metres, and metres a second."""

from pathlib import Path
from typing import Any

from flagfall.formats.networks.access import uses_in
from flagfall.formats.networks.links import LinksAndNodes
from flagfall.formats.tables.dates import seconds_in
from flagfall.formats.xml_files import elements
from flagfall.market.errors import InputError
from flagfall.market.scenario.file_keys import NetworkSection
from flagfall.market.support.cells import is_number, number
from flagfall.market.support.geometry import system_named
from flagfall.market.support.notes import note

_ROLES = {
    "from": "from",
    "to": "to",
    "length": "length_m",
    "freespeed": "speed_mps",
    "capacity": "capacity",
    "permlanes": "lanes",
}


def read_graph(path: Path, _: NetworkSection) -> LinksAndNodes:
    links, nodes, crs, period = list[dict[str, Any]](), [], None, "01:00:00"
    for element in elements(path, "attribute", "node", "link", "links"):
        if element.tag == "attribute" and element.get("name") == "coordinateReferenceSystem":
            crs = system_named(element.text or "", path.name)
        elif element.tag == "node":
            nodes.append({key: element.get(key) for key in ("id", "x", "y")})
        elif element.tag == "link":
            modes = uses_in(element.get("modes", "car")) & {"car", "taxi"}
            link = {role: element.get(key) for key, role in _ROLES.items()}
            links.append(link | {"allowed_uses": " ".join(sorted(modes)) or "none"})
        elif element.tag == "links":
            period = element.get("capperiod", period)
    if not (hours := seconds_in(period.strip()) / 3600) > 0:
        raise InputError(f'{path}: capperiod must be a time such as 01:00:00, not "{period[:40]}"')
    if hours != 1:
        note("read", f"{path.name}: capacities are for {hours:g} hours, and are made hourly.")
        for each in links:
            if is_number(each["capacity"] or ""):
                each["capacity"] = number(each["capacity"]) / hours
    return LinksAndNodes(links, nodes, crs)
