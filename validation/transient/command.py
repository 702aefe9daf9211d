"""The `transient` function and command."""

from __future__ import annotations

from typing import TYPE_CHECKING

from flagfall import defaults
from flagfall.api.calling import on_market
from flagfall.market.errors import InputError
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
        replications: How many independent runs to make. With 0, the path alone is predicted.
        tolerance: How near a metric must be to count as settled, recovered or agreeing.

    Returns:
        What each event does, predicted and simulated, and whether the path agrees with the runs.
    """
    from flagfall.validation.transient.run import default_hours, follow_market

    hours = default_hours(market) if hours is None else hours
    settings, extras = (
        ensemble_settings(hours, seed, replications, tolerance),
        Extras(rules, record, trips),
    )
    if not replications and (record or trips):
        raise InputError(
            f"{'record' if record else 'trips'}: needs runs; give at least 2 replications"
        )
    asked = {"hours": hours, "seed": seed, "replications": replications, "tolerance": tolerance}
    folder = RunFolder(out, "transient", asked | extras.for_manifest(), market)
    team = folder.workers(workers, scheduler, progress)
    return folder.keep(follow_market(market, settings, replications > 0, tolerance, team, extras))


def ensemble_settings(hours: float, seed: int, replications: int, tolerance: float) -> Settings:
    """With no replications, only their hours are used."""
    settings = Settings(hours, 0.0, seed, replications or 2)
    require_comparable(settings, tolerance)
    return settings
