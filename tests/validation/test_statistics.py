import numpy as np
import pytest
from scipy import signal, stats

from flagfall.validation.stats.intervals import estimate, replications_needed, verdict
from flagfall.validation.stats.steadiness import (
    WATCHED,
    is_oscillation,
    judge_trends,
    warm_up_length,
)
from flagfall.validation.stats.swings import find_swing
from flagfall.validation.stats.trends import drift
from flagfall.validation.stats.verdicts import Drifts, Judge, Standard
from flagfall.validation.validate.run import confidence_of_round


def correlated(rng, *shape):
    """Stationary noise in which each value remembers 0.8 of the last."""
    return signal.lfilter([1], [1, -0.8], rng.normal(size=(*shape[:-1], shape[-1] + 50)))[..., 50:]


def assert_covers_95_percent(covered):
    assert stats.binomtest(int(np.sum(covered)), len(covered), 0.95).pvalue > 0.001


def test_an_interval_for_a_mean_is_students():
    values = np.array([3.0, 5.0, 4.0, 9.0])
    found = estimate(values[:, None], np.ones((4, 1)))
    expected = stats.ttest_1samp(values, 0).confidence_interval(0.95)
    assert (found.low[0], found.high[0]) == pytest.approx(tuple(expected))


def test_intervals_cover_the_mean_of_correlated_series_after_a_detected_warm_up():
    rng, covered = np.random.default_rng(1), []
    for _ in range(1000):
        series = 100 - 40 * np.exp(-np.arange(200) / 6) + correlated(rng, 6, 200)
        kept = series[:, warm_up_length(series) :]
        found = estimate(kept.sum(axis=1, keepdims=True), np.full((6, 1), float(kept.shape[1])))
        covered.append(found.low[0] <= 100 <= found.high[0])
    assert_covers_95_percent(covered)


def test_intervals_cover_a_mean_wait_over_random_numbers_of_rides():
    rng = np.random.default_rng(2)
    rides = rng.poisson(80, (6, 4000)).astype(float)
    found = estimate(rng.gamma(rides, 0.05), rides)
    assert_covers_95_percent((found.low <= 0.05) & (found.high >= 0.05))


def test_rides_in_one_replication_give_no_interval():
    found = estimate(np.array([[2.0, 0], [0, 0]]), np.array([[4.0, 0], [0, 0]]))
    assert found.mean[0] == 0.5
    assert np.isnan([found.mean[1], *found.low, *found.high]).all()


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (96, 104, "agrees"),
        (101, 102, "agrees"),  # Significantly different, but not by enough to matter.
        (50, 150, "inconclusive"),  # Noise must not pass for agreement.
        (104, 106, "inconclusive"),
        (105.1, 200, "differs"),
        (0, 94.9, "differs"),
        (np.nan, np.nan, "inconclusive"),
    ],
)
def test_verdict(low, high, expected):
    assert verdict(100, low, high, margin=5) == expected


def test_the_replications_advised_are_the_fewest_that_clear_the_edge():
    gaps = np.array([3.0, -7.0, 5.0])
    needed = replications_needed(gaps, np.full(3, 6.0), np.full(3, 5.0), done=6)
    fewest = next(n for n in range(7, 999) if stats.t.ppf(0.975, n - 1) * 6 / n**0.5 <= 2)
    assert needed[:2].tolist() == [fewest, fewest]
    assert np.isnan(needed[2])


def test_the_warm_up_goes_past_a_step_and_stays_between_a_tenth_and_a_half():
    assert (
        35
        <= warm_up_length(np.where(np.arange(200)[None] < 35, 50, 0) + np.tile([1.0, -1.0], 100))
        <= 55
    )
    assert warm_up_length(np.where(np.arange(200)[None] < 90, 50.0, 0)) == 100
    assert warm_up_length(np.ones((2, 200))) == 20


def test_a_steady_run_loses_little_to_the_latest_of_many_warm_ups():
    rng = np.random.default_rng(4)
    cuts = [max(map(warm_up_length, correlated(rng, 18, 6, 200))) for _ in range(100)]
    assert np.median(cuts) <= 0.15 * 200


