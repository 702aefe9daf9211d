"""What OpenStreetMap's tags say of a road, in whichever format they come."""

import re
import statistics
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from flagfall.formats.networks.columns import NOT_FOR_CARS, ROAD_TYPES
from flagfall.formats.networks.osm_speeds import km_per_hour
from flagfall.market.support.cells import BLANKS

Tags = dict[str, list[str]]  # Each key's values, in lower case and with "_" for ":".
Cells = dict[str, Any]
EVERYONE, TAXIS, NOBODY = range(3)  # Who may pass.
SIDES = ("forward", "backward")

# The tags that are translated, and so must not pass for our columns of the same names.
_READ = re.compile(
    r"(oneway|maxspeed|lanes|access|taxi|psv|motorcar|motor_vehicle|vehicle)"
    r"(_(forward|backward|both_ways|type|bus|psv|taxi|bicycle|motorcar|motor_vehicle|vehicle))*|"
    r"highway|fclass|junction|reversed|(source|zone)_maxspeed|zone_traffic|(other_)?tags"
)
_CAR = ("motorcar", "motor_vehicle", "vehicle")  # The narrowest that is given holds.
_TAXI = ("taxi", "psv", *_CAR)
_RULES = "no private permit agricultural forestry delivery emergency military bus hgv psv taxi"
_BARRING = frozenset((*_RULES.split(), "0", "false", "closed"))
_SPEEDS = ("maxspeed", "maxspeed_type", "source_maxspeed", "zone_maxspeed", "zone_traffic")
# Ways that are no road unless a tag lets a kind of vehicle in, and the roads that they then are.
_BY_EXCEPTION = {"pedestrian": "living_street", "busway": "road"}
_BARRIERS = "no entrance gate lift_gate swing_gate sliding_gate toll_booth border_control kerb"
_PASSABLE = frozenset(f"{_BARRIERS} cattle_grid height_restrictor sally_port arch".split())
_ONE_WAY: dict[str, tuple[str, ...]] = {"reversible": ()}
_ONE_WAY |= dict.fromkeys(("yes", "y", "true", "t", "1", "1.0", "ft", "forward"), SIDES[:1])
_ONE_WAY |= dict.fromkeys(("-1", "-1.0", "reverse", "tf", "backward"), SIDES[1:])


def tags_of_each(items: Iterable[Mapping[str, Any]]) -> list[Tags]:
    """Geofabrik calls `highway` fclass, and marks a way that runs From, To or Both ways."""
    found = list(map(tags_of, items))
    lettered = any("fclass" in tags or tags.get("oneway") == ["b"] for tags in found)
    for tags in found:
        if "fclass" in tags:
            tags.setdefault("highway", tags["fclass"])
        if lettered and tags.get("oneway") in (["f"], ["t"]):
            tags["oneway"] = ["yes" if tags["oneway"] == ["f"] else "-1"]
    return found


def tags_of(fields: Mapping[str, Any]) -> Tags:
    """GDAL and other tools keep the rarer tags together in one field."""
    tags: Tags = {}
    for name, cell in fields.items():
        if _key(name) in ("tags", "other_tags"):
            pairs = re.findall(r"""["']([\w:]+)["']\s*(?:=>|:)\s*["']([^"']*)""", str(cell))
            tags |= tags_of(dict(pairs))
        elif cell is not None and _key(name) != "geometry" and (values := _values(str(cell))):
            tags[_key(name)] = values
    return tags


def are_openstreetmaps(items: Iterable[Tags]) -> bool:
    """Whether some item has one of its types of road."""
    kinds = {kind for tags in items for kind in tags.get("highway", ())}
    return any(_is_road(kind) or kind in NOT_FOR_CARS for kind in kinds)


def is_read(name: str) -> bool:
    return ":" in name or bool(_READ.fullmatch(_key(name)))


def passing(node: Tags) -> int:
    """Who may pass a node. Gates are open unless tagged otherwise, and other barriers shut."""
    if "barrier" not in node:
        return EVERYONE
    is_open = set(node["barrier"]) <= _PASSABLE and node.get("locked") != ["yes"]
    return _users(node, "", is_open)


def is_one_way(tags: Tags) -> bool:
    return len(_sides(tags, _CAR)) == 1


def why_closed(tags: Tags) -> str:
    """For a way that is open in neither direction."""
    kind = _kind(tags)
    if not _is_road(kind):
        return kind or "of no type of road"
    if not _sides(tags, _CAR):
        return "open each way only at times"
    return "a square or a yard" if tags.get("area") == ["yes"] else "closed to cars"


