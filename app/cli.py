"""The `flagfall` command."""

import io
import json
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import flagfall
from flagfall import api, defaults, options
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

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"flagfall {flagfall.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Solve a taxi market's equilibrium, simulate it, and test whether the two agree."""


@app.command()
def solve(
    scenario: options.Scenario,
    method: Annotated[str, Option(help="fast, or paper for Wong et al.'s algorithm.")] = "fast",
    settings: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Find the market's equilibrium."""
    with _exit_on_error(as_json):
        market = _load(scenario, settings)
        out = out or _new_folder(market.name, "solve")
        _show(api.solve(market, method, out=out), out, as_json)


@app.command()
def simulate(
    scenario: options.Scenario,
    hours: options.Hours = defaults.HOURS,
    warm_up: options.WarmUp = None,
    seed: options.Seed = defaults.SEED,
    replications: options.Replications = 1,
    settings: options.Set = None,
    out: options.Out = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Simulate the market taxi by taxi."""
    with _exit_on_error(as_json):
        market = _load(scenario, settings)
        out = out or _new_folder(market.name, "simulate")
        with _progress_bar("Replications") as progress:
            result = api.simulate(
                market,
                hours,
                warm_up=warm_up,
                seed=seed,
                replications=replications,
                workers=workers,
                progress=progress,
                out=out,
            )
        _show(result, out, as_json)


@app.command()
def validate(
    scenario: options.Scenario,
    hours: options.Hours = defaults.HOURS,
    warm_up: options.WarmUp = None,
    seed: options.Seed = defaults.SEED,
    replications: options.Replications = defaults.REPLICATIONS,
    tolerance: options.Tolerance = defaults.TOLERANCE,
    strict: Annotated[bool, Option("--strict", help="Exit with 1 unless the two agree.")] = False,
    settings: options.Set = None,
    out: options.Out = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Solve and simulate the market, and compare."""
    with _exit_on_error(as_json):
        market = _load(scenario, settings)
        out = out or _new_folder(market.name, "validate")
        with _progress_bar("Replications") as progress:
            result = api.validate(
                market,
                hours,
                warm_up=warm_up,
                seed=seed,
                replications=replications,
                tolerance=tolerance,
                workers=workers,
                progress=progress,
                out=out,
            )
        _show(result, out, as_json)
    if strict and result.verdict != "agrees":
        raise typer.Exit(1)


@app.command()
def optimize(
    scenario: options.Scenario,
    flag_fall: Annotated[
        bool, Option("--flag-fall", help="Let firms set the flag fall too.")
    ] = False,
    settings: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Find the monopoly's best fleet, or the Nash sizes."""
    with _exit_on_error(as_json):
        market = _load(scenario, settings)
        out = out or _new_folder(market.name, "optimize")
        _show(api.optimize(market, flag_fall=flag_fall, out=out), out, as_json)


@app.command()
def sweep(
    scenario: options.Scenario,
    vary: Annotated[
        list[str],
        Option(metavar="KEY=VALUES", help="A list a,b,c or a range start:stop:step. Repeatable."),
    ],
    job: Annotated[str, Option(help="solve, simulate, validate or optimize.")] = "solve",
    hours: options.Hours = defaults.HOURS,
    warm_up: options.WarmUp = None,
    seed: options.Seed = defaults.SEED,
    replications: options.Replications = defaults.REPLICATIONS,
    tolerance: options.Tolerance = defaults.TOLERANCE,
    settings: options.Set = None,
    out: options.Out = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Run one job over a grid of scenario settings."""
    with _exit_on_error(as_json):
        grid = _grid(vary)
        market = _load(scenario, settings)
        out = out or _new_folder(market.name, "sweep")
        with _progress_bar("Points") as progress:
            result = api.sweep(
                market,
                grid,
                job,
                hours=hours,
                warm_up=warm_up,
                seed=seed,
                replications=replications,
                tolerance=tolerance,
                workers=workers,
                progress=progress,
                out=out,
            )
        _show(result, out, as_json)


@app.command()
def reproduce(
    paper: Annotated[str, Argument(help=", ".join(api.PAPERS))],
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Redraw a paper's figures, and check its claims."""
    with _exit_on_error(as_json):
        out = out or _new_folder(paper, "reproduce")
        _show(api.reproduce(paper, out=out), out, as_json)


@app.command()
def assign(
    network: Annotated[Path, Argument(help="A TNTP network file.")],
    demand: Annotated[Path, Argument(help="A TNTP trips file.")],
    gap: Annotated[float, Option(help="The relative gap to reach.")] = defaults.GAP,
    distance_weight: Annotated[float, Option(help="Cost of a unit of length, in time.")] = 0.0,
    toll_weight: Annotated[float, Option(help="Cost of a unit of toll, in time.")] = 0.0,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Assign plain traffic, in the files' own units."""
    with _exit_on_error(as_json):
        out = out or _new_folder(network.stem, "assign")
        result = api.assign(
            network,
            demand,
            gap=gap,
            distance_weight=distance_weight,
            toll_weight=toll_weight,
            out=out,
        )
        _show(result, out, as_json)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may be beyond the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="flagfall")


def _load(scenario: str, settings: list[str] | None) -> "Market":
    from flagfall.market.reading import parse_value, split_setting

    pairs = (split_setting(setting, "--set") for setting in settings or [])
    return api.load(scenario, {key: parse_value(text) for key, text in pairs})


def _grid(vary: list[str]) -> dict[str, list[Any]]:
    from flagfall.market.reading import parse_values, split_setting
    from flagfall.validation.settings import MOST_POINTS

    grid = {}
    for key, text in (split_setting(each, "--vary") for each in vary):
        if key in grid:
            raise InputError(f"--vary {key}: given twice; list all its values once")
        grid[key] = parse_values(text, MOST_POINTS)
    return grid


def _new_folder(name: str, command: str) -> Path:
    slug = re.sub(r"\W+", "-", name.lower()).strip("-")[:40] or "market"
    stem = f"runs/out/{slug}-{command}-{time.strftime('%Y%m%d-%H%M%S')}"
    folder, count = Path(stem), 1
    while folder.exists():
        count += 1
        folder = Path(f"{stem}-{count}")
    return folder


def _show(result: Result, out: Path, as_json: bool) -> None:
    if as_json:
        _print_json(result.summary() | {"out": str(out)})
    else:
        from flagfall.terminal import show

        show(result)
        print(f"Run folder: {out}")


def _print_json(data: dict[str, Any]) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


@contextmanager
def _exit_on_error(as_json: bool) -> Iterator[None]:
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
def _progress_bar(what: str) -> Iterator[Callable[[int, int], None]]:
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
