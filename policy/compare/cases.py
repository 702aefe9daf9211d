"""Readies the base and the cases, so that all answer prices about the same point."""

from typing import Any, NamedTuple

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


def why_gains_mislead(case: Market, base: Market) -> str:
    """Why a difference in consumer surplus is no gain or loss, or nothing if it is one."""
    if _tastes(case, base) != _tastes(base, case):
        return (
            "Its travellers value trips differently from the base's, so the differences in "
            "consumer surplus and welfare are no gain or loss."
        )
    if not _same_trips(case, base):
        return (
            "Its potential trips differ from the base's. Consumer surplus counts each trip's cost "
            "but not its purpose, so do not read its difference, or welfare's, as a gain or loss."
        )
    return ""


def options_differ(case: Market, base: Market) -> bool:
    """Whether some trip has more or fewer ways to be made. The logit values that in itself."""
    ours, theirs = (
        (
            each.carries[each.offers.fleet].sum(axis=0).tolist(),
            each.needs_taxi.tolist(),
            bool(each.scenario.car),
            bool(each.transit),
        )
        for each in (case, base)
    )
    return ours != theirs


def _tastes(market: Market, other: Market) -> list[Any]:
    """A bias counts only toward an option that both markets have."""
    scenario, shared = market.scenario, {*market.fleet_names} & {*other.fleet_names}
    shared |= {
        m for m in ("car", "transit") if all(getattr(x.scenario, m) for x in (market, other))
    }
    by_class = [
        (
            *(kind.value_of_time, kind.value_of_waiting, kind.mode_dispersion, kind.prospect),
            kind.fleet_dispersion or kind.mode_dispersion,
            {option: kind.bias.get(option, 0.0) for option in shared},
        )
        for kind in market.classes
    ]
    return [*by_class, scenario.demand.elasticity]


def _same_trips(case: Market, base: Market) -> bool:
    return case.zone_ids == base.zone_ids and all(
        ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-9, atol=0)
        for ours, theirs in zip(case.trips, base.trips, strict=True)
    )
