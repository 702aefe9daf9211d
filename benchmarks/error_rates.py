"""Measures how often a verdict errs, on synthetic series and on markets with a known answer.

    ./run python benchmarks/error_rates.py

It takes about half an hour on one core, and prints the tables of the manual's page on
statistics.
"""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from scipy import signal

import flagfall
from flagfall.loading.from_scenario import build_market
from flagfall.market.metrics import fractions
from flagfall.market.scenario.reading import check_scenario
from flagfall.market.support.arrays import Floats
from flagfall.validation.replications import settling
from flagfall.validation.replications.jobs import replicate
from flagfall.validation.replications.settings import Settings
from flagfall.validation.stats.intervals import estimate, verdict
from flagfall.validation.stats.steadiness import WATCHED, judge_trends, warm_up_length
from flagfall.validation.stats.verdicts import Judge, Standard
from flagfall.validation.validate.run import confidence_of_round
from flagfall.workers.jobs import Workers

TRIALS, REPLICATIONS, HOURS, INTERVALS, TOLERANCE = 1000, 6, 10.0, 200, 0.05
RNG = np.random.default_rng(1)


def synthetic(memory: float, bias: float, fades: float) -> Iterator[str]:
    """Three fleets' series about 100, with noise of 10 and a starting bias that fades."""
    alarms, dropped, covered = 0, [], []
    start = bias * np.exp(-np.arange(INTERVALS) * HOURS / INTERVALS / fades)
    keys = [(fleet, metric) for fleet in "abc" for metric in WATCHED]
    for _ in range(TRIALS):
        shocks = RNG.normal(0, 10, (len(keys), REPLICATIONS, 2 * INTERVALS))
        noise = signal.lfilter([math.sqrt(1 - memory**2)], [1, -memory], shocks)[..., INTERVALS:]
        series = 100 + start + noise
        first = max(map(warm_up_length, series))
        state = judge_trends(dict(zip(keys, series, strict=True)), first, TOLERANCE, True).state
        means = series[:, :, first:].mean(axis=2).T
        found = estimate(means, np.ones_like(means))
        alarms += state != "steady"
        dropped.append(first / INTERVALS)
        covered.append((found.low <= 100) & (found.high >= 100))
    yield from (f"{alarms / TRIALS:.1%}", f"{np.median(dropped):.0%}", f"{np.mean(covered):.1%}")


def one_zone(rate: float, taxis: int, service: str, friction: float) -> flagfall.Market:
    """Rides are exponential, with a mean of 6 minutes."""
    grid = {"rows": 1, "columns": 1, "time": 1, "capacity": 1}
    drivers = {"cost_per_hour": 1, "search_dispersion": 1}
    data = {
        "format": 1,
        "name": service,
        "network": {"grid": grid, "intrazonal_time": 0.1},
        "demand": {"per_zone": rate},
        "ride_time": {"distribution": "exponential"},
        "classes": {"all": {"value_of_time": 1, "value_of_waiting": 1, "mode_dispersion": 1}},
        "fleets": {"taxi": {"size": taxis, service: {"friction": friction}, **drivers}},
    }
    return build_market(check_scenario(data, {}, service), Path())


def erlang_c_wait(rate: float, taxis: int) -> float:
    load = 0.1 * rate
    blocked = 1.0
    for count in range(1, taxis + 1):
        blocked = load * blocked / (count + load * blocked)
    return blocked / (1 - load / taxis * (1 - blocked)) / (10 * taxis - rate)


def hailing_wait(rate: float, taxis: int, friction: float, most: int = 60) -> float:
    """From the Markov chain of waiting customers and busy taxis."""
    states = {(w, b): at for at, (w, b) in enumerate(np.ndindex(most + 1, taxis + 1))}
    rates = np.zeros((len(states), len(states)))
    for (waiting, busy), at in states.items():
        meeting = waiting * (taxis - busy) / friction
        for step, speed in (((1, 0), rate), ((-1, 1), meeting), ((0, -1), 10 * busy)):
            if (to := states.get((waiting + step[0], busy + step[1]))) is not None:
                rates[at, to] += speed
                rates[at, at] -= speed
    rates[:, 0] = 1  # One balance is redundant, and gives way to the sum of the chances.
    chances = np.linalg.solve(rates.T, np.eye(len(states))[0])
    return float(chances @ [waiting for waiting, _ in states]) / rate


