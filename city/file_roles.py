"""Tells what each of the user's files is, by its content and then by its name."""

import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from flagfall.formats import tntp
from flagfall.formats.demand.matrices import holds_trips
from flagfall.formats.detection import LAYERS, is_beside_data, sniff
from flagfall.formats.layers import shapes_in
from flagfall.formats.networks import gmns
from flagfall.formats.networks.columns import LINKS
from flagfall.formats.networks.nodes import NODES, POINTS
from flagfall.formats.networks.reading import CONFIG, GRAPHS
from flagfall.formats.records.columns import holds_records, names_trips
from flagfall.formats.tables.headers import Layout, find_header, is_bare
from flagfall.formats.tables.sheets import Sheet, read_sheets, visible
from flagfall.market.errors import InputError
from flagfall.market.support.archives import archive_of, bare_name, keeping_archives_open
from flagfall.market.support.cells import as_id, plain
from flagfall.market.support.input_files import files_in, read_bytes
from flagfall.market.support.notes import gathering, listed, note

NAMES = Layout("", {"id": "locationid zoneid", "name": "zone zonename name"}, ("id", "name"))
# The scenario key by which the user can say what a file is.
KEYS = {
    "network": "network.file",
    "nodes": "network.coordinates",
    "shapes": "network.shapes",
    "demand": "demand.file",
}
_NAME_HINTS = {
    "other": "vehicles? fleet readme licen[cs]e flows? geometry segments? lanes? movements?",
    "nodes": "nodes? vertices coord.* points?",
    "demand": "od demand trips? matrix",
    "network": "edges? links? net network roads? arcs? streets?",
}
_GMNS_EXTRAS = re.compile(
    r"(link_|node_|lane|segment|movement|signal|use_|time_set|geometry|location|curb|poi|agent"
    r"|settings|route|zone\.).*csv"
)
_DATA_SUFFIXES = (
    ".csv .tsv .txt .dat .tntp .xlsx .xls .ods .parquet .omx .graphml .geojson .json .shp .gpkg "
    ".jsonl .ndjson .osm .pbf .xml .sqlite .zip"
)
# Tables that would be misread, by the headers that give them away.
_OTHER_TOOLS = {
    "orig dest startt endt q": "UXsim's demand, in vehicles a second between two times; give "
    "origin, destination and trips an hour, which is 3,600 times q",
    "start end length u kappa": "UXsim's links, with a jam density and no capacity; add --set "
    "network.columns.speed=u --set network.speed_unit=m/s, for fixed times, and "
    "--set network.node_columns.id=name",
}
_TABLES = ("table", "workbook", "parquet", "objects")
_BY_SHAPE = {"LineString": "network", "Polygon": "shapes", "Point": "nodes"}


@keeping_archives_open()
def recognize(paths: list[Path], given: Mapping[str, Any]) -> dict[str, list[Path]]:
    """The files by role. `given` is the part of a scenario that the user set."""
    roles: dict[str, list[Path]] = defaultdict(list)
    for role, key in KEYS.items():
        section, name = key.split(".")
        if name in given.get(section, {}):
            roles[role].append(Path(str(given[section][name])))
    seen = {path.resolve() for files in roles.values() for path in files}
    unknown: list[tuple[Path, str]] = []
    for path, named in _expanded(paths):
        if path.resolve() in seen:
            continue
        seen.add(path.resolve())
        read_bytes(path, 1)
        if _GMNS_EXTRAS.fullmatch(path.name.lower()) and gmns.files_of(path.with_name("link.csv")):
            if path.name.lower() != "use_group.csv":  # That is read with the links.
                note("dropped", f"{path.name}: a GMNS table that plays no part here.")
            continue
        try:
            with gathering():
                found = _roles(path, given)
        except InputError as error:
            if named:
                raise
            found, why = [], str(error).removeprefix(str(path)).lstrip(":, ")
        else:
            why = _why_unknown(path) if not found else ""
        for role in found:
            roles[role].append(path)
        if not found:
            unknown.append((path, why))
    if "records" in roles:
        others = [path for path, _ in unknown] + roles.get("demand", []) + roles.get("network", [])
        joining = list(filter(_joins_records, others))
        roles = {role: [p for p in files if p not in joining] for role, files in roles.items()}
        roles = {role: files for role, files in roles.items() if files}
        roles["records"] += joining
        unknown = [each for each in unknown if each[0] not in joining]
    _check(roles, unknown)
    return dict(roles)


def _joins_records(path: Path) -> bool:
    """Whether it is a table with trips' ids, which may hold more columns of the records."""
    with suppress(InputError), gathering():
        if sniff(path) in _TABLES:
            sheet = read_sheets(path)[0]
            headers = set(map(plain, sheet.body[0][1]))
            return names_trips(sheet) or ("id" in headers and "fare" in "".join(headers))
    return False


@keeping_archives_open()
def record_files_in(paths: list[Path], columns: Mapping[str, Any]) -> list[Path]:
    """A file that the user names is taken at their word. Of a folder, only the trip records."""
    files: dict[Path, Path] = {}
    for path, named in _expanded(paths):
        read_bytes(path, 1)
        with suppress(InputError):
            given = {"records": {"columns": columns}}
            if named or "records" in _roles(path, given) or _joins_records(path):
                files.setdefault(path.resolve(), path)
    if not files:
        raise InputError(
            f"records: no trip records among {listed(list(map(str, paths))) or 'no files'}"
        )
    return list(files.values())


