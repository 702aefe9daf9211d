"""The `assumptions` function and command."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from flagfall import defaults
from flagfall.api.calling import on_market
from flagfall.run_folder.writing import Folder, RunFolder
from flagfall.validation.replications.settings import Extras, Settings, require_comparable

if TYPE_CHECKING:
    from flagfall.market.model import Market
    from flagfall.sim.rules import Rules
    from flagfall.validation.assumptions.run import Assumptions
    from flagfall.workers.schedulers import Progress, Scheduler


@on_market("Breaking assumptions")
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
    progress: Progress | bool | None = None,
    out: Folder = None,
) -> Assumptions:
    """Break the equilibrium's assumptions one at a time.

    The cases are ranked by what each does.

    Args:
        hours: Hours to simulate in each run. By default 8, or 3.5 if `quick`.
        quick: Make shorter and fewer runs, and leave out the markets of half and four times the
            size.
        warm_up: The first hours, which are left out of the results. By default about half.
        replications: Runs of each case. By default 4, or 3 if `quick`.

    Returns:
        Each case's gap from the prediction, and the findings in words.
    """

    hours = (3.5 if quick else 8.0) if hours is None else hours
    replications = (3 if quick else 4) if replications is None else replications
    settings = Settings(
        hours, _whole_cycles(hours) if warm_up is None else warm_up, seed, replications
    )
    require_comparable(settings, defaults.TOLERANCE)
    folder = RunFolder(
        out,
        "assumptions",
        {**vars(settings), "quick": quick} | Extras(rules).for_manifest(),
        market,
    )

    from flagfall.validation.assumptions.run import break_assumptions

    largest = 0.2 if quick else math.inf
    team = folder.workers(workers, scheduler, progress)
    return folder.keep(break_assumptions(market, settings, largest, team, rules))


def _whole_cycles(hours: float) -> float:
    """A warm-up near half the run, after which a two-hour demand profile repeats in whole."""
    return hours - 2 * round(hours / 4) if 3 <= hours < math.inf else hours / 2
