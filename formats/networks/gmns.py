"""The files that make up a network in the General Modeling Network Specification."""

from pathlib import Path

from flagfall.formats.networks.access import uses_in
from flagfall.formats.tables.headers import Layout
from flagfall.formats.tables.reading import read_table
from flagfall.formats.tables.sheets import read_sheets
from flagfall.formats.tables.table import Table
from flagfall.market.support.archives import bare_name
from flagfall.market.support.input_files import files_in

GROUPS = Layout("", {"group": "usegroup", "uses": "uses"}, ("group", "uses"))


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


def with_groups_spelled_out(links: Table, path: Path) -> Table:
    """The links with the uses that `path` lists for each group of uses, which may be groups."""
    sheets = read_sheets(path)
    if "uses" not in links or len(sheets[0].body) < 2:
        return links
    table = read_table(sheets, GROUPS)
    names = (name.lower() for name in table.texts("group"))
    groups = dict(zip(names, map(uses_in, table.texts("uses")), strict=True))

    def spelled_out(cell: str) -> str:
        uses = uses_in(cell)
        for _ in groups:
            uses = {use for name in uses for use in groups.get(name) or {name}}
        return " ".join(sorted(uses))

    cells = {cell: spelled_out(cell) for cell in set(links.texts("uses"))}
    return links.with_column("uses", [cells[cell] for cell in links.texts("uses")])
