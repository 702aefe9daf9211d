"""Which model reads which scenario key.

Where only one model reads a key, the two are given different markets. So every command that sets
them side by side, or varies a key, consults this table and says so.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, get_args

from flagfall.market.model import Market
from flagfall.market.scenario.dotted import dotted, key_parts, value_at
from flagfall.market.scenario.fleet_keys import SERVICES

Model = Literal["solver", "path", "simulator"]

# By the models that read them: sections, each with its keys. A * is a name or a service.
KEYS: dict[tuple[Model, ...], dict[str, str]] = {
    ("solver", "path", "simulator"): {
        "": "market_size decimal pickup_charges districts",
        "network": "file city grid links coordinates time_unit length_unit time_scale "
        "intrazonal_time door_to_door places speed_unit columns node_columns two_way zones "
        "through_zones shapes crs shapes_id layer",
        "demand": "file per_zone trips scale elasticity price_elasticity wait_elasticity pivot "
        "columns matrix",
        "car": "cost_per_km",
        "transit": "lines time_factor wait fare value_of_time value_of_waiting crowding",
        "tolls": "links areas scale exempt_vacant",
        "classes.*": "share value_of_time value_of_waiting mode_dispersion fleet_dispersion bias "
        "prospect matrix fleets",
        "fleets.*": "size flag_fall fare_per_km fare_per_hour fare_per_delay_hour fare_scale "
        "boarding_time cost_per_hour cost_per_km owner_cost_per_hour owner_pays_vacant_tolls "
        "reservation_income search_dispersion fare_weight service_dispersion area link_charges "
        "fare_scale_by_zone pull_by_zone",
        "fleets.*.*": "friction friction_by_zone taxi_exponent customer_exponent on_the_way "
        "batch_time response_time",
    },
    ("path", "simulator"): {
        "": "events",
        "demand": "profile hourly",
        "network": "profile",
        "fleets.*": "profile going_home",
        "drivers": "information delay memory informed_share look_ahead uninformed search_time "
        "search_time_by_zone patience",
        "customers": "patience memory",
        "start": "taxis depot lead_in",
        "ride_time": "distribution variation",
        "fleets.*.*": "ranks friction_profile friction_profile_by_zone",
    },
    ("simulator",): {"demand": "burst_size", "fleets.*.*": "streets matching radius"},
    ("solver",): {
        "fleets.*.*": "wait_factor",
        "solver": "residual max_iterations unserved_margin counts_patience",
    },
    (): {"": "format name guessed records calibration currency"},
}
COUNT_PATIENCE = " Set solver.counts_patience=true, and it will count those who give up."
READERS = {
    (*filter(None, section.split(".")), key): models
    for models, sections in KEYS.items()
    for section, keys in sections.items()
    for key in keys.split()
}


def readers_of(market: Market, key: str) -> tuple[Model, ...]:
    """For a whole section, the models that read any of its keys."""
    parts = key_parts(key)
    found = {
        model for pattern, models in READERS.items() if _matches(pattern, parts) for model in models
    }
    if parts[0] == "ride_time" and any(kind.prospect for kind in market.classes):
        found.add("solver")  # Travellers weigh the risk.
    if parts[0] == "customers" and parts[-1] != "memory" and market.scenario.solver.counts_patience:
        found.add("solver")
    if parts[-1] == "matching" and _value(market, key) != "oldest":
        found.add("solver")
    return tuple(model for model in get_args(Model) if model in found)


def _matches(pattern: tuple[str, ...], parts: list[str]) -> bool:
    if len(pattern) == 4 and len(parts) > 2 and parts[2] not in SERVICES:
        return False
    return all(want in ("*", part) for want, part in zip(pattern, parts, strict=False))


def read_only_by(market: Market, model: Model, other: Model) -> dict[str, str]:
    """The keys in force that `model` reads and `other` does not, each with words to follow it."""
    given, found = market.scenario.model_dump(exclude_defaults=True, exclude_none=True), {}
    for pattern in READERS:
        for parts, value in _set_under(given, pattern):
            models = readers_of(market, dotted(*parts))
            differs = model in models and other not in models and parts[0] != "solver"
            if differs and (does := _effect(market, parts, value)):
                found[".".join(parts)] = does
    return found


def simulator_only(market: Market) -> dict[str, str]:
    """What the simulator reads and the solver does not, and fleets that it must round."""
    found = read_only_by(market, "simulator", "solver")
    for name, size, whole in zip(market.fleet_names, market.size, market.whole_taxis, strict=True):
        if abs(whole - size) > 0.005 * size:
            found[f"fleets.{name}.size"] = (
                f"changes the fleet, from {size:g} taxis to {whole} whole"
            )
    return found


def different_markets(market: Market, simulated: Mapping[str, str] | None = None) -> list[str]:
    """A sentence on each model that reads settings of its own. `simulated` are the simulator's."""
    sides = {
        "simulator": simulator_only(market) if simulated is None else simulated,
        "solver": read_only_by(market, "solver", "simulator"),
    }
    return [
        f"Only the {model} reads these settings: "
        + "; ".join(f"{key} {does}" for key, does in settings.items())
        + "."
        for model, settings in sides.items()
        if settings
    ]


