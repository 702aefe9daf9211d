"""The public function that says whether an equilibrium can be reached."""

from __future__ import annotations

from typing import TYPE_CHECKING

from flagfall import defaults
from flagfall.api.calling import on_market
from flagfall.market.errors import InputError
from flagfall.market.support.limits import require_whole
from flagfall.run_folder.writing import Folder, RunFolder
from flagfall.validation.replications.settings import Settings

if TYPE_CHECKING:
    from flagfall.market.model import Market
    from flagfall.validation.stability.run import Stability
    from flagfall.workers.schedulers import Progress, Scheduler


@on_market("Finding the edge of stability")
def stability(
    market: Market,
    *,
    points: int | None = None,
    simulate: bool = False,
    hours: float | None = None,
    seed: int = defaults.SEED,
    replications: int = 1,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | bool | None = None,
    out: Folder = None,
) -> Stability:
    """Say whether the equilibrium can be reached.

    It also says how late drivers' news may be before the market swings.

    Args:
        points: How many values of `search_dispersion` to try: an odd number, and 1 for the
            scenario's own alone. By default 9 in a small market, down to 3 in a large one.
        simulate: Check the answer with runs at about 0.6 and 1.5 times the critical delay.
        hours: Hours in each of those runs. By default twelve periods, and at least 8.
        replications: How many independent runs to make at each delay.

    Returns:
        The critical delay, its period, and the zones that swing against each other.

    Raises:
        InputError: The market has rules that the analysis does not cover, such as door to door.
        FleetTooSmall: Customers with no other way to travel need more taxis than there are.
        NotConverged: The solver stopped short of an equilibrium.
    """
    from flagfall.validation.stability.diagnosis import require_covered

    require_covered(market)
    require_whole("points", points, 1, 99)
    if points is not None and points % 2 == 0:
        raise InputError(f"points: must be odd, to have as many on each side, not {points}")
    runs = Settings(defaults.HOURS if hours is None else hours, None, seed, replications)
    if not simulate and (hours is not None or replications != 1):
        key = "replications" if hours is None else "hours"
        raise InputError(f"{key}: is only for simulate; ask for that too")
    asked = {"hours": hours, "seed": seed, "replications": replications} if simulate else {}
    folder = RunFolder(out, "stability", {"points": points, "simulate": simulate, **asked}, market)

    from flagfall.validation.stability.run import stability_of

    team = folder.workers(workers, scheduler, progress)
    result = stability_of(market, points, runs if simulate else None, hours is not None, team)
    return folder.keep(result)
