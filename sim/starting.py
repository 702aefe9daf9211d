"""Where the taxis are, and what they are doing, when a run begins or a shift joins."""

from functools import partial

import numpy as np

from flagfall.market.equations.driver_choice import where_to_start
from flagfall.market.equations.fleet_hours import idle_taxis, occupied_hours, vacant_hours
from flagfall.market.model import SteadyState
from flagfall.market.network import Lookup
from flagfall.market.support.arrays import Floats, Ints
from flagfall.sim.agents import Customer
from flagfall.sim.matching.pool import Pool
from flagfall.sim.street_taxi import StreetTaxi
from flagfall.sim.taxi import First, Steps, Taxi, World


def apportion(weights: Floats, count: int) -> Ints:
    """`count` places, in step with `weights` to the nearest whole."""
    cumulative = weights.ravel().cumsum()
    marks: Floats = (np.arange(count) + 0.5) / max(count, 1) * cumulative[-1]
    return cumulative.searchsorted(marks)


def add_taxis(model: World, fleet: int, count: int, where: str) -> None:
    """By default they spread in step with the trips, by any mode, that they could carry.

    An even spread leaves hundreds of taxis in quiet zones, which only a pickup frees.
    """
    market = model.market
    if where == "depot":
        depot = Lookup("zone", market.network.zone_ids)(str(market.scenario.start.depot))
        for _ in range(count):
            _new_taxi(model, fleet, depot, lambda taxi: taxi.move_on())
        return
    weights = where_to_start(market, fleet, where)
    for zone in apportion(weights, count).tolist():
        _new_taxi(model, fleet, zone)


def resume(model: World, steady: SteadyState, counts: list[int]) -> None:
    """Put everyone part-way through what a steady state has them doing."""
    market, rng = model.market, model.rng
    kind, origin, destination, _ = market.trips
    zones = market.network.zones
    for fleet, count in enumerate(counts):
        offers = np.flatnonzero(market.offers.fleet == fleet)
        search = np.where(steady.pickups[offers] > 0, steady.search[offers], 0.0)
        ride = steady.time[market.vehicles.occupied[fleet, kind], origin, destination]
        drive = steady.time[market.vehicles.vacant[fleet]]
        hours = (
            idle_taxis(steady.pickups[offers], search),
            occupied_hours(steady.taxi[offers], ride),
            vacant_hours(steady.vacant[fleet], drive),
        )
        doing = np.bincount(apportion(np.array([each.sum() for each in hours]), count), minlength=3)
        idle, occupied, vacant = map(apportion, hours, doing)

        for row, zone in (divmod(place, zones) for place in idle.tolist()):
            pool, elapsed_h = model.pools[offers[row]][zone], rng.exponential(search[row, zone])
            _new_taxi(model, fleet, zone, partial(_searching, pool, elapsed_h))
        for row, trip in (divmod(place, len(kind)) for place in occupied.tolist()):
            elapsed_h = rng.random() * ride[trip]
            began = model.env.now - elapsed_h
            ends = (int(kind[trip]), int(origin[trip]), int(destination[trip]))
            pool, customer = (
                model.pools[offers[row]][ends[1]],
                Customer(*ends, began, began, began, offer=int(offers[row])),
            )
            pool.requests += 1
            _new_taxi(model, fleet, ends[1], partial(_carrying, customer, elapsed_h))
        for start, goal in (divmod(place, zones) for place in vacant.tolist()):
            elapsed_h = rng.random() * drive[start, goal]
            _new_taxi(model, fleet, start, partial(_heading, goal, elapsed_h))

    for offer, rates in enumerate(steady.taxi):
        wait = np.where(rates > 0, steady.wait[offer, origin], 0.0)
        trips = np.repeat(np.arange(len(rates)), rng.poisson(rates * wait))
        asked = model.env.now - rng.exponential(
            np.minimum(wait[trips], market.counted_patience or np.inf)
        )
        for place in asked.argsort():
            ends = (
                int(kind[trips[place]]),
                int(origin[trips[place]]),
                int(destination[trips[place]]),
            )
            model.request(offer, Customer(*ends, float(asked[place])))

    if len(market.vehicles.car):
        vehicle = market.vehicles.car[kind]
        time = steady.time[vehicle, origin, destination] * (origin != destination)
        trips = np.repeat(np.arange(len(kind)), rng.poisson(steady.car * time))
        left_at = model.env.now - rng.random(len(trips)) * time[trips]
        model.roads.drive_cars(vehicle[trips], origin[trips], destination[trips], left_at)


def _searching(pool: Pool, elapsed_h: float, taxi: Taxi) -> Steps:
    if customer := (yield from taxi.search(pool, elapsed_h)):
        yield from taxi.carry(customer)
    yield from taxi.move_on()


def _carrying(customer: Customer, elapsed_h: float, taxi: Taxi) -> Steps:
    yield from taxi.carry(customer, elapsed_h)
    yield from taxi.move_on()


def _heading(goal: int, elapsed_h: float, taxi: Taxi) -> Steps:
    return taxi.drive_vacant(goal, elapsed_h)


def _new_taxi(model: World, fleet: int, zone: int, first: First | None = None) -> None:
    (Taxi if model.streets is None else StreetTaxi)(model, fleet, zone, first)
