"""Explains an unsettled run by its equilibrium's stability, for the markets that this covers."""

from dataclasses import replace
from typing import NamedTuple

from flagfall.equilibrium.result import Equilibrium
from flagfall.equilibrium.solving import solve_market
from flagfall.market.errors import FlagfallError, InputError
from flagfall.market.model import Market
from flagfall.market.readers import read_only_by
from flagfall.market.support.progress import step
from flagfall.sim.rules import Rules
from flagfall.validation.stability.feedback import Feedback, analysing
from flagfall.validation.stability.trials import BELOW, simulated_delay

NOT_COVERED = "Stability cannot be worked out for this market"


class Diagnosis(NamedTuple):
    """The figures are as `flagfall.stability` has them, and None where it gives none."""

    explanation: str
    stable: bool | None = None
    critical_delay_h: float | None = None
    period_h: float | None = None
    period_as_given_h: float | None = None


def diagnose(equilibrium: Equilibrium, swings: bool, rules: Rules | None) -> Diagnosis | None:
    """A run that was not seen to swing gets one only if its equilibrium is unstable."""
    market, own = equilibrium.market, rules.names() if rules else {}
    reason = f"rules.{min(own)}: it is your own function" if own else why_not_covered(market)
    if not reason:
        delay = simulated_delay(market.scenario.drivers.delay)
        try:
            with step("finding why it does not settle"), analysing(market):
                if read_only_by(market, "solver", "simulator"):
                    equilibrium = solve_market(without_wait_factors(market))
                feedback = Feedback(equilibrium)
                if (stable := feedback.is_stable(delay)) and not swings:
                    return None
                edge, period = feedback.critical_delay, feedback.period_at(delay)
                words = explanation(feedback, delay) + (_despite(edge, delay) if stable else "")
                return Diagnosis(words, stable, edge, feedback.critical_period, period)
        except FlagfallError as error:  # It is no reason to lose the runs.
            reason = str(error)
    return Diagnosis(f"{NOT_COVERED} ({reason}).") if swings else None


def without_wait_factors(market: Market) -> Market:
    """Stability is that of the simulator's rules, in which a `wait_factor` has no part."""
    fleets = {
        name: fleet.model_copy(
            update={
                key: service.model_copy(update={"wait_factor": None})
                for key, service in fleet.services.items()
                if service.wait_factor
            }
        )
        for name, fleet in market.scenario.fleets.items()
    }
    return replace(market, scenario=market.scenario.model_copy(update={"fleets": fleets}))


def explanation(feedback: Feedback, delay: float) -> str:
    """Whether the market is stable at this delay, and where its edge is."""
    edge, stable = feedback.critical_delay, feedback.is_stable(delay)
    news = f"drivers' news {span(delay)} late" if delay else "no delay in drivers' news"
    if not feedback.linear.informed:
        news = "drivers who go by their experience alone"
    words = f"With {news}, the equilibrium is {'stable' if stable else 'unstable'}"
    if period := feedback.period_at(delay):
        words += f": idle taxis should swing with a period of about {span(period)}"
    if edge and (first := feedback.critical_period):
        return f"{words}. Swings start at a delay of {span(edge)}, with a period of {span(first)}."
    if edge == 0 and delay:
        return f"{words}. It is unstable with no delay at all."
    if stable and feedback.linear.informed:
        return f"{words}. No delay of up to a day makes it swing."
    return f"{words}."


def span(hours: float) -> str:
    return f"{60 * hours:.3g} min" if hours < 1.5 else f"{hours:,.{int(hours < 100)}f} h"


def _despite(edge: float | None, delay: float) -> str:
    if edge and delay > BELOW * edge:
        return " So near that edge, chance keeps up swings that would otherwise die away."
    return (
        " So this swing has another cause, such as changing demand, congestion, chance in a small "
        "market, or a start too far from the equilibrium."
    )


def why_not_covered(market: Market) -> str:
    """The key and the reason, or nothing if the market is covered."""
    scenario, drivers = market.scenario, market.scenario.drivers
    elsewhere = "so the market does not rest at its equilibrium"
    informed = drivers.information == "live" and drivers.informed_share > 0
    if scenario.network.door_to_door:
        return "network.door_to_door: taxis and customers meet on real streets, and not by zone"
    for name, fleet in scenario.fleets.items():
        for key, service in fleet.services.items():
            if service.streets is not None:
                return f"fleets.{name}.{key}.streets: they take the place of the meeting law"
    if scenario.customers.patience is not None and not market.counted_patience:
        return f"customers.patience: customers give up, {elsewhere} (set solver.counts_patience)"
    if drivers.patience is not None:
        return f"drivers.patience: drivers give up on a zone, {elsewhere}"
    if informed and drivers.look_ahead:
        return "drivers.look_ahead: drivers count the taxis on their way (set it to false)"
    if drivers.others == "fixed":
        if drivers.search_time is not None or drivers.search_time_by_zone:
            key = "search_time_by_zone" if drivers.search_time is None else "search_time"
            return f"drivers.{key}: drivers believe a search time of your own, {elsewhere}"
        if not informed:
            key = "informed_share" if drivers.information == "live" else "information"
            return f"drivers.{key}: no driver ever learns anything, so idle taxis drift by chance"
    return ""


def require_covered(market: Market) -> None:
    if reason := why_not_covered(market):
        raise InputError(
            f"{market.name}: {reason}. Stability does not cover that, and gives no number; "
            "use validate or transient to see whether the market settles"
        )
