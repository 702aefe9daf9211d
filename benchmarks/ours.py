"""flagfall's side. Each job first loads the compiled code that it needs."""

import gc
import random
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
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


def path(scenario: str, hours: str) -> Found:
    """With the equilibrium or the lead-in that it starts from."""
    from flagfall.equilibrium.path.running import predict_path  # The last release has none.

    predict_path(market := flagfall.load(scenario), 0.1)  # Loads the compiled code.
    with stopwatch() as found:
        predicted = predict_path(market, float(hours))
    match = market.scenario.records and market.scenario.records.match
    return found | {
        "rides": float(predicted.since(0).rides.sum()),
        "recorded_rides": match and match["rides"][0] * float(hours),
        "zones": market.network.zones,
    }


def ensemble(scenario: str, hours: str, runs: str) -> Found:
    """The runs that `transient` sets beside the path. `rides` is their mean."""
    _warm_simulator()
    _warm_solver()
    market = flagfall.load(scenario)
    with stopwatch() as found:
        result = flagfall.simulate(market, float(hours), replications=int(runs), workers=1)
    return found | {"rides": result.rides / int(runs)}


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


def on_streets(scenario: str, service: str, hours: str, taxis: str, rate: str) -> Found:
    market = _street_market(scenario, service, int(taxis), float(rate))
    with stopwatch() as found:
        result = flagfall.simulate(market, float(hours), workers=1)
    return found | {"rides": result.rides}


def matching(scenario: str, for_peer: str) -> Found:
    """The app's nearest taxi, timed over the loop. Writes the streets and requests for the peer.

    RidePy's graphs have no one-way streets, so each street is two-way, at its quicker time.
    """
    given = flagfall.load(scenario).network
    ends = np.sort(np.array(given.node_ids)[[given.tail, given.head]], axis=0)
    streets = pd.DataFrame({"from": ends[0], "to": ends[1], "time": given.free_time})
    streets = streets.assign(length=given.length).groupby(["from", "to"], as_index=False).min()
    back = streets.rename(columns={"from": "to", "to": "from"})
    pd.concat([streets, back]).to_csv(links := Path(for_peer).with_suffix(".csv"), index=False)
    roads = {"network.file": str(links), "network.time_unit": "h"}
    market = _street_market(
        scenario, "app", workload.TAXIS, workload.REQUESTS / workload.HOURS, roads
    )
    model = flagfall.build_model(market)
    starts = [model.streets.node_of(taxi) for taxi in model.agents]
    gc.collect()
    with stopwatch() as found:
        for _ in range(round(60 * workload.HOURS)):
            model.step()

    # The same run again, for its requests. The table names zones, so corners are drawn afresh.
    trips = flagfall.simulate(market, workload.HOURS, trips=True, workers=1).trips
    zones = (trips[end].map(list(market.zone_ids).index) for end in ("origin", "destination"))
    corners = [[model.streets.draw_corner(0, zone) for zone in each] for each in zones]
    network, once = market.network, market.network.tail < market.network.head
    np.savez(
        for_peer,
        streets=np.transpose([network.tail[once], network.head[once]]),
        hours=network.free_time[once],
        starts=starts,
        asked=trips["request_h"].to_numpy(float),
        corners=np.transpose(corners),
    )
    waits, rides = trips["pickup_h"] - trips["request_h"], trips["dropoff_h"] - trips["pickup_h"]
    return found | {
        "rides": int(waits.count()),
        "wait_hours": waits.mean(),
        "ride_hours": rides.mean(),
    }


def _street_market(
    scenario: str, service: str, taxis: int, rate: float, more: dict[str, object] | None = None
) -> flagfall.Market:
    """The graph's own times, with no boarding, and trips that do not answer fares."""
    keys = {"network.time_scale": 1.0, "demand.price_elasticity": 0.0}
    keys |= {f"fleets.taxi.{each}": each == service for each in ("hail", "app")}
    keys |= {"fleets.taxi.size": taxis, "fleets.taxi.boarding_time": 0.0} | (more or {})
    recorded = flagfall.load(scenario).trips.rate.sum()
    market = flagfall.load(scenario, keys | {"demand.scale": rate / recorded})
    flagfall.simulate(market, 0.05, workers=1)  # Loads the compiled code.
    return market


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
    jobs = (assign, solve, simulate, path, ensemble, taxis, on_streets, matching, bare_events)
    workload.serve({job.__name__: job for job in jobs})
