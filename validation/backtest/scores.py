"""Skill scores for each prediction, and two baselines that need no model."""

from collections.abc import Mapping

import numpy as np

from flagfall.city.records.observed import ENOUGH_RECORDS, ZoneMeans, weights_of
from flagfall.market.support.arrays import Floats, ratio

MODELS = ("equilibrium", "simulated")
PREDICTORS = (*MODELS, "flat", "history")


def baselines(recorded: ZoneMeans, fitted: Floats) -> dict[str, Floats]:
    """Both are told the new mean: `flat` gives it to all zones, and `history` is scaled to it.

    `fitted` is the fitted days' own values by zone, with NaN for a zone that had none.
    """
    weights = weights_of(recorded)
    if not weights.any():
        weights = recorded.records.astype(float)
    mean = _mean(recorded.mean, weights)
    usual = _mean(fitted, weights)
    history = np.where(np.isnan(fitted), usual, fitted) * ratio(np.array(mean), np.array(usual))
    return {"flat": np.full(len(fitted), mean), "history": history}


def score(recorded: ZoneMeans, predicted: Floats) -> dict[str, float]:
    """Weighted by records. A score that the zones cannot give is NaN.

    R² is 1 - (squared error) / (squared spread about the mean), and the error is the mean of
    |predicted - recorded| / recorded.
    """
    weights = weights_of(recorded) * np.isfinite(predicted)
    truth, miss = recorded.mean, predicted - recorded.mean
    apart, own = truth - _mean(truth, weights), predicted - _mean(predicted, weights)
    # What rounding leaves of a constant is no spread.
    spread, own_spread = (
        each if (each := _mean(values**2, weights)) > 1e-18 else np.nan for values in (apart, own)
    )
    return {
        "r2": 1 - _mean(miss**2, weights) / spread,
        "correlation": _mean(apart * own, weights) / np.sqrt(spread * own_spread),
        "error": _mean(ratio(np.abs(miss), truth), weights),
        "zones": int(np.count_nonzero(weights)),
    }


def without_most_unusual(recorded: ZoneMeans) -> tuple[int, ZoneMeans]:
    """The zone that holds most of the spread, and the others. One airport can carry a whole R²."""
    weights = weights_of(recorded)
    zone = int(
        np.nan_to_num(weights * (recorded.mean - _mean(recorded.mean, weights)) ** 2).argmax()
    )
    return zone, recorded._replace(records=recorded.records * (np.arange(len(weights)) != zone))


def flows_matched(recorded: Floats, predicted: Mapping[str, Floats]) -> dict[str, float]:
    """The share of the recorded moves, from a drop-off to the next pickup, that each one has too.

    For `flat`, the next pickup has nothing to do with the last drop-off.
    """
    freed = recorded.sum(axis=1, keepdims=True)
    freed *= freed >= ENOUGH_RECORDS
    matched = {}
    for name, moves in {**predicted, "flat": recorded.sum(axis=0, keepdims=True)}.items():
        scaled = freed * ratio(moves, moves.sum(axis=1, keepdims=True), 0.0)
        matched[name] = float(ratio(np.minimum(scaled, recorded).sum(), freed.sum()))
    return matched


def _mean(values: Floats, weights: Floats) -> float:
    known = np.isfinite(values)
    return float(ratio(values[known] @ weights[known], weights[known].sum()))
