"""Step responses: how a series answers a change, with its peak, overshoot and time to settle."""

from typing import NamedTuple

import numpy as np
import scipy

from flagfall.market.support.arrays import Floats

SMOOTHING = 0.25  # Hours
MOST_OF_STEP = 0.8
STAY = 0.5  # Hours that a series must end inside the band to count as settled.


class StepResponse(NamedTuple):
    """NaN where there is no such figure."""

    lowest: float
    highest: float
    peak: float
    peak_at_h: float
    overshoot: float
    time_to_settle_h: float


def smooth(series: Floats, step: float) -> Floats:
    """A centred moving mean along the first axis."""
    smoothed: Floats = scipy.ndimage.uniform_filter1d(
        series, 2 * round(SMOOTHING / step / 2) + 1, 0, mode="reflect"
    )
    return smoothed


def respond(
    hours: Floats, values: Floats, before: float, target: float, band: Floats
) -> StepResponse:
    """`hours` count from the change, at which the series stood at `before`.

    The peak is the value farthest from `before`. The overshoot is the farthest that it goes
    past `target`, over the size of the step, if the step is wider than the `band` around target.
    """
    if np.isnan(values).all():
        return StepResponse(*[np.nan] * 6)
    farthest = int(np.nanargmax(np.abs(values - np.nan_to_num(before))))
    step, overshoot, settles = target - before, np.nan, np.nan
    if np.isfinite(band).any() and abs(step) > np.nanmedian(band):
        overshoot = max(float(np.nanmax((values - target) / step)), 0.0)
    outside = np.flatnonzero(~(np.abs(values - target) <= band))
    last = hours[outside[-1]] if len(outside) else 0.0
    if hours[-1] - last >= min(STAY, hours[-1]):
        # A step that is hardly wider than the band is not over as soon as it is inside.
        moved = np.nanmean(values[2 * len(values) // 3 :]) - before
        made = np.flatnonzero((values - before) * np.sign(moved) >= MOST_OF_STEP * abs(moved))
        is_step = abs(moved) > 0.3 * np.nanmedian(band) and len(made)
        settles = float(max(last, hours[made[0]]) if is_step else last)
    span = (float(np.nanmin(values)), float(np.nanmax(values)))
    return StepResponse(*span, float(values[farthest]), float(hours[farthest]), overshoot, settles)
