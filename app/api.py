"""The public functions. Each imports what it needs, since Numba and Mesa are slow to load."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flagfall import defaults, runs
from flagfall.folders import Folder, RunFolder, named_rules
from flagfall.market.errors import InputError, suggest

if TYPE_CHECKING:
    from flagfall.equilibrium.competition import Optimum
    from flagfall.equilibrium.plain import UserEquilibrium
    from flagfall.equilibrium.result import Equilibrium
    from flagfall.market.model import Market
    from flagfall.sim.model import TaxiModel
    from flagfall.sim.rules import Rules
    from flagfall.validation.assumptions import Assumptions
    from flagfall.validation.comparison import Validation
    from flagfall.validation.executors import Scheduler
    from flagfall.validation.papers.reproduction import Reproduction
    from flagfall.validation.parallel import Progress, Workers
    from flagfall.validation.simulation import Simulation
    from flagfall.validation.sweeping import Sweep
    from flagfall.validation.transients import Transient

PAPERS = ("wong-2008", "zhu-2013", "wang-2015")


def built_ins() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(runs.__file__).parent.glob("*.toml"))}


def load(scenario: str | PathLike[str], overrides: Mapping[str, Any] | None = None) -> Market:
    """Read a market from a built-in name, a TOML file or a run folder.

    `overrides` sets scenario keys by dotted name, as in `{"fleets.luxury.size": 4000}`.
    Raises `InputError` if anything is wrong with it.
    """
    from flagfall.market.reading import read_scenario

    known, path = built_ins(), Path(scenario)
    if isinstance(scenario, str) and scenario in known:
        path, folder = known[scenario], Path.cwd()
    elif path.suffix or path.exists() or len(path.parts) > 1:
        path = path / "scenario.toml" if path.is_dir() else path
        folder = path.parent
    else:
        raise InputError(f"{path}: no such file or built-in; {suggest(str(path), known)}")
    checked = read_scenario(path, overrides or {}, str(scenario))

    from flagfall.market.build import build_market
    from flagfall.market.sources import at

    with at(str(scenario)):
        return build_market(checked, folder.absolute())


def solve(market: Market, method: str = "fast", *, out: Folder = None) -> Equilibrium:
    """The market's equilibrium, by the "fast" method or by Wong et al.'s ("paper").

    Here as elsewhere, `out` is a run folder to write. Raises `FleetTooSmall` or `NotConverged`,
    both kinds of `NoEquilibrium`.
    """
    folder = RunFolder(out, "solve", {"method": method}, market)

    from flagfall.equilibrium.solving import solve_market

    return folder.keep(solve_market(market, method))


def simulate(
    market: Market,
    hours: float = defaults.HOURS,
    *,
    warm_up: float | None = None,
    seed: int = defaults.SEED,
    replications: int = 1,
    rules: Rules | None = None,
    record: bool = False,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | None = None,
    out: Folder = None,
) -> Simulation:
    """Simulate the market taxi by taxi, from a cold start unless the scenario says otherwise.

    `hours` includes the warm-up, which is detected unless given. `record` keeps the first
    replication for `replay`. Runs go to `workers` local processes (default: one for each core),
    or to `scheduler`: a Dask address or client, or any executor. Neither changes the result.
    `progress` is called with the runs done and in all. With `out`, a run that was cut short
    resumes.
    """
    from flagfall.validation.settings import Settings

    settings = Settings(hours, warm_up, seed, replications)
    folder = RunFolder(out, "simulate", vars(settings) | _extras(rules, record), market)

    from flagfall.validation.simulation import replicate, summarize

    records = replicate(
        market, settings, _workers(workers, scheduler, progress, folder), rules, record
    )
    return folder.keep(summarize(market, settings, records, defaults.TOLERANCE)[0])


def validate(
    market: Market,
    hours: float = defaults.HOURS,
    *,
    warm_up: float | None = None,
    seed: int = defaults.SEED,
    replications: int = defaults.REPLICATIONS,
    tolerance: float = defaults.TOLERANCE,
    rules: Rules | None = None,
    record: bool = False,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | None = None,
    out: Folder = None,
) -> Validation:
    """Solve the market, simulate it, and test whether the two agree within `tolerance`.

    The other arguments are those of `simulate`.
    """
    from flagfall.validation.settings import Settings, require_comparable

    settings = Settings(hours, warm_up, seed, replications)
    require_comparable(settings, tolerance)
    folder = RunFolder(
        out, "validate", {**vars(settings), "tolerance": tolerance} | _extras(rules, record), market
    )

    from flagfall.validation.comparison import validate_market

    team = _workers(workers, scheduler, progress, folder)
    return folder.keep(validate_market(market, settings, tolerance, team, rules, record))


def assumptions(
    market: Market,
    hours: float | None = None,
    *,
    quick: bool = False,
    warm_up: float | None = None,
    seed: int = defaults.SEED,
    replications: int | None = None,
    rules: Rules | None = None,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | None = None,
    out: Folder = None,
) -> Assumptions:
    """Break the equilibrium's assumptions one at a time, and rank what each does.

    Each case gets 4 runs of 8 hours, with the first 4 dropped. `quick` makes that 3 runs of
    3.5 hours with 1.5 dropped, and leaves out the markets of half and four times the size.
    """
    from flagfall.validation.settings import Settings, require_comparable

    hours = (3.5 if quick else 8.0) if hours is None else hours
    replications = (3 if quick else 4) if replications is None else replications
    settings = Settings(
        hours, _whole_cycles(hours) if warm_up is None else warm_up, seed, replications
    )
    require_comparable(settings, defaults.TOLERANCE)
    folder = RunFolder(
        out, "assumptions", {**vars(settings), "quick": quick} | named_rules(rules), market
    )

    from flagfall.validation.assumptions import break_assumptions

    largest = 0.2 if quick else math.inf
    team = _workers(workers, scheduler, progress, folder)
    return folder.keep(break_assumptions(market, settings, largest, team, rules))


def transient(
    market: Market,
    hours: float | None = None,
    *,
    seed: int = defaults.SEED,
    replications: int = defaults.ENSEMBLE,
    tolerance: float = defaults.TOLERANCE,
    rules: Rules | None = None,
    record: bool = False,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | None = None,
    out: Folder = None,
) -> Transient:
    """Follow an ensemble through the scenario's events, against each phase's equilibrium.

    By default it runs until eight hours after the last event.
    """
    from flagfall.validation.settings import Settings, require_comparable
    from flagfall.validation.simulation import replicate
    from flagfall.validation.transients import default_hours, follow

    settings = Settings(default_hours(market) if hours is None else hours, 0.0, seed, replications)
    require_comparable(settings, tolerance)
    asked = {
        "hours": settings.hours,
        "seed": seed,
        "replications": replications,
        "tolerance": tolerance,
    }
    folder = RunFolder(out, "transient", asked | _extras(rules, record), market)
    records = replicate(
        market, settings, _workers(workers, scheduler, progress, folder), rules, record
    )
    return folder.keep(follow(market, settings, records, tolerance))


def build_model(
    market: Market, *, seed: int = defaults.SEED, rules: Rules | None = None
) -> TaxiModel:
    """The Mesa model itself, to step a minute at a time. It is `simulate`'s first replication."""
    from flagfall.sim.model import TaxiModel
    from flagfall.sim.running import stream
    from flagfall.validation.given import given_for
    from flagfall.validation.settings import require_simulable, require_whole

    require_whole("seed", seed, 0)
    require_simulable(market)
    return TaxiModel(market, stream(seed, 0), rules, given_for(market), collect=True)


