"""The ways in which `assumptions` breaks the equilibrium's assumptions, one at a time."""

import math
from typing import Any, NamedTuple

from flagfall.loading.from_scenario import changed
from flagfall.market.model import Market
from flagfall.market.scenario.dotted import dotted
from flagfall.market.scenario.fleet_keys import FARE_KEYS
from flagfall.market.scenario.reading import as_data
from flagfall.market.scenario.simulator_keys import LatticeKeys

BASELINE = "as given"
LARGE_MARKET = "the market is large"
PROFILE = "demand 30% up and down by the hour"
SIZES = (0.02, 0.05, 0.1, 0.2, 0.5, 4.0)
FEWEST_TAXIS = 10


class Case(NamedTuple):
    assumption: str
    name: str
    market: Market
    own_equilibrium: bool = False  # The change also moves the prediction.


def lattice_for(friction: float, fewest: int = 1, most: int = 10_000) -> LatticeKeys:
    """A lattice that one taxi would drive through in `friction` hours if it never retraced."""
    default = LatticeKeys(side=1.0)
    blocks = round(math.sqrt(friction * default.speed / default.block))
    return LatticeKeys(side=min(max(blocks, fewest), most) * default.block)


def typical_friction(market: Market) -> float:
    """That of the first fleet that is hailed, or else of Wong et al.'s example."""
    return next((fleet.hail.friction or 2.0 for fleet in market.fleets if fleet.hail), 2.0)


def cases_for(market: Market, largest: float) -> list[Case]:
    def case(assumption: str, name: str, overrides: dict[str, Any], own: bool = False) -> Case:
        return Case(assumption, name, changed(market, overrides), own)

    scale = market.scenario.market_size
    informed, patient = "drivers know current search times", "nobody gives up"
    cases = [Case("none", BASELINE, market)]
    cases += [
        case(LARGE_MARKET, f"market x {size:g}", {"market_size": scale * size})
        for size in SIZES
        if size <= largest and not market.corners and size * market.size.min() >= FEWEST_TAXIS
    ]
    cases += [
        case(informed, "news 15 min late", {"drivers.information": "live", "drivers.delay": 0.25}),
        case(informed, "experience only", {"drivers.information": "experience"}),
        case(informed, "fixed beliefs", {"drivers.information": "fixed"}),
        case(
            informed,
            "half informed",
            {"drivers.information": "live", "drivers.informed_share": 0.5},
        ),
        case(patient, "customers' patience 10 min", {"customers.patience": 1 / 6}),
        case(patient, "drivers' patience 30 min", {"drivers.patience": 0.5}),
        case("arrivals are steady", "bursts of 5", {"demand.burst_size": 5.0}),
        case("arrivals are steady", PROFILE, {"demand.profile": [0.7, 1.3]}),
    ]
    if market.counted_patience:  # The prediction no longer assumes that nobody gives up.
        cases = [each for each in cases if not each.name.startswith("customers' patience")]
    if market.per_fleet("fare_weight").any():
        cases.append(case("drivers weigh the next fare", "fares ignored", _weighing(market, 0.0)))
    elif any(market.per_fleet(key).any() for key in FARE_KEYS):
        cases.append(case("drivers look only at cost", "next fare weighed", _weighing(market, 1.0)))
    if market.corners:  # Real streets have broken the last two assumptions already.
        return cases
    if _has_streets(market):
        assumption = "taxis meet customers by a formula, at zones' centres"
        cases.append(case(assumption, "door to door", {"network.door_to_door": True}))
    if any(fleet.hail for fleet in market.fleets):
        cases.append(
            case("wait = friction / idle taxis", "street cruising", {"fleets": _cruising(market)})
        )
    cases.append(
        case(
            "dispatch costs no driving", "nearest-taxi dispatch", {"fleets": _nearest(market)}, True
        )
    )
    return cases


def _weighing(market: Market, weight: float) -> dict[str, Any]:
    return {dotted("fleets", name, "fare_weight"): weight for name in market.fleet_names}


def _has_streets(market: Market) -> bool:
    made_up = any(service.streets for service in market.services)
    own_law = made_up or (market.offers.exponents != 1).any()
    return market.network.has_streets and market.scenario.market_size == 1 and not own_law


def _cruising(market: Market) -> dict[str, Any]:
    fleets: dict[str, Any] = as_data(market.scenario)["fleets"]
    for fleet in fleets.values():
        if "hail" in fleet:
            fleet["hail"].setdefault("streets", lattice_for(fleet["hail"]["friction"]).model_dump())
    return fleets


def _nearest(market: Market) -> dict[str, Any]:
    """Where nobody dispatches, every fleet does so in place of hailing, with no friction."""
    fleets: dict[str, Any] = as_data(market.scenario)["fleets"]
    if not any("dispatch" in fleet for fleet in fleets.values()):
        for fleet in fleets.values():
            fleet["dispatch"] = {"friction": 1e-4 * fleet.pop("hail")["friction"]}
    for fleet in fleets.values():
        if "dispatch" in fleet:
            fleet["dispatch"].setdefault(
                "streets", lattice_for(typical_friction(market)).model_dump()
            )
    return fleets
