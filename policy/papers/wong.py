"""Wong, Wong, Yang and Wu (2008), figures 3 to 11."""

import numpy as np

from flagfall.equilibrium.result import Equilibrium
from flagfall.equilibrium.solving import solve_market
from flagfall.market.support.arrays import Floats
from flagfall.policy.papers.reproduction import Chart, Claim, Load, by_fleet, falling, rising, spans

SCALES = np.linspace(0.5, 2, 7)
Part = tuple[list[Claim], list[Chart]]


def reproduce(load: Load) -> Part:
    parts = [
        _convergence(load),
        _demand(load),
        _time_fares(load),
        _fleet_size(load, 8, "luxury"),
        _fleet_size(load, 9, "restricted"),
        _fare_level(load, 10, "luxury"),
        _fare_level(load, 11, "restricted"),
    ]
    return [claim for part in parts for claim in part[0]], [c for part in parts for c in part[1]]


def _convergence(load: Load) -> Part:
    errors = {
        f"demand x {scale:g}": solve_market(load("grid", {"demand.scale": scale}), "paper")
        .history["error"]
        .to_numpy()
        for scale in SCALES[::2]
    }
    needed = [iterations_to(0.01, each) for each in errors.values()]
    counts = ", ".join(f"{each:g}" for each in needed)
    counts += " iterations at 0.5, 1, 1.5 and 2 times the demand"
    claims = [
        Claim(
            "fig. 3",
            "The error falls below 1% in a few iterations (at most 10)",
            counts,
            max(needed) <= 10,
        ),
        Claim(
            "fig. 3",
            "More congestion needs more iterations",
            counts,
            needed == sorted(needed) and needed[0] < needed[-1] < np.inf,
        ),
    ]
    steps = np.arange(float(max(map(len, errors.values()))))
    return claims, [
        Chart(3, "convergence", "iteration", "residual error E(R)", steps, errors, logarithmic=True)
    ]


def iterations_to(goal: float, errors: Floats) -> float:
    """Infinite if the error never gets there."""
    return float(np.flatnonzero(errors < goal).astype(float).min(initial=np.inf))


def slower_than_demand(percent: Floats) -> Claim:
    """Judged only at demands where utilization could have kept pace and stayed under 100%."""
    base = np.interp(1, SCALES, percent)
    free = (SCALES > 1) & (SCALES * base < 100)
    growth = percent[free] / base
    return Claim(
        "fig. 4",
        "Past 1, normal taxis' utilization rises more slowly than demand (while it has room)",
        "{} times the demand give {} times the utilization".format(
            *(", ".join(f"{value:.2f}" for value in each) for each in (SCALES[free], growth))
        ),
        free.any() and (growth < SCALES[free] - 1e-6).all(),
    )


def _demand(load: Load) -> Part:
    three, one = (
        [solve_market(load(name, {"demand.scale": scale})) for scale in SCALES]
        for name in ("grid", "grid-single")
    )

    def both(metric: str, scale: float) -> dict[str, Floats]:
        return by_fleet(three, metric, scale) | {"single": by_fleet(one, metric, scale)["taxi"]}

    use, search, wait = (
        both("utilization", 100),
        both("taxi_search_h", 60),
        both("customer_wait_h", 60),
    )
    added = {name: each[-1] - each[0] for name, each in wait.items()}
    others = np.min([wait[name] for name in ("normal", "luxury", "restricted")], axis=0)
    claims = [
        Claim(
            "fig. 4",
            "Utilization rises with demand (0.5 to 2 times)",
            spans(use, ".0f") + " %",
            all(map(rising, use.values())),
        ),
        slower_than_demand(use["normal"]),
        Claim(
            "fig. 5",
            "Taxi searches shorten as demand rises",
            spans(search, ".1f") + " min",
            all(map(falling, search.values())),
        ),
        Claim(
            "fig. 6",
            "Customer waits lengthen as demand rises",
            spans(wait, ".1f") + " min",
            all(map(rising, wait.values())),
        ),
        Claim(
            "fig. 6",
            "Waits for normal and restricted taxis rise more than for luxury ones",
            "by {normal:.1f} and {restricted:.1f} min, against {luxury:.1f}".format(**added),
            min(added["normal"], added["restricted"]) > added["luxury"],
        ),
        Claim(
            "fig. 6",
            "One fleet of 20,000 has shorter waits than any of the three",
            f"at most {(wait['single'] / others).max():.0%} of the shortest",
            (wait["single"] < others).all(),
        ),
    ]
    label = "demand, times the base"
    return claims, [
        Chart(4, "utilization and demand", label, "utilization, %", SCALES, use),
        Chart(5, "taxi searches and demand", label, "taxi search, min", SCALES, search),
        Chart(6, "customer waits and demand", label, "customer wait, min", SCALES, wait),
    ]


