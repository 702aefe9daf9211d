"""Wang, Bai and Hu (2015), figures 3 to 8."""

import numpy as np

from flagfall.equilibrium.solving import solve_market
from flagfall.market.support.arrays import Floats
from flagfall.policy.papers.reproduction import Chart, Claim, Load, falling, rising

SIZES = np.linspace(1000, 1400, 5)


def reproduce(load: Load) -> tuple[list[Claim], list[Chart]]:
    solved = [solve_market(load("dispatch", {"fleets.taxi.size": size})) for size in SIZES]
    zones = np.array(solved[0].market.network.zone_ids)

    def table(metric: str, service: str | None = None) -> Floats:
        """By [zone, fleet size]."""
        rows = [
            each.zone_services[each.zone_services["service"] == service] if service else each.zones
            for each in solved
        ]
        return np.column_stack([each[metric].to_numpy(float) for each in rows])

    def extremes(where: str, what: str, values: Floats, most: int, least: int) -> Claim:
        found = [np.unique(zones[pick(values, axis=0)]).tolist() for pick in (np.argmax, np.argmin)]
        return Claim(
            where,
            f"{what} longest in zone {most} and shortest in zone {least}",
            "longest in {}, shortest in {}".format(
                *(" or ".join(map(str, each)) for each in found)
            ),
            found == [[most], [least]],
        )

    def spread(where: str, what: str, values: Floats, least: float, unit: str) -> Claim:
        gap = np.ptp(values, axis=0).max()
        return Claim(
            where,
            f"{what} differ between zones by {least:g} {unit} or more",
            f"{gap:.2g} {unit}",
            gap >= least,
        )

    def trend(where: str, what: str, values: Floats, unit: str, *, up: bool) -> Claim:
        return Claim(
            where,
            f"A larger fleet {'lengthens' if up else 'shortens'} {what} in every zone",
            f"zone mean {values[:, 0].mean():.3g} to {values[:, -1].mean():.3g} {unit}",
            rising(values) if up else falling(values),
        )

    def chart(number: int, title: str, label: str, values: Floats) -> Chart:
        lines = {f"zone {zone}": row for zone, row in zip(zones, values, strict=True)}
        return Chart(number, title, "taxis", label, SIZES, lines)

    queue, cruise = table("taxi_search_h", "dispatch"), table("taxi_search_h", "hail")
    search, share = (
        table("taxi_search_h"),
        table("rides_per_hour", "hail") / table("rides_per_hour"),
    )
    hail_wait, dispatch_wait = (
        60 * table("customer_wait_h", each) for each in ("hail", "dispatch")
    )
    moved = np.ptp(share, axis=1).max()
    claims = [
        trend("fig. 3", "dispatch searches", queue, "h", up=True),
        extremes("fig. 3", "Dispatch searches are", queue, 4, 6),
        spread("fig. 3", "Dispatch searches", queue, 0.7, "h"),
        trend("fig. 4", "cruising searches", cruise, "h", up=True),
        extremes("fig. 4", "Cruising searches are", cruise, 4, 3),
        spread("fig. 4", "Cruising searches", cruise, 0.6, "h"),
        Claim(
            "fig. 3-4",
            "Cruising searches exceed dispatch searches",
            f"by at least {(cruise - queue).min():.2f} h",
            (cruise > queue).all(),
        ),
        Claim(
            "fig. 5",
            "Dispatch has the larger share",
            f"{1 - share.max():.1%} to {1 - share.min():.1%}",
            (share < 0.5).all(),
        ),
        Claim(
            "fig. 5",
            "The shares barely move with the fleet (under 5 points)",
            f"at most {100 * moved:.1f} points",
            moved < 0.05,
        ),
        trend("fig. 6", "searches overall", search, "h", up=True),
        extremes("fig. 6", "Searches overall are", search, 4, 6),
        spread("fig. 6", "Searches overall", search, 0.5, "h"),
        trend("fig. 7", "cruising waits", hail_wait, "min", up=False),
        extremes("fig. 7", "Cruising waits are", hail_wait, 3, 4),
        spread("fig. 7", "Cruising waits", hail_wait, 3, "min"),
        trend("fig. 8", "dispatch waits", dispatch_wait, "min", up=False),
        extremes("fig. 8", "Dispatch waits are", dispatch_wait, 6, 4),
        spread("fig. 8", "Dispatch waits", dispatch_wait, 6, "min"),
    ]
    return claims, [
        chart(3, "searches at the dispatch queue", "taxi search, h", queue),
        chart(4, "searches when cruising", "taxi search, h", cruise),
        chart(5, "cruising's share; dispatch has the rest", "share of rides, %", 100 * share),
        chart(6, "searches over both services", "taxi search, h", search),
        chart(7, "waits for a cruising taxi", "customer wait, min", hail_wait),
        chart(8, "waits for a dispatched taxi", "customer wait, min", dispatch_wait),
    ]
