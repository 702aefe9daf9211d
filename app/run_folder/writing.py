"""Writes a result to its run folder."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from flagfall.market.errors import InputError
from flagfall.market.support.input_files import read_bytes
from flagfall.market.support.libraries import versions
from flagfall.market.support.notes import warn_on_failure
from flagfall.market.support.output_files import require_writable, write_file
from flagfall.market.support.progress import step
from flagfall.run_folder.checkpoints import SavedJobs
from flagfall.run_folder.inputs import bundle_cases, bundle_files, bundle_scenario
from flagfall.run_folder.names import FOLDER_FORMAT, MANIFEST, SUMMARY, WRITTEN
from flagfall.run_folder.opening import read_json

if TYPE_CHECKING:
    import pandas as pd

    from flagfall.market.model import Market
    from flagfall.workers.jobs import Workers
    from flagfall.workers.schedulers import Progress, Scheduler


class Result(Protocol):
    def summary(self) -> dict[str, Any]: ...
    def tables(self) -> dict[str, pd.DataFrame]: ...


Folder = str | PathLike[str] | None
Kept = TypeVar("Kept", bound=Result)
_later: ContextVar[list[Callable[[], None]] | None] = ContextVar("later", default=None)


@contextmanager
def drawing_last() -> Iterator[None]:
    """Reports wait for the end of the block, so that an answer can be printed without them."""
    later: list[Callable[[], None]] = []
    token = _later.set(later)
    try:
        yield
    finally:
        _later.reset(token)
    for finish in later:
        finish()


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
        cases: Sequence[Market] = (),
        also_keeps: Mapping[str, Path] | None = None,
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
        ) | bundle_files(dict(also_keeps or {}))
        self._inputs |= bundle_cases(cases, self._inputs)
        self._identity = {
            "command": command,
            "settings": json.loads(json.dumps(settings, default=lambda value: value.item())),
            "inputs": {
                name: hashlib.sha256(data).hexdigest() for name, data in self._inputs.items()
            },
        }
        self._refuse_if_taken()
        others = [hashlib.sha256(read_bytes(path)).hexdigest() for path in also_reads]
        # A rule can change and keep its name, so its runs cannot be known for the same.
        whose = None if "rules" in settings else [self._identity, others]
        self.checkpoints = SavedJobs(self._path, whose, self._claim)

    def workers(
        self, count: int | None, scheduler: Scheduler, progress: Progress | bool | None
    ) -> Workers:
        """Workers that save each finished job here."""
        from flagfall.workers.jobs import Workers

        listener = progress if callable(progress) else None
        return Workers(count, scheduler, listener, self.checkpoints)

    def keep(self, result: Kept, as_scenario: Market | None = None) -> Kept:
        """`as_scenario` is a market that the run has made, to stand in place of its input."""
        if self._wanted:
            if as_scenario is not None:
                self._inputs = bundle_scenario(as_scenario.scenario, as_scenario.folder)
            self._write(result)
        return result

    def _write(self, result: Result) -> None:
        """What took long to compute goes first, so that no fault in an extra can lose it."""
        from flagfall.run_folder.parts import write_tables
        from flagfall.run_folder.recordings import write_recording

        manifest = self._manifest()
        self._claim()
        types = write_tables(result, self._path, self._inputs)
        write_file(self._path / SUMMARY, _as_json(result.summary()))
        write_recording(result, self._path)
        # The manifest lists the tables only once they are all there.
        write_file(self._path / MANIFEST, _as_json(manifest | {"tables": types}))
        finish = partial(self._finish, result, manifest)
        if (later := _later.get()) is None:
            finish()
        else:
            later.append(finish)

    def _finish(self, result: Result, manifest: dict[str, Any]) -> None:
        with warn_on_failure("the report, figures and exports"), step("drawing the report"):
            from flagfall.run_folder.extras import write_extras

            write_extras(result, self._path, manifest)
        if self.checkpoints:
            self.checkpoints.clear()

    def _manifest(self) -> dict[str, Any]:
        libraries = dict(versions())
        return {
            "format": FOLDER_FORMAT,
            "flagfall": libraries.pop("flagfall"),
            "seed": self._identity["settings"].get("seed"),
            **self._identity,
            "libraries": libraries,
        }

    def _claim(self) -> None:
        """Mark the folder as this run's, and keep the inputs from which it can go on."""
        self._refuse_if_taken()
        if not (self._path / MANIFEST).exists():
            write_file(self._path / MANIFEST, _as_json(self._manifest()))
        for name, data in self._inputs.items():
            write_file(self._path / name, data)

    def _refuse_if_taken(self) -> None:
        path = self._path
        require_writable(path)
        if (path / MANIFEST).exists():
            found = read_json(path / MANIFEST)
            if any(found.get(key) != value for key, value in self._identity.items()):
                raise InputError(f"out: {path} holds a different run; choose another folder")
        elif clash := next((each for name in WRITTEN for each in path.glob(name)), None):
            raise InputError(f"out: {clash} could be overwritten; choose a new or empty folder")


def _as_json(data: Mapping[str, Any]) -> bytes:
    return (json.dumps(data, indent=2, allow_nan=False) + "\n").encode()
