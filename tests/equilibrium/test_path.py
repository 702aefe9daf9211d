"""The path against theory. `tests/validation/test_path_and_runs.py` has it against the runs."""

import subprocess
import sys

import numpy as np
import pytest
from markets import airport, build, everything, one_zone, taxi_town, town

import flagfall
from flagfall.equilibrium.path.running import predict_path, started_path
from flagfall.loading.from_scenario import changed
from flagfall.market.metrics import CORE_METRICS, activity_tables, course_series

IMPATIENT = {"customers.patience": 0.1, "solver.counts_patience": True}
MARKETS = {
    "cars": lambda: build(town()),
    "everything": lambda: build(everything()),
    "exponents and patience": lambda: build(
        taxi_town(),
        IMPATIENT
        | {"fleets.taxi.hail.taxi_exponent": 0.7, "fleets.taxi.hail.customer_exponent": 0.8},
    ),
    "ranks": lambda: build(airport(), {"fleets.taxi.hail.ranks": [2]}),
    "fares weighed": lambda: build(airport(), {"fleets.taxi.fare_weight": 0.5}),
    "charges": lambda: build(
        taxi_town(),
        {"pickup_charges": [{"zones": [1], "customer_pays": 3.0, "driver_gets": 1.0}]},
    ),
}
TROUBLE = [
    {"type": "stadium", "at": 0.2, "until": 0.5, "zone": 2, "people": 600},
    {"type": "closure", "at": 0.3, "until": 0.8, "from": 2, "to": 5},
    {"type": "shift", "at": 0.6, "fleet": "taxi", "taxis": 150},
    {"type": "outage", "at": 0.7, "until": 1.0, "fleet": "phone"},
    {"type": "set", "at": 0.4, "key": "customers.patience", "value": 0.05},
    {"type": "set", "at": 0.5, "key": "drivers.patience", "value": 0.1},
]


def gaps(market, activity):
    metrics = list(CORE_METRICS)
    found = activity_tables(market, activity)["fleets"][metrics].to_numpy(float)
    return np.abs(found / flagfall.solve(market).fleets[metrics].to_numpy(float) - 1)


@pytest.mark.parametrize("name", MARKETS)
def test_started_at_the_equilibrium_it_stays_there(name):
    market = changed(MARKETS[name](), {"start.taxis": "equilibrium"})
    path = predict_path(market, 2)
    assert max(gaps(market, each).max() for each in path.activity) < 0.005


@pytest.mark.parametrize(
    ("name", "start"),
    [(name, {"start.taxis": "demand"}) for name in MARKETS]
    + [("cars", {"start.taxis": "even"}), ("cars", {"start.taxis": "depot", "start.depot": 1})],
)
def test_from_any_other_start_it_ends_at_the_equilibrium(name, start):
    market = changed(MARKETS[name](), start)
    path = predict_path(market, 30)
    assert gaps(market, path.activity[0]).max() > 0.1
    assert gaps(market, path.activity[-1]).max() < 0.005


def test_taxis_and_customers_are_conserved_at_every_step():
    path, queue = started_path(build(everything(), {"events": TROUBLE})), 0.0
    for tick in range(90):
        minute = path.tick()
        assert path.on_the_road == pytest.approx([700 + 150 * (tick >= 36), 1300], rel=1e-9)
        done = minute.activity
        assert (minute.requests - done.rides - done.lost).sum() == pytest.approx(
            minute.queue.sum() - queue, abs=1e-8
        )
        queue = minute.queue.sum()
        assert minute.queue.min() >= 0


def test_a_queue_with_no_taxi_to_spare_grows_by_the_excess_of_demand():
    """100 taxis on rides of half an hour carry 200 an hour, of the 300 who ask."""
    path = predict_path(build(one_zone(300.0, 0.5, 100, 0.001, rides="exponential")), 12)
    waiting = path.waiting.ravel() / np.diff(path.ends, prepend=0.0)
    assert np.polyfit(path.ends[-100:], waiting[-100:], 1)[0] == pytest.approx(100, rel=0.01)


def test_halving_the_step_moves_no_figure_by_one_percent():
    market = flagfall.load("rush-hour")
    whole, half = (
        course_series(market, predict_path(market, 4, steps=steps), "fleets") for steps in (1, 2)
    )
    for metric in (*CORE_METRICS, "wait_by_request_h"):
        a, b = (np.array(each[metric]).reshape(2, 16, -1).sum(axis=2) for each in (whole, half))
        assert a[0] / a[1] == pytest.approx(b[0] / b[1], rel=0.01), metric


def test_a_lead_in_is_the_end_of_the_day_before():
    day = {"demand.profile": [0.5, 1.2]}
    market = build(taxi_town(), day)
    second = predict_path(market, 4).activity[120:]
    led = predict_path(changed(market, {"start.lead_in": 2}), 2).activity
    assert [each.rides.sum() for each in led] == pytest.approx([x.rides.sum() for x in second])


def test_it_imports_nothing_of_the_simulator():
    code = (
        "import sys, flagfall; from flagfall.equilibrium.path.running import predict_path;"
        "predict_path(flagfall.load('grid'), 0.05);"
        "print([x for x in sys.modules if x.startswith(('flagfall.sim.', 'mesa', 'simpy'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
