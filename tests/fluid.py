"""The simulator's zone-level rules for a very large market, stepped through time.

Nothing here is linearized, so it checks the stability analysis by another route.
"""

import numpy as np

from flagfall.equilibrium.check import fare_bonus
from flagfall.equilibrium.solution import per_pair, skims_at
from flagfall.market.equations.driver_choice import service_shares, zone_shares
from flagfall.market.equations.mode_choice import TravelOptions

STEP = 1 / 120  # Hours. Every trip must take a whole number of steps.
MEMORY = 2.0


def disturbed(equilibrium, delay, hours):
    """The change in idle taxis by [step, offer, zone], after a speck of taxis has been moved."""
    market, solution = equilibrium.market, equilibrium.state
    plan, trips, zones, fleet = (
        solution.plan,
        market.trips,
        market.network.zones,
        market.offers.fleet,
    )
    drivers, bonus = market.scenario.drivers, fare_bonus(market, solution)
    skims = skims_at(market, solution.total_flow, solution.time)
    options, cost = TravelOptions(market, trips, skims), skims.cost[market.vehicles.vacant]
    lag = np.rint(solution.time[market.vehicles.vacant[0]] / STEP).astype(int)
    start, end = np.indices(lag.shape)
    rides = per_pair(trips, plan.travel.taxi, zones)
    pickups = rides.sum(axis=2)
    resting = pickups * plan.search
    speck = np.random.default_rng(0).normal(0, 1e-3, resting.shape)
    idle, waiting = (
        resting + speck - speck.mean(axis=1, keepdims=True),
        rides * plan.wait[..., None],
    )
    seen_pickups, seen_waiting, seen_searched = pickups, waiting.sum(axis=2), resting
    ages = idle * plan.search  # Summed over the idle taxis.
    kinds = np.array([drivers.informed_share, 1 - drivers.informed_share])
    carried = [market.by_fleet(rides)] * (lag.max() + 1)
    driving = [kinds[:, None, None, None] * plan.vacant] * (lag.max() + 1)
    news, history = [plan.search] * round(delay / STEP), []
    for _ in range(round(hours / STEP)):
        # A step of Euler's method is half a step late by itself, and beliefs are a whole one late.
        news.append(idle / seen_pickups)
        live = (
            news[-1 - round(delay / STEP)] + news[max(-2 - round(delay / STEP), -len(news))]
        ) / 2
        other = seen_searched / seen_pickups if drivers.others == "experience" else plan.search
        queue, (a, b) = waiting.sum(axis=2), market.offers.exponents
        met = waiting * (idle**a * queue ** (b - 1) / market.offers.friction)[..., None]
        lost = waiting / (market.counted_patience or np.inf)
        carried = [market.by_fleet(met), *carried[:-1]]
        freed = np.array(carried)[lag, :, start, end].sum(axis=0).T
        choices = [service_shares(market, belief) for belief in (live, other)]
        heading = [
            [zone_shares(market, f, cost[f], search[f] - bonus[f]) for f in range(len(cost))]
            for _, search in choices
        ]
        driving = [kinds[:, None, None, None] * freed[..., None] * heading, *driving[:-1]]
        arrived = np.array(driving)[lag, :, :, start, end].sum(axis=0).transpose(1, 2, 0)
        arrivals = sum(
            each[fleet] * shares for each, (shares, _) in zip(arrived, choices, strict=True)
        )
        expected = (seen_waiting / seen_pickups)[:, trips.origin]
        asked = options.shares(expected, np.zeros(len(trips.rate))).taxi * trips.rate
        taken = met.sum(axis=2)
        searched = taken * ages / idle
        seen_pickups = seen_pickups + STEP * (taken - seen_pickups) / MEMORY
        seen_waiting = seen_waiting + STEP * (waiting.sum(axis=2) - seen_waiting) / MEMORY
        seen_searched = seen_searched + STEP * (searched - seen_searched) / MEMORY
        ages = ages + STEP * (idle - searched)
        idle = idle + STEP * (arrivals - taken)
        waiting = waiting + STEP * (per_pair(trips, asked, zones) - met - lost)
        history.append(idle - resting)
    return np.array(history)
