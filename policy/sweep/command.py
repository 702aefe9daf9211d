"""The `sweep` function and command."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import TYPE_CHECKING, Any

from flagfall import defaults
from flagfall.api.calling import on_market
from flagfall.api.invocation import Invocation
from flagfall.market.errors import InputError
from flagfall.run_folder.writing import Folder, RunFolder
from flagfall.validation.replications.settings import MOST_POINTS, Settings, require_comparable
from flagfall.validation.transient.command import ensemble_settings

if TYPE_CHECKING:
    from flagfall.market.model import Market
    from flagfall.policy.sweep.run import Sweep
    from flagfall.workers.schedulers import Progress, Scheduler


@on_market("Sweeping")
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
    progress: Progress | bool | None = None,
    out: Folder = None,
) -> Sweep:
    """Do one job at every combination of some scenario settings.

    Args:
        vary: Scenario keys, each with its list of values.
        job: "solve", "simulate", "validate", "optimize" or "transient". The last gives the peak
            wait and the recovery, and with 0 replications takes them from the path alone.
        seed: Every point gets this seed, so that differences between points are less noisy.

    Returns:
        One table of all the points. A point that fails has a row with its reason.
    """
    from flagfall.market.scenario.overriding import plain_value

    for key, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"vary: {key} needs a list of values, not {values!r}")
    grid = {key: plain_value(list(values)) for key, values in vary.items()}
    if job == "transient":
        settings = ensemble_settings(hours, seed, replications, tolerance)
    else:
        settings = Settings(hours, warm_up, seed, replications)
    if job == "validate":
        require_comparable(settings, tolerance)
    asked = {"vary": list(grid.items()), "job": job, **vars(settings), "tolerance": tolerance}
    asked |= {"replications": replications, "warm_up": warm_up}
    # A value may name a file, and the points saved from it are stale once it changes.
    named = (market.folder / each for each in chain(*grid.values()) if isinstance(each, str))
    folder = RunFolder(out, "sweep", asked, market, filter(os.path.isfile, named))

    from flagfall.policy.sweep.run import sweep_market

    team = folder.workers(workers, scheduler, progress)
    return folder.keep(sweep_market(market, grid, job, settings, tolerance, team, replications > 0))


def on_command_line(call: Invocation, *, vary: list[str], **options: Any) -> None:
    """The values come as text.

    Args:
        vary: KEY=a,b,c for a list, or KEY=start:stop:step for a range. Repeatable.
    """
    from flagfall.market.scenario.reading import parse_values, split_setting

    grid = {}
    for key, text in (split_setting(each, "--vary") for each in vary):
        if key in grid:
            raise InputError(f"--vary {key}: given twice; list all its values once")
        grid[key] = parse_values(text, MOST_POINTS)
    call.run(sweep, grid, counting="Points", **options)