def ignored_keys(market: Market, keys: Iterable[str], *models: Model) -> list[str]:
    """A sentence for each of `models` that does not read some of the `keys` being varied."""
    ignored = {
        model: [key for key in keys if model not in readers_of(market, key)] for model in models
    }
    return [
        f"The {model} does not read {' or '.join(unread)}, so its results cannot follow that."
        + (COUNT_PATIENCE if "customers.patience" in unread else "")
        for model, unread in ignored.items()
        if unread
    ]


def _set_under(
    data: Any, pattern: tuple[str, ...], above: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Any]]:
    if not pattern:
        yield above, data
    elif isinstance(data, dict):
        for name in (name for name in data if pattern[0] in ("*", name)):
            yield from _set_under(data[name], pattern[1:], (*above, name))


def _effect(market: Market, parts: tuple[str, ...], value: Any) -> str:
    """Empty if this value leaves the means as the solver has them."""
    last = parts[-1]
    if last.endswith("profile"):
        what = {"demand": "the demand", "network": "the links' times"}.get(parts[0], "the fleet")
        what = "the friction" if last == "friction_profile" else what
        return f"changes {what}, {_to_times(value)}" if set(value) - {1.0} else ""
    if last == "hourly":
        varies = market.hourly is not None and (market.hourly != 1).any()
        return "changes the demand by hour and origin" if varies else ""
    if last == "events":
        kinds = {event["type"] for event in value}
        moves = {"the demand": {"surge", "stadium"}, "the fleet": {"shift"}}
        moved = [what for what, by in moves.items() if kinds & by] or ["the market"]
        return f"change {' and '.join(moved)} during the run"
    if last == "streets":
        return "takes the place of the friction"
    is_fixed = parts[0] == "ride_time" and market.scenario.ride_time.distribution == "fixed"
    if is_fixed or last == "ranks" or (last == "wait_factor" and value == 1):
        return ""  # A rank changes who is served first, and not the mean wait.
    words = "is set" if isinstance(value, dict) else f"is {_shown(value)}"
    if parts == ("customers", "patience"):
        words += ", and changes the demand, since those who give up are lost"
    return words


def _value(market: Market, key: str) -> Any:
    try:
        return value_at(market.scenario, key)
    except LookupError:
        return None


def follows_the_clock(key: str) -> bool:
    """Whether a key of `simulator_only` is one that each phase's equilibrium does know of."""
    return key in ("events", "demand.hourly") or key.endswith(
        ("profile", "profile_by_zone", "going_home", "lead_in")
    )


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
