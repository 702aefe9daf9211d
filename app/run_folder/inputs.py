"""A market's inputs, and a comparison's cases, as files that stand alone in a run folder."""

import tomllib
from collections.abc import Mapping, Sequence
from itertools import count, takewhile
from pathlib import Path
from typing import TYPE_CHECKING

import tomli_w

from flagfall.formats.detection import main_file, shapefile_parts
from flagfall.formats.networks import gmns
from flagfall.market.support.archives import archive_of, bare_name
from flagfall.market.support.input_files import stored_bytes
from flagfall.market.support.input_folder import InputFolder
from flagfall.run_folder.names import CASES, MANIFEST, SCENARIO

if TYPE_CHECKING:
    from flagfall.market.model import Market
    from flagfall.market.scenario.keys import Scenario


FILE_KEYS = (
    ("network", "file"),
    ("network", "coordinates"),
    ("network", "shapes"),
    ("network", "places"),
    ("demand", "file"),
    ("demand", "hourly"),
    ("demand", "pivot"),
)


def bundle_scenario(scenario: "Scenario", folder: InputFolder) -> dict[str, bytes]:
    """The resolved scenario and its files as they were read, by their paths in a run folder."""
    from flagfall.market.scenario.reading import as_data

    data, files = as_data(scenario), dict[str, bytes]()
    for section, key in FILE_KEYS:
        if key in data[section]:
            role = section if key == "file" else key
            with folder.reading():
                data[section][key], copies = _copies(role, folder / data[section][key])
            files |= copies
    return {SCENARIO: tomli_w.dumps(data).encode(), **files}


def bundle_files(paths: dict[str, Path]) -> dict[str, bytes]:
    """Input files that no scenario names, by their roles."""
    copies = (_copies(role, path)[1] for role, path in paths.items())
    return {name: content for each in copies for name, content in each.items()}


def _copies(role: str, path: Path) -> tuple[str, dict[str, bytes]]:
    """The path that takes the place of `path`, and the files that it stands for."""
    name, parts = f"inputs/{role}", {}
    if archive_of(path) != path:
        tables = gmns.files_of(path) if role == "network" else {}
        parts = {f"{table}.csv": file for table, file in tables.items()}
        path = path if parts else main_file(path)
    if bare_name(path).suffix == ".shp":
        parts = {f"{role}{suffix}": file for suffix, file in shapefile_parts(path).items()}
    if parts:
        return name, {f"{name}/{part}": stored_bytes(file) for part, file in parts.items()}
    return name + path.suffix, {name + path.suffix: stored_bytes(path)}


def bundle_cases(cases: Sequence["Market"], inputs: Mapping[str, bytes]) -> dict[str, bytes]:
    """By their paths in a run folder. A file that is among the base's `inputs` is not copied."""
    bundled: dict[str, bytes] = {}
    for number, case in enumerate(cases, start=1):
        files = bundle_scenario(case.scenario, case.folder)
        data = tomllib.loads(files.pop(SCENARIO).decode())
        for section, key in FILE_KEYS:
            if path := data[section].get(key):
                own = [name for name in files if name == path or name.startswith(f"{path}/")]
                if all(inputs.get(name) == files[name] for name in own):
                    data[section][key] = f"../../{path}"
                    files = {name: content for name, content in files.items() if name not in own}
        files[SCENARIO] = tomli_w.dumps(data).encode()
        bundled |= {f"{CASES}/{number}/{name}": content for name, content in files.items()}
    return bundled


def saved_cases(folder: Path) -> list[Path]:
    """Empty unless `folder` is a comparison's run folder."""
    paths = (folder / CASES / str(number) / SCENARIO for number in count(1))
    return list(takewhile(Path.is_file, paths)) if (folder / MANIFEST).is_file() else []
