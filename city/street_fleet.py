"""Sizes a new scenario's fleet door to door, where the streets turn a fleet into a wait."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from flagfall.city.draft import Draft, rounded
from flagfall.city.fleet_notes import (
    keep_unsolved_fleet,
    outcome,
    put_measured_fleet,
    what_is_guessed,
)
from flagfall.city.options import InitOptions
from flagfall.city.records.app_waits import AppWaits
from flagfall.city.records.evidence import Evidence
from flagfall.city.sizing import USUAL_SEARCH, first_skims
from flagfall.city.taxi_market import TAXI, USUAL_WAIT, roaming_less, solved_draft
from flagfall.equilibrium.fast.solver import FastSolver
from flagfall.equilibrium.result import Equilibrium, hourly_activity
from flagfall.equilibrium.solution import choose
from flagfall.equilibrium.solving import try_to_solve
from flagfall.market.equations.mode_choice import TravelOptions
from flagfall.market.errors import InputError, NoEquilibrium
from flagfall.market.metrics import fractions
from flagfall.market.model import Market
from flagfall.market.support.arrays import ratio
from flagfall.market.support.limits import MOST_TAXIS
from flagfall.market.support.notes import note

CLOSE, NEAR = 0.002, 0.05  # In the fleet's size.


def size_on_streets(
    draft: Draft,
    build: Callable[[], Market],
    options: InitOptions,
    given: Mapping[str, Any],
    evidence: Evidence | None,
) -> Market:
    """Puts a fleet into the draft, and returns its market. `given` is what the user set."""
    own, market = given.get("fleets", {}).get("taxi", {}), build()
    if len(market.fleets) > 1:
        raise InputError("init sizes one fleet; add other fleets to its scenario")
    waits, app = None, market.fleets[0].app
    if (
        evidence
        and evidence.wait
        and market.offers.service == ("app",)
        and not options.wait_minutes
    ):
        fixed = app.response_time if app and "response_time" in own.get("app", {}) else None
        waits = AppWaits(market, evidence.observed, fixed)
    measured = False
    if options.fleet:
        draft.put(f"{TAXI}.size", options.fleet, "as you gave it")
    elif options.utilization or options.wait_minutes:
        if "size" not in own:
            draft.put(f"{TAXI}.size", *_least_fleet(market, options))
    elif "size" not in own:
        measured = _size_unasked(draft, market, evidence, waits)
    try:
        result = _solved_by_roaming_less(draft, build, "search_dispersion" in own)
    except NoEquilibrium:
        if not measured:
            raise
        return keep_unsolved_fleet(draft, build(), None)
    if evidence and waits and "response_time" not in own.get("app", {}):
        waits = AppWaits(result.market, evidence.observed, None)  # Its drivers may have changed.
        if fit := waits.at(result.market.size.item(0)):
            why = "hours: the part of the recorded wait that is no driving"
            draft.fit(f"{TAXI}.app.response_time", rounded(fit.response_time, 3), why)
            result = solved_draft(draft, build)
    note("assumed", f"{what_is_guessed(draft)} On these streets, {outcome(result)}")
    for warning in result.warnings:
        note("assumed", warning)
    return result.market


def _size_unasked(
    draft: Draft, market: Market, evidence: Evidence | None, waits: AppWaits | None
) -> bool:
    """By the records where they can tell. Returns whether the fleet is measured."""
    key, scale = f"{TAXI}.size", market.scenario.demand.scale
    least = math.ceil(evidence.least_fleet * scale) if evidence else 0
    if evidence and evidence.fleet:
        put_measured_fleet(draft, evidence.fleet, scale)
        return True
    if waits and (fit := waits.best(least)):
        draft.fit(key, fit.size, "to the recorded waits, by zone")
        return False
    if evidence and evidence.wait:
        try:
            size, _ = _least_fleet(market, InitOptions(wait_minutes=60 * evidence.wait))
        except InputError as error:
            note("warning", f"No fleet gives the recorded wait ({error}).")
        else:
            draft.fit(key, max(size, least), "to the recorded mean wait")
            return False
    size, why = _least_fleet(market, InitOptions())
    draft.guess(key, max(size, least), why)
    return False


def _solved_by_roaming_less(draft: Draft, build: Callable[[], Market], fixed: bool) -> Equilibrium:
    """Drivers who roam less need fewer taxis, so a small fleet can change their dispersion."""
    for market in roaming_less(draft, build, fixed):
        if not market.captive.any() or try_to_solve(market, FastSolver(market), 1e-6):
            return solved_draft(draft, build)
    return solved_draft(draft, build)


def _least_fleet(market: Market, options: InitOptions) -> tuple[int, str]:
    """The smallest fleet that meets the user's target, and the comment that says which."""
    if options.wait_minutes:
        metric, goal = "customer_wait_h", options.wait_minutes / 60
        why = f"for your mean wait of {options.wait_minutes:g} minutes"
    elif options.utilization:
        metric, goal = "utilization", options.utilization
        why = f"for your utilization of {options.utilization:g}"
    else:
        metric, goal, why = "taxi_search_h", USUAL_SEARCH, "sized to the demand"
    solver, found = FastSolver(market), dict[int, float]()

    def is_enough(size: int) -> bool:
        resized = dataclasses.replace(market, size=np.array([float(size)]))
        if (solved := try_to_solve(resized, solver, 1e-6)) is None:
            return False
        top, bottom = fractions(resized, hourly_activity(resized, solved.solution), "fleets")[
            metric
        ]
        found[size] = ratio(top, bottom).item()
        return found[size] >= goal if metric == "taxi_search_h" else found[size] <= goal

    # Half an hour of taxi for each ride is usually ample. Far more would only jam the streets.
    wait = np.where(market.pickup_zones[market.offers.fleet], USUAL_WAIT / 60, np.inf)
    rides = choose(TravelOptions(market, market.trips, first_skims(market)), wait).taxi.sum()
    low, high = 0, math.ceil(rides / 2) + 10
    while not is_enough(high):
        low, high = high, 3 * high
        if high > MOST_TAXIS:
            raise InputError(f"no fleet that can be simulated is enough {why}; ask for less")
    while high - low > max(CLOSE * high, 1):
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
        # Solves are slowest at the edge of an equilibrium, and the last few would close no gap.
        far_off = metric != "taxi_search_h" and found[high] < goal / 3
        if far_off and low not in found and high - low < NEAR * high:
            break
    if metric != "taxi_search_h" and found[high] < 0.9 * goal and high > 20:
        raise InputError(_beyond_reach(market, options, found[high], low, high))
    return high, why


def _beyond_reach(market: Market, options: InitOptions, most: float, low: int, high: int) -> str:
    edge = f"with {high:,} taxis, and {low:,} have no equilibrium; ask for no more than that"
    if not options.wait_minutes:
        return f"utilization: no fleet is so busy on these streets. It is {most:.2f} {edge}"
    slower = f", or add a delay with --set {TAXI}.app.response_time=HOURS"
    return (
        "wait-minutes: no fleet gives so long a wait on these streets. It is "
        f"{60 * most:.2f} minutes {edge}{slower * ('app' in market.offers.service)}"
    )
