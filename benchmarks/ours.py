"""flagfall's side. Each job first loads the compiled code that it needs."""

import gc
import random
from collections.abc import Iterator
from functools import cache

import simpy
import workload
from workload import Found, stopwatch

import flagfall


def assign(network: str, trips: str, distance_weight: str) -> Found:
    result = flagfall.assign(network, trips, distance_weight=float(distance_weight))
    flow = result.links["flow"].tolist()
    return {"seconds": result.seconds, "gap": result.relative_gap, "flow": flow}


def solve(scenario: str, residual: str) -> Found:
    _warm_solver()
    market = flagfall.load(scenario, {"solver.residual": float(residual)})
    with stopwatch() as found:
        result = flagfall.solve(market)
    return found | {"residual": result.residual, "rides": result.totals["taxi_trips_per_hour"]}


def simulate(scenario: str, hours: str, market_size: str) -> Found:
    """All of `flagfall.simulate`: making the agents, running them, and the tables."""
    _warm_simulator()
    market = flagfall.load(scenario, {"market_size": float(market_size)})
    with stopwatch() as found:
        result = flagfall.simulate(market, float(hours), workers=1)
    return found | {"rides": result.rides, "rate": result.totals["taxi_trips_per_hour"]}


def taxis() -> Found:
    """The peers' workload as dispatch with next to no friction, timed over the loop."""
    _warm_simulator()
    road = {"time": workload.LINK_KM / workload.KM_PER_HOUR, "capacity": 1.0, "a": 0.0}
    fleet = {"size": workload.TAXIS, "cost_per_hour": 60.0, "search_dispersion": 0.2}
    market = flagfall.load(
        "grid-single",
        {
            "network.grid": {"rows": workload.SIDE, "columns": workload.SIDE, **road},
            "demand.per_zone": workload.REQUESTS / workload.HOURS / workload.SIDE**2,
            "car": None,
            "fleets.taxi": fleet | {"dispatch": {"friction": 1e-6}},
        },
    )
    model = flagfall.build_model(market)
    gc.collect()
    with stopwatch() as found:
        for _ in range(round(60 * workload.HOURS)):
            model.step()
    # The same run again, for its counts.
    run = flagfall.simulate(market, workload.HOURS, warm_up=1, workers=1)
    fleets = run.fleets.iloc[0]
    ride_hours = fleets["utilization"] * workload.TAXIS / fleets["rides_per_hour"]
    return found | {"rides": run.rides, "ride_hours": ride_hours}


def bare_events() -> Found:
    """SimPy with 20,000 processes that do nothing but wait."""
    env, chance, until = simpy.Environment(), random.Random(1), 30

    def wait(delay: float) -> Iterator[simpy.Event]:
        while True:
            yield env.timeout(delay)

    delays = [chance.uniform(0.5, 1.5) for _ in range(20_000)]
    for delay in delays:
        env.process(wait(delay))
    with stopwatch() as found:
        env.run(until)
    return found | {"events": sum(until // delay for delay in delays)}


@cache
def _warm_solver() -> None:
    flagfall.solve(flagfall.load("tolled-monopoly"))


@cache
def _warm_simulator() -> None:
    flagfall.simulate(flagfall.load("tolled-monopoly"), 0.1)


if __name__ == "__main__":
    workload.serve({job.__name__: job for job in (assign, solve, simulate, taxis, bare_events)})
