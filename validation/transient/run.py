"""An ensemble of runs through a scenario's events, against the equilibrium of each phase."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flagfall.equilibrium.phases import Phase, solve_phases
from flagfall.market import timeline
from flagfall.market.metrics import CORE_METRICS, optional
from flagfall.market.model import Market
from flagfall.market.support.arrays import Flags, Floats
from flagfall.market.timeline import cycle_hours
from flagfall.validation.replications.jobs import Runs
from flagfall.validation.replications.settings import Settings
from flagfall.validation.simulate.result import summarize
from flagfall.validation.stability.diagnosis import Diagnosis, diagnose
from flagfall.validation.stats.verdicts import margin_of
from flagfall.validation.transient.ensemble import Ensemble, Line, StepResponse, respond
from flagfall.validation.transient.result import Transient

JUDGED = {"customer_wait_h": "wait", "utilization": "utilization"}


def default_hours(market: Market) -> float:
    """Long enough to see the market settle after its last event: four of its 2 h memories."""
    after_events = (np.ceil(each.until or each.at) + 8 for each in market.scenario.events)
    return float(max(8, cycle_hours(market), *after_events))


def follow_phases(market: Market, settings: Settings, runs: Runs, tolerance: float) -> Transient:
    ensemble = Ensemble(market, runs.records)
    rows: list[dict[str, Any]] = []
    bands: list[pd.DataFrame] = []
    responses: list[dict[str, Any]] = []
    stability: dict[int, Diagnosis] = {}
    left_at: dict[tuple[str, str], float] = {}  # Where the last phase left each line.
    phases = solve_phases(market, float(ensemble.ends[-1]))
    for number, phase in enumerate(phases, start=1):
        judged, means = [], ensemble.means(phase.start, phase.end)
        for line in ensemble.lines(phase):
            keys = {"phase": number, "fleet": line.fleet, "metric": line.metric}
            bands.append(pd.DataFrame({"hour": line.hours, **keys, **line.columns()}))
            if line.metric in CORE_METRICS:
                which, last = (line.fleet, line.metric), line.mean[-1]
                judged.append(_judge(line, phase, left_at.get(which, line.mean[0]), tolerance))
                left_at[which] = last
                mean = means[line.metric][market.fleet_names.index(line.fleet)]
                figures = judged[-1].response._asdict() | {"simulated": mean}
                responses.append({**keys, "equilibrium": line.target, "last": last, **figures})
        rows.append({"phase": number, **_phase_row(phase, judged, ensemble.period(phase))})
        # An earlier phase may have been only too short to settle.
        swings, at_end = bool(np.isfinite(rows[-1]["period_h"])), phase.end == ensemble.ends[-1]
        puzzling = swings or (at_end and not rows[-1]["settled"])
        if (
            puzzling
            and phase.equilibrium
            and (why := diagnose(phase.equilibrium, swings, runs.rules))
        ):
            stability[number] = why
        near = near_equilibrium(ensemble, phase, (phase.start, phase.end), tolerance)
        rows[-1]["has_equilibrium"] = phase.equilibrium is not None
        rows[-1]["fair_guide"] = all(each.all() for each in near.values())
    return Transient(
        tolerance=tolerance,
        phases=_with_missing(pd.DataFrame(rows)),
        responses=_with_missing(pd.DataFrame(responses)),
        bands=_with_missing(pd.concat(bands, ignore_index=True)),
        swings=_swings(market, ensemble.ends, ensemble.idle[0]),
        simulation=summarize(market, settings, runs, tolerance)[0],
        stability=stability,
        by_hour=_with_missing(hour_table(market, ensemble, phases, tolerance)),
    )


class _Judged(NamedTuple):
    response: StepResponse
    has_target: bool
    noisy: bool  # So noisy that it may have settled unseen.


def _judge(line: Line, phase: Phase, before: float, tolerance: float) -> _Judged:
    # Noise is not unrest, so the band widens by the interval's half-width. But only so far:
    # a noisy ensemble must not pass for a settled one.
    margin, noise = margin_of(line.metric, np.array(line.target), tolerance), line.high - line.mean
    band = margin + np.minimum(noise, margin)
    response = respond(line.hours - phase.start, line.mean, before, line.target, band)
    return _Judged(response, bool(np.isfinite(line.target)), bool(np.median(noise) > margin))


def _phase_row(phase: Phase, lines: list[_Judged], period: float) -> dict[str, Any]:
    settles = [line.response.time_to_settle_h for line in lines if line.has_target]
    took, note = np.max(settles) if settles and np.isnan(period) else np.nan, phase.why_none
    if phase.equilibrium is not None:
        note = " ".join(phase.equilibrium.warnings)
    if not lines:
        note = "shorter than one recording interval"
    elif any(line.noisy for line in lines) and np.isnan(took) and np.isnan(period):
        note = "not seen to settle, but noisy; try more replications"
    return {
        "name": phase.name,
        "start_h": phase.start,
        "end_h": phase.end,
        "settled": bool(np.isfinite(took)),
        "time_to_settle_h": took,
        "period_h": period,
        "note": note,
    }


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


def near_equilibrium(
    ensemble: Ensemble, phase: Phase, span: tuple[float, float], tolerance: float
) -> dict[str, Flags]:
    """By metric and fleet, for the means over `span`. A fair guide is near in all of them."""
    means, targets = ensemble.means(*span), ensemble.targets(phase)
    return {
        metric: np.abs(means[metric] - targets[metric])
        <= margin_of(metric, targets[metric], tolerance)
        for metric in JUDGED
    }


def hour_table(
    market: Market, ensemble: Ensemble, phases: list[Phase], tolerance: float
) -> pd.DataFrame:
    """A row for each whole hour and fleet. Empty unless something follows an hourly profile."""
    if not timeline.cycle_hours(market) or ensemble.ends[0] > 1:
        return pd.DataFrame()
    section, rows = market.scenario.records, list[dict[str, Any]]()
    is_recorded_day = market.hourly is not None and len(market.fleets) == 1
    recorded = (section.utilization_by_hour if section and is_recorded_day else None) or {}
    for hour in range(math.floor(ensemble.ends[-1] + 1e-9)):
        phase = next(each for each in phases if each.end > hour)
        if phase.end < hour + 1 - 1e-9:
            phase = Phase(*phase[:4], None, "an event begins or ends in it")
        means, targets = ensemble.means(hour, hour + 1), ensemble.targets(phase)
        near = near_equilibrium(ensemble, phase, (hour, hour + 1), tolerance)
        for at, fleet in enumerate(market.fleet_names):
            off = " and ".join(name for metric, name in JUDGED.items() if not near[metric][at])
            rows.append(
                {
                    "hour": hour,
                    "fleet": fleet,
                    "taxis": means["taxis"][at],
                    "rides_per_hour": means["rides_per_hour"][at],
                    "simulated_utilization": means["utilization"][at],
                    "equilibrium_utilization": targets["utilization"][at],
                    "recorded_utilization": recorded.get(str(hour % 24), np.nan),
                    "simulated_wait_h": means["customer_wait_h"][at],
                    "equilibrium_wait_h": targets["customer_wait_h"][at],
                    "has_equilibrium": phase.equilibrium is not None,
                    "taxis_needed": phase.taxis_needed,
                    "fair_guide": not off,
                    "note": phase.why_none or (off and f"{off} outside the tolerance"),
                }
            )
    return pd.DataFrame(rows)
