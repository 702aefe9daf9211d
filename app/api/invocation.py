"""One use of the command line: it loads the market, prints the result, and exits."""

import json
import os
import re
import shlex
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flagfall.api.markets import load
from flagfall.market.errors import (
    FlagfallError,
    FleetTooSmall,
    InputError,
    NoEquilibrium,
    NotConverged,
    printable,
)
from flagfall.market.support.notes import each_note_once, note
from flagfall.market.support.progress import held, is_live, watching
from flagfall.run_folder.checkpoints import count_saved
from flagfall.run_folder.writing import Kept, Result, drawing_last
from flagfall.workers.schedulers import Progress

if TYPE_CHECKING:
    from flagfall.market.model import Market


@dataclass
class Invocation:
    """The options that every command treats alike."""

    command: str
    scenario: str
    settings: list[str]
    out: Path | None
    as_json: bool

    @cached_property
    def overrides(self) -> dict[str, Any]:
        from flagfall.market.scenario.reading import parse_value, split_setting

        pairs = (split_setting(setting, "--set") for setting in self.settings)
        return {key: parse_value(text) for key, text in pairs}

    @cached_property
    def market(self) -> "Market":
        return load(self.scenario, self.overrides)

    def folder(self, name: str) -> Path:
        """`--out`, or else a new folder in runs/out that is called after `name`."""
        slug = re.sub(r"\W+", "-", name.lower()).strip("-")[:40] or "market"
        stem = f"runs/out/{slug}-{self.command}-{time.strftime('%Y%m%d-%H%M%S')}"
        folder, count = Path(stem), 1
        while folder.exists():
            count += 1
            folder = Path(f"{stem}-{count}")
        return self.out or folder

    def run(
        self,
        function: Callable[..., Kept],
        *given: Any,
        counting: str = "Replications",
        **options: Any,
    ) -> Kept:
        """Call a public function in its run folder, and print the result.

        The scenario's market goes before the arguments that are `given`. One that takes workers
        also gets a counter of its `counting`.
        """
        given = (self.market, *given) if self.scenario else given
        out = self.folder(self.market.name if self.scenario else Path(given[0]).stem)
        if "workers" in options:
            options["progress"] = _counter(counting)
        try:
            with drawing_last():
                result = function(*given, **options, out=out)
                self.show_answer(result, out)
        except (FlagfallError, KeyboardInterrupt, MemoryError) as error:
            if not isinstance(error, InputError) and (saved := count_saved(out)):
                error.add_note(
                    f"{counting} finished and saved: {saved}. To resume, repeat the command "
                    f"with --out {shlex.quote(str(out))}"
                )
            raise
        self.show_places(out)
        return result

    @held()
    def show_answer(self, result: Result, out: Path) -> None:
        summary = result.summary()
        # Where both streams go to one place, the writeup's own copy of a warning is enough.
        if self.as_json or not _one_destination():
            for warning in summary.get("warnings", []):
                note("warning", warning)
        if self.as_json:
            _print_json(summary | {"out": str(out)})
        else:
            from flagfall.viz.text.parts import writeup_of
            from flagfall.viz.text.terminal import show

            writeup = writeup_of(result)
            said = " ".join(map(str, [writeup.answer, *writeup.parts]))
            for warning in summary.get("warnings", []):
                if warning not in said:
                    note("warning", warning)
            show(writeup, sys.stdout)
        sys.stdout.flush()

    @held()
    def show_places(self, out: Path) -> None:
        if not self.as_json:
            print(f"Run folder: {out}")
            for page in ("report.html", "replay.html"):
                if (out / page).exists():
                    print(f"Open in a browser: {out / page}")

    @contextmanager
    def exit_on_error(self) -> Iterator[None]:
        """Progress, then any error as one line, and the exit status that scripts rely on."""
        try:
            with watching("Working"), each_note_once():
                yield
        except FlagfallError as error:
            _complain("error: " + " ".join(printable(error).splitlines()), error)
            if self.as_json and isinstance(error, NoEquilibrium):
                known = error.result.summary() if isinstance(error, NotConverged) else {}
                if isinstance(error, FleetTooSmall):
                    known = {"smallest_fleets": error.smallest}
                _print_json({"converged": False, "error": str(error), **known})
            if isinstance(error, InputError):
                sys.exit(2)
            sys.exit(3 if isinstance(error, NoEquilibrium) else 1)
        except MemoryError as error:
            _complain("error: the memory ran out; use fewer zones, taxis or workers", error)
            sys.exit(1)
        except KeyboardInterrupt as error:
            _complain("interrupted", error)
            sys.exit(130)


def _counter(what: str) -> Progress:
    """Tells a log of each job that is done. A terminal has a line that keeps the count."""
    begun = False

    @held()
    def report(done: int, total: int) -> None:
        nonlocal begun
        if done and not begun:
            print(f"Resuming with {done} of {total} already done.", file=sys.stderr)
        begun = True
        if done and not is_live():
            print(f"{what}: {done}/{total}", file=sys.stderr, flush=True)

    return report


def _one_destination() -> bool:
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):  # Not a real file, as in a notebook.
        return False


def _print_json(data: dict[str, Any]) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def _complain(line: str, error: BaseException) -> None:
    print(line, *map(printable, getattr(error, "__notes__", [])), sep="\n", file=sys.stderr)
