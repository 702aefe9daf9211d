"""The waiting customers and idle taxis of every pool, and their meetings.

Meetings are stiff where the friction is small, so each step is implicit: the pickups x of a step
of h hours solve x = h (n - x)^a (c - x)^b / friction. At rest that is the meeting law exactly.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats, Ints, kernel

SUBSTEPS = 4


class Queues(NamedTuple):
    """By [offer, zone]. An age is the hours spent there so far, summed over those who are there."""

    customers: Floats
    customers_age: Floats
    taxis: Floats
    taxis_age: Floats


class Outflow(NamedTuple):
    """By [offer, zone], over one step."""

    pickups: Floats
    lost: Floats
    given_up: Floats  # Drivers who have run out of patience.
    waited: Floats  # By those picked up, were they taken in random order.
    searched: Floats
    waiting: Floats  # Customer hours.
    idle: Floats  # Taxi hours.


def meet(
    market: Market, queues: Queues, requests: Floats, arrivals: Floats, hours: float
) -> Outflow:
    """Moves `queues` on by `hours`, in which these customers and taxis come evenly."""
    out, scenario = Outflow(*np.zeros((len(Outflow._fields), *requests.shape))), market.scenario
    leaving = tuple(
        1 / (each.patience or np.inf) for each in (scenario.customers, scenario.drivers)
    )
    law = (market.offers.friction, market.offers.exponents)
    _meet(queues, (requests, arrivals), law, leaving, hours / SUBSTEPS, out)
    return out


@kernel
def _meet(
    queues: Queues,
    coming: tuple[Floats, Floats],
    law: tuple[Floats, Floats],
    leaving: tuple[float, ...],
    h: float,
    out: Outflow,
) -> None:
    friction, exponents = law
    stay, keep_on = 1 / (1 + h * leaving[0]), 1 / (1 + h * leaving[1])
    for at in np.ndindex(*friction.shape):
        a, b = exponents[0, at[0], 0], exponents[1, at[0], 0]
        speed = h * keep_on**a * stay**b / friction[at]
        for _ in range(SUBSTEPS):
            c = float(queues.customers[at] + coming[0][at] / SUBSTEPS)
            n = float(queues.taxis[at] + coming[1][at] / SUBSTEPS)
            met = _pickups(n, c, speed, a, b)
            c_left, n_left = (c - met) * stay, (n - met) * keep_on
            out.pickups[at] += met
            out.lost[at] += c - met - c_left
            out.given_up[at] += n - met - n_left
            out.waiting[at] += h * c_left
            out.idle[at] += h * n_left
            if c > 0:
                out.waited[at] += queues.customers_age[at] * met / c
                queues.customers_age[at] = c_left * (queues.customers_age[at] / c + h)
            if n > 0:
                out.searched[at] += queues.taxis_age[at] * (1 - n_left / n)
                queues.taxis_age[at] = n_left * (queues.taxis_age[at] / n + h)
            queues.customers[at], queues.taxis[at] = c_left, n_left


@kernel
def _pickups(n: float, c: float, speed: float, a: float, b: float) -> float:
    """The root x of x = speed (n - x)^a (c - x)^b."""
    fewer, more = min(n, c), abs(n - c)
    if fewer <= 1e-200:
        return 0.0
    if a == 1 and b == 1:
        middle = n + c + 1 / speed
        root = np.sqrt(more**2 + (2 * (n + c) + 1 / speed) / speed)
        return float(min(2 * n * c / (middle + root), fewer))
    # Newton's method on the log of what is left of the fewer, in which the equation is convex.
    own, other = (a, b) if n < c else (b, a)
    left = fewer
    for _ in range(60):
        met = speed * left**own * (left + more) ** other
        slope = (left + met * (own + other * left / (left + more))) / (left + met)
        error = np.log((left + met) / fewer)
        left *= np.exp(-error / slope)
        if error < 1e-12:
            break
    return float(max(fewer - left, 0.0))


class UnderWay:
    """Taxis under way, or any amount that they carry, by the step in which they arrive."""

    def __init__(self, *shape: int) -> None:
        self._shape, self._ring, self._now = shape, np.zeros((8, math.prod(shape))), 0
        self.pending = np.zeros(shape)

    def add(self, places: Ints, amounts: Floats, steps: Floats) -> None:
        """Each amount is split between the two steps around its arrival, which keeps its mean."""
        if (needed := int(steps.max(initial=0.0)) + 2) > len(self._ring):
            more = np.zeros((2 * needed - len(self._ring), self._ring.shape[1]))
            self._ring, self._now = np.vstack([np.roll(self._ring, -self._now, 0), more]), 0
        _schedule(self._ring, self._now, self.pending.ravel(), places, amounts.ravel(), steps)

    def join(self, amounts: Floats) -> None:
        """They arrive in the coming step."""
        self._ring[self._now] += amounts.ravel()
        self.pending += amounts

    def take(self) -> Floats:
        """Those who arrive in this step. The next step then begins."""
        due: Floats = self._ring[self._now].reshape(self._shape).copy()
        self._ring[self._now] = 0.0
        self._now = (self._now + 1) % len(self._ring)
        self.pending = np.maximum(self.pending - due, 0.0)
        return due

    def apply(self, change: Callable[[Floats], Floats]) -> None:
        """`change` takes and gives an array of [..., *shape]."""
        self._ring = change(self._ring.reshape(-1, *self._shape)).reshape(self._ring.shape).copy()
        self.pending = self._ring.sum(axis=0).reshape(self._shape)


@kernel
def _schedule(
    ring: Floats, now: int, pending: Floats, places: Ints, amounts: Floats, steps: Floats
) -> None:
    """`amounts` may have several layers, each with as many places as `pending` has in each."""
    count, layers = len(places), len(amounts) // max(len(places), 1)
    for index in range(count):
        whole = int(steps[index])
        late, first = steps[index] - whole, now + whole
        first -= len(ring) if first >= len(ring) else 0  # Quicker than a remainder.
        second = first + 1 if first + 1 < len(ring) else 0
        for layer in range(layers):
            amount = amounts[layer * count + index]
            if amount > 0:
                place = layer * (len(pending) // layers) + places[index]
                ring[first, place] += amount * (1 - late)
                ring[second, place] += amount * late
                pending[place] += amount
