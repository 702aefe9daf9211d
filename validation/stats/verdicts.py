"""A verdict on each row of a comparison, with its cause wherever it is inconclusive."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from flagfall.market.metrics import optional
from flagfall.market.support.arrays import Floats, ratio
from flagfall.validation.stats.intervals import (
    CONFIDENCE,
    Verdict,
    estimate,
    on_log_scale,
    replications_needed,
    verdict,
)
from flagfall.validation.stats.steadiness import RunState

WAIT_FLOOR = 3 / 3600  # Hours. No planner would act on a smaller difference in a wait.
UNSTEADY = {"warming": "warming up", "diverging": "diverges", "oscillating": "oscillates"}


class Drifts(NamedTuple):
    """Relative changes, by row."""

    seen: Floats | float  # Over the measured hours, or 0 where that may be noise.
    # From the mean, if the drift went on twice as long again. A run that is still on the move
    # differs only if it would then too. NaN unless the run is past its cold start.
    far: Floats | float


NO_DRIFT = Drifts(0.0, np.nan)


def margin_of(metric: str, predicted: Floats, tolerance: float) -> Floats:
    floor = WAIT_FLOOR if metric in ("customer_wait_h", "taxi_search_h") else 0.0
    return np.maximum(tolerance * np.abs(predicted), floor)


@dataclass(frozen=True)
class Standard:
    """How near the two sides must be, and how sure the intervals."""

    tolerance: float
    confidence: float = CONFIDENCE


@dataclass(frozen=True)
class Judge:
    standard: Standard
    state: RunState

    def rows(
        self,
        metric: str,
        predicted: Floats,
        totals: Floats,
        drifts: Drifts = NO_DRIFT,
        floor: Floats | float = 0.0,
    ) -> pd.DataFrame:
        """`totals` is by [numerator | denominator, replication, row].

        No margin is below `floor`.
        """
        confidence, (top, bottom), (drift, far_drift) = self.standard.confidence, totals, drifts
        mean, low, high, spread = estimate(top, bottom, confidence)
        margin = np.maximum(margin_of(metric, predicted, self.standard.tolerance), floor)
        if metric == "customer_wait_h":
            low, high = on_log_scale(mean, high - mean)
        elif metric != "profit_per_hour":
            low = np.maximum(low, 0.0)
        if metric in ("rides_per_hour", "flow"):
            # Counting none has no spread, yet does not rule out a rare event: use Poisson's bound.
            rare = -np.log(1 - confidence) / bottom.sum(axis=0)
            high = np.where((mean == 0) & (predicted > 0), rare, high)
        verdicts, if_drift_goes_on, much_later = (
            np.array(list(map(verdict, predicted, low + shift, high + shift, margin)), object)
            for shift in (0.0, drift * mean, far_drift * mean)
        )
        unclear = verdicts == "inconclusive"
        same_side = (mean - predicted) * (mean * (1 + far_drift) - predicted) > 0
        for_good = (much_later == "differs") & same_side
        # A run that is warming up proves little. One that never settles cannot agree.
        unproven = (self.state == "warming") & ~for_good
        unproven |= (self.state != "steady") & (verdicts != "differs")
        causes = np.select(
            [
                np.isnan(predicted),
                np.isnan(low),
                unproven,
                unclear,
                (self.state == "steady") & (verdicts != if_drift_goes_on),
            ],
            ["unserved", "too few rides", UNSTEADY.get(self.state, ""), "noise", "drifting"],
            "",
        )
        needed = replications_needed(mean - predicted, spread, margin, len(top), confidence)
        needed[~unclear | ~(spread > 0)] = np.nan
        return pd.DataFrame(
            {
                "metric": metric,
                "equilibrium": optional(predicted),
                "simulated": optional(mean),
                "low": optional(low),
                "high": optional(high),
                "difference": optional(ratio(mean - predicted, np.abs(predicted))),
                "margin": optional(margin),
                "verdict": np.where(causes == "", verdicts, "inconclusive"),
                "replications_needed": optional(needed).astype("Int64"),
                "cause": causes.astype(object),
            }
        )


def overall_verdict(verdicts: Iterable[str], state: RunState) -> Verdict:
    """A market that never settles is not in equilibrium, wherever its means may lie."""
    found = set(verdicts)
    if "differs" in found or state in ("diverging", "oscillating"):
        return "differs"
    return "agrees" if found == {"agrees"} else "inconclusive"
