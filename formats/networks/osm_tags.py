"""What OpenStreetMap's tags say of a road, as the cells of a row of links."""

import re
import statistics
from collections.abc import Mapping
from typing import Any

from flagfall.formats.networks.columns import NOT_FOR_CARS
from flagfall.market.support.units import KILOMETRES

# These are translated, or mean something else than our columns: a toll is yes or no.
TAGS = ("oneway", "maxspeed", "lanes", "toll", "access", "motorcar", "motor_vehicle", "reversed")
ACCESS = ("motorcar", "motor_vehicle", "vehicle", "access")  # The narrowest that is given holds.
_OPEN = {"yes", "permissive", "designated", "destination"}


def is_one_way(tags: Mapping[str, Any]) -> bool:
    return bool({"true", "yes", "1", "-1"} & set(values_of(tags.get("oneway"))))


def road_of(tags: Mapping[str, Any]) -> dict[str, Any]:
    """The type, access, speed and lanes. OSMnx lists several values where it merged ways."""
    kinds = values_of(tags.get("highway"))
    link: dict[str, Any] = {
        "highway": min(kinds, key=lambda kind: (kind not in NOT_FOR_CARS, kind), default="")
    }
    rules = set(next(filter(None, (values_of(tags.get(key)) for key in ACCESS)), []))
    if rules & {"no", "private"} and not rules & _OPEN:
        link["allowed_uses"] = "none"
    speeds = [
        float(found[1]) * (KILOMETRES["mi"] if found[2] else 1)
        for value in values_of(tags.get("maxspeed"))
        if (found := re.match(r"([0-9]{1,9}(?:\.[0-9]+)?)\s*(mph)?", value)) and float(found[1])
    ]
    if speeds and "speed_kph" not in tags:  # The parts of a merged edge count as equally long.
        link["speed_kph"] = statistics.harmonic_mean(speeds)
    found_lanes = (re.fullmatch(r"([1-9]\d?)(\.0)?", each) for each in values_of(tags.get("lanes")))
    if lanes := [int(found[1]) for found in found_lanes if found]:
        # The narrowest part decides, and OpenStreetMap counts both directions.
        link["lanes"] = max(min(lanes) / (1 if is_one_way(tags) else 2), 1)
    return link


def values_of(cell: object) -> list[str]:
    """The parts of "['30', '50']", "30;50" or "30"."""
    parts = re.split(r"[,;|]", "" if cell is None else str(cell).lower())
    return [value for part in parts if (value := part.strip(" []'\""))]
