"""The comments and notes that explain a new fleet."""

from flagfall.city.draft import Draft, rounded
from flagfall.equilibrium.result import Equilibrium
from flagfall.market.model import Market
from flagfall.market.support.notes import counted, note

SIZE = "fleets.taxi.size"
FEW_IDLE = 15  # Taxis in a zone. With fewer, chance lengthens waits by over a tenth.
MANY_RIDES = 50_000  # An hour.


def put_measured_fleet(draft: Draft, taxis: float, demand_scale: float) -> float:
    """Records that are a sample of the trips are taken to be the same sample of the taxis."""
    size = taxis * demand_scale
    size = round(size) if size >= 100 else rounded(size, 3)
    why = "ride hours and gap hours, over the hours covered"
    draft.measure(SIZE, size, why + (", x demand.scale" if demand_scale != 1 else ""))
    return size


def keep_unsolved_fleet(draft: Draft, market: Market, least: float | None) -> Market:
    """The records' count stands, whatever the solver makes of it."""
    draft.solved, measured = False, draft.data["fleets"]["taxi"]["size"]
    needs = f", which would take {least:,.0f}" if least else ""
    note(
        "warning",
        f"The scenario has the {measured:,} taxis that the records show, but they have no "
        f"equilibrium{needs}. Use simulate or transient, and not solve. Long queues may have "
        "been taken for breaks: see --break-minutes.",
    )
    return market


def what_is_guessed(draft: Draft) -> str:
    guessed, text = draft.marked("GUESS"), "The values marked GUESS are typical ones."
    if SIZE in guessed:
        text += " The files do not reveal the fleet: set it with --fleet or --utilization."
    if "fleets.taxi.hail.friction" in guessed or (
        SIZE in guessed and draft.data["network"].get("door_to_door")
    ):
        text += " If you know the mean wait, give --wait-minutes."
    return text


def outcome(result: Equilibrium) -> str:
    fleet = result.fleets.iloc[0]
    return (
        f"{fleet['size']:,.0f} taxis give {fleet['rides_per_hour']:,.0f} rides an hour at a "
        f"utilization of {fleet['utilization']:.0%} and a wait of "
        f"{60 * fleet['customer_wait_h']:.1f} minutes."
    )


def unsolved(draft: Draft, market: Market) -> Market:
    draft.solved = False
    why = "The network is large and the fleet a guess, so the scenario has not been solved."
    note("assumed", f"{what_is_guessed(draft)} {why}")
    return market


def described(draft: Draft, result: Equilibrium) -> Equilibrium:
    """For a market of zones."""
    fleet, zones = result.fleets.iloc[0], result.zones[result.zones["served"]]
    note("assumed", f"{what_is_guessed(draft)} In equilibrium, {outcome(result)}")
    thin = zones["rides_per_hour"][zones["idle_taxis"] < FEW_IDLE].sum() / fleet["rides_per_hour"]
    if thin > 0.1:
        note(
            "assumed",
            f"{thin:.0%} of the rides start in zones with under {FEW_IDLE} idle taxis. Expect "
            "simulated waits above the equilibrium's; a larger market_size shows how much of "
            "that is chance.",
        )
    if result.market.network.has_streets:
        note(
            "assumed",
            "These look like real streets. To run the taxis on them, add --door-to-door.",
        )
    if fleet["rides_per_hour"] > MANY_RIDES:
        share = rounded(MANY_RIDES / 2 / fleet["rides_per_hour"], 1)
        note("assumed", f"This is slow to simulate; --set market_size={share:g} is quicker.")
    if unserved := len(result.zones) - len(zones):
        note("assumed", f"This fleet leaves {counted(unserved, 'zone')} unserved.")
    return result
