"""Gives the columns of trip records their roles, by their headers and by their content."""

import re
from itertools import combinations

import numpy as np

from flagfall.formats.records.samples import Sample, points_in
from flagfall.formats.tables.dates import Calendar
from flagfall.market.support import units
from flagfall.market.support.notes import gathering, note

KEY = "records.columns"
_ID = "(id|uuid|no|nr|num|number|code|key|name|ref)"
_OF_TRIP = "(trip|ride|order|booking|request|job)"
TRIP_ID = f"\\w*{_OF_TRIP}(id|uuid|no|nr|num|number|key|ref)"
# Headers without their units, best first.
_NAMED = {
    "duration": "duration (trip|ride|travel)?(duration|time)(in)? (trip|ride)?(sec|min)\\w* "
    "(trip|ride)?hours elapsed(time)? ttrav (trip|ride)?duration[un]s",
    "distance": "(trip|ride|travel|total)?dist(ance)?(travell?ed)? (trip|ride)?length "
    "(trip|ride)?(miles|kms?|kilomet(er|re)s|met(er|re)s) mileage",
    "fare": "fareamount fareamt basepassengerfare (trip|ride|meter|metered|taxi)?fare "
    "(fare|fareamount|price)(paid|(?!t[ai][xp]|fee|vat|max|min|est|avg|key|ref)[a-z]{3}) "
    "(trip|ride)?(price|cost|charge) amount "
    "total(fare|price|cost|amount|amt)? triptotal revenue",
    "tips": "tips? tip(amount|amt) gratuity",
    "extras": "extras?",
    "rate": "ratecode(id)? tarif+(code|id|type)? (fare|rate)type",
    "vehicle": f"(taxi|vehicle|veh|cab|car){_ID}? medallion (licen[sc]e)?plate{_ID}? vin "
    f"driver{_ID}? hacklicense (device|unit){_ID}",
    "id": f"{TRIP_ID} id uniquekey",
    "status": f"{_OF_TRIP}?(status|outcome) {_OF_TRIP}state (transaction|record)type",
    "cancelled": "(is|was)?(cancell?ed|voided|void|refund|refunded)(flag)?",
    "booked": f"(is)?(prebooked|scheduled|reserved|reservation|advance\\w*) {_OF_TRIP}type",
    "occupied": "(is)?(occupied|occupancy|hired|busy|loaded|vacant|empty|free|available)\\w* "
    "\\w*(forhire|passenger|pax|onboard)\\w* (taxi)?meter(on|stat\\w+)? \\w*(light|lamp) "
    "(taxi|cab|vehicle|car|trip|hire|load)?(status|state)(code|id)? flag load event(type)?",
}
_NUMERIC = {"duration": ("number", "clock", "span"), "distance": ("number",), "fare": ("number",)}
_ON_TOP = ("tips", "extras")
_ZONES = (
    "locationid|zoneid|taz",
    "zone",
    "area|district|neighbo|region|ward|station|cell",
    r"^(pickup|dropoff|pu|do|from|to|start|end|orig(in)?|dest(ination)?|o|d)(id|location|place|name)?$",
    "tract|zip|postcode|boro|county|city",
)
_FAR = "dist(?!rict)|length|mileage|odomet"
_NOT_THE_RIDE = "empty|vacant|dead|unpaid|approach|pickup|odo|start|end|shift|est|alti|elev|accura"
_OTHER_MOMENTS = "accept|assign|dispatch|updated|lastupd|modif|edit|cancel|paid|pay|schedul|expir"
_ASKED = "request|order|book|call|^rq|^t?req|release"


class _Roles:
    """The roles that have been given out so far, and the columns that are left."""

    def __init__(self, samples: list[Sample], given: dict[str, Sample | None]) -> None:
        self.samples, self.found = samples, dict(given)

    def free(self, *kinds: str) -> list[Sample]:
        left = (each for each in self.samples if each not in self.found.values())
        return [each for each in left if not kinds or each.kind in kinds]

    def give(self, role: str, candidates: list[Sample], why: str = "") -> None:
        if role not in self.found and candidates:
            self.found[role] = candidates[0]
            if why:
                text = f'"{candidates[0].name[:40]}" is taken for {role}, {why}'
                note("assumed", f"{text}. If not, set {KEY}.{role}.")

    def has(self, *roles: str) -> bool:
        return any(self.found.get(role) for role in roles)


