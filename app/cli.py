"""The `flagfall` command."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import flagfall
from flagfall import api, defaults, options
from flagfall.city.command import init
from flagfall.plumbing import (
    exit_on_error,
    load_market,
    new_folder,
    progress_bar,
    read_grid,
    show_result,
)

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
    with exit_on_error(as_json):
        market = load_market(scenario, settings)
        out = out or new_folder(market.name, "solve")
        show_result(api.solve(market, method, out=out), out, as_json)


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
    with exit_on_error(as_json):
        market = load_market(scenario, settings)
        out = out or new_folder(market.name, "simulate")
        with progress_bar("Replications") as progress:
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
        show_result(result, out, as_json)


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
    with exit_on_error(as_json):
        market = load_market(scenario, settings)
        out = out or new_folder(market.name, "validate")
        with progress_bar("Replications") as progress:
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
        show_result(result, out, as_json)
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
    as_json: options.Json = False,
) -> None:
    """Break the equilibrium's assumptions one at a time."""
    with exit_on_error(as_json):
        market = load_market(scenario, settings)
        out = out or new_folder(market.name, "assumptions")
        with progress_bar("Runs") as progress:
            result = api.assumptions(
                market,
                hours,
                quick=quick,
                warm_up=warm_up,
                seed=seed,
                replications=replications,
                workers=workers,
                progress=progress,
                out=out,
            )
        show_result(result, out, as_json)


@app.command()
def transient(
    scenario: options.Scenario,
    hours: Annotated[float | None, Option(help="Default: 8 past the last event.")] = None,
    seed: options.Seed = defaults.SEED,
    replications: options.Replications = defaults.ENSEMBLE,
    tolerance: options.Tolerance = defaults.TOLERANCE,
    settings: options.Set = None,
    out: options.Out = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Follow an ensemble through the scenario's events."""
    with exit_on_error(as_json):
        market = load_market(scenario, settings)
        out = out or new_folder(market.name, "transient")
        with progress_bar("Replications") as progress:
            result = api.transient(
                market,
                hours,
                seed=seed,
                replications=replications,
                tolerance=tolerance,
                workers=workers,
                progress=progress,
                out=out,
            )
        show_result(result, out, as_json)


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
    with exit_on_error(as_json):
        market = load_market(scenario, settings)
        out = out or new_folder(market.name, "optimize")
        show_result(api.optimize(market, flag_fall=flag_fall, out=out), out, as_json)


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
    with exit_on_error(as_json):
        grid = read_grid(vary)
        market = load_market(scenario, settings)
        out = out or new_folder(market.name, "sweep")
        with progress_bar("Points") as progress:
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
        show_result(result, out, as_json)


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
    app(prog_name="flagfall")
