"""The public functions. Each imports what it needs, since Numba and Mesa are slow to load."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from flagfall import defaults, runs
from flagfall.folders import Result, RunFolder, inputs_of
from flagfall.market.errors import InputError, suggest

if TYPE_CHECKING:
    from flagfall.equilibrium.plain import UserEquilibrium
    from flagfall.equilibrium.result import Equilibrium
    from flagfall.market.model import Market
    from flagfall.validation.comparison import Validation
    from flagfall.validation.simulation import Simulation

Folder = str | PathLike[str] | None
Kept = TypeVar("Kept", bound=Result)


def load(scenario: str | PathLike[str], overrides: Mapping[str, Any] | None = None) -> Market:
    """Read a market from a built-in name, a TOML file or a run folder.

    `overrides` sets scenario keys by dotted name, as in `{"fleets.luxury.size": 4000}`.
    Raises `InputError` if anything is wrong with it.
    """
    from flagfall.market.reading import read_scenario

    built_ins = {path.stem: path for path in sorted(Path(runs.__file__).parent.glob("*.toml"))}
    path = Path(scenario)
    if isinstance(scenario, str) and scenario in built_ins:
        path, folder = built_ins[scenario], Path.cwd()
    elif path.suffix or path.exists() or len(path.parts) > 1:
        path = path / "scenario.toml" if path.is_dir() else path
        folder = path.parent
    else:
        raise InputError(f"{path}: no such file or built-in; {suggest(str(path), built_ins)}")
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
    keep = _keeper(out, "solve", {"method": method}, market)

    from flagfall.equilibrium.solving import solve_market

    return keep(solve_market(market, method))


def simulate(
    market: Market,
    hours: float = defaults.HOURS,
    *,
    warm_up: float | None = None,
    seed: int = defaults.SEED,
    replications: int = 1,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    out: Folder = None,
) -> Simulation:
    """Simulate the market taxi by taxi, from a cold start.

    `hours` includes the warm-up, which is detected unless given. `workers` defaults to all
    cores and never changes the result. `progress` is called with the runs done and in all.
    """
    from flagfall.validation.settings import Settings

    settings = Settings(hours, warm_up, seed, replications)
    keep = _keeper(out, "simulate", vars(settings), market)

    from flagfall.validation.simulation import replicate, summarize

    records = replicate(market, settings, workers, progress)
    return keep(summarize(market, settings, records, defaults.TOLERANCE)[0])


def validate(
    market: Market,
    hours: float = defaults.HOURS,
    *,
    warm_up: float | None = None,
    seed: int = defaults.SEED,
    replications: int = defaults.REPLICATIONS,
    tolerance: float = defaults.TOLERANCE,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    out: Folder = None,
) -> Validation:
    """Solve the market, simulate it, and test whether the two agree within `tolerance`.

    The other arguments are those of `simulate`.
    """
    from flagfall.validation.settings import Settings, require_comparable

    settings = Settings(hours, warm_up, seed, replications)
    require_comparable(settings, tolerance)
    keep = _keeper(out, "validate", {**vars(settings), "tolerance": tolerance}, market)

    from flagfall.validation.comparison import validate_market

    return keep(validate_market(market, settings, tolerance, workers, progress))


def assign(
    network: str | PathLike[str],
    demand: str | PathLike[str],
    *,
    gap: float = defaults.GAP,
    distance_weight: float = 0.0,
    toll_weight: float = 0.0,
    out: Folder = None,
) -> UserEquilibrium:
    """Plain user equilibrium of two TNTP files, in their own units.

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
    keep = _keeper(out, "assign", {"gap": gap, **weights}, files)

    from flagfall.equilibrium.plain import assign_files

    return keep(assign_files(Path(network), Path(demand), gap, distance_weight, toll_weight))


class _Keep(Protocol):
    def __call__(self, result: Kept, /) -> Kept: ...


def _keeper(
    out: Folder, command: str, settings: Mapping[str, Any], source: Market | dict[str, Path]
) -> _Keep:
    """Checks the run folder now, and returns what will write a result to it."""
    folder = None if out is None else RunFolder(Path(out), command, settings, inputs_of(source))

    def keep(result: Kept) -> Kept:
        if folder is not None:
            folder.write(result)
        return result

    return keep
