"""Whether an equilibrium can be reached, and how late drivers' news may be."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flagfall.equilibrium.result import Equilibrium
from flagfall.equilibrium.solving import solve_market
from flagfall.market.errors import FlagfallError
from flagfall.market.metrics import as_rows, optional
from flagfall.market.model import Market
from flagfall.market.readers import follows_the_clock, read_only_by, simulator_only
from flagfall.market.support.display import Displayable
from flagfall.market.support.progress import step
from flagfall.validation.replications.jobs import require_simulable
from flagfall.validation.replications.settings import Settings
from flagfall.validation.stability.diagnosis import explanation, span, without_wait_factors
from flagfall.validation.stability.feedback import Feedback, analysing
from flagfall.validation.stability.trials import EdgeRuns, run_trials, simulated_delay
from flagfall.workers.jobs import Workers

FEW_TO_SWING = 10  # Idle taxis. With fewer, chance alone moves them by a third.
MOST_NAMED = 5  # On each side.
NOTICEABLE = 0.02  # Of the largest swing.
RESIDUAL = 1e-2  # Enough for a curve, and quicker.


@dataclass(frozen=True, eq=False, repr=False)
class Stability(Displayable):
    """The result of `flagfall.stability`.

    Attributes:
        market: The market whose equilibrium was examined.
        stable: Whether small disturbances die away, at the scenario's own `drivers.delay`.
        critical_delay_h: The least `drivers.delay` at which the market swings. It is 0 if the
            market is unstable with none, and None if no delay unsettles it or no driver has news.
        period_h: The period of the swing at that delay.
        period_as_given_h: The period at the scenario's own delay, if the market swings there.
        explanation: The same in words.
        pattern: A row for each served fleet, service and zone, with its part in the first swing.
        region: The critical delay at multiples of every fleet's `search_dispersion`.
        warnings: What to know before relying on the result.
        trials: With `simulate`, the runs. See `checks`.
    """

    market: Market
    stable: bool
    critical_delay_h: float | None
    period_h: float | None
    period_as_given_h: float | None
    explanation: str
    pattern: pd.DataFrame
    region: pd.DataFrame
    warnings: list[str]
    trials: EdgeRuns | None = None

    @property
    def checks(self) -> pd.DataFrame | None:
        """With `simulate`, a row for each delay tried: the prediction beside the runs."""
        return self.trials and self.trials.table

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, as a dictionary."""
        summary = {
            "scenario": self.market.name,
            "stable": self.stable,
            "delay_h": self.market.scenario.drivers.delay,
            "critical_delay_h": self.critical_delay_h,
            "period_h": self.period_h,
            "period_as_given_h": self.period_as_given_h,
            "explanation": self.explanation,
            "swinging_zones": sides_of(self.pattern),
            "region": as_rows(self.region),
            "warnings": self.warnings,
        }
        if self.trials is None:
            return summary
        runs = {
            key: getattr(self.trials.settings, key) for key in ("hours", "seed", "replications")
        }
        return summary | runs | {"checks": as_rows(self.trials.table)}

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name."""
        runs = {"checks": self.trials.table, "swings": self.trials.swings} if self.trials else {}
        return {"pattern": self.pattern, "region": self.region} | runs


def stability_of(
    market: Market, points: int | None, runs: Settings | None, own_hours: bool, workers: Workers
) -> Stability:
    if runs:
        require_simulable(market)
    equilibrium, delay = solve_market(without_wait_factors(market)), market.scenario.drivers.delay
    with analysing(market):
        feedback = Feedback(equilibrium)
        pattern, words = pattern_table(market, feedback), explanation(feedback, delay)
        stable, period = feedback.is_stable(delay), feedback.period_at(delay)
        edge = (feedback.critical_delay, feedback.critical_period)
        warnings = [*equilibrium.warnings, *_cautions(equilibrium, feedback, pattern)]
    if unread := read_only_by(market, "solver", "simulator"):
        warnings.append(f"This leaves out {' and '.join(unread)}, which the simulator ignores.")
    region = region_table(equilibrium.market, feedback, points)
    trials = run_trials(market, feedback, runs, own_hours, workers) if runs else None
    return Stability(market, stable, *edge, period, words, pattern, region, warnings, trials)


def _cautions(equilibrium: Equilibrium, feedback: Feedback, pattern: pd.DataFrame) -> list[str]:
    market, found = equilibrium.market, []
    delay, rounded = market.scenario.drivers.delay, simulated_delay(market.scenario.drivers.delay)
    if feedback.is_stable(delay) and not feedback.is_stable(rounded):
        found.append(f"The simulator rounds the delay up to {span(rounded)}, which is unstable.")
    if timed := list(filter(follows_the_clock, simulator_only(market))):
        found.append(
            f"This is the stability of the market without its {' and '.join(timed)}. "
            "A busier or quieter hour has an edge of its own."
        )
    if feedback.linear.learning and not feedback.is_stable(delay):
        found.append(
            "Where drivers go by experience, a swing slows as it grows, or loses its rhythm. "
            "Expect a simulation to show a longer period than this, or none."
        )
    if unserved := int((~equilibrium.zone_services["served"]).sum()):
        found.append(
            f"Zones that the equilibrium leaves unserved ({unserved}, by fleet and service) are "
            "left out, though simulated drivers keep trying them."
        )
    if (pattern["idle_taxis"][pattern["swing"] == 1] < FEW_TO_SWING).any():
        found.append(
            f"The zone that swings most has under {FEW_TO_SWING} idle taxis, so chance may hide "
            "the swing. The edge is that of a large market."
        )
    return found


def pattern_table(market: Market, feedback: Feedback) -> pd.DataFrame:
    """A row for each served pool. `swing` is its change in idle taxis as the largest one peaks."""
    offer, zone = feedback.linear.served.nonzero()
    shape = np.full(len(zone), np.nan, complex)
    if mode := feedback.first_mode:
        # Rounded, so that a tie between mirror images falls the same way on every machine.
        sizes = np.abs(mode.shape) / np.abs(mode.shape).max()
        shape = mode.shape / mode.shape[sizes.round(6).argmax()]
    return pd.DataFrame(
        {
            "fleet": [market.fleet_names[each] for each in market.offers.fleet[offer]],
            "service": [market.offers.service[each] for each in offer],
            "zone": [market.zone_ids[each] for each in zone],
            "idle_taxis": feedback.linear.idle[offer, zone],
            "swing": optional(shape.real.round(6)),
            "amplitude": optional(np.abs(shape).round(6)),
        }
    )


def sides_of(pattern: pd.DataFrame) -> list[list[dict[Any, Any]]]:
    """The pools that fill most, and those that empty most meanwhile. Nothing if none swings."""
    if pattern["swing"].isna().all():
        return []
    sides = []
    for sign in (1, -1):
        size = sign * pattern["swing"].astype(float)
        named = size[size >= max(size.max() / 3, NOTICEABLE)].nlargest(MOST_NAMED).index
        sides.append(pattern.loc[named, ["fleet", "service", "zone", "swing"]].to_dict("records"))
    return sides


def factors_of(points: int | None, pools: int) -> list[float]:
    """Multiples of every fleet's dispersion. A point takes time with the cube of the pools."""
    each_side = (points or (9 if pools <= 50 else 5 if pools <= 100 else 3)) // 2
    doublings = min(2 / max(each_side, 1), 1.0)
    return [2 ** (doublings * place) for place in range(-each_side, each_side + 1)]


