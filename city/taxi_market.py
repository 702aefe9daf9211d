"""The default fleet and travellers of a new scenario, checked by solving it."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from flagfall.city.draft import Draft, rounded
from flagfall.city.fleet_notes import described, keep_unsolved_fleet, put_measured_fleet, unsolved
from flagfall.city.options import InitOptions
from flagfall.city.records.evidence import Evidence
from flagfall.city.records.fares import USUAL_FARE
from flagfall.city.sizing import MOST_WAIT_RATIO, FleetSizing, Target, first_skims, size_market
from flagfall.equilibrium.result import Equilibrium
from flagfall.equilibrium.solution import skims_at
from flagfall.equilibrium.solving import DEFAULT_RESIDUAL, solve_market
from flagfall.market.errors import InputError, NotConverged
from flagfall.market.model import Market, Skims
from flagfall.market.support.arrays import Floats
from flagfall.market.support.threads import one_blas_thread

USUAL_WAIT = 4.0  # Minutes.
USUAL_DISPERSION = 0.6
TAXI = "fleets.taxi"
LARGE, HUGE = 1e6, 1e7  # Zones x links.


def guess_prices(
    draft: Draft,
    classes: list[str],
    fare: Floats | None,
    options: InitOptions,
    *,
    cars: bool,
    money: float = 1.0,
) -> None:
    """`money` is the scale of the `fare`, on which the costs must be too."""
    if cars:
        draft.guess("car.cost_per_km", 0.3, "delete this section if all the trips are by taxi")
    for name in classes if len(classes) > 1 else ["everyone"]:
        if len(classes) > 1:
            draft.put(("classes", name, "matrix"), name)
        draft.guess(("classes", name, "value_of_time"), rounded(20 * money), "money an hour")
        draft.guess(("classes", name, "value_of_waiting"), rounded(30 * money), "money an hour")
        draft.guess(("classes", name, "mode_dispersion"), rounded(0.1 / money), "per unit of money")
    draft.put(f"{TAXI}.size", 1)
    keys = (f"{TAXI}.{key}" for key in ("flag_fall", "fare_per_km", "fare_per_hour"))
    for index, (key, usual) in enumerate(zip(keys, USUAL_FARE.tolist(), strict=True)):
        if fare is None:
            draft.guess(key, usual, "a typical fare")
        else:
            draft.fit(
                key, round(float(fare[index]), 3 if money >= 1 else 6), "to the recorded fares"
            )
    for key, usual, why in (
        ("cost_per_hour", 25 * money, "what an hour of a taxi and its driver costs"),
        ("cost_per_km", 0.2 * money, "what a kilometre costs a driver"),
        ("search_dispersion", USUAL_DISPERSION / money, "higher means that drivers roam less"),
    ):
        draft.guess(f"{TAXI}.{key}", rounded(usual), why)
    if options.door_to_door:
        draft.put("network.door_to_door", True, "taxis drive and meet customers on the streets")
        draft.put(f"{TAXI}.{options.service or 'hail'}", {})
    else:
        draft.put(f"{TAXI}.hail.friction", 1)


def size_taxis(
    draft: Draft,
    build: Callable[[], Market],
    options: InitOptions,
    given: Mapping[str, Any],
    evidence: Evidence | None,
) -> Market:
    """Puts a fleet and friction into the draft, and returns their market.

    `build` makes the draft's market, and `given` is what the user set.
    """
    market, own = build(), given.get("fleets", {}).get("taxi", {})
    if len(market.offers.fleet) > 1 or market.fleets[0].area:
        raise InputError("init sizes one hailed fleet; add other fleets and areas to its scenario")
    scale = market.scenario.market_size
    fleet = own.get("size", options.fleet)
    recorded = evidence.wait if evidence and not options.wait_minutes else None
    wait = wanted_wait(options, evidence)
    measured = evidence.fleet if evidence and not (fleet or options.utilization) else None
    if measured:
        fleet = put_measured_fleet(draft, measured, market.scenario.demand.scale)
    target = Target(wait, fleet and fleet * scale, options.utilization)
    # With cars to fall back on any fleet will do, and a guess is not worth minutes of routing.
    is_guess = not (fleet or options.utilization or options.wait_minutes)
    is_huge = market.network.zones * market.network.links > HUGE
    with one_blas_thread():
        skims = first_skims(market)
        if fleet and not options.wait_minutes and not market.captive.any():
            # Travellers have a choice, so a small fleet just has longer waits and fewer customers.
            sizing = size_market(market, skims, target)
            if sizing.size < sizing.least_size:
                ample = size_market(market, skims, Target(wait, None, None))
                _write_size(draft, market, ample, options, own)
                _write_friction(draft, market, ample, options, own, None)
                why = "vehicle-hours; with more taxis, waits would be shorter"
                if "hail" not in own:
                    draft.comments["fleets", "taxi", "hail", "friction"] = f"GUESS: {why}"
                return described(draft, solved_draft(draft, build)).market
        for _ in range(6):  # The taxis' own traffic changes the times that they were sized for.
            sizing = _feasible(draft, build, skims, target, "search_dispersion" in own)
            if sizing.size < sizing.least_size:
                if not measured:
                    raise _too_few(market, sizing, target)
                least = math.ceil(size_market(build(), skims, target).least_size / scale)
                sizing = size_market(build(), skims, target._replace(fleet=least * scale))
                _write_friction(draft, market, sizing, options, own, recorded)
                return keep_unsolved_fleet(draft, build(), least)
            if not measured:
                _write_size(draft, market, sizing, options, own)
            _write_friction(draft, market, sizing, options, own, recorded)
            if is_huge and is_guess and not market.captive.any():
                return unsolved(draft, build())
            result = solved_draft(draft, build)
            if _meets(result, target) or "friction" in own.get("hail", {}):
                break
            skims = skims_at(result.market, result.state.flow.sum(axis=0), result.state.time)
    return described(draft, result).market


def wanted_wait(options: InitOptions, evidence: Evidence | None) -> float:
    recorded = evidence and not options.wait_minutes and evidence.wait
    return recorded or (options.wait_minutes or USUAL_WAIT) / 60


def roaming_less(draft: Draft, build: Callable[[], Market], fixed: bool) -> Iterator[Market]:
    """The market, and then with ever higher dispersions. If none will do, the first is put back."""
    key = ("fleets", "taxi", "search_dispersion")
    first, comment = draft.data["fleets"]["taxi"]["search_dispersion"], draft.comments[key]
    yield build()
    origin = f" from the fitted {first:g}" if comment.startswith("FITTED") else ""
    for factor in () if fixed or "raised" in comment else (1.25, 1.5, 2, 3, 4):
        why = f"raised{origin}, since drivers who roam more would need more taxis"
        draft.guess(key, rounded(factor * first), why)
        yield build()
    draft.put(key, first, comment)


def _feasible(
    draft: Draft, build: Callable[[], Market], skims: Skims, target: Target, fixed: bool
) -> FleetSizing:
    """Drivers who roam less may need fewer taxis. If that is no help, the nearest miss."""
    tried: list[FleetSizing] = []
    for market in roaming_less(draft, build, fixed):
        tried.append(size_market(market, skims, target))
        if tried[-1].size >= tried[-1].least_size:
            return tried[-1]
    return min(tried, key=lambda sizing: sizing.least_size)


def _too_few(market: Market, sizing: FleetSizing, target: Target) -> InputError:
    least = math.ceil(sizing.least_size / market.scenario.market_size)
    return InputError(
        f"{'fleet' if target.fleet else 'utilization'}: serving every zone at a mean wait of "
        f"{60 * target.wait:.3g} minutes takes at least {least:,} taxis, for a utilization of at "
        f"most {math.floor(100 * sizing.occupied / sizing.least_size) / 100:g}; stay within that"
    )


def _write_size(
    draft: Draft, market: Market, sizing: FleetSizing, options: InitOptions, own: Mapping[str, Any]
) -> None:
    size = math.ceil(sizing.size / market.scenario.market_size)
    if options.fleet:
        draft.put(f"{TAXI}.size", options.fleet, "as you gave it")
    elif options.utilization:
        draft.put(f"{TAXI}.size", size, f"for your utilization of {options.utilization:g}")
    elif "size" not in own:
        draft.guess(f"{TAXI}.size", size, "sized to the demand")


def _write_friction(
    draft: Draft,
    market: Market,
    sizing: FleetSizing,
    options: InitOptions,
    own: Mapping[str, Any],
    recorded_wait: float | None,
) -> None:
    scale = market.scenario.market_size
    if "friction" in own.get("hail", {}):
        return
    put = draft.fit if recorded_wait else draft.put if options.wait_minutes else draft.guess
    minutes = 60 * recorded_wait if recorded_wait else options.wait_minutes or USUAL_WAIT
    whose = "the recorded" if recorded_wait else "a"
    why = f"vehicle-hours, for {whose} mean wait of {minutes:.3g} minutes"
    put(f"{TAXI}.hail.friction", rounded(sizing.friction / scale), why)
    quiet = {
        str(market.zone_ids[zone]): rounded(friction / scale)
        for zone, friction in sizing.lower_friction.items()
    }
    if "hail" not in own and (quiet or "friction_by_zone" in draft.data["fleets"]["taxi"]["hail"]):
        why = f"less in quiet zones, so that none waits over {MOST_WAIT_RATIO:g} times the mean"
        draft.guess(f"{TAXI}.hail.friction_by_zone", quiet, why)


def solved_draft(draft: Draft, build: Callable[[], Market]) -> Equilibrium:
    try:
        return _solved_for_sizing(build())
    except NotConverged as error:
        errors, solver = dict(error.result.conditions), error.result.market.scenario.solver
        edge = errors.pop("unserved_zones")
        if max(errors.values()) > (solver.residual or DEFAULT_RESIDUAL["fast"]):
            raise
    margin = min(math.ceil(edge * 100) / 100, 1.0)
    draft.guess("solver.unserved_margin", margin, "a zone is on the edge of being served")
    return _solved_for_sizing(build())


def _solved_for_sizing(market: Market) -> Equilibrium:
    """Sizing needs three digits. On a large network, routing to six is most of the time."""
    scenario = market.scenario
    if scenario.solver.residual or market.network.zones * market.network.links < LARGE:
        return solve_market(market)
    solver = scenario.solver.model_copy(update={"residual": 1e-3})
    rough = dataclasses.replace(market, scenario=scenario.model_copy(update={"solver": solver}))
    return dataclasses.replace(solve_market(rough), market=market)


def _meets(result: Equilibrium, target: Target) -> bool:
    fleet = result.fleets.iloc[0]
    stated = target.fleet or target.utilization
    return math.isclose(
        fleet["customer_wait_h"], target.wait, rel_tol=0.01 if stated else 0.05
    ) and math.isclose(
        fleet["utilization"],
        target.utilization or fleet["utilization"],
        rel_tol=0.005 + 1 / fleet["size"],
    )
