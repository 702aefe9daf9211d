"""Says when a change cannot move the demand, which would otherwise look like a finding."""

from collections.abc import Iterable

from flagfall.market.model import Market
from flagfall.market.scenario.dotted import key_parts
from flagfall.market.scenario.fleet_keys import FARE_KEYS
from flagfall.market.support.notes import note

PRICES_IGNORED = (
    "Fares and charges cannot move the demand here, so they leave the total of rides alone; set "
    "demand.price_elasticity, such as -0.22."
)
WAITS_IGNORED = (
    "Waits cannot move the demand here, so they leave the total of rides alone; set "
    "demand.wait_elasticity if they should."
)


def ignores_prices(market: Market) -> bool:
    return _taxi_only(market) and not market.scenario.demand.price_elasticity


def ignores_waits(market: Market) -> bool:
    return _taxi_only(market) and not (
        market.scenario.demand.wait_elasticity or market.counted_patience
    )


def warn_if_prices_are_ignored(market: Market, keys: Iterable[str]) -> None:
    prices = {*FARE_KEYS, "fare_scale", "link_charges", "fare_scale_by_zone"}
    set_prices = any(
        parts[0] in ("tolls", "pickup_charges") or parts[-1] in prices
        for parts in map(key_parts, keys)
    )
    if set_prices and ignores_prices(market):
        note("warning", PRICES_IGNORED)


def _taxi_only(market: Market) -> bool:
    return bool(market.needs_taxi.all()) and not market.scenario.demand.elasticity