def recognized(
    samples: list[Sample], given: dict[str, Sample | None], axes: str | None = None
) -> dict[str, Sample]:
    """`axes` is the user's order of coordinates that do not say which is which."""
    roles = _Roles(samples, given)
    # A column that is called the pickup's time is that, though its cells cannot be read.
    called = [s for s in roles.free("text", "empty", "span") if s.rank < 2 and s.says("time$")]
    _find_moments(roles, [*roles.free("stamp", "clock"), *called])
    if not roles.has("pickup", "time", "request"):
        _find_moments(roles, list(filter(_counts_time, roles.free("number", "span"))))
    _find_places(roles, axes)
    is_trace = roles.has("x", "point", "occupied") and not roles.has(
        "to", "to_x", "to_point", "route"
    )
    for role, patterns in _NAMED.items():
        if role in _ON_TOP and (not (fare := roles.found.get("fare")) or fare.says("total")):
            continue  # A total may hold them already.
        if role in ("occupied", "vehicle") if is_trace else role != "occupied":
            others = ("id", TRIP_ID) if is_trace and role == "vehicle" else ()
            for pattern in (*patterns.split(), *others):
                roles.give(role, [s for s in roles.free() if _is_called(s, role, pattern)])
    if not is_trace:
        _find_by_unit(roles)
    for role in (role for role in _NUMERIC if role not in roles.found and not is_trace):
        for each in roles.free("text", "span"):
            if any(_is_called(each, "", pattern) for pattern in _NAMED[role].split()):
                cell = f'{each.name} has cells such as "{each.cells[0][:20]}"'
                note("warning", f"{cell}, so it is not read as the {role}. Leave only the numbers.")
    if is_trace:
        _find_unnamed_of_trace(roles)
    elif roles.has("pickup", "request") and not roles.has("from", "from_x", "from_point", "route"):
        _find_unnamed_zones(roles)
    return {role: each for role, each in roles.found.items() if each}


def _find_unnamed_of_trace(roles: _Roles) -> None:
    """The taxi's id comes first and repeats. The status is the only other with few values."""
    first = [s for s in roles.free() if s.place == 0]
    first = [s for s in first if s.is_unnamed or len(set(s.cells)) < len(s.cells) / 2]
    few = [s for s in roles.free("number", "text") if len(set(s.cells)) <= 6 and s not in first]
    flags = [s for s in few if set(s.cells) <= {"0", "1"}]
    flags = flags or [
        s for s in few if len(set(s.cells)) > 1 and (s.is_unnamed or s.kind == "text")
    ]
    roles.give("occupied", flags[: len(flags) == 1], "since it has so few values")
    roles.give("vehicle", first, "since it comes first")
    roles.found.setdefault("time", roles.found.pop("pickup", None))


def _is_called(sample: Sample, role: str, pattern: str) -> bool:
    stem = units.split_unit(sample.name)[0]
    named = any(re.fullmatch(pattern, name) for name in (sample.plain, stem))
    return named and sample.kind in (*_NUMERIC.get(role, [sample.kind]), "empty")


def _find_by_unit(roles: _Roles) -> None:
    """A header such as "Km Run" is a distance by its unit alone, if it is the only such one."""
    lengths = [s for s in roles.free("number") if s.unit_among(units.KILOMETRES) or s.says(_FAR)]
    lengths = [s for s in lengths if not s.says("speed|perh|kmh|kmph|mph|fare|price|rate|cost")]
    rides = [s for s in lengths if s.unit_among(units.KILOMETRES) and not s.says(_NOT_THE_RIDE)]
    roles.give("distance", rides[: len(rides) == 1], "by its unit")
    for each in lengths if "distance" not in roles.found else ():
        note(
            "warning",
            f'The column "{each.name[:40]}" looks like a distance, but is not read. If it is the '
            f"ride's, set {KEY}.distance: the fare and the links' lengths depend on it.",
        )


def _counts_time(sample: Sample) -> bool:
    """Whether its header is that of a moment, though its cells are only numbers."""
    stem, unit = units.split_unit(sample.name)[0], sample.unit_among(units.HOURS)
    if re.fullmatch("(sim|gps)?time(stamp)?|ts?|depart(ure)?|treq|seconds", stem):
        return True
    is_time = sample.says("time") or "t" in sample.words or unit is not None
    return is_time and (sample.side is not None or sample.says(f"{_ASKED}|since|ofday"))


def _find_moments(roles: _Roles, candidates: list[Sample]) -> None:
    def moments() -> list[Sample]:
        left = [s for s in candidates if s in roles.free()]
        left = [s for s in left if not s.says(f"{_OTHER_MOMENTS}|duration|elapsed|wait")]
        return sorted(left, key=lambda each: each.rank)

    roles.give("request", [s for s in moments() if s.says(_ASKED)])
    roles.give("arrival", [s for s in moments() if s.says("reach|onscene|driverarriv")])
    for role, side in (("pickup", "from"), ("dropoff", "to")):
        roles.give(role, [each for each in moments() if each.side == side])
    roles.give("arrival", [each for each in moments() if each.says("arriv")])
    roles.give("dropoff_date", [each for each in roles.free("date") if each.side == "to"])
    roles.give("date", sorted(roles.free("date"), key=lambda each: each.rank))
    rest = [s for s in moments() if not s.side and not s.says("(trip|ride|travel)time")]
    rest = [s for s in rest if s.kind == "stamp"] or rest
    if not roles.has("pickup", "time", "dropoff") and len(rest) == 2:
        with gathering():
            first, last = (Calendar().read([_dated(s, s.cells[0])])[0][0] for s in rest)
        roles.give("pickup", rest[:: 1 if first <= last else -1], "since it is the earlier time")
        roles.give("dropoff", [s for s in rest if s in roles.free()], "since it is the later time")
    elif not roles.has("pickup", "time") and len(rest) == 1:
        roles.give("pickup", rest)