def test_drift_measures_a_trend():
    series = np.linspace(90, 110, 120) + correlated(np.random.default_rng(3), 6, 120)
    assert drift(series).size == pytest.approx(0.2, abs=0.02)
    assert drift(series).p_value < 1e-6


def watched(rng, replications, **signals):
    """One fleet's series, so noisy that chance alone moves each by more than the tolerance."""
    return {
        ("taxi", metric): signals.get(metric, 100)
        * np.exp(0.08 * correlated(rng, replications, 200))
        for metric in WATCHED
    }


@pytest.mark.slow
@pytest.mark.parametrize("replications", [1, 2, 6])
def test_steady_runs_are_seldom_called_unsettled(replications):
    rng = np.random.default_rng(5)
    states = [judge_trends(watched(rng, replications), 20, 0.05, True).state for _ in range(400)]
    assert states.count("steady") >= 0.98 * 400


HOURS = np.linspace(0, 10, 200)


@pytest.mark.parametrize(
    ("signals", "state"),
    [
        ({"waiting_customers": 100 * (1 - np.exp(-HOURS / 4)) + 1}, "warming"),
        ({"waiting_customers": 100 + 900 * np.exp(-HOURS / 3)}, "warming"),
        ({"customer_wait_h": np.where(HOURS < 8.5, 100, 200)}, "warming"),
        ({"waiting_customers": 5 + 40 * HOURS}, "diverging"),
        ({"rides_per_hour": 100 * np.exp(-HOURS / 5)}, "diverging"),
    ],
)
def test_a_run_on_its_way_is_told_from_one_that_runs_away(signals, state):
    assert (
        judge_trends(watched(np.random.default_rng(6), 6, **signals), 40, 0.05, True).state == state
    )


@pytest.mark.parametrize(("fading", "expected"), [(np.inf, True), (2.0, False)])
def test_only_a_lasting_swing_is_an_oscillation(fading, expected):
    rng = np.random.default_rng(7)
    wave = (
        np.sin(2 * np.pi * (HOURS[:, None] / 1.5 + rng.random(12)))
        * np.exp(-HOURS / fading)[:, None]
    )
    swing = find_swing(rng.poisson(1000 + 900 * wave).astype(float), 0.05)
    assert swing.period == pytest.approx(1.5, abs=0.06)
    assert is_oscillation(swing, 0.05, 1.0) == expected


def test_random_walks_are_no_oscillation():
    rng = np.random.default_rng(8)
    swings = [
        find_swing(1000 + 30 * rng.normal(size=(134, 6)).cumsum(axis=0), 0.05) for _ in range(300)
    ]
    assert sum(each is not None and is_oscillation(each, 0.05, 1.0) for each in swings) <= 3


def test_all_the_rounds_together_err_no_more_than_one_validation():
    assert sum(1 - confidence_of_round(number) for number in range(1, 40)) <= 0.05 + 1e-12


def test_a_drift_toward_the_prediction_keeps_a_gap_from_differing():
    totals = np.array([[[106.9], [107.0], [107.1]], [[1.0]] * 3])
    judge = Judge(Standard(0.05), "steady")
    steady, drifting = (
        judge.rows("utilization", np.array([100.0]), totals, Drifts(d, np.nan)) for d in (0, -0.04)
    )
    assert steady[["verdict", "cause"]].to_numpy().tolist() == [["differs", ""]]
    assert drifting[["verdict", "cause"]].to_numpy().tolist() == [["inconclusive", "drifting"]]


def test_intervals_cover_a_mean_wait_that_rare_queues_skew():
    waits = np.random.default_rng(9).gamma(3, 1 / 3, (6, 4000))
    rows = Judge(Standard(0.05), "steady").rows(
        "customer_wait_h", np.ones(4000), np.array([waits, waits**0])
    )
    assert 0.93 < ((rows["low"] <= 1) & (rows["high"] >= 1)).mean() < 0.97
