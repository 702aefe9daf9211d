"""Run folders: a result, with all that is needed to repeat it."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from flagfall.checkpoints import SavedJobs, write_whole
from flagfall.market.bundle import SCENARIO, bundle_files, bundle_scenario
from flagfall.market.errors import InputError
from flagfall.market.formats.text import read_bytes, read_text
from flagfall.market.versions import versions

if TYPE_CHECKING:
    import pandas as pd

    from flagfall.market.model import Market
    from flagfall.sim.rules import Rules

FORMAT = 1
MANIFEST = "manifest.json"
RECORDING = "recording.npz"
_OURS = (
    *(SCENARIO, RECORDING, "summary.json", "report.html", "replay.html", "inputs", "figures"),
    *("*.csv", "links.geojson", "zones.geojson", "skims.omx"),
)


class Result(Protocol):
    def summary(self) -> dict[str, Any]: ...
    def tables(self) -> dict[str, pd.DataFrame]: ...


Folder = str | PathLike[str] | None
Kept = TypeVar("Kept", bound=Result)


@dataclass(frozen=True, eq=False)
class SavedRun:
    """A run folder, opened. `flagfall.load(folder)` gives its market."""

    folder: Path
    manifest: dict[str, Any]
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]


def open_run(folder: str | PathLike[str]) -> SavedRun:
    """Read back what a command wrote to `folder`."""
    from flagfall.market.formats.tables import from_csv

    folder = Path(folder)
    manifest = read_manifest(folder)
    if not isinstance(manifest.get("tables"), dict):
        raise InputError(f"{folder}: the run did not finish; repeat its command")
    tables = {
        name: from_csv(folder / f"{name}.csv", types) for name, types in manifest["tables"].items()
    }
    return SavedRun(folder, manifest, _read_json(folder / "summary.json"), tables)


def read_manifest(folder: Path) -> dict[str, Any]:
    manifest = _read_json(folder / MANIFEST)
    if manifest.get("format") != FORMAT:
        raise InputError(
            f"{folder / MANIFEST}: this flagfall opens format {FORMAT}, "
            f"not {manifest.get('format')!r}; upgrade flagfall"
        )
    return manifest


def require_writable(out: Path) -> None:
    nearest = next(each for each in (out, *out.parents) if os.path.lexists(each))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"out: {nearest} is not a folder that can be written; choose another")


def named_rules(rules: Rules | None) -> dict[str, Any]:
    """A run folder cannot hold the user's functions, but says that there were some."""
    return {"rules": rules.names()} if rules else {}


class RunFolder:
    """Made before the work starts, so that a wrong folder is refused while nothing is lost.

    With no `out` it writes nothing.
    """

    def __init__(
        self,
        out: Folder,
        command: str,
        settings: Mapping[str, Any],
        source: Market | dict[str, Path],
        also_reads: Iterable[Path] = (),
    ) -> None:
        self._wanted = out is not None
        self.checkpoints: SavedJobs | None = None
        if out is None:
            return
        self._path = Path(out)
        self._inputs = (
            bundle_files(source)
            if isinstance(source, dict)
            else bundle_scenario(source.scenario, source.folder)
        )
        self._identity = {
            "command": command,
            "settings": json.loads(json.dumps(settings, default=lambda value: value.item())),
            "inputs": {
                name: hashlib.sha256(data).hexdigest() for name, data in self._inputs.items()
            },
        }
        self._refuse_if_taken()
        # A rule can change and keep its name, so its runs cannot be known for the same.
        if "rules" not in settings:
            others = [hashlib.sha256(read_bytes(path)).hexdigest() for path in also_reads]
            self.checkpoints = SavedJobs(self._path, [self._identity, others], self._claim)

    def keep(self, result: Kept) -> Kept:
        if self._wanted:
            self._write(result)
        return result

    def _write(self, result: Result) -> None:
        from flagfall.contents import contents_of
        from flagfall.market.formats.tables import column_types, to_csv

        tables, manifest = result.tables(), self._manifest()
        files = {f"{name}.csv": to_csv(table) for name, table in tables.items()}
        files["summary.json"] = _as_json(result.summary())
        files |= contents_of(result, manifest)
        self._claim()
        for name, data in files.items():
            write_whole(self._path / name, data)
        # The manifest lists the tables only once they are all there.
        types = {name: column_types(table) for name, table in tables.items()}
        write_whole(self._path / MANIFEST, _as_json(manifest | {"tables": types}))
        if self.checkpoints:
            self.checkpoints.clear()

    def _manifest(self) -> dict[str, Any]:
        libraries = dict(versions())
        return {
            "format": FORMAT,
            "flagfall": libraries.pop("flagfall"),
            "seed": self._identity["settings"].get("seed"),
            **self._identity,
            "libraries": libraries,
        }

    def _claim(self) -> None:
        """Mark the folder as this run's, and keep the inputs from which it can go on."""
        self._refuse_if_taken()
        if not (self._path / MANIFEST).exists():
            write_whole(self._path / MANIFEST, _as_json(self._manifest()))
        for name, data in self._inputs.items():
            write_whole(self._path / name, data)

    def _refuse_if_taken(self) -> None:
        path = self._path
        require_writable(path)
        if (path / MANIFEST).exists():
            found = _read_json(path / MANIFEST)
            if any(found.get(key) != value for key, value in self._identity.items()):
                raise InputError(f"out: {path} holds a different run; choose another folder")
        elif clash := next((each for name in _OURS for each in path.glob(name)), None):
            raise InputError(f"out: {clash} could be overwritten; choose a new or empty folder")


def _as_json(data: Mapping[str, Any]) -> bytes:
    return (json.dumps(data, indent=2, allow_nan=False) + "\n").encode()


def _read_json(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: not a file that flagfall wrote")
    return data
