"""The `backtest` function and command."""

from __future__ import annotations

from typing import TYPE_CHECKING

from flagfall import defaults
from flagfall.api.calling import Paths, as_paths, on_market
from flagfall.market.errors import InputError
from flagfall.market.support.archives import keeping_archives_open
from flagfall.run_folder.writing import Folder, RunFolder
from flagfall.validation.replications.settings import Settings

if TYPE_CHECKING:
    from flagfall.market.model import Market
    from flagfall.validation.backtest.run import Backtest
    from flagfall.workers.schedulers import Progress, Scheduler


@on_market("Backtesting")
def backtest(
    market: Market,
    records: Paths,
    *,
    start: str | None = None,
    end: str | None = None,
    hours: float = defaults.HOURS,
    warm_up: float | None = None,
    seed: int = defaults.SEED,
    replications: int = defaults.REPLICATIONS,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | bool | None = None,
    out: Folder = None,
) -> Backtest:
    """Score both models against what real taxis did.

    They are given the trips and taxi hours of later records.

    The records are read as the scenario's `[records]` says: in its zones, hours and days.

    Args:
        market: A market with one fleet, or anything that `load` takes. Usually `init` made it.
        records: Files of trip records with vehicle ids or request times, or their folder.
        start: Use the records from this date or time on, as in "2021-01-01 07:00".
        end: Use the records before this date or time.
        warm_up: The first hours, which are left out of the results. By default two fifths.

    Returns:
        Recorded, equilibrium and simulated values side by side, with their scores.

    Raises:
        InputError: The records cannot be read, or have nothing to score.
    """

    if any(path.suffix == ".toml" for path in as_paths(records)):
        raise InputError("backtest takes the scenario first, and then the records")
    settings = Settings(hours, 0.4 * hours if warm_up is None else warm_up, seed, replications)
    window = {"start": start, "end": end}
    window = {key: None if value is None else str(value) for key, value in window.items()}

    from flagfall.validation.backtest.later_days import later_days, record_files
    from flagfall.validation.backtest.run import backtest_market

    files = record_files(market, as_paths(records))
    kept = {f"records-{number}": path for number, path in enumerate(files, start=1)}
    with keeping_archives_open():
        folder = RunFolder(out, "backtest", window | vars(settings), market, also_keeps=kept)
    team = folder.workers(workers, scheduler, progress)
    return folder.keep(backtest_market(market, later_days(market, files, window), settings, team))
