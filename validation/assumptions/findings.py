"""The assumption experiments in plain sentences, each worked out from the tables."""

import numpy as np
import pandas as pd

from flagfall.validation.assumptions.cases import BASELINE, LARGE_MARKET
from flagfall.validation.assumptions.laws import Laws

MATTERS = 0.05
TOO_LOW = 0.10
_NAMES = {
    "rides_per_hour": "rides",
    "utilization": "utilization",
    "customer_wait_h": "customer wait",
    "taxi_search_h": "taxi search",
}


def findings(cases: pd.DataFrame, effects: pd.DataFrame, laws: Laws) -> list[str]:
    def worst(case: str, among: pd.DataFrame = effects) -> str:
        rows = among[among["case"] == case].dropna(subset="gap")
        row = rows.iloc[int(rows["gap"].abs().argmax())]
        span = (
            "" if pd.isna(row["gap_low"]) else f" ({row['gap_low']:+.1%} to {row['gap_high']:+.1%})"
        )
        return f"{_NAMES[row['metric']]} is {row['gap']:+.1%} from the prediction{span}"

    broken = cases[cases["case"] != BASELINE]
    sentences = [f"As given, the largest gap is this: {worst(BASELINE)}."]
    # A gap that could be noise makes no headline, however large.
    clear = effects[((effects["gap_low"] > 0) | (effects["gap_high"] < 0)).fillna(False)]
    clear = clear[clear["case"] != BASELINE]
    if len(clear):
        first = clear["case"].iloc[int(clear["gap"].abs().argmax())]
        assumption = cases.set_index("case")["assumption"][first]
        sentences.append(
            f"The largest clear gap comes from breaking the assumption that {assumption}: "
            f"with {first}, {worst(first, clear)}."
        )
    else:
        sentences.append("No case moves any metric by clearly more than noise.")
    inside = (effects["gap_low"] >= -MATTERS) & (effects["gap_high"] <= MATTERS)
    safe = inside.fillna(False).groupby(effects["case"]).all()
    for which, opening in (
        (
            broken["case"].map(safe) & broken["settled"],
            f"All four metrics stay within {MATTERS:.0%} with",
        ),
        (~broken["settled"], "The market had not settled with"),
    ):
        if which.any():
            sentences.append(f"{opening}: {'; '.join(broken['case'][which])}.")
    if len(ladder := size_ladder(cases, effects)) > 1:
        sentences.append(_threshold(ladder))
    return [*sentences, *_laws(laws)]


def size_ladder(cases: pd.DataFrame, effects: pd.DataFrame) -> pd.DataFrame:
    """The customer wait at each market size, smallest first."""
    sizes = cases[(cases["assumption"] == LARGE_MARKET) | (cases["case"] == BASELINE)]
    waits = effects[effects["metric"] == "customer_wait_h"].dropna(subset="simulated")
    return sizes.merge(waits, on="case").sort_values("market_size")


def _threshold(ladder: pd.DataFrame) -> str:
    idle = ladder["idle_taxis_per_zone"].to_numpy(float)
    # The share by which the prediction falls short of the mean, and of its interval's two ends.
    shortfall, least, most = (
        1 - 1 / np.maximum(1 + ladder[key].to_numpy(float, na_value=np.nan), 1e-9)
        for key in ("gap", "gap_low", "gap_high")
    )
    claim = f"the predicted wait is more than {TOO_LOW:.0%} too low"
    if len(idle) and (most <= TOO_LOW).all():
        return (
            f"Down to {idle[0]:.3g} idle taxis per zone, the fewest tried, "
            f"the predicted wait is never more than {TOO_LOW:.0%} too low."
        )
    if len(idle) and least[-1] > TOO_LOW:
        return f"Even at {idle[-1]:.0f} idle taxis per zone, the most tried, {claim}."
    if not (least > TOO_LOW).any() or not most[-1] <= TOO_LOW:
        return f"The runs are too noisy to say at what size {claim}; try more replications."
    last = np.flatnonzero(shortfall > TOO_LOW)[-1]
    # The shortfall goes roughly as one over the idle taxis, so interpolate in that.
    crossing = 1 / np.interp(TOO_LOW, shortfall[[last + 1, last]], 1 / idle[[last + 1, last]])
    return f"Below about {crossing:.0f} idle taxis per zone, {claim}."


def _laws(laws: Laws) -> list[str]:
    fit = {
        (row["service"], row["parameter"]): "{estimate:.2f} ({low:.2f} to {high:.2f})".format_map(
            row
        )
        for row in laws.fits.to_dict("records")
    }
    sentences = [
        f"On simulated streets, the hailing wait goes as idle taxis to the power "
        f"{fit['hail', 'exponent']}, with a friction of {fit['hail', 'friction']}.",
        f"With the nearest taxi sent, the power is {fit['dispatch', 'exponent']}.",
    ]
    failing = laws.collapse[laws.collapse["share_served"] < 1 - MATTERS]
    if len(failing):
        row = failing.iloc[0]
        sentences.append(
            f"Nearest-taxi dispatch collapses once rides need {row['load']:.0%} of the fleet's "
            f"hours: pickups then take {row['share_fetching']:.0%} of them, and only "
            f"{row['share_served']:.0%} of customers are served."
        )
    return sentences