def region_table(market: Market, given: Feedback, points: int | None) -> pd.DataFrame:
    factors = factors_of(points if given.linear.informed else 1, int(given.linear.served.sum()))
    shared = set(market.per_fleet("search_dispersion").tolist())
    rows = []
    with step("trying other dispersions") as shown:
        for done, factor in enumerate(factors):
            shown.count(done, len(factors))
            row: dict[str, Any] = {"factor": factor, "note": ""}
            try:
                other = None if factor == 1 else solve_market(_scaled(market, factor))
                with analysing(market):
                    found = Feedback(other) if other else given
                    row["critical_delay_h"] = found.critical_delay
                    row["period_h"] = found.critical_period
            except FlagfallError as error:
                row["note"] = str(error)
            if len(shared) == 1:
                row["search_dispersion"] = factor * min(shared)
            rows.append(row)
    figures = ["factor", "search_dispersion", "critical_delay_h", "period_h"]
    return pd.DataFrame(rows, columns=[*figures, "note"]).astype(dict.fromkeys(figures, "Float64"))


def _scaled(market: Market, factor: float) -> Market:
    """None of a market's arrays depends on the dispersion, so it need not be built again."""
    scenario = market.scenario
    fleets = {
        name: fleet.model_copy(update={"search_dispersion": factor * fleet.search_dispersion})
        for name, fleet in scenario.fleets.items()
    }
    residual = max(scenario.solver.residual or 0, RESIDUAL)
    solver = scenario.solver.model_copy(update={"residual": residual})
    scenario = scenario.model_copy(update={"fleets": fleets, "solver": solver})
    return dataclasses.replace(market, scenario=scenario)
