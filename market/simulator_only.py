"""The settings that the simulator reads and the solver does not.

With any of them the two sides are given different markets, so a verdict must name them.
"""

from typing import Any

from flagfall.market.model import Market


def simulator_only(market: Market) -> dict[str, str]:
    """By key, words that follow it: its value, and what it does to the demand or the fleet."""
    scenario, found = market.scenario, {}
    if set(profile := scenario.demand.profile) - {1.0}:
        found["demand.profile"] = f"changes the demand, {_to_times(profile)}"
    if market.hourly is not None and (market.hourly != 1).any():
        found["demand.hourly"] = "changes the demand by hour and origin"
    if set(profile := scenario.network.profile or []) - {1.0}:
        found["network.profile"] = f"changes the links' times, {_to_times(profile)}"
    for name, fleet in scenario.fleets.items():
        if set(profile := fleet.profile or []) - {1.0}:
            found[f"fleets.{name}.profile"] = f"changes the fleet, {_to_times(profile)}"
    if kinds := {event.type for event in scenario.events}:
        moved = (["the demand"] if kinds & {"surge", "stadium"} else []) + (
            ["the fleet"] if "shift" in kinds else []
        )
        found["events"] = f"change {' and '.join(moved or ['the market'])} during the run"
    if (burst := scenario.demand.burst_size) > 1:
        found["demand.burst_size"] = f"is {burst:g}"
    sections = ["drivers", "customers", "start"]
    if not any(kind.prospect for kind in market.classes):  # Else the solver weighs the risk too.
        sections += ["ride_time"] if scenario.ride_time.distribution != "fixed" else []
    for name in sections:
        for key, value in getattr(scenario, name).model_dump(exclude_defaults=True).items():
            found[f"{name}.{key}"] = "is set" if isinstance(value, dict) else f"is {_shown(value)}"
    if scenario.customers.patience is not None:
        found["customers.patience"] += ", and changes the demand, since those who give up are lost"
    for (name, fleet), size in zip(scenario.fleets.items(), market.size.tolist(), strict=True):
        for key, service in fleet.services.items():
            if service.streets is not None:
                found[f"fleets.{name}.{key}.streets"] = "takes the place of the friction"
        if fleet.app is not None and fleet.app.radius is not None:
            found[f"fleets.{name}.app.radius"] = f"is {fleet.app.radius:g}"
        if fleet.app is not None and fleet.app.matching == "oldest":
            found[f"fleets.{name}.app.matching"] = "is oldest"
        if abs((whole := max(round(size), 1)) - size) > 0.005 * size:
            found[f"fleets.{name}.size"] = (
                f"changes the fleet, from {size:g} taxis to {whole} whole"
            )
    return found


def follows_the_clock(key: str) -> bool:
    """Whether a key of `simulator_only` is one that each phase's equilibrium does know of."""
    return key in ("events", "demand.hourly") or key.endswith(".profile")


def _to_times(profile: list[float]) -> str:
    low, high = min(profile), max(profile)
    times = f"{low:g}" if low == high else f"{low:g} to {high:g}"
    return f"to {times} times what the solver is given"


def _shown(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def asks_for_equilibrium(market: Market) -> bool:
    drivers, start = market.scenario.drivers, market.scenario.start
    return start.taxis == "equilibrium" or (
        drivers.others == "fixed" and drivers.search_time is None
    )


def from_the_solver(market: Market) -> list[str]:
    """Sentences on all that the simulator takes from the solver."""
    said = []
    if asks_for_equilibrium(market):
        said.append("As the scenario asks, the simulator was given the equilibrium's values.")
    if market.per_fleet("reservation_income").any():
        said.append(
            "With a reservation_income, the simulator runs with the taxis on the road that the "
            "solver finds. Its drivers do not come or go with their earnings."
        )
    if market.scenario.demand.answers:
        said.append(
            "Simulated customers compare their fare and expected wait with demand.pivot, which "
            "the solver gave."
        )
    return said


def start_summary(market: Market) -> dict[str, Any]:
    """JSON keys that say how the runs began, and whether they knew the solver's answer."""
    given = asks_for_equilibrium(market) or bool(market.per_fleet("reservation_income").any())
    return {"start": market.scenario.start.taxis, "given_equilibrium": given}
