"""Door to door: solves for the idle taxis and the meeting terms in turn."""

import dataclasses

import numpy as np

from flagfall.equilibrium.assignment.algorithm_b import Assignment
from flagfall.equilibrium.fast.balance import Balance, Iterate
from flagfall.equilibrium.fast.idle_taxis import Shortage, is_short, solve_idle
from flagfall.equilibrium.fast.meeting_terms import MeetingTerms, meeting_terms
from flagfall.equilibrium.solution import (
    Plan,
    StreetPlan,
    StreetTraffic,
    per_origin,
    street_traffic,
)
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats

MOST_TURNS = 40
MOST_SHORTAGES = 4
TURNS_REMEMBERED = 6


def first_meeting_terms(market: Market, link_time: Floats) -> MeetingTerms:
    """As if every taxi were idle, in step with the demand, and none were on the way."""
    trips, offers = market.trips, market.offers.fleet
    demand = per_origin(trips, market.carries * trips.rate, market.network.zones)[offers]
    idle = demand * (market.size[offers] / demand.sum(axis=1))[:, None]
    empty = StreetTraffic(
        link_time, np.zeros((len(market.fleets), len(link_time))), np.zeros(len(offers))
    )
    return meeting_terms(market, idle, demand, empty)


def solve_on_streets(
    balance: Balance, log_idle: Floats, assignment: Assignment, tolerance: float
) -> tuple[Iterate, Balance]:
    """At the assignment's traffic. Also returns the balance with the last terms."""
    market, tried, found = balance.market, list[Floats](), list[Floats]()
    by_app, shortages = balance.terms.by_app.any(), 0
    for turn in range(MOST_TURNS):
        iterate = solve_idle(balance, log_idle, tolerance)
        short, served = is_short(balance, iterate, tolerance), np.isfinite(iterate.log_idle)
        # MeetingTerms that are out of date can make a fleet look too small, so it gets a few turns.
        if (shortages := shortages + short) == (MOST_SHORTAGES if by_app else 1):
            raise Shortage(iterate)
        log_idle = np.maximum(iterate.log_idle, log_idle - 0.5) if short else iterate.log_idle
        found.append(np.where(served, log_idle, 0.0).ravel())
        if (
            turn
            and not short
            and not (by_app and np.abs(found[-1] - tried[-1]).max() > 10 * tolerance)
        ):
            return iterate, balance
        # The first solve answers terms that no count of idle taxis gave.
        tried.append(_anderson(tried, found[1:]) if turn else found[-1])
        idle = np.where(served, np.exp(tried[-1].reshape(served.shape)), 0.0)
        pickups = per_origin(market.trips, iterate.local.travel.taxi, market.network.zones)
        traffic = street_traffic(
            market, iterate.plan, assignment.flow, assignment.link_time, balance.skims
        )
        terms = meeting_terms(market, idle, pickups, traffic)
        balance = Balance(market, balance.skims, terms, balance.bonus)
    # Past the edge of the wild goose chase, fetching takes more taxis than it leaves idle.
    if market.captive.any() and np.abs(found[-1] - tried[-2]).max() > 0.01:
        raise Shortage(iterate)
    return iterate, balance


def _anderson(tried: list[Floats], found: list[Floats]) -> Floats:
    """The mix of the last answers whose errors cancel best (Anderson, 1965)."""
    answers = np.array(found[-TURNS_REMEMBERED:])
    errors = answers - np.array(tried[-TURNS_REMEMBERED:])
    weights = np.linalg.lstsq(np.diff(errors, axis=0).T, errors[-1], rcond=1e-10)[0]
    mixed: Floats = answers[-1] - np.clip(weights @ np.diff(answers, axis=0), -0.5, 0.5)
    return mixed


def with_streets(iterate: Iterate, balance: Balance) -> Plan:
    plan = iterate.plan
    streets = StreetPlan(iterate.local.idle, balance.terms.fetch(plan.wait))
    return dataclasses.replace(plan, streets=streets)
