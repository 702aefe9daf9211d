"""Readies the base and the cases, so that all answer prices about the same point."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flagfall.equilibrium.pivoting import can_share_pivot, with_pivot_of
from flagfall.equilibrium.solving import pivoted
from flagfall.market.model import Market
from flagfall.market.support.notes import note


class PivotedMarkets(NamedTuple):
    base: Market
    cases: list[Market]


def with_common_pivot(base: Market, cases: list[Market]) -> PivotedMarkets:
    """The base's pivot is imposed on every case. With its own, a case would lose no ride."""
    if not any(market.scenario.demand.answers for market in (base, *cases)):
        return PivotedMarkets(base, cases)
    if base.pivot is None and not base.scenario.has_logit_demand:
        note("assumed", "The base has no demand.pivot, so one was solved from it for every case.")
        base = pivoted(base)
    return PivotedMarkets(
        base, [with_pivot_of(case, base) if shares_pivot(case, base) else case for case in cases]
    )


def shares_pivot(case: Market, base: Market) -> bool:
    return case.scenario.demand.answers and base.pivot is not None and can_share_pivot(case, base)


def incomparable(case: Market, base: Market) -> Iterator[str]:
    """What makes a difference mean less than it seems to."""
    if case.scenario.demand.answers and not shares_pivot(case, base):
        yield "It cannot take the base's demand.pivot, so its demand pivots about its own."
    ours, theirs = case.scenario, base.scenario
    if ours.demand.elasticity != theirs.demand.elasticity or _tastes(case) != _tastes(base):
        yield (
            "Its travellers value trips differently from the base's, so the differences in "
            "consumer surplus and welfare are no gain or loss."
        )
    elif not _same_trips(case, base):
        yield (
            "Its potential trips differ from the base's. Consumer surplus counts each trip's cost "
            "but not its purpose, so do not read its difference, or welfare's, as a gain or loss."
        )


def _tastes(market: Market) -> list[tuple[float, ...]]:
    return [(k.value_of_time, k.value_of_waiting, k.mode_dispersion) for k in market.classes]


def _same_trips(case: Market, base: Market) -> bool:
    return case.zone_ids == base.zone_ids and all(
        ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-9, atol=0)
        for ours, theirs in zip(case.trips, base.trips, strict=True)
    )
