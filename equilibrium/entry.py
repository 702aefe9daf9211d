"""Free entry: the taxis on the road when drivers have a reservation income."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import scipy

from flagfall.market.support.arrays import Floats

# Each fleet's income for each taxi-hour at some sizes; minus infinity with no equilibrium.
Incomes = Callable[[Floats], Floats]

STRIDE = 0.8  # From one size tried to the next smaller.
FEWEST = 1e-3  # Of the cap.
PRECISION = 1e-7  # Of a size, and of an income.
MOST_ROUNDS = 30


def taxis_on_road(incomes: Incomes, caps: Floats, least: Floats) -> Floats:
    """Each fleet's largest size, up to its cap, that earns `least`, given the others' sizes.

    A fleet that earns that at no size gets the size at which it earns most, and one whose
    `least` is minus infinity stays at its cap. Callers check what the sizes earn.
    """
    sizes, free = caps.copy(), np.flatnonzero(np.isfinite(least))

    def spare(fleet: int, size: float) -> float:
        trial = sizes.copy()
        trial[fleet] = size
        return float((incomes(trial)[fleet] - least[fleet]) / max(abs(least[fleet]), 1.0))

    for _ in range(MOST_ROUNDS if len(free) > 1 else 1):
        before = sizes.copy()
        for fleet in free.tolist():
            sizes[fleet] = _largest(cache(partial(spare, fleet)), caps[fleet])
        if np.allclose(sizes, before, rtol=100 * PRECISION, atol=0):
            break
        if len(free) > 1:
            sizes = _all_at_once(incomes, sizes, caps, least)
    return sizes


def _largest(spare: Callable[[float], float], cap: float) -> float:
    """Comes down from the cap. Income rises as taxis leave, until customers or the market fail."""
    sizes, stride = [cap], STRIDE
    while spare(sizes[-1]) < -PRECISION and stride < 1 - 1e-4:
        smaller = stride * sizes[-1]
        if np.isinf(spare(smaller)):
            stride **= 0.5  # Creep up to the least fleet that has an equilibrium.
        elif smaller < FEWEST * cap:
            break
        else:
            sizes.append(smaller)
    if spare(sizes[-1]) < -PRECISION:  # Perhaps a stride has stepped over a narrow peak.
        top = int(np.argmax([spare(size) for size in sizes]))
        if top == len(sizes) - 1:
            return sizes[top]
        bounds = (sizes[top + 1], sizes[max(top - 1, 0)])
        peak = scipy.optimize.minimize_scalar(
            lambda size: -max(spare(size), -1e6), bounds=bounds, options={"xatol": 1e-3 * bounds[1]}
        ).x
        if spare(peak) < 0:
            return max(float(peak), sizes[top], key=spare)
        sizes = [bounds[1], float(peak)]
    if len(sizes) == 1 or spare(sizes[-1]) <= 0:
        return sizes[-1]
    size = float(
        scipy.optimize.brentq(lambda n: max(spare(n), -1e6), sizes[-1], sizes[-2], rtol=PRECISION)
    )
    # Income jumps where a zone opens or closes. Take the side on which it is enough.
    return size if spare(size) > -1e-4 else size * (1 - 10 * PRECISION)


def _all_at_once(incomes: Incomes, sizes: Floats, caps: Floats, least: Floats) -> Floats:
    """Turn by turn is slow where fleets are close rivals, so try Powell's method on them all."""
    slack = sizes < caps
    if slack.sum() < 2:
        return sizes

    def sizes_at(growth: Floats) -> Floats:
        trial = sizes.copy()
        trial[slack] *= np.exp(np.clip(growth - 1, -3, 3))
        return trial

    def excess(growth: Floats) -> Floats:
        return np.maximum(incomes(sizes_at(growth))[slack] - least[slack], -1e6)

    found = scipy.optimize.root(
        excess, np.ones(slack.sum()), options={"eps": 1e-8, "maxfev": 40, "factor": 0.3}
    )
    solved = np.abs(found.fun).max() < 1e-4 * np.abs(least[slack]).max()
    return np.minimum(sizes_at(found.x), caps) if solved else sizes
