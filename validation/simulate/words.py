"""What `simulate` found, in words and tables."""

from collections.abc import Callable
from functools import partial

from flagfall.market.readers import from_the_solver
from flagfall.validation.simulate.result import Simulation
from flagfall.viz.text.parts import Part, Writeup, fleet_table
from flagfall.viz.text.wording import describe_fleets, earnings, lost_requests, number
from flagfall.viz.text.worst_zones import longest_waits

STATES = {
    "warming": "The run has not settled yet",
    "diverging": "The market diverges",
    "oscillating": "The market oscillates",
}


def writeup(result: Simulation) -> Writeup:
    answer = f"In the simulation, {describe_fleets(result.fleets)}"
    answer += "".join(f" {warning}" for warning in result.warnings)
    answer += "" if result.settled else f" {STATES[result.state]}."
    notes = [*earnings(result.fleets), *run_notes(result)]
    parts: list[Part] = [fleet_table(result.fleets, result.services), *notes]
    return Writeup(result.market.name, "simulation", answer, parts, zones=worst_zones(result))


def run_notes(simulation: Simulation, steady: bool = True) -> list[str]:
    """`steady` is false for a run that was not meant to have one steady state."""
    settings, fleets = simulation.settings, simulation.fleets
    how = "as detected" if settings.warm_up is None else "as given"
    if settings.warm_up is None and simulation.warm_up >= 0.48 * settings.hours:
        how += ", which is the most that is dropped"
    notes = [
        f"{settings.replications} x {settings.hours:g} h with seed {settings.seed}, "
        f"{simulation.rides:,} rides."
        + (f" Warm-up: {simulation.warm_up:.3g} h, {how}." if steady else ""),
        *(
            f"Of those whom {name} picks up, half wait under "
            f"{number(fleet['customer_wait_median_h'], 60)} min, and nine in ten under "
            f"{number(fleet['customer_wait_p90_h'], 60)}.{lost_requests(fleets.loc[[name]])}"
            for name, fleet in fleets.dropna(subset="customer_wait_median_h").iterrows()
        ),
        f"Still waiting at the end of a run: {fleets['waiting_at_end'].sum():,.0f} customers, "
        f"the longest for {number(fleets['longest_wait_at_end_h'].max(), 60)} min.",
    ]
    lost = simulation.abandoned.groupby("reason")["trips"].sum()
    if lost.any():
        reasons = ", ".join(f"{count:,} ({why})" for why, count in lost.items() if count)
        notes.append(f"Abandoned trips, which are not in the mean waits: {reasons}.")
        gone = simulation.unserved[simulation.unserved["reason"].isin(lost.index)]
        worst = gone.groupby("zone", sort=False)["requests"].sum().nlargest(3)
        zones = ", ".join(f"{zone} ({count:,})" for zone, count in worst.items())
        notes.append(f"The zones that lost most are {zones}; unserved.csv has them all.")
    if gave_up := fleets["searches_given_up_per_hour"].sum():
        notes.append(f"Drivers gave up on a zone {number(gave_up)} times an hour.")
    notes += [*from_the_solver(simulation.market), *simulation.warnings]
    if steady and not simulation.settled:
        notes.append(f"{STATES[simulation.state]}: {'; '.join(simulation.unsettled)}.")
    return notes


def worst_zones(simulation: Simulation) -> Callable[[], list[Part]]:
    hours = f"hours {simulation.warm_up:.3g} to {simulation.settings.hours:g}"
    return partial(longest_waits, simulation, f"In the mean over {hours} of the simulation")