def optimize(market: Market, *, flag_fall: bool = False, out: Folder = None) -> Optimum:
    """The fleet sizes at which no fleet's owner can earn more by changing its own.

    With one fleet that is the monopoly's best. With `flag_fall`, owners choose that too.
    """
    folder = RunFolder(out, "optimize", {"flag_fall": flag_fall}, market)

    from flagfall.equilibrium.competition import optimize_market

    return folder.keep(optimize_market(market, flag_fall))


def sweep(
    market: Market,
    vary: Mapping[str, Iterable[Any]],
    job: str = "solve",
    *,
    hours: float = defaults.HOURS,
    warm_up: float | None = None,
    seed: int = defaults.SEED,
    replications: int = defaults.REPLICATIONS,
    tolerance: float = defaults.TOLERANCE,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | None = None,
    out: Folder = None,
) -> Sweep:
    """Run "solve", "simulate", "validate" or "optimize" at every combination of `vary`.

    `vary` maps scenario keys to their values. A point that fails is recorded with its reason.
    """
    from flagfall.market.reading import plain_value
    from flagfall.validation.settings import Settings, require_comparable

    for key, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"vary: {key} needs a list of values, not {values!r}")
    grid = {key: plain_value(list(values)) for key, values in vary.items()}
    settings = Settings(hours, warm_up, seed, replications)
    if job == "validate":
        require_comparable(settings, tolerance)
    asked = {"vary": list(grid.items()), "job": job, **vars(settings), "tolerance": tolerance}
    # A value may name a file, and the points saved from it are stale once it changes.
    named = (market.folder / each for each in chain(*grid.values()) if isinstance(each, str))
    folder = RunFolder(out, "sweep", asked, market, filter(os.path.isfile, named))

    from flagfall.validation.sweeping import sweep_market

    team = _workers(workers, scheduler, progress, folder)
    return folder.keep(sweep_market(market, grid, job, settings, tolerance, team))


