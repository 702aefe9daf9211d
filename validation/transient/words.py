"""A transient in words: the story of each event, the verdict on the path, and then the phases."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from flagfall.market.metrics import ABANDONED, CORE_METRICS, as_rows
from flagfall.market.readers import different_markets, from_the_solver, read_only_by
from flagfall.market.support.notes import spans
from flagfall.validation.simulate.words import run_notes
from flagfall.validation.transient.result import NOISY, Transient
from flagfall.viz.outlines import zone_titles
from flagfall.viz.text.parts import Marked, Part, TextTable, Writeup, judged
from flagfall.viz.text.wording import DISPLAY, lost_requests, number, percent
from flagfall.viz.text.worst_zones import longest_waits

MOST_TOLD = 3  # Stories in the answer. The rest follow it.
WORST_ZONES = 3
MOST_PHASES = 5  # That a terminal shows in full.


def writeup(result: Transient) -> Writeup:
    is_day = len(result.phases) > MOST_PHASES and not result.by_hour.empty
    stories, phases, more = list(_stories(result)), _phases(result), list[Part]()
    parts: list[Part] = [*stories[MOST_TOLD:], *_errors(result)]
    if is_day:
        parts += [*_day(result), "The report and by_hour.csv have each hour."]
        more += [Marked("Hour by hour", "heading"), _hours(result)]
        more += phases if result.market.scenario.events else []  # No hour has time to settle.
    elif len(result.phases) > MOST_PHASES:
        parts += map(phase_outcome, result.phases.to_dict("records"))
        parts.append("The report has each phase in full.")
        more += phases
    else:
        parts += phases
    answer = [*stories[:MOST_TOLD], *result.warnings, _verdict(result)]
    answer.append(_fair_hours(result) if is_day else _settling(result))
    if not stories:
        answer += _longest_wait(result)
    kind = "hour by hour" if is_day else "through its phases"
    found = Writeup(
        result.market.name, kind, " ".join(answer), [*parts, *_notes(result)], leads=True, more=more
    )
    if run := result.simulation:
        return found._replace(zones=partial(longest_waits, run, "In the mean over the whole run"))
    return found


def _notes(result: Transient) -> list[str]:
    notes = (
        run_notes(result.simulation, steady=False)
        if result.simulation
        else from_the_solver(result.market)
    )
    if len(result.stories):
        notes.append(
            "Peaks are means over 15 minutes, of the wait of those who ask then. The market has "
            f"recovered once that is back within {100 * result.tolerance:g}% of what it would have "
            "been without the event, or within that share of its greatest gap."
        )
    if result.nudged:
        notes.append("A hundredth of the path's idle taxis were moved, so that a swing can start.")
    unread = [
        f"{key} {does}" for key, does in result.simulator_only.items() if key != "start.taxis"
    ]
    if unread:
        notes.append(f"The phases' equilibria ignore these settings: {'; '.join(unread)}.")
    if only_runs := read_only_by(result.market, "simulator", "path"):
        notes.append(f"The path ignores {' and '.join(only_runs)}.")
    return notes + different_markets(result.market, {})


def _stories(result: Transient) -> Iterator[str]:
    for at, rows in result.stories.groupby("story") if len(result.stories) else ():
        sides = {row["side"]: row for row in as_rows(rows)}
        story = sides.get("simulated") or sides["predicted"]
        what = story["what"]  # A scenario key keeps its spelling.
        said = [f"{what if '.' in what.split()[0] else what[0].upper() + what[1:]}.", _peak(sides)]
        lost = [
            f"{row['lost']:+,.0f} {side}" for side, row in sides.items() if abs(row["lost"]) >= 1
        ]
        if lost:
            said.append(f"Requests that get no taxi: {' and '.join(lost)}.")
        zones = result.story_zones[result.story_zones["story"] == at]
        yield " ".join([*said, *_where(result, zones), _recovery(sides)])


def _peak(sides: dict[str, dict[str, Any]]) -> str:
    story = sides.get("simulated") or sides["predicted"]
    if story["peak_wait_h"] is None or story["usual_wait_h"] is None:
        return "Nobody who asks then is picked up."
    way = "peaks at" if story["peak_wait_h"] >= story["usual_wait_h"] else "falls to"
    waits = " and ".join(
        f"{number(row['peak_wait_h'], 60)} minutes {side}" for side, row in sides.items()
    )
    usual = number(story["usual_wait_h"], 60)
    return (
        f"The wait {way} {waits}, near hour {story['peak_at_h']:.3g}, against {usual} without it."
    )


def _where(result: Transient, zones: pd.DataFrame) -> list[str]:
    """By the hours of waiting that the event adds or saves."""
    hours = (zones["rides"] * (zones["wait_h"] - zones["usual_wait_h"])).dropna()
    if len(zones) < 2 or not hours.any():
        return []
    names, sign = zone_titles(result.market), np.sign(hours.sum())
    most = as_rows(zones.loc[(sign * hours[sign * hours > 0]).nlargest(WORST_ZONES).index])
    listed = ", ".join(
        f"{names[row['zone']]} ({60 * (row['wait_h'] - row['usual_wait_h']):+.1f} min)"
        for row in most
    )
    return [f"{'Most waiting is added' if sign > 0 else 'Most waiting is saved'} in {listed}."]


def _recovery(sides: dict[str, dict[str, Any]]) -> str:
    took = {side: row["recovery_h"] for side, row in sides.items()}
    lasts = next(iter(sides.values()))["end_h"] is None
    if all(hours is None for hours in took.values()):
        if lasts:
            return "It lasts, and the wait does not return."
        return "The market has not recovered when the run ends."
    said = [
        f"{'not before the run ends' if hours is None else f'{hours:.2f} h'} {side}"
        for side, hours in took.items()
    ]
    if runs := sides.get("simulated"):
        low, high = (
            f"{runs[end]:.2f}" if runs[end] is not None else "past the run"
            for end in ("low", "high")
        )
        said[-1] += f" (95% interval {low} to {high})"
    return f"Recovery of the wait, from its {'start' if lasts else 'end'}: {' and '.join(said)}."


def _verdict(result: Transient) -> str:
    if result.no_path:
        return f"There is no predicted path, because {result.no_path}."
    if result.path is None:
        return "This is the path of a large market, which no run has checked."
    rows = result.path[result.path["metric"].isin(CORE_METRICS)]
    tolerance = f"{100 * result.tolerance:g}% tolerance"
    if result.verdict == "agrees":
        return f"The path agrees with the runs, within the {tolerance}."
    off = ", ".join(
        f"{DISPLAY[row['metric']].name} of {row['fleet']} ({_error(row)})"
        for row in as_rows(rows[rows["verdict"] == result.verdict])
    )
    if result.verdict == "inconclusive":
        return f"The runs are too noisy to say if the path is within the {tolerance} in {off}."
    why = "so go by the runs"
    if result.phases["period_h"].notna().any():
        why = "as runs that swing drift out of step, and their mean hides the swing"
    return f"The path differs from the runs in {off}, {why}."


def _error(row: dict[str, Any]) -> str:
    return "-" if row["error"] is None else f"{row['error']:.1%}"


def _errors(result: Transient) -> list[Part]:
    if result.path is None:
        return []
    rows: list[list[str | Marked]] = [
        [f"{row['fleet']}: {DISPLAY[row['metric']].name}", _error(row), judged(row["verdict"])]
        for row in as_rows(result.path)
    ]
    return [TextTable(["the path against the runs", " mean gap", "        verdict"], rows)]


def _phases(result: Transient) -> list[Part]:
    parts: list[Part] = []
    for phase in result.phases.to_dict("records"):
        rows = []
        for row in result.responses[result.responses["phase"] == phase["phase"]].to_dict("records"):
            display, took = DISPLAY[row["metric"]], row["time_to_settle_h"]
            name = (f"{row['fleet']}: " if len(result.market.fleets) > 1 else "") + display.label
            levels = (
                " " + number(row[key], display.scale)
                for key in ("equilibrium", "last", "lowest", "highest")
            )
            over = "-" if pd.isna(row["overshoot"]) else f"{row['overshoot']:.0%}"
            rows.append([name, *levels, over, "no" if pd.isna(took) else f"{took:.2f} h"])
        headers = ["", "equilibrium", "at end", "lowest", "highest", "overshoot", "settles"]
        parts.append(Marked(phase_outcome(phase), "heading"))
        if why := result.stability.get(phase["phase"]):
            parts.append(why.explanation)
        parts.append(TextTable(headers, rows))
    return parts


def _fair_hours(result: Transient) -> str:
    hours = result.by_hour.groupby("hour")[["has_equilibrium", "fair_guide"]].all()
    fair, tolerance = hours.index[hours["fair_guide"]], f"{100 * result.tolerance:g}%"
    answer = f"{hours['has_equilibrium'].sum()} of {len(hours)} hours have an equilibrium."
    meaning = f"the {_side(result)} wait and utilization are both within {tolerance} of it"
    if fair.empty:
        return (
            f"{answer} It is a fair guide in none of them: that takes an hour in which {meaning}."
        )
    return f"{answer} It is a fair guide in {spans(fair)}, where {meaning}."


def _day(result: Transient) -> list[str]:
    table, lines = result.by_hour, []
    solved = table[table["has_equilibrium"]]
    for name, key in (("Utilization", "utilization"), ("The wait", "wait_h")):
        gap = (solved[f"{_side(result)}_{key}"] / solved[f"equilibrium_{key}"] - 1).dropna()
        if len(gap):
            lines.append(
                f"{name}, {_side(result)}, differs from each hour's equilibrium by "
                f"{percent(gap.min())} to {percent(gap.max())} of it, with a "
                f"median of {percent(gap.median())}."
            )
    points = 100 * (table["simulated_utilization"] - table["recorded_utilization"]).dropna().abs()
    if len(points):
        worst = table["hour"][points.index].iloc[points.argmax()]
        lines.append(
            f"Simulated utilization is {points.mean():.1f} points from the recorded in the mean "
            f"hour, and {points.max():.1f} at most, in hour {worst}."
        )
    if (start := result.market.scenario.start).taxis != "equilibrium" and not start.lead_in:
        lines.append("Hour 0 starts with every taxi empty, so its utilization reads low.")
    none = table[~table["has_equilibrium"]]
    short = none.groupby("hour").agg({"taxis": "sum", "taxis_needed": "first"}).dropna()
    if len(short):
        counts = (f"{hour} ({has:,.0f} of {needs:,.0f})" for hour, has, needs in short.itertuples())
        lines.append(
            "These hours have no equilibrium, since they have fewer taxis than their trips need: "
            f"{', '.join(counts)}."
        )
    for why, rows in none[none["taxis_needed"].isna()].groupby("note", sort=False):
        lines.append(f"No equilibrium in {spans(rows['hour'].unique())}: {why}.")
    return lines


def _hours(result: Transient) -> TextTable:
    columns = {
        "taxis": ("taxis", 1),
        "rides_per_hour": ("rides, /h", 1),
        ABANDONED: ("lost requests, /h", 1),
        "recorded_utilization": ("recorded utilization, %", 100),
        "simulated_utilization": ("simulated utilization, %", 100),
        "predicted_utilization": ("predicted utilization, %", 100),
        "equilibrium_utilization": ("equilibrium utilization, %", 100),
        "simulated_wait_h": ("simulated wait, min", 60),
        "predicted_wait_h": ("predicted wait, min", 60),
        "equilibrium_wait_h": ("equilibrium wait, min", 60),
    }
    columns = {
        key: each
        for key, each in columns.items()
        if key in result.by_hour and result.by_hour[key].any()
    }
    rows: list[list[str | Marked]] = []
    for row in result.by_hour.to_dict("records"):
        name = str(row["hour"]) + (f", {row['fleet']}" if len(result.market.fleets) > 1 else "")
        guide = Marked("yes", "good") if row["fair_guide"] else Marked("no", "unsure")
        guide = guide if row["has_equilibrium"] else Marked("no equilibrium", "bad")
        rows.append([name, *(number(row[key], each[1]) for key, each in columns.items()), guide])
    return TextTable(["hour", *(each[0] for each in columns.values()), "fair guide"], rows)


def _side(result: Transient) -> str:
    return "simulated" if result.simulation else "predicted"


def _settling(result: Transient) -> str:
    phases = (
        result.phases[result.phases["has_equilibrium"]]
        if "has_equilibrium" in result.phases
        else result.phases
    )
    settled, noisy = int(phases["settled"].sum()), int((phases["note"] == NOISY).sum())
    if phases.empty:
        return "The market has no equilibrium to settle on."
    if len(result.phases) == 1:
        if noisy:
            return "The runs are too noisy to tell whether the market settles on its equilibrium."
        return f"The market {'settles' if settled else 'does not settle'} on its equilibrium."
    unclear = f", and in {noisy} the runs are too noisy to tell" if noisy else ""
    return f"It settles on its equilibrium in {settled} of {len(result.phases)} phases{unclear}."


def _longest_wait(result: Transient) -> list[str]:
    side = _side(result)
    waits = result.bands[result.bands["metric"] == "customer_wait_h"].dropna(subset=side)
    if waits.empty:
        return []
    worst = waits.iloc[int(waits[side].argmax())]
    whose = f" for {worst['fleet']}," if len(result.market.fleets) > 1 else ""
    sums = result.bands.groupby("metric")[side].sum()
    lost = lost_requests(pd.DataFrame([sums]))
    wait, hour = number(worst[side], 60), worst["hour"]
    return [f"The longest {side} mean wait is {wait} minutes,{whose} near hour {hour:.3g}.{lost}"]


def phase_outcome(phase: Mapping[Any, Any]) -> str:
    if phase["settled"]:
        took = phase["time_to_settle_h"]
        outcome = f"settled after {took:.2f} h" if took else "stayed at the equilibrium"
    elif not pd.isna(phase["period_h"]):
        outcome = f"did not settle; idle taxis swing with a period of {phase['period_h']:.2f} h"
    else:
        outcome = phase["note"] or "did not settle"
    return f"{phase['start_h']:g} to {phase['end_h']:g} h, {phase['name']}: {outcome}."
