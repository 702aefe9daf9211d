"""Warnings about an equilibrium."""

from collections.abc import Iterator

import numpy as np

from flagfall.equilibrium.result import Equilibrium
from flagfall.equilibrium.solution import per_origin
from flagfall.market.model import Market
from flagfall.market.scenario.dotted import dotted, is_within
from flagfall.market.scenario.fleet_keys import App


def cautions(equilibrium: Equilibrium) -> list[str]:
    chase, losses = _near_wild_goose_chase(equilibrium), _guessed_losses(equilibrium)
    return [*chase, *_fitted(equilibrium.market), *losses]


def _guessed_losses(equilibrium: Equilibrium) -> Iterator[str]:
    scenario = equilibrium.market.scenario
    for name, profit in equilibrium.fleets["profit_per_hour"].items():
        own = scenario.fleets[str(name)].owner_cost_per_hour is not None
        key = dotted("fleets", str(name), "owner_cost_per_hour" if own else "cost_per_hour")
        if profit < 0 and any(is_within(key, guess) for guess in scenario.guesses):
            yield (
                f"Fleet {name} runs at a loss of {-profit:,.0f} an hour, but {key} is a guess. "
                "Set what a taxi really costs before relying on profit or welfare."
            )


def _near_wild_goose_chase(equilibrium: Equilibrium) -> Iterator[str]:
    """With few idle taxis each is sent far, which leaves fewer still (Castillo et al., 2017)."""
    market, streets = equilibrium.market, equilibrium.state.plan.streets
    if streets is None:
        return
    rides = per_origin(market.trips, equilibrium.state.plan.travel.taxi, market.network.zones)
    for offer, service in enumerate(market.services):
        fleet, idle = market.offers.fleet[offer], streets.idle[offer].sum()
        fetching = rides[offer] @ streets.fetch[offer]
        busy = (market.size[fleet] - streets.idle[market.offers.fleet == fleet].sum()) * (
            rides[offer].sum() / rides[market.offers.fleet == fleet].sum()
        )
        # Busy taxis vary as a Poisson count does, so chance can take this many from the idle.
        if isinstance(service, App) and idle - 3 * np.sqrt(max(busy, 0)) < fetching:
            yield (
                f'The app of fleet "{market.fleet_names[fleet]}" is near the wild goose chase, '
                f"with {idle:,.0f} taxis idle and {fetching:,.0f} fetching. If chance leaves none "
                "idle, each is sent far, and waits can stay far above this equilibrium's. Run "
                "validate; more taxis, app.radius or batched matching guard against it."
            )


def _fitted(market: Market) -> Iterator[str]:
    if (fit := market.scenario.calibration) is not None:
        taxis = " and ".join(f"{size:,.0f}" for size in fit.taxis.values())
        yield (
            f"The solver's waits were fitted to a simulation of {taxis} taxis and "
            f"{fit.trips_per_hour:,.0f} trips an hour. Only agreement at other settings is "
            "evidence."
        )
