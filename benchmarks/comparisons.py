"""Each row of the performance table: what is run, how its result is checked, and its target."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import workload
from bench import Bench, Failed
from workload import Found

from flagfall.formats import tntp


class Row(NamedTuple):
    work: str
    ours: str
    against: str
    result: str
    target: str
    met: bool


class Data(NamedTuple):
    tntp: Path
    scenarios: Path

    @property
    def chicago(self) -> Path:
        return self.scenarios / "chicago.toml"

    def beside(self, *names: str) -> list[Path]:
        """The other public data is in folders beside the TNTP one."""
        files = [self.tntp.parent / name for name in names]
        if missing := [str(path) for path in files if not path.exists()]:
            raise Failed(f"this part needs {', '.join(missing)}")
        return files


class Published(NamedTuple):
    folder: str
    distance_weight: float
    objective: float  # Beckmann's, of the best flows published with the network.


NETWORKS = {
    "Sioux Falls": Published("SiouxFalls", 0.0, 4_231_335.287107),
    "Anaheim": Published("Anaheim", 0.0, 1_286_032.171096),
    "Chicago-Sketch": Published("Chicago-Sketch", 0.04, 17_313_018.738748),
}
GRID_RIDES = 21_607 + 5_806 + 8_975  # An hour, from an independent solution of the same model.


def assign(bench: Bench, data: Data) -> Iterator[Row]:
    for name in NETWORKS:
        ours, theirs = _assigned(bench, data, name, False), _assigned(bench, data, name, True)
        ratio = theirs / ours
        against = f"AequilibraE {theirs:.3g} s"
        yield Row(f"`assign` {name}", f"{ours:.2g} s", against, f"{ratio:.0f}x", "10x", ratio >= 10)


def solve(bench: Bench, data: Data) -> Iterator[Row]:
    for name, scenario, residual, cars in (
        ("`grid`", "grid", 1e-6, "Sioux Falls"),
        ("Chicago", data.chicago, 1e-5, "Chicago-Sketch"),
    ):
        ours, theirs = bench.ours("solve", scenario, residual), _assigned(bench, data, cars, True)
        require(ours["residual"] <= residual, f"{name}: the residual is {ours['residual']}")
        if scenario == "grid":
            near(ours["rides"], GRID_RIDES, 0.005, "grid's rides")
        ratio = theirs / ours["seconds"]
        yield Row(
            f"`solve` {name}",
            cost_of(ours),
            f"AequilibraE, cars on {cars}, {theirs:.3g} s",
            f"{ratio:.1f}x",
            "1x; 2 GB",
            ratio >= 1 and ours["megabytes"] <= 2000,
        )


def taxis(bench: Bench, data: Data) -> Iterator[Row]:
    def rate(found: Found, who: str) -> float:
        # Rides still under way when a run ends are not counted.
        require(found["rides"] > 0.8 * workload.REQUESTS, f"{who} made {found['rides']} rides")
        near(found["ride_hours"], workload.MEAN_RIDE_HOURS, 0.1, f"{who}'s mean ride")
        return float(found["rides"] / found["seconds"])

    ours, theirs = rate(bench.ours("taxis"), "flagfall"), rate(bench.peer("uxsim"), "UXsim")
    figures = f"{ours:,.0f} rides/s", f"UXsim {theirs:,.0f}", f"{ours / theirs:.0f}x"
    yield Row("1,000 taxis on a grid", *figures, "100x", ours / theirs >= 100)


def simulate(bench: Bench, data: Data) -> Iterator[Row]:
    bare, run = bench.ours("bare_events"), grid_run(bench, 4, 1)
    events, rides = bare["events"] / bare["seconds"], run["rides"] / run["seconds"]
    figures = f"{rides:,.0f} rides/s", f"SimPy {events:,.0f} events/s"
    cost = events / rides
    yield Row("`simulate grid`", *figures, f"{cost:.0f} events a ride", "25", cost <= 25)

    city = bench.ours("simulate", data.chicago, 2, 1)
    solved = bench.ours("solve", data.chicago, 1e-5)
    near(city["rate"], solved["rides"], 0.1, "Chicago's rides an hour")
    hourly = city["seconds"] / 2
    met = hourly <= 60 and city["megabytes"] <= 4000
    result = f"{hourly:.0f} s an hour"
    yield Row("`simulate` Chicago, 2 h", cost_of(city), "", result, "60 s; 4 GB", met)


def scaling(bench: Bench, data: Data) -> Iterator[Row]:
    base = grid_run(bench, 4, 1)
    for work, run, most_time, most_memory, target in (
        ("`grid`, ten times the market", grid_run(bench, 4, 10), 13, 10, "13x; 10x"),
        ("`grid`, ten times the hours", grid_run(bench, 40, 1), 13, 1.2, "13x; 1.2x"),
    ):
        time, memory = (run[key] / base[key] for key in ("seconds", "megabytes"))
        result = f"time {time:.1f}x, memory {memory:.2f}x"
        met = time <= most_time and memory <= most_memory
        yield Row(work, cost_of(run), f"4 h of `grid`: {cost_of(base)}", result, target, met)


def commands(bench: Bench, data: Data) -> Iterator[Row]:
    for work, words, status in (
        ("`--help`", ["--help"], 0),
        ("An error in a scenario", ["solve", "grid", "--set", "typo=1"], 2),
    ):
        seconds = bench.command(*words, repeats=11, status=status).seconds
        yield Row(work, f"{seconds:.2f} s", "", "", "0.5 s", seconds <= 0.5)


def _assigned(bench: Bench, data: Data, name: str, by_peer: bool) -> float:
    """The seconds taken, once the flows are found to have the published objective."""
    folder, weight, objective = NETWORKS[name]
    files = [next((data.tntp / folder).glob(each), None) for each in ("*_net.tntp", "*_trips.tntp")]
    if files[0] is None or files[1] is None:
        raise Failed(f"{data.tntp / folder}: no *_net.tntp and *_trips.tntp; check --tntp")
    net = tntp.read_network(files[0])
    if by_peer:
        np.savez(
            arrays := bench.scratch / f"{folder}.npz",
            trips=tntp.read_trips(files[1], net.zones)[1],
            crossable=net.through.all(),
            a_node=net.tail + 1,
            b_node=net.head + 1,
            free_time=net.free_time,
            capacity=net.capacity,
            alpha=net.a,
            beta=net.b,
            extra=weight * net.length,
        )
        found = bench.peer("aequilibrae", arrays)
    else:
        found = bench.ours("assign", *files, weight)
    flow, who = np.array(found["flow"]), "AequilibraE" if by_peer else "flagfall"
    mean_time = net.free_time * (1 + net.a * (flow / net.capacity) ** net.b / (net.b + 1))
    require(found["gap"] <= 1e-6, f"{who} stopped at a gap of {found['gap']} on {name}")
    near(flow @ (mean_time + weight * net.length), objective, 2e-6, f"{who}'s objective on {name}")
    return float(found["seconds"])


def grid_run(bench: Bench, hours: int, size: int) -> Found:
    run = bench.ours("simulate", "grid", hours, size)
    near(run["rate"] / size, GRID_RIDES, 0.02, "grid's simulated rides")
    return run


def cost_of(found: Found) -> str:
    return f"{found['seconds']:.3g} s, {found['megabytes']:,.0f} MB"


def near(found: float, expected: float, share: float, what: str) -> None:
    require(abs(found / expected - 1) <= share, f"{what} is {found:.9g}, not {expected:.9g}")


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise Failed(otherwise)