def _time_fares(load: Load) -> Part:
    ratios, fleets = np.linspace(0, 60, 7), load("grid", {}).scenario.fleets
    solved = [
        solve_market(
            load(
                "grid",
                {
                    f"fleets.{name}.fare_per_hour": ratio * fleet.fare_per_km
                    for name, fleet in fleets.items()
                },
            )
        )
        for ratio in ratios
    ]
    use = by_fleet(solved, "utilization", 100)
    lead = use["restricted"] - use["normal"]
    after = int((lead > 0).argmax())
    crossing = (
        np.interp(0, lead[after - 1 : after + 1], ratios[after - 1 : after + 1])
        if after
        else np.nan
    )
    claims = [
        Claim(
            "fig. 7",
            "Utilization falls as the fare per hour rises (0 to 60 km/h)",
            spans(use, ".0f") + " %",
            all(each[-1] < each[0] for each in use.values()),
        ),
        Claim(
            "fig. 7",
            "Restricted taxis' utilization passes normal taxis' at 50 km/h (within 5)",
            f"at {crossing:.1f} km/h",
            abs(crossing - 50) <= 5,
        ),
    ]
    label = "fare per hour over fare per km, km/h"
    return claims, [
        Chart(7, "utilization and the time-based fare", label, "utilization, %", ratios, use)
    ]


def _fleet_size(load: Load, figure: int, name: str) -> Part:
    ratios, normal = np.linspace(0.2, 2, 10), load("grid", {}).scenario.fleets["normal"]
    solved = [
        solve_market(load("grid", {f"fleets.{name}.size": ratio * normal.size})) for ratio in ratios
    ]
    trips = by_fleet(solved, "rides_per_hour") | {
        "car": np.array([each.totals["car_trips_per_hour"] for each in solved])
    }
    own, at_one = trips[name], np.interp(1, ratios, trips[name])
    claim = Claim(
        f"fig. {figure}",
        f"Demand for {name} taxis grows with their fleet, and is steady past the normal "
        "fleet's size (under 10% more at twice that)",
        f"{own[0]:,.0f}, {at_one:,.0f} and {own[-1]:,.0f} rides an hour at ratios of 0.2, 1 and 2",
        rising(own) and own[-1] < 1.1 * at_one,
    )
    label = f"{name} fleet over normal fleet"
    return [claim], [
        Chart(figure, f"demand and the {name} fleet", label, "trips an hour", ratios, trips)
    ]


def _fare_level(load: Load, figure: int, name: str) -> Part:
    ratios, normal = np.linspace(0.3, 1.8, 11), load("grid", {}).scenario.fleets["normal"]

    def solved_at(ratio: float) -> Equilibrium:
        fares = {key: ratio * getattr(normal, key) for key in ("fare_per_km", "fare_per_hour")}
        return solve_market(
            load("grid", {f"fleets.{name}.{key}": fare for key, fare in fares.items()})
        )

    revenue = by_fleet([solved_at(ratio) for ratio in ratios], "revenue_per_hour", 1e-3)
    top = int(revenue[name].argmax())
    inside = 0 < top < len(ratios) - 1
    peak = ratios[top]
    if inside:  # The top of a parabola through the three best points.
        curve, slope, _ = np.polyfit(ratios[top - 1 : top + 2], revenue[name][top - 1 : top + 2], 2)
        peak = -slope / (2 * curve)
    gains = {other: each[-1] - each[top] for other, each in revenue.items() if other != name}
    where, found = (
        f"fig. {figure}",
        f"peak at {peak:.2f}, about {revenue[name][top]:,.0f} thousand an hour",
    )
    claims = [
        Claim(
            where,
            "Luxury revenue peaks at 0.75 of the normal fare (within 0.1)",
            found,
            abs(peak - 0.75) <= 0.1,
        )
        if name == "luxury"
        else Claim(where, "Restricted revenue rises and then falls with its fare", found, inside),
        Claim(
            where,
            f"Past the peak, normal taxis gain most from dearer {name} taxis",
            "; ".join(f"{other} {gain:+,.0f}" for other, gain in gains.items())
            + " thousand an hour",
            gains["normal"] == max(gains.values()) > 0,
        ),
    ]
    label = f"{name} fare over normal fare"
    return claims, [
        Chart(
            figure,
            f"revenue and the {name} fare",
            label,
            "revenue, thousand an hour",
            ratios,
            revenue,
        )
    ]