def market_rows(market: flagfall.Market, runs: int, truth: dict[str, float]) -> Iterator[str]:
    """Each trial draws its replications from one bank of independent runs."""
    bank = replicate(market, Settings(HOURS, None, 1, runs), Workers(None)).records
    alarms, dropped, covered, wrong = 0, [], [], []
    for _ in range(TRIALS):
        records = [bank[each] for each in RNG.choice(runs, REPLICATIONS, replace=False)]
        found = settling.Settling(market, records, None)
        state = found.steadiness(TOLERANCE).state
        alarms += state != "steady"
        dropped.append(found.warm_up / HOURS)
        by_run = [fractions(market, run.since(found.first), "fleets") for run in records]
        for metric, value in truth.items():
            totals: Floats = np.stack([each[metric] for each in by_run], axis=1).repeat(2, axis=2)
            # The truth itself, and a prediction from which the truth is just past the tolerance.
            predicted = np.array([value, value / (1.001 + TOLERANCE)])
            judge = Judge(Standard(TOLERANCE), state)
            rows = judge.rows(metric, predicted, totals, found.drifts(metric))
            covered.append(rows["low"][0] <= value <= rows["high"][0])
            wrong.append((rows["verdict"] == ["differs", "agrees"]).to_numpy())
    yield from (f"{alarms / TRIALS:.1%}", f"{np.median(dropped):.0%}")
    if truth:
        yield ", ".join(f"{each:.1%}" for each in np.reshape(covered, (TRIALS, -1)).mean(axis=0))
        yield from (f"{each:.1%}" for each in np.mean(wrong, axis=0))


def clear_verdicts_on_the_edge(stricter: bool) -> float:
    """The truth is exactly on the tolerance's edge, so no clear verdict is warranted."""
    clear = 0
    for _ in range(10 * TRIALS):
        for number in range(1, 6):
            runs = RNG.normal(105, 2, (REPLICATIONS * 2 ** (number - 1), 1))
            confidence = confidence_of_round(number) if stricter else 0.95
            _, low, high, _ = estimate(runs, np.ones_like(runs), confidence)
            if verdict(100, low.item(), high.item(), 5) != "inconclusive":
                clear += 1
                break
    return clear / (10 * TRIALS)


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    settling.course_series = cache(settling.course_series)  # Each run serves in many trials.
    print_row("Series", "Called unsettled", "Median warm-up", "Intervals that cover")
    for name, *shape in (
        ("No warm-up; correlation 0.8 between intervals", 0.8, 0, 1),
        ("No warm-up; correlation 0.95", 0.95, 0, 1),
        ("Starts 80% low, fading in 0.5 h; correlation 0.8", 0.8, -80, 0.5),
        ("Starts 10% low, fading in 1 h; correlation 0.8", 0.8, -10, 1),
    ):
        print_row(name, *synthetic(*shape))

    print()
    print_row(
        "Market", "Called unsettled", "Median warm-up", "Cover", "False differs", "False agrees"
    )
    for name, market, wait in (
        ("Hail", one_zone(200, 35, "hail", 0.5), hailing_wait(200, 35, 0.5)),
        ("Dispatch", one_zone(200, 24, "dispatch", 1e-7), erlang_c_wait(200, 24)),
    ):
        truth = {"rides_per_hour": 200, "utilization": 20 / market.size[0], "customer_wait_h": wait}
        print_row(name, *market_rows(market, 600, truth))
    for name in ("tolled-monopoly", "dispatch"):
        print_row(f"`{name}`", *market_rows(flagfall.load(name), 100, {}), "", "", "")

    print(f"\nFive rounds, each stricter: {clear_verdicts_on_the_edge(True):.1%} clear by luck")
    print(f"Five rounds at 95%: {clear_verdicts_on_the_edge(False):.1%}")


if __name__ == "__main__":
    main()
