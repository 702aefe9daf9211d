"""The `calibrate` function and command."""

from __future__ import annotations

from typing import TYPE_CHECKING

from flagfall import defaults
from flagfall.api.calling import on_market
from flagfall.run_folder.writing import Folder, RunFolder
from flagfall.validation.replications.settings import Settings, require_comparable

if TYPE_CHECKING:
    from flagfall.market.model import Market
    from flagfall.validation.calibrate.run import Calibrated
    from flagfall.workers.schedulers import Progress, Scheduler


@on_market("Calibrating")
def calibrate(
    market: Market,
    hours: float = defaults.HOURS,
    *,
    exponents: bool = False,
    warm_up: float | None = None,
    seed: int = defaults.SEED,
    replications: int = defaults.REPLICATIONS,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | bool | None = None,
    out: Folder = None,
) -> Calibrated:
    """Fit the solver's meeting laws to a simulation.

    Each hail and app service gets one factor.

    Args:
        exponents: Also fit each service's `taxi_exponent` and `customer_exponent`, to runs of four
            more markets, and say whether meetings have increasing returns to scale.
        warm_up: The first hours, which are left out of the fit. By default they are detected.
        out: A run folder to write. Its `scenario.toml` is the fitted one.

    Returns:
        The fitted market, whose every result says that it was fitted, and the factors.

    Raises:
        NoEquilibrium: The market has no equilibrium, or its simulation does not settle.
    """

    settings = Settings(hours, warm_up, seed, replications)
    require_comparable(settings, defaults.TOLERANCE)
    folder = RunFolder(
        out, "calibrate", vars(settings) | ({"exponents": True} if exponents else {}), market
    )
    from flagfall.validation.calibrate.run import calibrate_market

    team = folder.workers(workers, scheduler, progress)
    result = calibrate_market(market, settings, defaults.TOLERANCE, team, exponents)
    return folder.keep(result, as_scenario=result.market)