def reproduce(paper: str, *, out: Folder = None) -> Reproduction:
    """Redraw "wong-2008", "zhu-2013" or "wang-2015" from our solver, and check its claims."""
    if paper not in PAPERS:
        raise InputError(f"{paper}: no such paper; {suggest(paper, PAPERS)}")
    folder = RunFolder(out, "reproduce", {"paper": paper}, {})

    from flagfall.validation.papers import wang, wong, zhu
    from flagfall.validation.papers.reproduction import Reproduction

    work = dict(zip(PAPERS, (wong.reproduce, zhu.reproduce, wang.reproduce), strict=True))[paper]
    return folder.keep(Reproduction.of(paper, *work(load)))


def assign(
    network: str | PathLike[str],
    demand: str | PathLike[str],
    *,
    gap: float = defaults.GAP,
    distance_weight: float = 0.0,
    toll_weight: float = 0.0,
    out: Folder = None,
) -> UserEquilibrium:
    """Plain user equilibrium of a network and a demand file, in their own units.

    A link costs its time plus the weighted length and toll. Raises `NotConverged` if the
    relative gap does not come down to `gap`.
    """
    if not 0 < gap < 1:
        raise InputError(f"gap: must be above 0 and below 1, not {gap:g}")
    weights = {"distance_weight": distance_weight, "toll_weight": toll_weight}
    for name, weight in weights.items():
        if not 0 <= weight < math.inf:
            raise InputError(f"{name}: must be a number, at least 0, not {weight:g}")
    files = {"network": Path(network), "demand": Path(demand)}
    folder = RunFolder(out, "assign", {"gap": gap, **weights}, files)

    from flagfall.equilibrium.plain import assign_files

    return folder.keep(assign_files(Path(network), Path(demand), gap, distance_weight, toll_weight))


def _whole_cycles(hours: float) -> float:
    """A warm-up near half the run, after which a two-hour demand profile repeats in whole."""
    return hours - 2 * round(hours / 4) if 3 <= hours < math.inf else hours / 2


def _workers(
    count: int | None, scheduler: Scheduler, progress: Progress | None, folder: RunFolder
) -> Workers:
    from flagfall.validation.parallel import Workers

    return Workers(count, scheduler, progress, folder.checkpoints)


def _extras(rules: Rules | None, record: bool) -> dict[str, Any]:
    """The settings that a manifest has only when they are in use."""
    return named_rules(rules) | ({"record": True} if record else {})
