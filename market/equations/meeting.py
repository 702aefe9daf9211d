"""The meeting law: n idle taxis and c customers make O = n^a c^b / friction pickups an hour.

This is the Cobb-Douglas function of the taxi literature. Wong et al. (2008) have a = b = 1. The
check states the law afresh in `equilibrium/check_meetings.py`, and the simulator has only its
clock, so that neither can share a mistake made here.
"""

import numpy as np

from flagfall.market.support.arrays import Flags, Floats, ratio

LONGEST_WAIT = 24.0  # Hours. A zone in which customers would wait longer is not served.
ENDLESS_WAIT = 1e14  # The same where those who must ride give up, and so never stop asking.
LAST_IDLE_TAXI = 0.01


def customer_wait(friction: Floats | float, idle: Floats) -> Floats:
    """W = friction / n, in hours, for n idle taxis (Wong et al. 2008, eq. 6).

    The paper writes friction as eta Z. With no idle taxi the wait is infinite.
    """
    return ratio(np.asarray(friction), idle, np.inf)


def idle_taxis_for_wait(friction: Floats, wait: float) -> Floats:
    """n = friction / W: the inverse of `customer_wait`."""
    return friction / wait


def meeting_rate(friction: Floats, idle: Floats, waiting: Floats, exponents: Floats) -> Floats:
    """O = n^a c^b / friction: pickups an hour."""
    a, b = exponents
    rate: Floats = idle**a * waiting**b / friction
    return rate


def idle_under_law(
    equivalent: Floats, friction: Floats, pickups: Floats, exponents: Floats
) -> Floats:
    """n = (N^b (friction O)^(1 - b))^(1 / a): the law, solved for n with c = O W.

    N = friction / W is the equivalent count of idle taxis, which would give the same wait at
    a = b = 1. With N as its unknown, the solver has the wait at once, whatever the exponents.
    """
    a, b = exponents
    idle: Floats = (equivalent**b * (friction * pickups) ** (1 - b)) ** (1 / a)
    return idle


def equivalent_idle(idle: Floats, friction: Floats, pickups: Floats, exponents: Floats) -> Floats:
    """The inverse of `idle_under_law`."""
    a, b = exponents
    equivalent: Floats = (idle**a * (friction * pickups) ** (b - 1)) ** (1 / b)
    return equivalent


def share_served(wait: Floats, patience: float | None) -> Floats:
    """1 / (1 + W / P), since requests = O + c / P if customers give up after a mean of P hours."""
    return np.ones(wait.shape) if patience is None else 1 / (1 + wait / patience)


def wait_of_served(wait: Floats, patience: float | None, in_turn: Flags) -> Floats:
    """The mean wait of those who are picked up.

    It is 1 / (1 / W + 1 / P) if they are taken in random order, and P ln(1 + W / P) if in turn.
    """
    if patience is None:
        return wait
    at_random = patience * (1 - share_served(wait, patience))
    return np.where(in_turn, patience * np.log1p(wait / patience), at_random)


def implied_friction(search: Floats, wait: Floats, pickups: Floats) -> Floats:
    """w W O: the law as the published solver has it (Wong et al. 2008, eq. 19).

    That solver's Jacobian differentiates this very product, so it holds for no other law.
    """
    return search * wait * pickups


def taxis_in_sight(idle: Floats, crossing: Floats) -> Floats:
    """n + x: door to door, the x vacant taxis that cross a zone can be hailed there too.

    They fade out with the last hundredth of an idle taxi. Arrivals must still equal pickups, so a
    zone that no driver picks has to lose its customers to longer waits.
    """
    return idle + crossing * idle / (idle + LAST_IDLE_TAXI)
