"""Reads a run folder back."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from flagfall.market.errors import InputError
from flagfall.market.support.display import Displayable
from flagfall.market.support.input_files import read_text
from flagfall.run_folder.names import FOLDER_FORMAT, MANIFEST, SCENARIO, SUMMARY, TREE
from flagfall.studies import STUDIES

if TYPE_CHECKING:
    import pandas as pd


Entry = TypeVar("Entry")


class Contents(dict[str, Entry]):
    """A dictionary that can also be called, since a live result has a method in its place."""

    def __call__(self, *, trips: bool = True) -> dict[str, Entry]:
        return {key: entry for key, entry in self.items() if trips or key != "trips"}


@dataclass(frozen=True, eq=False, repr=False)
class SavedRun(Displayable):
    """A run folder, opened. It also has the attributes of the result that was saved.

    Attributes:
        folder: Where it is.
        manifest: The command, its settings, the versions and the hashes of the inputs.
        summary: What `--json` printed.
        tables: The CSV files as DataFrames, by name.
    """

    folder: Path
    manifest: dict[str, Any]
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    @cached_property
    def result(self) -> Any:
        """The result as the function gave it, or None for a folder of release 0.1."""
        if self.manifest.get("command") == "replay":
            from flagfall.run_folder.recordings import read_replay

            return read_replay(self.folder, self.manifest)
        if not (self.folder / TREE).exists():
            return None
        from flagfall.run_folder.parts import PartReader

        try:
            homes = STUDIES[self.manifest["command"]].homes.items()
            kinds = [getattr(import_module(f"flagfall.{home}"), name) for name, home in homes]
            reader = PartReader(self.folder, kinds)
            return reader.read(read_json(self.folder / TREE))
        except (AttributeError, KeyError, TypeError, ValueError):
            raise InputError(
                f"{self.folder / TREE}: changed since it was written; repeat the run"
            ) from None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in ("folder", "manifest", "summary", "tables", "result"):
            raise AttributeError(name)
        if name != "trips" and self.result is not None and hasattr(self.result, name):
            return getattr(self.result, name)
        if name == "market" and (self.folder / SCENARIO).exists():
            from flagfall.run_folder.parts import saved_market

            return saved_market(self.folder / SCENARIO, self.folder)
        if name in self.tables:
            table = self.tables[name]
            by_fleet = name == "fleets" and "metric" not in table
            return table.set_index("fleet") if by_fleet else table
        if name in self.summary or name == "trips":
            return self.summary.get(name)
        raise AttributeError(f"a saved {self.manifest.get('command')} has no {name!r}")

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.tables, *dir(self.result)})


def open_run(folder: str | PathLike[str]) -> SavedRun:
    """Read back what a command wrote.

    Args:
        folder: A run folder of this release or an earlier one.

    Returns:
        The run, which can be used as the result that it holds.

    Raises:
        InputError: The folder is not a finished run, or one of its files has been changed.
    """
    from flagfall.formats.result_csv import from_csv

    folder = Path(folder)
    if (folder / SCENARIO).exists() and not (folder / MANIFEST).exists():
        raise InputError(f"{folder}: holds a scenario and no run; load it, or give it to a command")
    manifest = read_manifest(folder)
    if not isinstance(manifest.get("tables"), dict):
        raise InputError(f"{folder}: the run did not finish; repeat its command")
    tables = {
        name: from_csv(folder / f"{name}.csv", types) for name, types in manifest["tables"].items()
    }
    return SavedRun(folder, manifest, Contents(read_json(folder / SUMMARY)), Contents(tables))


def read_manifest(folder: Path) -> dict[str, Any]:
    manifest = read_json(folder / MANIFEST)
    if manifest.get("format") != FOLDER_FORMAT:
        raise InputError(
            f"{folder / MANIFEST}: this flagfall opens format {FOLDER_FORMAT}, "
            f"not {manifest.get('format')!r}; upgrade flagfall"
        )
    return manifest


def read_json(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: not a file that flagfall wrote")
    return data
