"""The equilibrium that each phase of a run would settle on, if it lasted."""

import math
from contextlib import suppress
from typing import NamedTuple

from flagfall.equilibrium.givens import as_simulated
from flagfall.equilibrium.result import Equilibrium
from flagfall.equilibrium.solving import solve_market
from flagfall.loading.changes import market_during
from flagfall.market import timeline
from flagfall.market.errors import FlagfallError, FleetTooSmall
from flagfall.market.model import Market
from flagfall.market.support.progress import step


class Phase(NamedTuple):
    name: str
    start: float
    end: float
    closed: tuple[int, ...]  # Links
    equilibrium: Equilibrium | None
    why_none: str
    taxis_needed: float = math.nan  # If too few taxis are why.


def solve_phases(market: Market, hours: float, since: float = 0.0) -> list[Phase]:
    """The phases that end after `since`. Those with the same conditions share one solve.

    As in the simulator, drivers who have entered stay, whatever a phase pays them.
    """
    with suppress(FlagfallError):  # Each phase then gives the reason.
        market = as_simulated(market)
    found = timeline.phases(market, hours)
    ends = [start for start, _ in found[1:]] + [hours]
    spans = [
        (start, end, each) for (start, each), end in zip(found, ends, strict=True) if end > since
    ]
    kinds, solved = dict.fromkeys(each for *_, each in spans), {}
    with step("phases solved") as shown:
        for each in kinds:
            solved[each] = solve_phase(market, each)
            shown.count(len(solved), len(kinds))
    return [
        Phase(timeline.describe(market, each), start, end, *solved[each])
        for start, end, each in spans
    ]


def solve_phase(
    market: Market, conditions: timeline.Conditions
) -> tuple[tuple[int, ...], Equilibrium | None, str, float]:
    closed = market_during(market, conditions).network.closed
    try:
        working = market_during(market, conditions, drop_outages=True)
        return closed, solve_market(working), "", math.nan
    except FleetTooSmall as error:
        least = sum(error.smallest.values()) * market.scenario.market_size or math.nan
        why = str(error)
        if conditions.fleets and error.smallest:  # A size to set would mislead, with a profile.
            has = working.size.sum()
            why = f"no equilibrium: its trips need {least:,.0f} taxis, and it has {has:,.0f}"
            why += "" if market.counted_patience else "; see solver.counts_patience"
        return closed, None, why, least
    except FlagfallError as error:
        return closed, None, str(error), math.nan
