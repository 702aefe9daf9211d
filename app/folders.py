"""Run folders: a result, with all that is needed to repeat it."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import flagfall
from flagfall.market.bundle import SCENARIO, bundle_files, bundle_scenario
from flagfall.market.errors import FlagfallError, InputError
from flagfall.market.formats.text import read_text

if TYPE_CHECKING:
    import pandas as pd

    from flagfall.market.model import Market

FORMAT = 1
MANIFEST = "manifest.json"
_OURS = (SCENARIO, "summary.json", "inputs", "figures", "*.csv", "*.geojson", "*.omx")
_LIBRARIES = ("numpy", "scipy", "numba", "mesa", "simpy")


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
    manifest = _read_json(folder / MANIFEST)
    if manifest.get("format") != FORMAT:
        raise InputError(
            f"{folder / MANIFEST}: this flagfall opens format {FORMAT}, "
            f"not {manifest.get('format')!r}; upgrade flagfall"
        )
    if not isinstance(manifest.get("tables"), dict):
        raise InputError(f"{folder}: the run did not finish; repeat its command")
    tables = {
        name: from_csv(folder / f"{name}.csv", types) for name, types in manifest["tables"].items()
    }
    return SavedRun(folder, manifest, _read_json(folder / "summary.json"), tables)


def inputs_of(source: Market | dict[str, Path]) -> dict[str, bytes]:
    if isinstance(source, dict):
        return bundle_files(source)
    return bundle_scenario(source.scenario, source.folder)


class RunFolder:
    """Made before the work starts, so that a wrong folder is refused while nothing is lost."""

    def __init__(
        self, path: Path, command: str, settings: Mapping[str, Any], inputs: dict[str, bytes]
    ) -> None:
        self.path, self._inputs = path, inputs
        self._identity = {
            "command": command,
            "settings": json.loads(json.dumps(settings, default=lambda value: value.item())),
            "inputs": {name: hashlib.sha256(data).hexdigest() for name, data in inputs.items()},
        }
        self._refuse_if_taken()

    def write(self, result: Result) -> None:
        from flagfall.exports import exports_of
        from flagfall.market.formats.tables import column_types, to_csv
        from flagfall.viz.figures import figures_of

        tables = result.tables()
        files = self._inputs | {f"{name}.csv": to_csv(table) for name, table in tables.items()}
        files["summary.json"] = _as_json(result.summary())
        files |= exports_of(result)
        for name, figure in figures_of(result).items():
            for kind in ("png", "svg"):
                figure.savefig(image := BytesIO(), format=kind, dpi=130)
                files[f"figures/{name}.{kind}"] = image.getvalue()
        manifest = {
            "format": FORMAT,
            "flagfall": flagfall.__version__,
            "seed": self._identity["settings"].get("seed"),
            **self._identity,
            "libraries": {name: version(name) for name in _LIBRARIES},
        }
        # The manifest claims the folder first, and lists the tables only once they are all there.
        self._refuse_if_taken()
        self._put(MANIFEST, _as_json(manifest))
        for name, data in files.items():
            self._put(name, data)
        types = {name: column_types(table) for name, table in tables.items()}
        self._put(MANIFEST, _as_json(manifest | {"tables": types}))

    def _refuse_if_taken(self) -> None:
        nearest = next(each for each in (self.path, *self.path.parents) if os.path.lexists(each))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise InputError(f"out: {nearest} is not a folder that can be written; choose another")
        if (self.path / MANIFEST).exists():
            found = _read_json(self.path / MANIFEST)
            if any(found.get(key) != value for key, value in self._identity.items()):
                raise InputError(f"out: {self.path} holds a different run; choose another folder")
        elif clash := next((path for name in _OURS for path in self.path.glob(name)), None):
            raise InputError(f"out: {clash} could be overwritten; choose a new or empty folder")

    def _put(self, name: str, data: bytes) -> None:
        target = self.path / name
        partial = target.with_name(f".{target.name}.partial")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(data)
            partial.replace(target)
        except OSError as error:
            raise FlagfallError(f"{target}: cannot be written: {error.strerror}") from None


class _Keep(Protocol):
    def __call__(self, result: Kept, /) -> Kept: ...


def keeper(
    out: Folder, command: str, settings: Mapping[str, Any], source: Market | dict[str, Path]
) -> _Keep:
    """Checks the run folder now, and returns what will write a result to it."""
    folder = None if out is None else RunFolder(Path(out), command, settings, inputs_of(source))

    def keep(result: Kept) -> Kept:
        if folder is not None:
            folder.write(result)
        return result

    return keep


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