def _expanded(paths: list[Path]) -> list[tuple[Path, bool]]:
    """Each file, and whether the user named it or only its folder or zip file."""
    files = []
    for path in paths:
        inside = files_in(path)
        if inside is None:
            if not (is_beside_data(path) and any(not is_beside_data(each) for each in paths)):
                files.append((path, True))
            continue
        for each in inside:
            if is_beside_data(each):
                continue
            if archive_of(each) == each and archive_of(path) is None:
                files += _expanded([each])
            elif bare_name(each).suffix in _DATA_SUFFIXES.split() or each.suffix == ".gz":
                files.append((each, False))
            else:
                note("dropped", f"{each.name}: not a kind of file that is read.")
    return files


def _check(roles: dict[str, list[Path]], unknown: list[tuple[Path, str]]) -> None:
    has_trips = "demand" in roles or "records" in roles
    has_roads = "network" in roles or "records" in roles
    for path, why in unknown:
        # Going on with made-up demand would hide that the real one was not understood.
        if not (has_roads and has_trips) and _hint(path) != "other":
            raise InputError(f"{path}: {why}")
        if why.startswith("cannot tell"):
            note("dropped", f"{path.name}: not used: it is no network, demand or zones.")
        else:
            note("warning", f"{path.name} is not used: {why}.")
    if not has_roads:
        names = listed([path.name for files in roles.values() for path in files]) or "files"
        raise InputError(
            f"{names}: none of the files is a network or trip records; add one, or name it with "
            "--set network.file=FILE"
        )
    if "demand" in roles and "records" in roles:
        both = f"{roles['demand'][0]} and {roles['records'][0]}"
        raise InputError(f"{both} are both demand; leave one out")
    for role, files in roles.items():
        if len(files) > 1 and role != "records":
            fix = f", or say what each is, as in --set {KEYS[role]}=FILE" if role in KEYS else ""
            names = listed([file.name for file in files])
            raise InputError(f"{names} each look like the {role}; give only one{fix}")


def _why_unknown(path: Path) -> str:
    first = ""
    if sniff(path) in _TABLES:
        line, cells = read_sheets(path)[0].body[0]
        first = f" (line {line} has {listed(cells)})"
    return (
        f"cannot tell what this is{first}; leave it out, or say so with --set network.file=FILE, "
        "network.coordinates=FILE or demand.file=FILE; for trip records, name their columns with "
        "records.columns"
    )


def _hint(path: Path) -> str | None:
    words = re.findall(
        "[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", path.name.partition(".")[0]).lower()
    )
    for word in reversed(words):  # A city's name comes first, and the kind of table last.
        for role, hints in _NAME_HINTS.items():
            if re.fullmatch(hints.replace(" ", "|"), word):
                return role
    return None


def _roles(path: Path, given: Mapping[str, Any]) -> list[str]:
    kind = sniff(path)
    if kind in LAYERS:
        shapes = shapes_in(path)
        if kind == "json" and shapes - {"Polygon"} and holds_records(read_sheets(path)[0]):
            return ["records"]
        # Lines place their own nodes, so the points beside them are not needed.
        shapes -= {"Point"} if len(shapes) > 1 else set()
        return sorted(_BY_SHAPE[shape] for shape in shapes)
    if kind in (*GRAPHS, "omx"):
        return ["demand" if kind == "omx" else "network"]
    if kind == "tntp":
        return [role] if (role := tntp.role_of(path)) else []
    found = {_sheet_role(sheet, given) for sheet in visible(read_sheets(path))}
    return sorted(role for role in found if role)


def _sheet_role(sheet: Sheet, given: Mapping[str, Any]) -> str | None:
    network, demand = given.get("network", {}), given.get("demand", {})
    hint = _hint(Path(sheet.name)) or _hint(sheet.path)

    def own(columns: Any, role: str) -> Any:
        """Columns by place fit any table, so they count only for the one that is named so."""
        by_name = columns and any(isinstance(each, str) for each in columns.values())
        return columns if by_name or hint == role else None

    headers = set(map(plain, sheet.body[0][1]))
    for marks, what in _OTHER_TOOLS.items():
        if set(marks.split()) <= headers and not (network.get("columns") or demand.get("columns")):
            raise InputError(f"{sheet.place}: is {what}")
    named = given.get("records", {}).get("columns", {}).values()
    by_name = {plain(each) for each in named if isinstance(each, str) and each}
    if (by_name and by_name <= headers) or holds_records(sheet):
        return "records"
    if find_header(sheet, CONFIG) or "datasetname" in map(plain, sheet.head[0][1]):
        return "config"
    links = find_header(sheet, LINKS, own(network.get("columns"), "network"))
    road_words = {"time", "length", "speed", "capacity", "lanes"}
    if hint == "other" and not (links and road_words & set(links.places)):
        return None
    trips = holds_trips(sheet, own(demand.get("columns"), "demand"))
    counted = links is not None and bool({"trips", "demand"} & set(map(plain, links.names)))
    if trips and (hint == "demand" or counted or not links):
        return "demand"
    if links and (hint == "network" or road_words & set(links.places) or not trips):
        return "network"
    if trips:
        return "demand"
    if find_header(sheet, POINTS, own(network.get("node_columns"), "nodes")):
        return "nodes"
    if find_header(sheet, NAMES):
        return "names"
    if (header := find_header(sheet, NODES)) and (hint == "nodes" or "zone" in header.places):
        return "nodes"
    if hint is None and is_bare(sheet, 3):
        is_decimal = [not isinstance(as_id(row[1]), int) for _, row in sheet.body if len(row) > 1]
        return (
            "nodes"
            if any(is_decimal) and len({r[0] for _, r in sheet.body}) == len(sheet.body)
            else None
        )
    return hint
