"""Runs of one market, or its one path, as smoothed lines with intervals, a phase at a time."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from flagfall.equilibrium.phases import Phase
from flagfall.market.metrics import (
    ABANDONED,
    BY_REQUEST,
    FOLLOWED,
    Course,
    course_series,
    row_keys,
    with_missing,
)
from flagfall.market.model import Market
from flagfall.market.support.arrays import Flags, Floats, ratio
from flagfall.validation.stats.intervals import estimate
from flagfall.validation.stats.step_response import smooth
from flagfall.validation.stats.swings import swing_period
from flagfall.validation.stats.verdicts import margin_of

BIN = 0.25  # Hours


class Band(NamedTuple):
    """By [interval, row]."""

    mean: Floats
    low: Floats
    high: Floats


class Ensemble:
    """Its rows are those of `level`: "fleets", or each fleet's "zones"."""

    def __init__(self, market: Market, courses: Sequence[Course], level: str = "fleets") -> None:
        self._courses, self._level, self.ends = courses, level, courses[0].ends
        self.keys = row_keys(market, level)
        by_run = [course_series(market, course, level) for course in courses]
        # [numerator | denominator, interval, replication, row]
        self.totals = {
            name: np.array([run[name] for run in by_run]).transpose(1, 2, 0, 3)
            for name in by_run[0]
        }
        # Near the end, only those with short waits have been picked up yet.
        waited, served = self.totals["customer_wait_h"][:, -3:].sum(axis=(1, 2))
        last = ratio(waited, served, 0.0)
        self.totals[BY_REQUEST] *= (self.ends[:, None] <= self.ends[-1] - 3 * last)[:, None]

    @cached_property
    def idle(self) -> Floats:
        """[replication, interval, offer, zone]"""
        return np.array(
            [[each.idle / each.hours for each in run.activity] for run in self._courses]
        )

    def band(self, phase: Phase, metric: str) -> Band:
        # Rounding in a moving mean can leave a speck where there were no rides.
        top, bottom = (
            smooth(each, self.ends[0]).round(9).swapaxes(0, 1)
            for each in self.totals[metric][:, self.between(phase.start, phase.end)]
        )
        return Band(*estimate(top, bottom)[:3])

    def means(self, start: float, end: float) -> dict[str, Floats]:
        """By metric and row, over all the runs. NaN if no recording interval ends in between."""
        inside = self.between(start, end)
        sums = {name: both[:, inside].sum(axis=(1, 2)) for name, both in self.totals.items()}
        taxis = ratio(sums["utilization"][1], sums["rides_per_hour"][1])
        return {name: ratio(*both) for name, both in sums.items()} | {"taxis": taxis}

    def period(self, phase: Phase) -> float:
        """The hours in which idle taxis swing, or NaN if they do not."""
        # A swing that dies away in the first third of a phase is a transient, not an oscillation.
        later = self.between(phase.start + (phase.end - phase.start) / 3, phase.end)
        counts = self.idle[:, later].swapaxes(0, 1).reshape(later.sum(), self.idle[:, 0].size)
        return swing_period(counts, self.ends[0])

    def between(self, start: float, end: float) -> Flags:
        inside: Flags = (self.ends > start + 1e-9) & (self.ends <= end + 1e-9)
        return inside

    def targets(self, phase: Phase) -> dict[str, Floats]:
        """The phase's equilibrium by metric and row."""
        if phase.equilibrium is None:
            return dict.fromkeys(self.totals, np.full(len(self.keys), np.nan))
        solved = getattr(phase.equilibrium, self._level).reset_index()
        rows = self.keys.astype(object).merge(
            solved.astype(dict.fromkeys(self.keys, object)), "left"
        )
        rows[BY_REQUEST] = rows["customer_wait_h"]
        # By Little's law, from those who are picked up or from those who give up.
        rows["waiting_customers"] = rows["rides_per_hour"] * rows["customer_wait_h"]
        if patience := phase.equilibrium.market.counted_patience:
            rows["waiting_customers"] = rows[ABANDONED] * patience
        return {metric: rows[metric].to_numpy(float, na_value=np.nan) for metric in self.totals}


def band_table(
    phases: list[Phase], simulated: Ensemble | None, predicted: Ensemble | None
) -> pd.DataFrame:
    """A row for each interval, metric and row of the ensembles. Either may be missing."""
    either, parts = simulated or predicted, []
    assert either is not None
    metrics = [*FOLLOWED, ABANDONED] if either.totals[ABANDONED][0].any() else FOLLOWED
    for number, phase in enumerate(phases, start=1):
        hours, targets = either.ends[either.between(phase.start, phase.end)], either.targets(phase)
        blank = Band(*np.full((3, len(hours), len(either.keys)), np.nan))
        keys = either.keys.loc[either.keys.index.repeat(len(hours))].reset_index(drop=True)
        keys.insert(0, "hour", np.tile(hours, len(either.keys)))
        keys.insert(1, "phase", number)
        for metric in metrics if len(hours) else ():
            runs, path = (
                each.band(phase, metric) if each else blank for each in (simulated, predicted)
            )
            columns = {
                "simulated": runs.mean,
                "low": np.maximum(runs.low, 0),
                "high": runs.high,
                "equilibrium": np.broadcast_to(targets[metric], runs.mean.shape),
                "predicted": path.mean,
            }
            parts.append(keys.assign(metric=metric, **{k: v.T.ravel() for k, v in columns.items()}))
    return with_missing(pd.concat(parts, ignore_index=True))


def path_errors(simulated: Ensemble, predicted: Ensemble, tolerance: float) -> pd.DataFrame:
    """By fleet and metric: the path's mean relative gap from the runs' mean, over 15-minute bins.

    That gap includes the runs' noise. So it agrees if even that is within the tolerance, and
    differs only if its gap from the runs' intervals is not.
    """
    ends, rows = simulated.ends, []
    starts, edges = np.append(0.0, ends[:-1]), np.arange(0.0, ends[-1] - 1e-9, BIN)[:, None]
    overlap = np.minimum(ends, edges + BIN) - np.maximum(starts, edges)
    weights = np.where(overlap > 1e-9, overlap, 0.0) / (ends - starts)
    for metric in FOLLOWED:
        runs, path = (
            np.einsum("bi,tirk->trbk", weights, each.totals[metric])
            for each in (simulated, predicted)
        )
        (mean, low, high, _), line = estimate(*runs), ratio(*path[:, 0])
        for at, fleet in enumerate(simulated.keys["fleet"]):
            known = np.isfinite(line[:, at]) & (mean[:, at] > 0)
            level, gap = mean[known, at], np.abs(line - mean)[known, at]
            sure = np.maximum(gap - np.nan_to_num(high - low, nan=np.inf)[known, at] / 2, 0.0)
            error, verdict = np.nan, "inconclusive"
            if known.any():
                margin = margin_of(metric.replace(BY_REQUEST, "customer_wait_h"), level, tolerance)
                error = float(np.mean(gap / level))
                verdict = "differs" if np.mean(sure / margin) > 1 else verdict
                verdict = "agrees" if np.mean(gap / margin) <= 1 else verdict
            rows.append({"fleet": fleet, "metric": metric, "error": error, "verdict": verdict})
    return with_missing(pd.DataFrame(rows))
