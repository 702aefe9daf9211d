"""What travellers and drivers believe about each zone, from what has been seen there.

The meeting law and the solver have no part in it: both beliefs are Little's law on counts.
"""

import numpy as np

from flagfall.market.arrays import Floats
from flagfall.market.model import Market

MEMORY = 2.0  # Hours
FIRST_WAIT = 0.05
FIRST_SEARCH = 0.3
# The starting beliefs always count as this many pickups. So nothing divides by zero, and where
# nothing happens for a while the beliefs fade back and the zone is tried again.
PRIOR_PICKUPS = 1.0


class Beliefs:
    """`wait` and `search` are hours by [offer, zone], infinite where the offer is absent."""

    def __init__(self, market: Market) -> None:
        self._absent = np.where(market.pickup_zones[market.offers.fleet], 0.0, np.inf)
        self._pickups, self._waiting_hours = np.zeros((2, *self._absent.shape))
        self._hours = 0.0
        self.wait, self.search = FIRST_WAIT + self._absent, FIRST_SEARCH + self._absent

    def observe(self, hours: float, pickups: Floats, waiting: Floats, idle: Floats) -> None:
        """Take in the last `hours`: the pickups made, and who is waiting and idle now."""
        # Plain running totals until the memory is full.
        keep = min((MEMORY - hours) / self._hours, 1.0) if self._hours else 1.0
        self._hours = keep * self._hours + hours
        self._pickups = keep * self._pickups + pickups
        self._waiting_hours = keep * self._waiting_hours + waiting * hours
        seen = self._pickups + PRIOR_PICKUPS
        self.wait = (self._waiting_hours + PRIOR_PICKUPS * FIRST_WAIT) / seen + self._absent
        self.search = (idle * self._hours + PRIOR_PICKUPS * FIRST_SEARCH) / seen + self._absent
