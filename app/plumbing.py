"""What every command does around its job: read options, show progress, print, and exit."""

import json
import re
import shlex
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from flagfall import api
from flagfall.checkpoints import count_saved
from flagfall.folders import Kept, Result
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


Progress = Callable[[int, int], None]


def run_job(
    command: str,
    scenario: str,
    settings: list[str] | None,
    out: Path | None,
    as_json: bool,
    job: Callable[["Market", Path, Progress], Kept],
    counting: str = "Replications",
) -> Kept:
    """Load the market, do the job in its run folder, and print the result."""
    with exit_on_error(as_json):
        market = load_market(scenario, settings)
        out = out or new_folder(market.name, command)
        try:
            with progress_bar(counting) as progress:
                result = job(market, out, progress)
        except (FlagfallError, KeyboardInterrupt) as error:
            if not isinstance(error, InputError) and (saved := count_saved(out)):
                error.add_note(
                    f"{counting} finished and saved: {saved}. To resume, repeat the command "
                    f"with --out {shlex.quote(str(out))}"
                )
            raise
        show_result(result, out, as_json)
    return result


def load_market(scenario: str, settings: list[str] | None) -> "Market":
    return api.load(scenario, read_overrides(settings))


def read_overrides(settings: list[str] | None) -> dict[str, Any]:
    from flagfall.market.reading import parse_value, split_setting

    pairs = (split_setting(setting, "--set") for setting in settings or [])
    return {key: parse_value(text) for key, text in pairs}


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
        for page in ("report.html", "replay.html"):
            if (out / page).exists():
                print(f"Open in a browser: {out / page}")


def _print_json(data: dict[str, Any]) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


@contextmanager
def exit_on_error(as_json: bool) -> Iterator[None]:
    """One line on standard error, and the exit status that scripts rely on."""
    try:
        yield
    except FlagfallError as error:
        _complain("error: " + " ".join(printable(error).splitlines()), error)
        if as_json and isinstance(error, NoEquilibrium):
            known = error.result.summary() if isinstance(error, NotConverged) else {}
            if isinstance(error, FleetTooSmall):
                known = {"smallest_fleets": error.smallest}
            _print_json({"converged": False, "error": str(error), **known})
        status = (
            2 if isinstance(error, InputError) else 3 if isinstance(error, NoEquilibrium) else 1
        )
        raise typer.Exit(status) from None
    except KeyboardInterrupt as error:
        _complain("interrupted", error)
        raise typer.Exit(130) from None


def _complain(line: str, error: BaseException) -> None:
    print(line, *map(printable, getattr(error, "__notes__", [])), sep="\n", file=sys.stderr)


@contextmanager
def progress_bar(what: str, logged: bool = True) -> Iterator[Progress]:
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
    task, begun = bar.add_task(what), False

    def report(done: int, total: int) -> None:
        nonlocal begun
        if done and not begun:
            print(f"Resuming with {done} of {total} already done.", file=sys.stderr)
        begun = True
        if console.is_terminal:
            bar.update(task, completed=done, total=total)
            bar.start()
        elif done and logged:
            print(f"{what}: {done}/{total}", file=sys.stderr, flush=True)

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
