"""An ensemble of runs through a scenario's events, against the equilibrium of each phase."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flagfall.equilibrium.solving import solve_market
from flagfall.market import timeline
from flagfall.market.arrays import Floats
from flagfall.market.errors import FlagfallError
from flagfall.market.metrics import CORE_METRICS, as_json, optional
from flagfall.market.model import Market
from flagfall.sim.record import Record
from flagfall.validation import response
from flagfall.validation.comparison import margin_of
from flagfall.validation.settings import Settings
from flagfall.validation.simulation import Simulation, summarize, time_series
from flagfall.validation.statistics import Estimate, estimate

SHOWN = (*CORE_METRICS, "idle_taxis", "waiting_customers")


@dataclass(frozen=True, eq=False, repr=False)
class Transient:
    """The result of `flagfall.transient`. docs/transients.md describes the tables."""

    tolerance: float
    phases: pd.DataFrame
    responses: pd.DataFrame
    bands: pd.DataFrame
    swings: pd.DataFrame
    simulation: Simulation  # Totals over the whole run.

    @property
    def market(self) -> Market:
        return self.simulation.market

    def __repr__(self) -> str:
        return f"<Transient of {self.market.name!r}>\n{self.phases}"

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        phases = list(as_json(self.phases).values())
        for row in as_json(self.responses).values():
            fleets = phases[row.pop("phase") - 1].setdefault("fleets", {})
            fleet, metric = row.pop("fleet"), row.pop("metric")
            fleets.setdefault(fleet, {})[metric] = row
        run = self.simulation.run_summary()
        kept = ("scenario", "hours", "seed", "replications", "rides", "abandoned", "waiting_at_end")
        return {key: run[key] for key in kept} | {"tolerance": self.tolerance, "phases": phases}

    def tables(self) -> dict[str, pd.DataFrame]:
        own = {name: getattr(self, name) for name in ("phases", "responses", "bands", "swings")}
        counts = [
            "replication",
            "fleet",
            "requests",
            "completed",
            "riding_at_end",
            "waiting_at_end",
            "abandoned",
        ]
        return own | {
            "replications": self.simulation.replications[counts],
            "abandoned": self.simulation.abandoned,
        }


def default_hours(market: Market) -> float:
    """Long enough to see the market settle after its last event: four of its 2 h memories."""
    events, profile = market.scenario.events, market.scenario.demand.profile
    return float(max(8, len(profile), *(np.ceil(each.until or each.at) + 8 for each in events)))


def follow(
    market: Market, settings: Settings, records: list[Record], tolerance: float
) -> Transient:
    ends = records[0].ends
    by_run = [time_series(market, record) for record in records]
    # [numerator | denominator, interval, replication, fleet]
    totals = {name: np.array([run[name] for run in by_run]).transpose(1, 2, 0, 3) for name in SHOWN}
    idle = np.array([[each.idle / each.hours for each in record.activity] for record in records])
    found = timeline.phases(market, ends[-1])
    solved = {conditions: _targets(market, conditions) for _, conditions in found}

    phases, responses, bands = [], [], []
    before: dict[str, Floats] = {}
    stops = [start for start, _ in found[1:]] + [ends[-1]]
    for number, ((start, conditions), stop) in enumerate(zip(found, stops, strict=True), start=1):
        inside = (ends > start + 1e-9) & (ends <= stop + 1e-9)
        targets, note = solved[conditions]
        settles, noisy = [], False
        for metric in SHOWN if inside.any() else ():
            mean, low, high, _ = _over_time(totals[metric][:, inside], ends[0])
            for index, fleet in enumerate(market.fleet_names):
                keys, target = (
                    {"phase": number, "fleet": fleet, "metric": metric},
                    targets[metric][index],
                )
                line = {
                    "simulated": mean[:, index],
                    "low": np.maximum(low[:, index], 0),
                    "high": high[:, index],
                }
                line["equilibrium"] = np.full(len(mean), target)
                bands.append(pd.DataFrame({"hour": ends[inside], **keys, **line}))
                if metric in CORE_METRICS:
                    # Noise is not unrest, so the band widens by the interval's half-width. But
                    # only so far: a noisy ensemble must not pass for a settled one.
                    margin, noise = margin_of(metric, target, tolerance), (high - mean)[:, index]
                    band = margin + np.minimum(noise, margin)
                    noisy |= bool(np.median(noise) > margin)
                    was = before.get(metric, mean[0])[index]
                    answer = response.respond(
                        ends[inside] - start, mean[:, index], was, target, band
                    )
                    responses.append(
                        {**keys, "equilibrium": target, "last": mean[-1, index], **answer._asdict()}
                    )
                    if np.isfinite(target):
                        settles.append(answer.time_to_settle_h)
            before[metric] = mean[-1]
        # A swing that dies away in the first third of a phase is a transient, not an oscillation.
        later = idle[:, inside & (ends > start + (stop - start) / 3)].swapaxes(0, 1)
        swing = response.period(later.reshape(len(later), idle[:, 0].size), ends[0])
        took = np.max(settles) if settles and np.isnan(swing) else np.nan
        if not inside.any():
            note = "shorter than one recording interval"
        elif noisy and np.isnan(took) and np.isnan(swing):
            note = "not seen to settle, but noisy; try more replications"
        phases.append(
            {
                "phase": number,
                "name": timeline.describe(market, conditions),
                "start_h": start,
                "end_h": stop,
                "settled": bool(np.isfinite(took)),
                "time_to_settle_h": took,
                "period_h": swing,
                "note": note,
            }
        )
    simulation = summarize(market, settings, records, tolerance)[0]
    return Transient(
        tolerance=tolerance,
        phases=_with_missing(pd.DataFrame(phases)),
        responses=_with_missing(pd.DataFrame(responses)),
        bands=_with_missing(pd.concat(bands, ignore_index=True)),
        swings=_swings(market, ends, idle[0]),
        simulation=simulation,
    )


def _targets(market: Market, conditions: timeline.Conditions) -> tuple[dict[str, Floats], str]:
    """The phase's equilibrium by metric and fleet; or NaN, and why there is none."""
    try:
        fleets = solve_market(timeline.market_during(market, conditions, drop_outages=True)).fleets
    except FlagfallError as error:
        return dict.fromkeys(SHOWN, np.full(len(market.fleets), np.nan)), str(error)
    fleets = fleets.reindex(market.fleet_names)
    fleets["waiting_customers"] = fleets["rides_per_hour"] * fleets["customer_wait_h"]
    return {metric: fleets[metric].to_numpy(float, na_value=np.nan) for metric in SHOWN}, ""


def _over_time(totals: Floats, step: float) -> Estimate:
    """Smoothed estimates by [interval, fleet]."""
    # Rounding in a moving mean can leave a speck where there were no rides.
    top, bottom = (response.smooth(each, step).round(9).swapaxes(0, 1) for each in totals)
    return estimate(top, bottom)


def _with_missing(table: pd.DataFrame) -> pd.DataFrame:
    floats = table.select_dtypes(float)
    return table.assign(
        **{str(name): optional(column.to_numpy()) for name, column in floats.items()}
    )


def _swings(market: Market, ends: Floats, idle: Floats) -> pd.DataFrame:
    """Idle taxis over one run, in the four zones where they vary most."""
    by_zone = idle.sum(axis=1)
    zones = np.argsort(-by_zone.var(axis=0), kind="stable")[:4]
    return pd.concat(
        [
            pd.DataFrame(
                {"hour": ends, "zone": market.network.zone_ids[z], "idle_taxis": by_zone[:, z]}
            )
            for z in zones
        ],
        ignore_index=True,
    )
