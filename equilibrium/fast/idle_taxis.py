"""Finds the idle taxis of each zone at fixed road costs, and which zones go unserved."""

import numpy as np

from flagfall.equilibrium.fast.balance import Balance, Iterate
from flagfall.equilibrium.solution import choose, per_origin
from flagfall.market.equations import meeting
from flagfall.market.support.arrays import Flags, Floats

MOST_STEPS = 200
LONGEST_STEP = 1.0  # In the log of idle taxis.


class Shortage(Exception):
    """Some customers have only taxis, and no count of idle taxis brings them enough."""

    def __init__(self, iterate: Iterate) -> None:
        self.zone = int(iterate.error.min(axis=0).argmin())  # The one that lacks them most.


def ample_start(balance: Balance) -> Floats:
    """All taxis idle, in step with demand, and no zone so empty that its customers leave."""
    market = balance.market
    wanted = market.pickup_zones[market.offers.fleet]
    travel = choose(balance.options, np.where(wanted, 0.0, np.inf))
    pickups = per_origin(market.trips, travel.taxi, market.network.zones) + 1e-30
    search = balance.size / market.by_fleet(pickups).sum(axis=1)
    tolerable = 1 / max(max(k.mode_dispersion * k.value_of_waiting for k in market.classes), 1.0)
    idle = np.maximum(
        balance.terms.equivalent(pickups * search[market.offers.fleet, None], pickups),
        meeting.idle_taxis_for_wait(balance.terms.friction, tolerable),
    )
    return np.where(wanted, np.log(idle), -np.inf)


def solve_idle(balance: Balance, log_idle: Floats, tolerance: float) -> Iterate:
    """Settle the served zones, then bring back any other that could be served, until none can."""
    market = balance.market
    iterate = _settle(balance, log_idle, tolerance)
    tried: set[tuple[bytes, int]] = set()
    for attempt in range(20 + log_idle.size):
        closed = market.pickup_zones[market.offers.fleet] & np.isinf(iterate.log_idle)
        best, restart = _scan(balance, iterate, closed)
        # A zone may fail once it draws taxis from the rest, so try each only once per layout.
        hopeful = [
            (closed.tobytes(), int(index))
            for index in np.argsort(-best, axis=None)[: (best > 0).sum()]
            if (closed.tobytes(), int(index)) not in tried
        ]
        # Where not even the served zones will settle, further tries would only take long.
        if not hopeful or (attempt > 2 and balance.worst_error(iterate) > 0.01):
            break
        # Neighbours compete for the same taxis: many at first, then one at a time.
        chosen = hopeful[: max(len(hopeful) >> attempt, 1)]
        if len(chosen) == 1:
            tried.update(chosen)
        log_idle, indices = iterate.log_idle.copy(), [index for _, index in chosen]
        log_idle.flat[indices] = restart.flat[indices]
        iterate = _settle(balance, log_idle, tolerance)
    return iterate


def is_short(balance: Balance, iterate: Iterate, tolerance: float) -> bool:
    """Whether `solve_idle` has ended in a `Shortage`."""
    return bool(
        balance.market.captive.any() and balance.worst_error(iterate) > max(tolerance, 1e-8)
    )


def _settle(balance: Balance, log_idle: Floats, tolerance: float) -> Iterate:
    """Newton's method with pseudo-time steps, which follows the market's own drift at first.

    So it falls onto the stable solution, and a zone with none slides over its peak and closes.
    """
    iterate = balance.at(log_idle)
    lifts = np.zeros(log_idle.shape, dtype=int)
    floor = balance.fewest_idle
    reach, last_step = LONGEST_STEP, np.zeros_like(log_idle)
    for _ in range(MOST_STEPS):
        served = np.isfinite(iterate.log_idle)
        jacobian = balance.jacobian(iterate)
        log_idle = iterate.log_idle.copy()

        # Past its peak, a zone draws fewer taxis the fewer it has.
        sliding = np.zeros_like(served)
        sliding[served] = jacobian.diagonal() > 0
        starved = served & (log_idle <= floor) & (iterate.error < 0)
        best, restart = _scan(balance, iterate, sliding)
        lifted = sliding & (best > 0) & (lifts < 2)
        lifts += lifted
        log_idle[lifted] = restart[lifted]
        _close(
            balance, log_idle, (sliding | starved) & ~lifted & (iterate.error < -tolerance), best
        )

        if np.array_equal(log_idle, iterate.log_idle):
            # A starved zone that is still open has captive customers; it stays at the floor.
            free = served & ~starved
            if np.abs(iterate.error[free]).max(initial=0.0) <= tolerance:
                break
            step, among = np.zeros_like(log_idle), free[served]
            step[free] = _step(jacobian[np.ix_(among, among)], iterate.error[free], reach)
            log_idle[free] = np.maximum(log_idle + step, floor)[free]
            # Turning back means that the last step overshot.
            turned = np.vdot(step, last_step) < -0.5 * np.vdot(last_step, last_step)
            reach = reach / 2 if turned else min(reach * 1.3, LONGEST_STEP)
            last_step = step
        iterate = balance.at(log_idle)
    return iterate


def _step(jacobian: Floats, error: Floats, reach: float) -> Floats:
    """The longest pseudo-time step that stays within `reach` and goes with the drift."""
    # Each zone is damped by its own error, so that a hard one does not hold back the rest.
    damping = np.abs(error) + 0.1 * min(np.abs(error).max(), 1.0) + 1e-12
    for _ in range(40):
        step = np.linalg.solve(np.diag(damping) - jacobian, error).astype(float)
        if np.abs(step).max() <= reach and step @ error > 0:
            break
        damping *= 3
    return step


def _scan(balance: Balance, iterate: Iterate, which: Flags) -> tuple[Floats, Floats]:
    best, restart = np.full((2, *which.shape), -np.inf)
    for offer, zones in enumerate(which):
        if zones.any():
            best[offer, zones], restart[offer, zones] = balance.scan(iterate, offer, zones)
    return best, restart


def _close(balance: Balance, log_idle: Floats, failing: Flags, best: Floats) -> None:
    """Close the worse half of the failing zones, as their taxis may be enough to save the rest."""
    market = balance.market
    fleet = market.offers.fleet
    failing = failing & ~balance.may_be_empty
    quota = (failing.sum() + 1) // 2
    for offer, zone in np.argwhere(failing)[np.argsort(best[failing])]:
        served = np.isfinite(log_idle)
        served[offer, zone] = False
        others = market.carries[fleet[served[:, zone]]][
            :, market.captive & (market.trips.origin == zone)
        ]
        if quota and others.any(axis=0).all() and served[fleet == fleet[offer]].any():
            log_idle[offer, zone] = -np.inf
            quota -= 1
