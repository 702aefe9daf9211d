"""What `solve` found, in words and tables."""

from functools import partial

from flagfall.equilibrium.result import Equilibrium
from flagfall.market.readers import simulator_only
from flagfall.viz.text.parts import Writeup, fleet_table
from flagfall.viz.text.wording import describe_fleets, earnings, number, only_simulated
from flagfall.viz.text.worst_zones import longest_waits


def writeup(result: Equilibrium) -> Writeup:
    notes = [*result.warnings, *only_simulated(simulator_only(result.market))]
    for fleet, zones in result.zones[~result.zones["served"]].groupby("fleet", sort=False):
        more = " (see zones.csv for the rest)" if len(zones) > 20 else ""
        listed = ", ".join(map(str, zones["zone"][:20]))
        notes.append(f"Zones too thin for {fleet} to serve ({len(zones)}): {listed}{more}.")
    totals = {key: number(value) for key, value in result.totals.items()}
    notes += [
        "Each hour: {car_trips_per_hour} car trips, {transit_trips_per_hour} transit trips, "
        "{vehicle_hours} vehicle-hours, {vacant_km_per_hour} vacant km, {toll_revenue_per_hour} "
        "in tolls, consumer surplus {consumer_surplus_per_hour}, "
        "welfare {welfare_per_hour}.".format(**totals),
        *earnings(result.fleets),
        f"Residual {result.residual:.1e} after {result.iterations} iterations "
        f"of the {result.method} method.",
    ]
    table, answer = fleet_table(result.fleets, result.services), describe_fleets(result.fleets)
    worst = partial(longest_waits, result, "In equilibrium")
    return Writeup(
        result.market.name, "equilibrium", f"In equilibrium, {answer}", [table, *notes], zones=worst
    )
