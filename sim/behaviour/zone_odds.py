"""One driver's odds of each zone. A small market frees too few taxis a minute to need them all."""

import numpy as np

from flagfall.market.support.arrays import Floats, kernel


@kernel
def summed_odds(drive: Floats, search: Floats, cost_per_hour: float, dispersion: float) -> Floats:
    """The running sum of one row of `zone_choice`, but for a factor. All 0 if no zone is open."""
    odds, least, total = np.zeros(len(drive)), np.inf, 0.0
    for zone in range(len(drive)):
        least = min(least, drive[zone] + cost_per_hour * search[zone])
    if least < np.inf:
        for zone in range(len(drive)):
            total += np.exp(dispersion * (least - (drive[zone] + cost_per_hour * search[zone])))
            odds[zone] = total
    return odds
