"""The `flagfall` command."""

import atexit
import gc
import io
import os
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import flagfall
from flagfall import api, defaults, options
from flagfall.city.command import init
from flagfall.plumbing import (
    Progress,
    exit_on_error,
    new_folder,
    read_grid,
    run_job,
    show_result,
)
from flagfall.replay_command import ReplayCommand, replay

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
    run_job(
        "solve",
        scenario,
        settings,
        out,
        as_json,
        lambda market, out, _: api.solve(market, method, out=out),
    )


@app.command()
def simulate(
    scenario: options.Scenario,
    hours: options.Hours = defaults.HOURS,
    warm_up: options.WarmUp = None,
    seed: options.Seed = defaults.SEED,
    replications: options.Replications = 1,
    record: options.Record = False,
    settings: options.Set = None,
    out: options.Out = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Simulate the market taxi by taxi."""

    def work(market: "Market", out: Path, progress: Progress) -> "flagfall.Simulation":
        return api.simulate(
            market,
            hours,
            warm_up=warm_up,
            seed=seed,
            replications=replications,
            record=record,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            out=out,
        )

    run_job("simulate", scenario, settings, out, as_json, work)


@app.command()
def validate(
    scenario: options.Scenario,
    hours: options.Hours = defaults.HOURS,
    warm_up: options.WarmUp = None,
    seed: options.Seed = defaults.SEED,
    replications: options.Replications = defaults.REPLICATIONS,
    tolerance: options.Tolerance = defaults.TOLERANCE,
    strict: Annotated[bool, Option("--strict", help="Exit with 1 unless the two agree.")] = False,
    record: options.Record = False,
    settings: options.Set = None,
    out: options.Out = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Solve and simulate the market, and compare."""

    def work(market: "Market", out: Path, progress: Progress) -> "flagfall.Validation":
        return api.validate(
            market,
            hours,
            warm_up=warm_up,
            seed=seed,
            replications=replications,
            tolerance=tolerance,
            record=record,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            out=out,
        )

    result = run_job("validate", scenario, settings, out, as_json, work)
    if strict and result.verdict != "agrees":
        raise typer.Exit(1)


@app.command()
def assumptions(
    scenario: options.Scenario,
    quick: Annotated[bool, Option("--quick", help="Shorter, fewer and no larger runs.")] = False,
    hours: Annotated[float | None, Option(help="Default: 8, or 3.5 if quick.")] = None,
    warm_up: Annotated[float | None, Option(help="Hours to drop. Default: about half.")] = None,
    seed: options.Seed = defaults.SEED,
    replications: Annotated[int | None, Option(help="Default: 4, or 3 if quick.")] = None,
    settings: options.Set = None,
    out: options.Out = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Break the equilibrium's assumptions one at a time."""

    def work(market: "Market", out: Path, progress: Progress) -> "flagfall.Assumptions":
        return api.assumptions(
            market,
            hours,
            quick=quick,
            warm_up=warm_up,
            seed=seed,
            replications=replications,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            out=out,
        )

    run_job("assumptions", scenario, settings, out, as_json, work, "Runs")


@app.command()
def transient(
    scenario: options.Scenario,
    hours: Annotated[float | None, Option(help="Default: 8 past the last event.")] = None,
    seed: options.Seed = defaults.SEED,
    replications: options.Replications = defaults.ENSEMBLE,
    tolerance: options.Tolerance = defaults.TOLERANCE,
    record: options.Record = False,
    settings: options.Set = None,
    out: options.Out = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Follow an ensemble through the scenario's events."""

    def work(market: "Market", out: Path, progress: Progress) -> "flagfall.Transient":
        return api.transient(
            market,
            hours,
            seed=seed,
            replications=replications,
            tolerance=tolerance,
            record=record,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            out=out,
        )

    run_job("transient", scenario, settings, out, as_json, work)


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
    run_job(
        "optimize",
        scenario,
        settings,
        out,
        as_json,
        lambda market, out, _: api.optimize(market, flag_fall=flag_fall, out=out),
    )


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
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Run one job over a grid of scenario settings."""
    with exit_on_error(as_json):
        grid = read_grid(vary)

    def work(market: "Market", out: Path, progress: Progress) -> "flagfall.Sweep":
        return api.sweep(
            market,
            grid,
            job,
            hours=hours,
            warm_up=warm_up,
            seed=seed,
            replications=replications,
            tolerance=tolerance,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            out=out,
        )

    run_job("sweep", scenario, settings, out, as_json, work, "Points")


@app.command()
def reproduce(
    paper: Annotated[str, Argument(help=", ".join(api.PAPERS))],
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Redraw a paper's figures, and check its claims."""
    with exit_on_error(as_json):
        out = out or new_folder(paper, "reproduce")
        show_result(api.reproduce(paper, out=out), out, as_json)


app.command(cls=ReplayCommand)(replay)
app.command()(init)


@app.command()
def assign(
    network: Annotated[Path, Argument(help="A network: TNTP, GMNS, GraphML or a table of links.")],
    demand: Annotated[Path, Argument(help="Trips: TNTP, CSV, Excel or OMX.")],
    gap: Annotated[float, Option(help="The relative gap to reach.")] = defaults.GAP,
    distance_weight: Annotated[float, Option(help="Cost of a unit of length, in time.")] = 0.0,
    toll_weight: Annotated[float, Option(help="Cost of a unit of toll, in time.")] = 0.0,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Assign plain traffic, in the files' own units."""
    with exit_on_error(as_json):
        out = out or new_folder(network.stem, "assign")
        result = api.assign(
            network,
            demand,
            gap=gap,
            distance_weight=distance_weight,
            toll_weight=toll_weight,
            out=out,
        )
        show_result(result, out, as_json)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may be beyond the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Libraries make objects by the million, and sweeping them often, or at exit, frees few.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # We use no plugin, and looking for them through every installed package delays an error.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # A polite kill, such as Slurm's at its time limit, ends a run as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    app(prog_name="flagfall")
