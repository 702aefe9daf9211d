"""An ensemble of runs through a scenario's events, against the equilibrium of each phase."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flagfall.equilibrium.path.running import PredictedPath, predict_path, why_no_path
from flagfall.equilibrium.phases import Phase, solve_phases
from flagfall.market.errors import InputError
from flagfall.market.groups import group_table
from flagfall.market.metrics import CORE_METRICS, Course, add_up, with_missing
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats
from flagfall.market.timeline import cycle_hours
from flagfall.sim.recording.record import Record
from flagfall.sim.rules import Rules
from flagfall.validation.replications.jobs import replicate, replications_of, run_all
from flagfall.validation.replications.settings import Extras, Settings
from flagfall.validation.simulate.result import summarize
from flagfall.validation.stability.diagnosis import Diagnosis, diagnose
from flagfall.validation.stats.step_response import StepResponse, respond
from flagfall.validation.stats.verdicts import margin_of
from flagfall.validation.transient.by_hour import hour_table, near_equilibrium
from flagfall.validation.transient.ensemble import Band, Ensemble, band_table, path_errors
from flagfall.validation.transient.result import NOISY, RECOVERY, Transient
from flagfall.validation.transient.stories import Rerun, tell_stories
from flagfall.workers.jobs import Workers


def default_hours(market: Market) -> float:
    """Long enough to see the market settle after its last event: four of its 2 h memories."""
    after_events = (np.ceil(each.until or each.at) + 8 for each in market.scenario.events)
    return float(max(8, cycle_hours(market), *after_events))


def follow_market(
    market: Market,
    settings: Settings,
    simulate: bool,
    tolerance: float,
    workers: Workers,
    extras: Extras,
) -> Transient:
    """Without `simulate`, the path stands in for the runs wherever a phase is judged."""
    path, no_path = _path_of(market, settings.hours, extras)
    if not (path or simulate):
        raise InputError(f"replications: there is no path, because {no_path}; give at least 2")
    runs = replicate(market, settings, workers, extras) if simulate else None
    sides: dict[str, tuple[Sequence[Course], Rerun]] = {}
    if path:
        sides["predicted"] = ([path], lambda other, _: [predict_path(other, settings.hours)])
    if runs:
        sides["simulated"] = (runs.records, partial(_rerun, settings, workers, extras))
    stories, story_zones = tell_stories(market, sides, tolerance)
    fleets, zones = (
        {side: Ensemble(market, courses, level) for side, (courses, _) in sides.items()}
        for level in ("fleets", "zones")
    )
    simulated, predicted = fleets.get("simulated"), fleets.get("predicted")
    leading = simulated or fleets["predicted"]
    phases = solve_phases(market, float(leading.ends[-1]))
    rows, responses, stability = _judge_phases(leading, phases, tolerance, extras.rules)
    if not runs:
        responses["simulated"] = np.nan
    return Transient(
        tolerance=tolerance,
        phases=with_missing(_with_recovery(rows, stories)),
        responses=with_missing(responses),
        bands=band_table(phases, simulated, predicted),
        swings=_swings(market, leading.ends, leading.idle[0]),
        simulation=summarize(market, settings, runs, tolerance)[0] if runs else None,
        stability=stability,
        by_hour=with_missing(hour_table(market, (simulated, predicted), phases, tolerance)),
        zone_bands=band_table(phases, zones.get("simulated"), zones.get("predicted")),
        stories=stories,
        story_zones=story_zones,
        path=path_errors(simulated, predicted, tolerance) if simulated and predicted else None,
        no_path=no_path,
        nudged=bool(path and path.nudged),
        given=market,
        groups=group_table(market, add_up([each.since(0) for each in [*sides.values()][-1][0]])),
    )


def _path_of(market: Market, hours: float, extras: Extras) -> tuple[PredictedPath | None, str]:
    if why := why_no_path(market, extras.rules.names() if extras.rules else ()):
        return None, why
    return predict_path(market, hours), ""


def _rerun(
    settings: Settings, workers: Workers, extras: Extras, market: Market, story: int
) -> list[Record]:
    jobs = replications_of(market, settings, Extras(extras.rules))
    return run_all(jobs, replace(workers, first_number=story * settings.replications))


def _judge_phases(
    ensemble: Ensemble, phases: list[Phase], tolerance: float, rules: Rules | None
) -> tuple[pd.DataFrame, pd.DataFrame, dict[int, Diagnosis]]:
    """A row for each phase, and for each phase, fleet and metric; and why any does not settle."""
    rows, responses, stability = list[dict[str, Any]](), list[dict[str, Any]](), {}
    left_at: dict[tuple[str, str], float] = {}  # Where the last phase left each line.
    for number, phase in enumerate(phases, start=1):
        hours = ensemble.ends[ensemble.between(phase.start, phase.end)] - phase.start
        judged, means, targets = [], ensemble.means(phase.start, phase.end), ensemble.targets(phase)
        for metric in CORE_METRICS if len(hours) else ():
            band = ensemble.band(phase, metric)
            for at, fleet in enumerate(ensemble.keys["fleet"]):
                line, target = Band(*(each[:, at] for each in band)), targets[metric][at]
                before, last = left_at.get((fleet, metric), line.mean[0]), line.mean[-1]
                margin = margin_of(metric, np.array(target), tolerance)
                judged.append(_judge(hours, line, before, target, margin))
                left_at[fleet, metric] = last
                keys = {"phase": number, "fleet": fleet, "metric": metric, "equilibrium": target}
                figures = judged[-1].response._asdict() | {"simulated": means[metric][at]}
                responses.append(keys | {"last": last} | figures)
        row = {"phase": number, **_phase_row(phase, judged, ensemble.period(phase))}
        # An earlier phase may have been only too short to settle.
        swings, at_end = bool(np.isfinite(row["period_h"])), phase.end == ensemble.ends[-1]
        puzzling = phase.equilibrium if swings or (at_end and not row["settled"]) else None
        if puzzling and (why := diagnose(puzzling, swings, rules)):
            stability[number] = why
        near = near_equilibrium(ensemble, phase, (phase.start, phase.end), tolerance)
        row["has_equilibrium"] = phase.equilibrium is not None
        rows.append(row | {"fair_guide": all(each.all() for each in near.values())})
    return pd.DataFrame(rows), pd.DataFrame(responses), stability


def _with_recovery(phases: pd.DataFrame, stories: pd.DataFrame) -> pd.DataFrame:
    """An episode's recovery belongs to the phase from whose start it is counted."""
    found = phases.assign(**dict.fromkeys(RECOVERY.values(), np.nan))
    for story in stories.to_dict("records"):
        since = story["start_h"] if pd.isna(story["end_h"]) else story["end_h"]
        ends = {story["side"]: "recovery_h"}
        ends |= {"low": "low", "high": "high"} if story["side"] == "simulated" else {}
        for name, key in ends.items():
            hours = np.nan if pd.isna(story[key]) else story[key]
            found.loc[np.isclose(found["start_h"], since), RECOVERY[name]] = hours
    return found


