"""The files that make up a network in the General Modeling Network Specification."""

from pathlib import Path

from flagfall.market.support.archives import bare_name
from flagfall.market.support.input_files import files_in


def files_of(path: Path) -> dict[str, Path]:
    """The tables that are read, if `path` is a GMNS folder, zip file or link.csv."""
    links = [each for each in files_in(path) or [path] if bare_name(each).name == "link.csv"]
    if len(links) != 1:
        return {}
    folder = links[0].parent
    beside = {
        bare_name(each).name: each for each in files_in(folder) or [] if each.parent == folder
    }
    if "link.csv" not in beside:
        return {}
    names = ("link", "node", "config", "use_group")
    return {name: beside[f"{name}.csv"] for name in names if f"{name}.csv" in beside}
