"""Finds a run's warm-up, and tells a steady run from one that drifts, diverges or oscillates."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from flagfall.market.support.arrays import Floats
from flagfall.validation.stats.swings import Swing
from flagfall.validation.stats.trends import PARTS, drift, has_grown, keeps_going, late_change

RunState = Literal["steady", "warming", "diverging", "oscillating"]
FALSE_ALARMS = 0.01  # For all the series and tests together.

LARGE_RISE = 0.3  # In a queue that has grown all along, a rise this large is not taken for noise.

# Finished searches settle later than head counts do: none can be longer than the run so far.
WATCHED = {
    "rides_per_hour": "rides",
    "utilization": "utilization",
    "customer_wait_h": "customer wait",
    "taxi_search_h": "taxi search",
    "idle_taxis": "idle taxis",
    "waiting_customers": "waiting customers",
}

Watched = Mapping[tuple[str, str], Floats]  # By fleet and metric: [replication, interval]
BATCH = 5
NEARLY_BEST = 1.5  # Times the least score.
MARGIN = 1.5  # Times the cut, since a warm-up goes on for a while after noise hides it.
LEAST_SHARE = 0.1
STANDARD_ERRORS = 3.5


class Steadiness(NamedTuple):
    state: RunState
    reasons: list[str]  # Empty if steady.


def judge_trends(whole: Watched, first: int, tolerance: float, may_diverge: bool) -> Steadiness:
    """From interval `first` on. A change counts if it is significant, and over `tolerance`."""
    length = next(iter(whole.values())).shape[1]
    if length - first < PARTS:
        return Steadiness("warming", ["too little time follows the warm-up to tell"])
    significance = FALSE_ALARMS / (2 * len(whole))
    moving, runaway = [], []
    for (fleet, metric), series in whole.items():
        name, measured = f"{WATCHED.get(metric, metric)} of {fleet}", series[:, first:]
        # A service's share is the slowest to settle, and hardly moves by chance.
        least_p = FALSE_ALARMS if metric == "share" else significance
        changes = [
            f"{name} {wording.format(change.size)}"
            for change, wording in (
                (drift(measured), "drifted by {:+.0%}"),
                (late_change(measured), "moved by {:+.0%} near the end"),
            )
            if change.p_value < least_p and abs(change.size) > tolerance
        ]
        # A market diverges by a queue that grows, or by rides that die out.
        if metric == "waiting_customers":
            growing = has_grown(series[:, min(first, length // 10) :], FALSE_ALARMS)
            if growing and may_diverge and keeps_going(measured, up=True):
                runaway.append(f"{name} rose with no sign of a limit")
                continue
            if growing and (size := drift(measured).size) > LARGE_RISE:
                changes.append(f"{name} drifted by {size:+.0%}")
        elif (
            metric == "rides_per_hour"
            and may_diverge
            and changes
            and keeps_going(measured, up=False)
        ):
            runaway.append(f"{name} fell with no sign of a limit")
            continue
        moving += changes[:1]
    if runaway:
        return Steadiness("diverging", runaway + moving)
    return Steadiness("warming" if moving else "steady", moving)


def is_oscillation(swing: Swing, tolerance: float, burst_size: float) -> bool:
    """This makes a verdict of `differs`, so the swing must be large, regular and lasting."""
    noise = 2 * burst_size - 1  # The variance of arrivals in groups, over that of lone ones.
    large = swing.excess > 5 * noise and swing.size > tolerance
    return large and swing.regularity > 0.1 and swing.lasting > 0.5


def warm_up_length(series: Floats) -> int:
    """How many leading intervals to drop from `series[replication, interval]`: a tenth to a half.

    MSER-5 scores each cut by the standard error that it leaves, over means of five values. Its
    best cut wanders far into a steady series by chance, and the latest of many series' cuts is
    nearly always late. So this takes the first cut that scores nearly as well as the best.
    """
    batches = series.shape[1] // BATCH
    if batches < 2:
        return 0
    by_run = series[:, : batches * BATCH].reshape(-1, batches, BATCH).mean(axis=2)
    means = by_run.mean(axis=0)
    scores = np.array([means[cut:].var() / (batches - cut) for cut in range(batches // 2 + 1)])
    cut = int((scores <= NEARLY_BEST * scores.min() + 1e-18 * means.mean() ** 2).argmax())
    if cut and not _stands_out(by_run, cut):
        cut = 0
    return BATCH * min(max(math.ceil(MARGIN * cut), round(LEAST_SHARE * batches)), batches // 2)


def _stands_out(by_run: Floats, cut: int) -> bool:
    """A warm-up is common to the replications, and a slow wander of their mean is not."""
    runs, length = by_run.shape
    if runs == 1:
        return True
    blocks = by_run[:, : length // cut * cut].reshape(runs, -1, cut).mean(axis=2)
    error = np.sqrt(blocks.var(axis=0, ddof=1).mean() / runs)
    return bool(
        abs(blocks[:, 0].mean() - by_run[:, length // 2 :].mean()) > STANDARD_ERRORS * error
    )