class _Judged(NamedTuple):
    response: StepResponse
    has_target: bool
    noisy: bool  # So noisy that it may have settled unseen.


def _judge(hours: Floats, line: Band, before: float, target: float, margin: Floats) -> _Judged:
    # Noise is not unrest, so the band widens by the interval's half-width. But only so far:
    # a noisy ensemble must not pass for a settled one.
    noise = np.nan_to_num(line.high - line.mean)
    response = respond(hours, line.mean, before, target, margin + np.minimum(noise, margin))
    return _Judged(response, bool(np.isfinite(target)), bool(np.median(noise) > margin))


def _phase_row(phase: Phase, lines: list[_Judged], period: float) -> dict[str, Any]:
    settles = [line.response.time_to_settle_h for line in lines if line.has_target]
    took, note = np.max(settles) if settles and np.isnan(period) else np.nan, phase.why_none
    if phase.equilibrium is not None:
        note = " ".join(phase.equilibrium.warnings)
    if not lines:
        note = "shorter than one recording interval"
    elif any(line.noisy for line in lines) and np.isnan(took) and np.isnan(period):
        note = NOISY
    return {
        "name": phase.name,
        "start_h": phase.start,
        "end_h": phase.end,
        "settled": bool(np.isfinite(took)),
        "time_to_settle_h": took,
        "period_h": period,
        "note": note,
    }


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
