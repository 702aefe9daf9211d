"""The `simulate` function and command, and `build_model`, to step the simulator by hand."""

from __future__ import annotations

from typing import TYPE_CHECKING

from flagfall import defaults
from flagfall.api.calling import on_market
from flagfall.market.support.limits import require_whole
from flagfall.run_folder.writing import Folder, RunFolder
from flagfall.validation.replications.settings import Extras, Settings

if TYPE_CHECKING:
    from flagfall.market.model import Market
    from flagfall.sim.model import TaxiModel
    from flagfall.sim.rules import Rules
    from flagfall.validation.simulate.result import Simulation
    from flagfall.workers.schedulers import Progress, Scheduler


@on_market("Simulating")
def simulate(
    market: Market,
    hours: float = defaults.HOURS,
    *,
    warm_up: float | None = None,
    seed: int = defaults.SEED,
    replications: int = 1,
    rules: Rules | None = None,
    record: bool = False,
    trips: bool = False,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | bool | None = None,
    out: Folder = None,
) -> Simulation:
    """Simulate the market taxi by taxi.

    It starts cold, unless the scenario says otherwise.

    Returns:
        The means over the hours after the warm-up.
    """

    settings = Settings(hours, warm_up, seed, replications)
    extras = Extras(rules, record, trips)
    folder = RunFolder(out, "simulate", vars(settings) | extras.for_manifest(), market)

    from flagfall.validation.replications.jobs import replicate
    from flagfall.validation.simulate.result import summarize

    runs = replicate(market, settings, folder.workers(workers, scheduler, progress), extras)
    return folder.keep(summarize(market, settings, runs, defaults.TOLERANCE)[0])


@on_market("Building the model")
def build_model(
    market: Market, *, seed: int = defaults.SEED, rules: Rules | None = None
) -> TaxiModel:
    """Make the Mesa model itself, to step a minute at a time.

    Args:
        seed: With the same seed, the model runs as the first replication of `simulate` does.

    Returns:
        The model, before its first step.
    """
    from flagfall.equilibrium.givens import as_simulated, steady_state_for
    from flagfall.sim.model import TaxiModel
    from flagfall.sim.running import stream
    from flagfall.validation.replications.jobs import require_simulable

    require_whole("seed", seed, 0)
    require_simulable(market)
    market = as_simulated(market)
    return TaxiModel(market, stream(seed, 0), rules, steady_state_for(market), collect=True)
