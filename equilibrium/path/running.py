"""Runs the path for some hours, and records it as the simulator records a run."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from flagfall.equilibrium.givens import as_simulated, steady_state_for
from flagfall.equilibrium.path.model import MarketPath
from flagfall.equilibrium.path.waits import prospects, wait_at_pickup
from flagfall.market.errors import InputError
from flagfall.market.metrics import Activity, Course, add_up
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats, explaining_breakdowns, ratio
from flagfall.market.support.progress import step
from flagfall.market.support.threads import one_blas_thread
from flagfall.market.timeline import TICKS_PER_HOUR, tick_of, ticks_per_interval


@dataclass(frozen=True, eq=False)
class PredictedPath(Course):
    """The market's predicted course."""

    requests: Floats  # [interval, offer, zone]
    in_time: Floats  # Likewise: those of them who are picked up within the limit that was given.
    nudged: bool  # A few taxis were moved, so that an unstable balance could tip.


def why_no_path(market: Market, own_rules: Iterable[str] = ()) -> str:
    """The key and the reason, or nothing if the path covers this market."""
    for rule in own_rules:
        return f"rules.{rule} is your own function, which only the simulator can follow"
    if market.corners:
        return "network.door_to_door has taxis and customers meet on real streets, and not by zone"
    for name, fleet in market.scenario.fleets.items():
        for key in (key for key, service in fleet.services.items() if service.streets):
            return f"fleets.{name}.{key}.streets takes the place of the meeting law"
    return ""


def started_path(market: Market, steps: int = 1) -> MarketPath:
    """The path at hour 0, after any lead-in."""
    market = as_simulated(market)
    path = MarketPath(market, given := steady_state_for(market), steps)
    if path.taxis.too_short > 0.01 * market.trips.rate.sum():  # Rides of under a step.
        path = MarketPath(market, given, 6 * steps)
    while path.ticks < 0:
        path.tick()
    return path


def predict_path(market: Market, hours: float, limit: float = 0.0, steps: int = 1) -> PredictedPath:
    """`limit` is a wait in hours, for `in_time`. `steps` is how many steps a minute has."""
    ticks = max(tick_of(hours), 1)
    broken = explaining_breakdowns(InputError, f"{market.name}: the path")
    with one_blas_thread(), broken, step("predicting the path") as shown:
        path, interval = started_path(market, steps), ticks_per_interval(ticks)
        activity, by_minute = list[Activity](), np.zeros((5, ticks, *market.offers.friction.shape))
        for tick in range(ticks):
            minute = path.tick()
            done = minute.activity
            by_minute[:, tick] = done.rides, done.lost, minute.waiting, minute.requests, done.waited
            activity.append(done if tick % interval == 0 else add_up([activity.pop(), done]))
            shown.so_far = f"hour {tick // TICKS_PER_HOUR + 1} of {hours:g}"
        if not np.isfinite(by_minute).all():
            raise FloatingPointError("its head counts are not finite")
        return _recorded(path, activity, by_minute, limit)


def _recorded(
    path: MarketPath, activity: list[Activity], by_minute: Floats, limit: float
) -> PredictedPath:
    ticks, in_turn = by_minute.shape[1], path.market.in_turn
    firsts = np.arange(0, ticks, ticks_per_interval(ticks))
    pickups, lost, waiting, requests, waited = by_minute.reshape(len(by_minute), ticks, -1)
    served, wait, in_time = prospects(pickups, lost, waiting, in_turn.ravel(), limit)
    for pool in np.flatnonzero(in_turn):
        waited[:, pool] = pickups[:, pool] * wait_at_pickup(wait[:, pool])

    def by_interval(values: Floats) -> Floats:
        return np.add.reduceat(values, firsts).reshape(len(firsts), *in_turn.shape)

    for each, hours in zip(activity, by_interval(waited), strict=True):
        each.by_class[1] *= ratio(hours.sum(), each.waited.sum(), 1.0)
        each.waited[:] = hours
    return PredictedPath(
        ends=np.append(firsts[1:], ticks) / TICKS_PER_HOUR,
        activity=activity,
        waiting=by_interval(waiting),
        by_request=np.stack([by_interval(requests * served * each) for each in (1, wait)], axis=1),
        requests=by_interval(requests),
        in_time=by_interval(requests * in_time),
        nudged=path.nudged,
    )
