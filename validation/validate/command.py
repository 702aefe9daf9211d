"""The `validate` function and command."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

from flagfall import defaults
from flagfall.api.calling import on_market
from flagfall.api.invocation import Invocation
from flagfall.market.errors import InputError
from flagfall.run_folder.writing import Folder, RunFolder
from flagfall.validation.replications.settings import Extras, Settings, require_comparable

if TYPE_CHECKING:
    from flagfall.market.model import Market
    from flagfall.sim.rules import Rules
    from flagfall.validation.validate.result import Validation
    from flagfall.workers.schedulers import Progress, Scheduler


@on_market("Validating")
def validate(
    market: Market,
    hours: float = defaults.HOURS,
    *,
    warm_up: float | None = None,
    seed: int = defaults.SEED,
    replications: int = defaults.REPLICATIONS,
    tolerance: float = defaults.TOLERANCE,
    until_decided: bool = False,
    budget: float | None = None,
    rules: Rules | None = None,
    record: bool = False,
    trips: bool = False,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | bool | None = None,
    out: Folder = None,
) -> Validation:
    """Solve the market, simulate it, and test whether they agree.

    Args:
        until_decided: While the verdict is inconclusive, go on in rounds of longer or more runs.
        budget: The most hours that those rounds may simulate, over all their runs. By default,
            31 times `hours` times `replications`.

    Returns:
        The verdict, with each prediction beside its simulated interval.

    Raises:
        FleetTooSmall: Customers with no other way to travel need more taxis than there are.
        NotConverged: The solver stopped short of an equilibrium.
    """
    from flagfall.validation.validate.run import RoundPlan

    settings = Settings(hours, warm_up, seed, replications)
    require_comparable(settings, tolerance)
    extras = Extras(rules, record, trips)
    asked = {**vars(settings), "tolerance": tolerance} | extras.for_manifest()
    if budget is not None and not until_decided:
        raise InputError("budget: is only for until-decided; ask for that too")
    if plan := RoundPlan.of(settings, tolerance, budget) if until_decided else None:
        asked |= {"until_decided": True, "budget": plan.budget}
    folder = RunFolder(out, "validate", asked, market)
    from flagfall.validation.validate.run import validate_market, validate_until_decided

    team = folder.workers(workers, scheduler, progress)
    if plan:
        return folder.keep(validate_until_decided(market, plan, team, extras))
    return folder.keep(validate_market(market, settings, tolerance, team, extras))


def on_command_line(call: Invocation, *, strict: bool = False, **options: Any) -> None:
    """`--strict` is for scripts.

    Args:
        strict: Exit with 1 unless the two agree.
    """
    if call.run(validate, **options).verdict != "agrees" and strict:
        sys.exit(1)
