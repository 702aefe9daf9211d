"""`compare`, and the forms in which its cases may be given."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

from flagfall import defaults
from flagfall.api.calling import AnyMarket, as_market, on_market
from flagfall.api.invocation import Invocation
from flagfall.api.markets import read_market
from flagfall.market.errors import InputError
from flagfall.run_folder.inputs import saved_cases
from flagfall.run_folder.writing import Folder, RunFolder
from flagfall.validation.replications.settings import Settings, require_comparable

if TYPE_CHECKING:
    from flagfall.market.model import Market
    from flagfall.policy.compare.run import Comparison
    from flagfall.workers.schedulers import Progress, Scheduler

AnyCase: TypeAlias = "AnyMarket | Mapping[str, Any]"
LONGEST_NAME = 80


@on_market("Comparing")
def compare(
    market: Market,
    *cases: AnyCase | Sequence[AnyCase],
    change: Mapping[str, Any] | None = None,
    simulate: bool = False,
    sensitivity: bool = False,
    days_a_year: float = defaults.DAYS_A_YEAR,
    hours: float = defaults.HOURS,
    warm_up: float | None = None,
    seed: int = defaults.SEED,
    replications: int = defaults.REPLICATIONS,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | bool | None = None,
    out: Folder = None,
) -> Comparison:
    """Set cases beside a base: what changes, and for whom.

    A scenario with a profile of 24 hours is compared over its whole day too.

    Args:
        market: The base: a market, or anything that `load` takes.
        cases: Each is a dictionary of changes to the base, such as `{"fleets.taxi.size": "+10%"}`,
            or a market in any form. A list of them will do. A comparison's run folder has its own.
        change: One more dictionary of changes, as `--change` gives it. The key `name` names a case.
        simulate: Also simulate the base and each case with the same seeds.
        sensitivity: Also halve and double each of the scenario's `guessed` keys.
        days_a_year: For a scenario with 24 hours, how many such days a year has.
        replications: How many pairs of runs to make.

    Returns:
        Each case's differences from the base. A case with no equilibrium has its reason.

    Raises:
        NoEquilibrium: The base has no equilibrium.
    """
    from flagfall.policy.compare.cases import with_common_pivot
    from flagfall.policy.compare.day import has_a_day
    from flagfall.policy.compare.paired import in_whole_cycles
    from flagfall.policy.compare.run import compare_markets
    from flagfall.policy.compare.sensitivity import guesses_to_vary
    from flagfall.validation.replications.jobs import require_steady

    given = [
        each for case in cases for each in (case if isinstance(case, list | tuple) else [case])
    ]
    given += [] if change is None else [change]
    markets = list(_named(market, given or saved_cases(market.folder.path)))
    if not markets:
        raise InputError(
            "compare: there is no case; give a change, such as --change fleets.NAME.size=+10%, "
            "or another scenario"
        )
    if not 0 < days_a_year <= 366:
        raise InputError(f"days-a-year: must be above 0 and at most 366, not {days_a_year:g}")
    is_day = has_a_day([market, *markets])
    if sensitivity and not (is_day or guesses_to_vary(market)):
        raise InputError(
            f"sensitivity: {market.name} has no guessed number to vary; list the keys that you "
            "doubt, as in --set 'guessed=[\"demand.scale\"]'"
        )
    settings = Settings(hours, warm_up, seed, replications) if simulate else None
    if settings:
        require_comparable(settings, defaults.TOLERANCE)
        for each in (market, *markets):
            require_steady(each)
        whole_days = Settings(24.0 * math.ceil(hours / 24), 0.0, seed, replications)
        settings = whole_days if is_day else in_whole_cycles(settings, [market, *markets])
    base, markets = with_common_pivot(market, markets)
    asked = {
        "simulate": simulate,
        "sensitivity": sensitivity,
        **(vars(settings) if settings else {}),
        **({"days_a_year": days_a_year} if is_day else {}),
    }
    folder = RunFolder(out, "compare", asked, base, cases=markets)
    team = folder.workers(workers, scheduler, progress)
    return folder.keep(compare_markets(base, markets, settings, sensitivity, team, days_a_year))


def read_case(path: str | PathLike[str], overrides: Mapping[str, Any], base: Market) -> Market:
    """It goes by its path if it has the base's name. Its pivot will be the base's."""
    case = read_market(path, overrides)
    return _renamed(case, str(path)) if case.name == base.name else case


def _named(base: Market, cases: Sequence[Any]) -> Iterator[Market]:
    """Each case as a market, with a name that no other has."""
    from flagfall.loading.from_scenario import changed

    taken: set[str] = set()
    for number, case in enumerate(cases, start=1):
        if isinstance(case, Mapping):
            market = changed(base, case)
            name = market.name if "name" in case else _described(case)
        else:
            market = (
                read_case(case, {}, base) if isinstance(case, str | PathLike) else as_market(case)
            )
            name = market.name
        name = name if name.strip() and name != base.name else f"case {number}"
        while name in taken:
            name = f"{name} ({number})"
        taken.add(name)
        yield _renamed(market, name)


def _described(changes: Mapping[str, Any]) -> str:
    from flagfall.market.scenario.overriding import plain_value

    def shown(key: str, value: Any) -> str:
        if isinstance(value, list | dict):
            return f"new {key}"
        return f"{key}={value if isinstance(value, str) else json.dumps(value)}"

    name = ", ".join(shown(*each) for each in plain_value(changes).items()) or "no change"
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 3]}..."


def _renamed(market: Market, name: str) -> Market:
    return dataclasses.replace(market, scenario=market.scenario.model_copy(update={"name": name}))


def on_command_line(
    call: Invocation,
    other: list[str] | None = None,
    *,
    change: list[str] | None = None,
    **options: Any,
) -> None:
    """`--set` holds for every side, or the differences would include it.

    Args:
        other: Scenario files or run folders, each a case.
        change: KEY=VALUE, such as KEY=+10%. Repeatable, and all together make one case.
    """
    from flagfall.market.scenario.reading import parse_value, split_setting

    cases = [read_case(path, call.overrides, call.market) for path in other or []]
    changes = {}
    for key, text in (split_setting(each, "--change") for each in change or []):
        if key in changes:
            raise InputError(
                f"--change {key}: given twice, and all changes make one case; keep one"
            )
        changes[key] = parse_value(text)
        if text.strip().startswith("+") and not isinstance(changes[key], str):
            raise InputError(
                f"--change {key}={text}: amounts cannot be added; give the new value with no "
                "sign, or a percentage such as +10%"
            )
    call.run(compare, *cases, change=changes or None, counting="Runs", **options)
