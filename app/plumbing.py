"""What every command does around its job: read options, show progress, print, and exit."""

import json
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from flagfall import api
from flagfall.folders import Result
from flagfall.market.errors import (
    FlagfallError,
    FleetTooSmall,
    InputError,
    NoEquilibrium,
    NotConverged,
    printable,
)

if TYPE_CHECKING:
    from flagfall.market.model import Market


def load_market(scenario: str, settings: list[str] | None) -> "Market":
    from flagfall.market.reading import parse_value, split_setting

    pairs = (split_setting(setting, "--set") for setting in settings or [])
    return api.load(scenario, {key: parse_value(text) for key, text in pairs})


def read_grid(vary: list[str]) -> dict[str, list[Any]]:
    from flagfall.market.reading import parse_values, split_setting
    from flagfall.validation.settings import MOST_POINTS

    grid = {}
    for key, text in (split_setting(each, "--vary") for each in vary):
        if key in grid:
            raise InputError(f"--vary {key}: given twice; list all its values once")
        grid[key] = parse_values(text, MOST_POINTS)
    return grid


def new_folder(name: str, command: str) -> Path:
    slug = re.sub(r"\W+", "-", name.lower()).strip("-")[:40] or "market"
    stem = f"runs/out/{slug}-{command}-{time.strftime('%Y%m%d-%H%M%S')}"
    folder, count = Path(stem), 1
    while folder.exists():
        count += 1
        folder = Path(f"{stem}-{count}")
    return folder


def show_result(result: Result, out: Path, as_json: bool) -> None:
    if as_json:
        _print_json(result.summary() | {"out": str(out)})
    else:
        from flagfall.terminal import show

        show(result)
        print(f"Run folder: {out}")


def _print_json(data: dict[str, Any]) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


@contextmanager
def exit_on_error(as_json: bool) -> Iterator[None]:
    """One line on standard error, and the exit status that scripts rely on."""
    try:
        yield
    except FlagfallError as error:
        print("error:", " ".join(printable(error).splitlines()), file=sys.stderr)
        if as_json and isinstance(error, NoEquilibrium):
            known = error.result.summary() if isinstance(error, NotConverged) else {}
            if isinstance(error, FleetTooSmall):
                known = {"smallest_fleets": error.smallest}
            _print_json({"converged": False, "error": str(error), **known})
        status = (
            2 if isinstance(error, InputError) else 3 if isinstance(error, NoEquilibrium) else 1
        )
        raise typer.Exit(status) from None
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        raise typer.Exit(130) from None


@contextmanager
def progress_bar(what: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and a line for each step in a log. Nothing shows until work starts."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    bar = progress.Progress(
        what,
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
    )
    task = bar.add_task(what)

    def report(done: int, total: int) -> None:
        if console.is_terminal:
            bar.update(task, completed=done, total=total)
            bar.start()
        elif done:
            print(f"{what}: {done}/{total}", file=sys.stderr, flush=True)

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
