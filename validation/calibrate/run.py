"""Fits the solver's meeting laws to a simulation, so that a quick solve can stand in for it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flagfall.equilibrium.result import Equilibrium
from flagfall.equilibrium.solving import solve_market
from flagfall.loading.from_scenario import changed
from flagfall.market.equations.street_meeting import app_delay
from flagfall.market.errors import InputError, NoEquilibrium
from flagfall.market.metrics import as_json, fractions, optional, row_keys, services_as_json
from flagfall.market.model import Market
from flagfall.market.scenario.fleet_keys import App
from flagfall.market.support.arrays import Floats
from flagfall.market.support.display import Displayable
from flagfall.validation.calibrate.exponents import fit_exponents, returns_to_scale
from flagfall.validation.replications.jobs import replicate
from flagfall.validation.replications.settings import Settings
from flagfall.validation.simulate.result import Simulation, summarize
from flagfall.validation.stats.intervals import estimate
from flagfall.validation.validate.run import predict
from flagfall.workers.jobs import Workers

MOST_FITS = 12
NOTABLE_MISS = 0.1
FITTED = 1e-3  # The relative gap in each mean wait at which the fit stops.


@dataclass(frozen=True, eq=False, repr=False)
class Calibrated(Displayable):
    """The result of `flagfall.calibrate`.

    Attributes:
        market: The market with the fitted `wait_factor` of each hail and app service in it.
        factors: A row for each such service: its factor, and its wait from the map, from the
            simulation and after the fit.
        simulation: The runs to which it was fitted.
        warnings: What the fitted equilibrium still gets wrong, in words.
        exponents: If asked for, each service's two exponents and their sum, with intervals.
    """

    market: Market
    factors: pd.DataFrame
    simulation: Simulation
    warnings: list[str]
    exponents: pd.DataFrame | None = None

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, as a dictionary."""
        fit = {"services": services_as_json(self.factors), "warnings": self.warnings}
        if self.exponents is not None:
            laws: dict[str, Any] = {}
            for (fleet, service), returns in returns_to_scale(self.exponents).items():
                rows = (
                    self.exponents.set_index(["fleet", "service"])
                    .sort_index()
                    .loc[[(fleet, service)]]
                )
                own = as_json(rows.set_index("parameter"))
                laws.setdefault(fleet, {})[service] = own | {"returns": returns}
            fit["exponents"] = laws
        return self.simulation.run_summary() | fit

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name."""
        laws = {} if self.exponents is None else {"exponents": self.exponents}
        return {"factors": self.factors, "replications": self.simulation.replications} | laws


def calibrate_market(
    market: Market, settings: Settings, tolerance: float, workers: Workers, exponents: bool = False
) -> Calibrated:
    """This is the one place where the solver learns from the simulator."""
    offers = [offer for offer, name in enumerate(market.offers.service) if name != "dispatch"]
    if not offers:
        raise InputError(f"{market.name}: no fleet has hail or an app, so there is no law to fit")
    services = zip(market.offers.fleet, market.offers.service, strict=True)
    keys = [
        f"fleets.{json.dumps(market.fleet_names[f], ensure_ascii=False)}.{s}.wait_factor"
        for f, s in services
    ]
    keys = [keys[offer] for offer in offers]
    market = changed(market, dict.fromkeys([*keys, "calibration"]))
    from_map = _waits(predict(market, settings), offers)

    runs = replicate(market, settings, workers)
    simulation, settling = summarize(market, settings, runs, tolerance)
    # The exponents rest on counts, and need no steady state.
    drifting = exponents and simulation.state == "warming"
    if not (simulation.settled or drifting):
        raise NoEquilibrium(
            f"{market.name}: the simulation is {simulation.state}, with no steady wait to fit: "
            f"{'; '.join(simulation.unsettled)}; try more hours, or more taxis"
        )
    by_run = [fractions(market, run.since(settling.first), "services") for run in runs.records]
    simulated, low, high, _ = estimate(
        *np.stack([run["customer_wait_h"] for run in by_run], axis=1)[:, :, offers]
    )

    # A factor also moves the demand and the fleet's hours, so it takes a few turns. It does not
    # stretch an app's response time.
    delay = np.array([app_delay(s) if isinstance(s, App) else 0.0 for s in market.services])[offers]
    if not (simulated > delay).all():
        raise NoEquilibrium(f"{market.name}: a service gave too few rides to fit; try more hours")
    factors, fitted = np.ones(len(offers)), from_map
    for _ in range(MOST_FITS):
        factors = np.clip(factors * (simulated - delay) / (fitted - delay), 0.01, 100).round(4)
        fitted_market = changed(market, dict(zip(keys, factors.tolist(), strict=True)))
        fitted = _waits(equilibrium := solve_market(fitted_market), offers)
        if np.abs(fitted / simulated - 1).max() < FITTED:
            break
    else:
        raise NoEquilibrium(
            f"{market.name}: no wait_factor brings the solver to the simulated waits"
        )

    columns = {
        "from_map_h": from_map,
        "simulated_h": simulated,
        "low_h": low,
        "high_h": high,
        "fitted_h": fitted,
    }
    table = (
        row_keys(market, "services").iloc[offers].reset_index(drop=True).assign(wait_factor=factors)
    )
    fit = {
        "taxis": dict(zip(market.fleet_names, market.size.tolist(), strict=True)),
        "trips_per_hour": float(market.trips.rate.sum()),
        **{key: getattr(settings, key) for key in ("hours", "replications", "seed")},
    }
    table = table.assign(**{name: optional(values) for name, values in columns.items()})
    misses = list(_misses(equilibrium, simulation))
    if drifting:
        misses.append("The simulation had not settled, so the wait factors are of a passing state.")
    laws = fit_exponents(simulation, settings, workers) if exponents else None
    return Calibrated(changed(fitted_market, {"calibration": fit}), table, simulation, misses, laws)


def _misses(equilibrium: Equilibrium, simulation: Simulation) -> Iterator[str]:
    """Only the waits are fitted. Customers choose by them, so the rides can end up further off."""
    both = equilibrium.services.merge(simulation.services, on=["fleet", "service"])
    for row in both.to_dict("records"):
        fitted, simulated = row["rides_per_hour_x"], row["rides_per_hour_y"]
        if abs(fitted - simulated) > NOTABLE_MISS * max(fitted, simulated):
            yield (
                f"The fit gives {row['fleet']} {row['service']} {fitted:,.0f} rides an hour, where "
                f"the simulation has {simulated:,.0f}. Only each service's wait is fitted, so do "
                "not rely on the split of rides, or on means over services."
            )


def _waits(equilibrium: Equilibrium, offers: list[int]) -> Floats:
    return equilibrium.services["customer_wait_h"].to_numpy(float, na_value=np.nan)[offers]