def directions_of(tags: Tags, barrier: int = EVERYONE) -> dict[str, Cells]:
    """The cells of a link, for each of `SIDES` in which a car or a taxi may drive."""
    kind, found = _kind(tags), {}
    if not (_is_road(kind) or kind in ("", *_BY_EXCEPTION)) or tags.get("area") == ["yes"]:
        return {}
    is_open = kind not in _BY_EXCEPTION and tags.get("service") != ["emergency_access"]
    if not is_open:  # Such a way is open to its own kind of traffic, whatever `access` says.
        tags = {key: values for key, values in tags.items() if key != "access"}
    for_cars = _sides(tags, _CAR)
    for side in dict.fromkeys((*for_cars, *_sides(tags, _TAXI))):
        users = max(_users(tags, side, is_open), barrier, EVERYONE if side in for_cars else TAXIS)
        if users != NOBODY:
            found[side] = {
                "highway": _BY_EXCEPTION.get(kind, kind),
                "speed_kph": _speed(tags, side),
                "lanes": _lanes(tags, side, len(for_cars)) if side in for_cars else 1,
                "taxi_only": users == TAXIS,
            }
    return found


@lru_cache(maxsize=2**12)
def _key(name: str) -> str:
    key = name.strip().lower().replace(":", "_").removeprefix("access_")
    return {"motor_vehi": "motor_vehicle"}.get(key, key)  # A shapefile's names have ten letters.


def _values(cell: str) -> list[str]:
    """The parts of "30", "30;50" or "['30', '50']", which OSMnx writes where it merged ways."""
    parts = (part.strip(" []'\"") for part in re.split(r"[,;|]", cell.lower()))
    # A lone "None" is a table's blank, but "none" is a road with no speed limit.
    return [part for part in parts if part not in BLANKS or cell == "none"]


def _first(tags: Tags, keys: Iterable[str]) -> list[str]:
    return next((tags[key] for key in keys if key in tags), [])


def _is_road(kind: str) -> bool:
    return kind.removesuffix("_link") in (*ROAD_TYPES, "road") or "connector" in kind


def _kind(tags: Tags) -> str:
    """Of a merged edge's types, any that is no road."""
    kinds = _first(tags, ("highway", "waterway", "railway", "aerialway")) or [""]
    return min(kinds, key=lambda kind: (_is_road(kind), kind))


def _sides(tags: Tags, modes: tuple[str, ...]) -> tuple[str, ...]:
    implied = {"roundabout", "circular"} & set(tags.get("junction", ())) or _kind(
        tags
    ) == "motorway"
    values = _first(tags, [*(f"oneway_{mode}" for mode in modes), "oneway"])
    if not values:
        return SIDES[:1] if implied else SIDES
    return next((_ONE_WAY[value] for value in values if value in _ONE_WAY), SIDES)


def _users(tags: Tags, side: str, usually_open: bool) -> int:
    for users, modes in ((EVERYONE, _CAR), (TAXIS, _TAXI)):
        keys = (key for mode in (*modes, "access") for key in (f"{mode}_{side}", mode))
        rules = set(_first(tags, keys))
        if rules - (_BARRING - set(modes)) if rules else usually_open:
            return users
    return NOBODY


def _speed(tags: Tags, side: str) -> float | None:
    for key in (f"maxspeed_{side}", *_SPEEDS):
        if speeds := list(filter(None, map(km_per_hour, tags.get(key, ())))):
            # The parts of a merged edge count as equally long.
            return speeds[0] if len(speeds) == 1 else statistics.harmonic_mean(speeds)
    return None


def _lanes(tags: Tags, side: str, sides: int) -> float | None:
    """`lanes` counts both directions, a shared turning lane, and the lanes kept for buses."""

    def count(key: str) -> float:
        found = (re.fullmatch(r"(\d\d?)(\.0+)?", value, re.ASCII) for value in tags.get(key, ()))
        return min((int(each[1]) for each in found if each), default=0)  # The narrowest part.

    both, other = count("lanes") - count("lanes_both_ways"), SIDES[side == SIDES[0]]
    opposite = count(f"lanes_{other}")
    own = count(f"lanes_{side}") or (both - opposite if opposite else both / sides)
    if not (count("lanes") or own > 0):
        return None
    kept = max(count(f"lanes_{m}_{side}") or count(f"lanes_{m}") / sides for m in ("bus", "psv"))
    return max(own - kept, 1)