def _dated(sample: Sample, cell: str) -> str:
    return f"2000-01-01 {cell}" if sample.kind == "clock" else cell


def _find_places(roles: _Roles, axes: str | None) -> None:
    for side in ("from", "to"):
        own = sorted((each for each in roles.free() if each.side == side), key=lambda s: s.rank)
        for axis in "xy":
            roles.give(f"{side}_{axis}", [each for each in own if each.axis == axis])
        if not roles.has(f"{side}_x"):
            roles.give(f"{side}_point", [each for each in own if each.kind == "point"])
    if not roles.has("from_x", "from_point", "x"):
        _find_unsided_coordinates(roles, axes)
    roles.give("route", roles.free("route"))
    if not roles.has("from_x", "from_point", "x", "route"):
        roles.give("point", [each for each in roles.free("point") if not each.side])
    for role in ("from_point", "to_point", "point", "route"):
        if (sample := roles.found.get(role)) and sample.cells:
            sample.latitude_first = _has_latitude_first(sample, axes)
    # Beside coordinates, a mere "from" and "to" may be addresses, and tracts are too fine.
    for words in _ZONES[: 3 if roles.has("from_x", "from_point", "route") else None]:
        named = [s for s in roles.free("number", "text", "empty") if s.says(words) and s.cells]
        starts, ends = ([each for each in named if each.side == side] for side in ("from", "to"))
        # A table that joins another may have only one end of each trip.
        is_half = len({each.side for each in roles.samples} - {None}) == 1
        if is_half or ((starts or roles.has("from")) and (ends or roles.has("to"))):
            roles.give("from", starts)
            roles.give("to", ends)


def _has_latitude_first(sample: Sample, axes: str | None) -> bool:
    """WKT and GeoJSON have the longitude first, as do most routes. Most lone pairs do not."""
    cell = max(sample.cells[:20], key=len).lower()
    if re.search("point|linestring|coordinates", cell):
        return False
    if named := re.search("lat|lon|lng", cell):
        return named[0] == "lat"
    first, second = np.append(points_in(cell), [0, 0])[:2]
    return _is_latitude(sample.name, first, second, axes, usual=sample.kind == "point")


def _is_latitude(name: str, first: float, second: float, axes: str | None, *, usual: bool) -> bool:
    """Whether the first of two coordinates is the latitude."""
    could_be = [-56 < each < 71 for each in (first, second)]  # Hardly anyone lives beyond these.
    if axes or not all(could_be):
        return axes == "lat-lon" if axes else could_be[0]
    axis = "latitude" if usual else "longitude"
    note(
        "warning",
        f'The first coordinate, in "{name[:40]}", is taken for the {axis}, but may be either. '
        'Say which with records.axes="lon-lat" or "lat-lon".',
    )
    return usual


def _find_unsided_coordinates(roles: _Roles, axes: str | None) -> None:
    """One pair is a GPS fix. Of two, the first is where the trip starts."""
    left = [each for each in roles.free("number") if not each.says("request|driver")]
    measures = [(role, pattern) for role in _NUMERIC for pattern in _NAMED[role].split()]
    left = [each for each in left if not any(_is_called(each, *named) for named in measures)]
    xs, ys = ([each for each in left if each.axis == axis] for axis in "xy")
    why = "by its place" if len(xs) > 1 else ""
    if not xs and len(both := [each for each in left if each.could_be_degrees]) in (2, 4):
        first, second = (float(np.median(each.values)) for each in both[:2])
        xs, ys, why = both[0::2], both[1::2], "by its values"
        if _is_latitude(both[0].name, first, second, axes, usual=True):
            xs, ys = ys, xs
    if len(xs) == len(ys) and len(xs) in (1, 2):
        for prefix, x, y in zip(("from_", "to_") if len(xs) > 1 else ("",), xs, ys, strict=True):
            roles.give(f"{prefix}x", [x], why)
            roles.give(f"{prefix}y", [y], why)


def _find_unnamed_zones(roles: _Roles) -> None:
    """Origins and destinations are two columns that hold the same few names or whole numbers."""
    names = [s for s in roles.free("number", "text") if not (s.values % 1).any()]
    pairs = [
        pair
        for pair in combinations(names, 2)
        for one, other in [[set(each.cells) for each in pair]]
        if len(one & other) > max(len(one | other) / 2, 1) and pair[0].cells != pair[1].cells
    ]
    if len(pairs) == 1:
        why = "since it and one other column hold the same names"
        roles.give("from", [pairs[0][0]], why)
        roles.give("to", [pairs[0][1]], why)
