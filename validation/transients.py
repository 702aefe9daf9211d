"""An ensemble of runs through a scenario's events, against the equilibrium of each phase."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flagfall.market.arrays import Floats
from flagfall.market.metrics import CORE_METRICS, as_json, optional
from flagfall.market.model import Market
from flagfall.market.showing import Shown
from flagfall.sim.record import Record
from flagfall.validation import response
from flagfall.validation.comparison import margin_of
from flagfall.validation.phases import Phase, solve_phases
from flagfall.validation.settings import Settings
from flagfall.validation.simulation import Simulation, summarize, time_series
from flagfall.validation.statistics import Estimate, estimate

SHOWN = (*CORE_METRICS, "idle_taxis", "waiting_customers")


@dataclass(frozen=True, eq=False, repr=False)
class Transient(Shown):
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

    def _headline(self) -> tuple[str, pd.DataFrame]:
        return f"Transient of {self.market.name!r}", self.phases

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
    ensemble = _Ensemble(market, records, tolerance)
    found = solve_phases(market, float(records[0].ends[-1]))
    phases = [ensemble.through(number, phase) for number, phase in enumerate(found, start=1)]
    return Transient(
        tolerance=tolerance,
        phases=_with_missing(pd.DataFrame(phases)),
        responses=_with_missing(pd.DataFrame(ensemble.responses)),
        bands=_with_missing(pd.concat(ensemble.bands, ignore_index=True)),
        swings=_swings(market, ensemble.ends, ensemble.idle[0]),
        simulation=summarize(market, settings, records, tolerance)[0],
    )


class _Ensemble:
    """Taken through the phases in order, it gathers the rows of `bands` and `responses`."""

    def __init__(self, market: Market, records: list[Record], tolerance: float) -> None:
        self._market, self._tolerance, self.ends = market, tolerance, records[0].ends
        by_run = [time_series(market, record) for record in records]
        # [numerator | denominator, interval, replication, fleet]
        self._totals = {
            name: np.array([run[name] for run in by_run]).transpose(1, 2, 0, 3) for name in SHOWN
        }
        self.idle = np.array([[each.idle / each.hours for each in run.activity] for run in records])
        self._before: dict[tuple[str, str], float] = {}  # Where the last phase left each line.
        self.bands: list[pd.DataFrame] = []
        self.responses: list[dict[str, Any]] = []

    def through(self, number: int, phase: Phase) -> dict[str, Any]:
        """The phase's row."""
        ends, idle, note = self.ends, self.idle, phase.why_none
        inside = (ends > phase.start + 1e-9) & (ends <= phase.end + 1e-9)
        targets, settles, noisy = _targets(self._market, phase), [], False
        for metric in SHOWN if inside.any() else ():
            mean, low, high, _ = _over_time(self._totals[metric][:, inside], ends[0])
            for index, fleet in enumerate(self._market.fleet_names):
                keys = {"phase": number, "fleet": fleet, "metric": metric}
                line = {
                    "simulated": mean[:, index],
                    "low": np.maximum(low[:, index], 0),
                    "high": high[:, index],
                    "equilibrium": np.full(len(mean), targets[metric][index]),
                }
                self.bands.append(pd.DataFrame({"hour": ends[inside], **keys, **line}))
                if metric in CORE_METRICS:
                    took, too_noisy = self._respond(keys, ends[inside] - phase.start, line)
                    settles += [took] if np.isfinite(targets[metric][index]) else []
                    noisy |= too_noisy
        # A swing that dies away in the first third of a phase is a transient, not an oscillation.
        later = idle[:, inside & (ends > phase.start + (phase.end - phase.start) / 3)].swapaxes(
            0, 1
        )
        swing = response.period(later.reshape(len(later), idle[:, 0].size), ends[0])
        took = np.max(settles) if settles and np.isnan(swing) else np.nan
        if not inside.any():
            note = "shorter than one recording interval"
        elif noisy and np.isnan(took) and np.isnan(swing):
            note = "not seen to settle, but noisy; try more replications"
        return {
            "phase": number,
            "name": phase.name,
            "start_h": phase.start,
            "end_h": phase.end,
            "settled": bool(np.isfinite(took)),
            "time_to_settle_h": took,
            "period_h": swing,
            "note": note,
        }

    def _respond(
        self, keys: dict[str, Any], hours: Floats, line: dict[str, Floats]
    ) -> tuple[float, bool]:
        """The time that the line takes to settle, and whether noise could have hidden that."""
        mean, target, which = (
            line["simulated"],
            line["equilibrium"][0],
            (keys["fleet"], keys["metric"]),
        )
        # Noise is not unrest, so the band widens by the interval's half-width. But only so far:
        # a noisy ensemble must not pass for a settled one.
        margin, noise = margin_of(keys["metric"], target, self._tolerance), line["high"] - mean
        band = margin + np.minimum(noise, margin)
        answer = response.respond(hours, mean, self._before.get(which, mean[0]), target, band)
        self._before[which] = mean[-1]
        self.responses.append({**keys, "equilibrium": target, "last": mean[-1], **answer._asdict()})
        return answer.time_to_settle_h, bool(np.median(noise) > margin)


def _targets(market: Market, phase: Phase) -> dict[str, Floats]:
    """The phase's equilibrium by metric and fleet, or NaN if it has none."""
    if phase.equilibrium is None:
        return dict.fromkeys(SHOWN, np.full(len(market.fleets), np.nan))
    fleets = phase.equilibrium.fleets.reindex(market.fleet_names)
    fleets["waiting_customers"] = fleets["rides_per_hour"] * fleets["customer_wait_h"]
    return {metric: fleets[metric].to_numpy(float, na_value=np.nan) for metric in SHOWN}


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
