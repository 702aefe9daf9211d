"""Fares that a user's rule sets minute by minute, as riders and drivers see them."""

import copy
import random

import numpy as np

from flagfall.market.equations.mode_choice import TravelOptions
from flagfall.market.errors import InputError
from flagfall.market.model import Market, Skims
from flagfall.market.support.arrays import Floats, ratio, totals
from flagfall.sim.rules import PriceRule, PriceView


class Pricing:
    def __init__(self, rule: PriceRule, rng: random.Random, market: Market) -> None:
        self._rule, self._rng = rule, rng
        self.market = market  # With the prices of this minute.
        self.multipliers: list[float] = [1.0] * market.network.zones

    def set(
        self, market: Market, skims: Skims, waiting: Floats, idle: Floats, now: float
    ) -> Floats:
        """Returns the money more, by [fleet, zone], that drivers expect of a pickup there."""
        view = PriceView(waiting.sum(axis=0), idle.sum(axis=0), np.array(self.multipliers), now)
        given = self._rule(view, self._rng)
        try:
            factors = np.broadcast_to(np.asarray(given, float), view.idle.shape)
        except (TypeError, ValueError):
            factors = np.full(1, np.nan)
        if not ((factors > 0) & (factors <= 1000)).all():
            raise InputError(
                f"rules.price: return a multiplier above 0 and at most 1000 for each of the "
                f"{len(view.idle)} zones, not {str(given)[:80]}"
            )
        self.multipliers = factors.tolist()
        usual = (
            np.ones((len(market.fleets), 1)) if market.fare_by_zone is None else market.fare_by_zone
        )
        self.market = copy.copy(market)  # Which keeps all that it has worked out.
        vars(self.market)["fare_by_zone"] = usual * factors
        more: Floats = (factors - 1) * _mean_fares(market, skims)
        return more


def _mean_fares(market: Market, skims: Skims) -> Floats:
    """By [fleet, pickup zone], over the trips that people want to make."""
    trips, first_offers = (
        market.trips,
        np.searchsorted(market.offers.fleet, range(len(market.fleets))),
    )
    fares = TravelOptions(market, trips, skims).fares()[first_offers] * market.carries * trips.rate
    by_zone = np.array([totals(trips.origin, row, market.network.zones) for row in fares])
    return ratio(by_zone, market.pickup_demand, 0.0)
