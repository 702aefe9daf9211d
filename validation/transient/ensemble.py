"""Many runs of one market as smoothed lines with intervals, and each line's step response."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from flagfall.equilibrium.phases import Phase
from flagfall.market.metrics import FOLLOWED
from flagfall.market.model import Market
from flagfall.market.support.arrays import Flags, Floats, ratio
from flagfall.sim.recording.record import Record, fleet_series
from flagfall.validation.stats.intervals import estimate
from flagfall.validation.stats.swings import swing_period

SMOOTHING = 0.25  # Hours
STAY = 0.5  # Hours that a series must end inside the band to count as settled.


class Line(NamedTuple):
    """One fleet's metric through one phase."""

    fleet: str
    metric: str
    hours: Floats
    mean: Floats
    low: Floats
    high: Floats
    target: float  # The phase's equilibrium, or NaN if it has none.

    def columns(self) -> dict[str, Floats]:
        return {
            "simulated": self.mean,
            "low": np.maximum(self.low, 0),
            "high": self.high,
            "equilibrium": np.full(len(self.mean), self.target),
        }


class Ensemble:
    def __init__(self, market: Market, records: list[Record]) -> None:
        self._market, self.ends = market, records[0].ends
        by_run = [fleet_series(market, record) for record in records]
        # [numerator | denominator, interval, replication, fleet]
        self._totals = {
            name: np.array([run[name] for run in by_run]).transpose(1, 2, 0, 3) for name in FOLLOWED
        }
        # [replication, interval, offer, zone]
        self.idle = np.array([[each.idle / each.hours for each in run.activity] for run in records])

    def lines(self, phase: Phase) -> Iterator[Line]:
        """None at all if the phase is shorter than a recording interval."""
        inside, targets = self._between(phase.start, phase.end), self.targets(phase)
        for metric in FOLLOWED if inside.any() else ():
            # Rounding in a moving mean can leave a speck where there were no rides.
            top, bottom = (
                smooth(each, self.ends[0]).round(9).swapaxes(0, 1)
                for each in self._totals[metric][:, inside]
            )
            mean, low, high, _ = estimate(top, bottom)
            for at, fleet in enumerate(self._market.fleet_names):
                band = (mean[:, at], low[:, at], high[:, at])
                yield Line(fleet, metric, self.ends[inside], *band, targets[metric][at])

    def means(self, start: float, end: float) -> dict[str, Floats]:
        """By metric and fleet, over all the runs. NaN if no recording interval ends in between."""
        inside = self._between(start, end)
        sums = {name: both[:, inside].sum(axis=(1, 2)) for name, both in self._totals.items()}
        taxis = ratio(sums["utilization"][1], sums["rides_per_hour"][1])
        return {name: ratio(*both) for name, both in sums.items()} | {"taxis": taxis}

    def period(self, phase: Phase) -> float:
        """The hours in which idle taxis swing, or NaN if they do not."""
        # A swing that dies away in the first third of a phase is a transient, not an oscillation.
        later = self._between(phase.start + (phase.end - phase.start) / 3, phase.end)
        counts = self.idle[:, later].swapaxes(0, 1).reshape(later.sum(), self.idle[:, 0].size)
        return swing_period(counts, self.ends[0])

    def _between(self, start: float, end: float) -> Flags:
        inside: Flags = (self.ends > start + 1e-9) & (self.ends <= end + 1e-9)
        return inside

    def targets(self, phase: Phase) -> dict[str, Floats]:
        """The phase's equilibrium by metric and fleet."""
        if phase.equilibrium is None:
            return dict.fromkeys(FOLLOWED, np.full(len(self._market.fleets), np.nan))
        fleets = phase.equilibrium.fleets.reindex(self._market.fleet_names)
        fleets["waiting_customers"] = fleets["rides_per_hour"] * fleets["customer_wait_h"]
        return {metric: fleets[metric].to_numpy(float, na_value=np.nan) for metric in FOLLOWED}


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
        settles = float(last)
    span = (float(np.nanmin(values)), float(np.nanmax(values)))
    return StepResponse(*span, float(values[farthest]), float(hours[farthest]), overshoot, settles)
