"""A transient in words: each phase in turn, or for a day of many hours a summary."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

import pandas as pd

from flagfall.market.readers import different_markets
from flagfall.validation.simulate.words import run_notes, worst_zones
from flagfall.validation.transient.result import Transient
from flagfall.viz.text.parts import Marked, Part, TextTable, Writeup
from flagfall.viz.text.wording import DISPLAY, number, percent

MOST_PHASES = 5  # That a terminal shows in full.


def writeup(result: Transient) -> Writeup:
    return _writeup(result)._replace(zones=worst_zones(result.simulation))


def _writeup(result: Transient) -> Writeup:
    notes = run_notes(result.simulation, steady=False)
    notes += different_markets(result.market, result.simulator_only)
    name, phases = result.market.name, _phases(result)
    if len(result.phases) <= MOST_PHASES:
        return Writeup(name, "through its phases", _answer(result), [*phases, *notes])
    if result.by_hour.empty:
        outcomes = [phase_outcome(phase) for phase in result.phases.to_dict("records")]
        parts = [*outcomes, *notes, "The report has each phase in full."]
        return Writeup(name, "through its phases", _answer(result), parts, more=phases)
    parts = [*_day(result), *notes, "The report and by_hour.csv have each hour."]
    more: list[Part] = [Marked("Hour by hour", "heading"), _hours(result)]
    more += phases if result.market.scenario.events else []  # No single hour has time to settle.
    return Writeup(name, "hour by hour", _fair_hours(result), parts, more=more)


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
    meaning = f"the simulated wait and utilization are both within {tolerance} of it"
    if fair.empty:
        return (
            f"{answer} It is a fair guide in none of them: that takes an hour in which {meaning}."
        )
    return (
        f"{answer} It is a fair guide in {_spans(fair)}, where {meaning} in the mean of the runs."
    )


def _day(result: Transient) -> list[str]:
    table, lines = result.by_hour, []
    solved = table[table["has_equilibrium"]]
    for name, key in (("Utilization", "utilization"), ("The wait", "wait_h")):
        gap = (solved[f"simulated_{key}"] / solved[f"equilibrium_{key}"] - 1).dropna()
        if len(gap):
            lines.append(
                f"{name} in the simulation differs from each hour's equilibrium by "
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
    if result.market.scenario.start.taxis != "equilibrium":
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
        lines.append(f"No equilibrium in {_spans(rows['hour'].unique())}: {why}.")
    return lines


def _hours(result: Transient) -> TextTable:
    columns = {
        "taxis": ("taxis", 1),
        "rides_per_hour": ("rides, /h", 1),
        "recorded_utilization": ("recorded utilization, %", 100),
        "simulated_utilization": ("simulated utilization, %", 100),
        "equilibrium_utilization": ("equilibrium utilization, %", 100),
        "simulated_wait_h": ("simulated wait, min", 60),
        "equilibrium_wait_h": ("equilibrium wait, min", 60),
    }
    columns = {key: each for key, each in columns.items() if result.by_hour[key].notna().any()}
    rows: list[list[str | Marked]] = []
    for row in result.by_hour.to_dict("records"):
        name = str(row["hour"]) + (f", {row['fleet']}" if len(result.market.fleets) > 1 else "")
        guide = Marked("yes", "good") if row["fair_guide"] else Marked("no", "unsure")
        guide = guide if row["has_equilibrium"] else Marked("no equilibrium", "bad")
        rows.append([name, *(number(row[key], each[1]) for key, each in columns.items()), guide])
    return TextTable(["hour", *(each[0] for each in columns.values()), "fair guide"], rows)


def _spans(hours: Iterable[int]) -> str:
    """As in "hours 3 to 5, 9"."""
    runs = [[h for _, h in run] for _, run in groupby(enumerate(hours), lambda at: at[1] - at[0])]
    texts = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f"hour{'s' if sum(map(len, runs)) > 1 else ''} {', '.join(texts)}"


def _answer(transient: Transient) -> str:
    phases, rows = transient.phases, transient.responses
    settled = int(phases["settled"].sum())
    answer = f"The market settles on its equilibrium in {settled} of {len(phases)} phases."
    if len(phases) == 1:
        answer = f"The market {'settles' if settled else 'does not settle'} on its equilibrium."
    waits = rows[rows["metric"] == "customer_wait_h"].dropna(subset="highest")
    if waits.empty:
        return answer
    worst = waits.iloc[int(waits["highest"].argmax())]
    phase = phases.iloc[worst["phase"] - 1]
    whose = f" for {worst['fleet']}," if len(transient.market.fleets) > 1 else ""
    answer += (
        f" The longest mean wait is {number(worst['highest'], 60)} minutes,{whose} "
        f"between hours {phase['start_h']:g} and {phase['end_h']:g}"
    )
    if pd.isna(worst["equilibrium"]):
        return f"{answer}."
    return f"{answer}, where the equilibrium has {number(worst['equilibrium'], 60)}."


def phase_outcome(phase: Mapping[Any, Any]) -> str:
    if phase["settled"]:
        took = phase["time_to_settle_h"]
        outcome = f"settled after {took:.2f} h" if took else "stayed at the equilibrium"
    elif not pd.isna(phase["period_h"]):
        outcome = f"did not settle; idle taxis swing with a period of {phase['period_h']:.2f} h"
    else:
        outcome = phase["note"] or "did not settle"
    return f"{phase['start_h']:g} to {phase['end_h']:g} h, {phase['name']}: {outcome}."
