"""A market's inputs as a set of files that stands alone, in a run folder or on a worker."""

from pathlib import Path
from typing import TYPE_CHECKING

import tomli_w

from flagfall.market.formats.text import read_bytes

if TYPE_CHECKING:
    from flagfall.market.scenario import Scenario

SCENARIO = "scenario.toml"
_FILE_KEYS = (("network", "file"), ("network", "coordinates"), ("demand", "file"))


def bundle_scenario(scenario: "Scenario", folder: Path) -> dict[str, bytes]:
    """The resolved scenario and the files that it names, by their paths in a run folder."""
    from flagfall.market.reading import as_data

    data, files = as_data(scenario), {}
    for section, key in _FILE_KEYS:
        if key in data[section]:
            path = folder / data[section][key]
            data[section][key] = f"inputs/{section if key == 'file' else key}{path.suffix}"
            files[data[section][key]] = read_bytes(path)
    return {SCENARIO: tomli_w.dumps(data).encode(), **files}


def bundle_files(paths: dict[str, Path]) -> dict[str, bytes]:
    """Input files that no scenario names, by their roles."""
    return {f"inputs/{role}{path.suffix}": read_bytes(path) for role, path in paths.items()}
