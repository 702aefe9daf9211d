"""The `transient` function and command."""

from __future__ import annotations

from typing import TYPE_CHECKING

from flagfall import defaults
from flagfall.api.calling import on_market
from flagfall.run_folder.writing import Folder, RunFolder
from flagfall.validation.replications.settings import Extras, Settings, require_comparable

if TYPE_CHECKING:
    from flagfall.market.model import Market
    from flagfall.sim.rules import Rules
    from flagfall.validation.transient.result import Transient
    from flagfall.workers.schedulers import Progress, Scheduler


@on_market("Simulating")
def transient(
    market: Market,
    hours: float | None = None,
    *,
    seed: int = defaults.SEED,
    replications: int = defaults.ENSEMBLE,
    tolerance: float = defaults.TOLERANCE,
    rules: Rules | None = None,
    record: bool = False,
    trips: bool = False,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | bool | None = None,
    out: Folder = None,
) -> Transient:
    """Follow the market through the scenario's events.

    Args:
        hours: Hours to simulate. By default, until eight hours after the last event.
        tolerance: How near its equilibrium a metric must stay to count as settled.

    Returns:
        How the market answers each event, and whether it settles.
    """
    from flagfall.validation.replications.jobs import replicate
    from flagfall.validation.transient.run import default_hours, follow_phases

    settings = Settings(default_hours(market) if hours is None else hours, 0.0, seed, replications)
    require_comparable(settings, tolerance)
    asked = {
        "hours": settings.hours,
        "seed": seed,
        "replications": replications,
        "tolerance": tolerance,
    }
    extras = Extras(rules, record, trips)
    folder = RunFolder(out, "transient", asked | extras.for_manifest(), market)
    runs = replicate(market, settings, folder.workers(workers, scheduler, progress), extras)
    return folder.keep(follow_phases(market, settings, runs, tolerance))
