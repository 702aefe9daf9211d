"""What `validate` found, in words and tables."""

from functools import partial

import pandas as pd

from flagfall.market.metrics import ABANDONED, CORE_METRICS
from flagfall.market.readers import different_markets
from flagfall.market.support.notes import counted
from flagfall.market.timeline import varies_by_hour
from flagfall.validation.simulate.words import STATES, run_notes, worst_zones
from flagfall.validation.validate.places import differing_places
from flagfall.validation.validate.result import FEW_IDLE_TAXIS, Validation, count_verdicts
from flagfall.viz.outlines import zone_titles
from flagfall.viz.text.parts import Marked, Part, TextTable, Writeup, judged
from flagfall.viz.text.wording import DISPLAY, lost_share, number, percent
from flagfall.viz.text.worst_zones import WORST


def writeup(result: Validation) -> Writeup:
    shown = result.deciding.assign(name=result.deciding["fleet"])
    split = result.services.groupby("fleet")["service"].transform("nunique") > 1
    services = result.services[split & result.services["metric"].isin(CORE_METRICS)]
    shown = pd.concat([shown, services.assign(name=services["fleet"] + " " + services["service"])])
    rows: list[list[str | Marked]] = []
    for name, metrics in shown.groupby("name", sort=False):
        rows.append([Marked(str(name), "heading")])
        for row in metrics.to_dict("records"):
            display = DISPLAY[row["metric"]]
            predicted, mean, low, high = (
                number(row[key], display.scale)
                for key in ("equilibrium", "simulated", "low", "high")
            )
            gap, verdict = percent(row["difference"]), judged(row["verdict"])
            if row["cause"]:
                verdict = verdict._replace(text=f"{verdict.text}\n({row['cause']})")
            rows.append(
                [f" {display.label}", predicted, mean, f" {low} - {high}", f" {gap}", verdict]
            )
    table = TextTable(["", "predicted", "simulated", interval_name(result), "gap", "verdict"], rows)
    parts: list[Part] = [
        table,
        *run_notes(result.simulation),
        *detail_notes(result),
        *differing_places(result),
        *result.equilibrium.warnings,
    ]
    kind, answer = "equilibrium against simulation", _answer(result)
    return Writeup(
        result.market.name,
        kind,
        answer,
        parts,
        judged(result.verdict),
        zones=partial(_zones, result),
    )


def _answer(validation: Validation) -> str:
    """The overall verdict's reason, and any setting that gave the two sides different markets."""
    collapses = (
        f"The app of {fleet} has fallen into the wild goose chase: few taxis are idle, so each is "
        "sent far, which keeps them few. Try more taxis, app.radius or batched matching."
        for fleet in validation.wild_goose_chase
    )
    fitted = (
        ["The solver was fitted to a simulation."] if validation.market.scenario.calibration else []
    )
    return " ".join(
        [
            _reason(validation) + _lost(validation),
            *([validation.stability.explanation] if validation.stability else []),
            *collapses,
            *fitted,
            *different_markets(validation.market, validation.simulation.simulator_only),
        ]
    )


def _lost(validation: Validation) -> str:
    fleets = (validation.equilibrium.fleets, validation.simulation.fleets)
    shares = [
        lost_share(each.sum().get(ABANDONED), each["rides_per_hour"].sum()) for each in fleets
    ]
    if not any(shares):
        return ""
    return (
        " Of the requests, {:.0%} get no taxi in equilibrium, and {:.0%} in the simulation.".format(
            *shares
        )
    )


def _reason(validation: Validation) -> str:
    rows, tolerance = validation.deciding, f"{validation.tolerance * 100:g}%"
    if validation.verdict == "agrees":
        return f"Every fleet's rides, utilization and waits are within the {tolerance} tolerance."
    if validation.verdict == "differs":
        gaps = ", ".join(
            f"{DISPLAY[row['metric']].name} of {row['fleet']} ({percent(row['difference'])})"
            for row in rows[rows["verdict"] == "differs"].to_dict("records")
        )
        found = [f"Outside the {tolerance} tolerance: {gaps}."] if gaps else []
        if validation.state == "warming":
            found.append(
                "The run still drifts, but too slowly to close that gap in twice its time."
            )
        elif not validation.settled:
            found.insert(0, f"{STATES[validation.state]}, and so never reaches its equilibrium.")
        return " ".join(found)
    reason, advice = f"Some intervals cross the edge of the {tolerance} tolerance.", "more hours"
    if not validation.settled:
        reason = "The run is still warming up, so it proves nothing either way."
        if varies_by_hour(validation.market):
            return "The market changes by the hour, and has no one equilibrium. Use transient."
    elif (rows["cause"] == "drifting").any():
        reason = f"A total is drifting across the edge of the {tolerance} tolerance."
    elif validation.replications_needed:
        advice = f"about {validation.replications_needed} replications"
    if validation.rounds is not None:
        return f"{reason} There was no further round: {validation.stopped_by}."
    return f"{reason} Try {advice}, or --until-decided."


def detail_notes(validation: Validation) -> list[str]:
    def tally(table: pd.DataFrame) -> str:
        return "{agrees} agree, {differs} differ, {inconclusive} inconclusive".format(
            **count_verdicts(table)
        )

    zones, links = validation.zones, validation.links
    notes = [f"Zone metrics: {tally(zones)}."]
    if thin := zones["few_idle_taxis"].sum() // len(CORE_METRICS):
        notes.append(
            f"{thin} of {len(zones) // len(CORE_METRICS)} zones (by fleet) have under "
            f"{FEW_IDLE_TAXIS} idle taxis, outside the model's large-market assumption."
        )
    if links["equilibrium"].sum() > 0:
        gap = (links["simulated"] - links["equilibrium"]).abs().sum() / links["equilibrium"].sum()
        unused = (
            f", and {links['unused'].sum():,} unused on both sides" if links["unused"].any() else ""
        )
        notes.append(f"Link flows: {tally(links)}{unused}; {gap:.1%} apart overall.")
    if tied := (links["cause"] == "routes tie").sum():
        notes.append(f"On {counted(tied, 'link')}, routes tie, so any split between them will do.")
    if validation.market.corners:
        notes.append(
            "Door to door, expect single links to differ: the solver routes taxis from one "
            "zone's centre to another's."
        )
    if validation.rounds is not None:
        rounds = "; ".join(
            "{replications} x {hours:g} h, {state}, {verdict}".format_map(row)
            for row in validation.rounds.to_dict("records")
        )
        notes.append(f"Rounds of fresh runs, each with a stricter interval: {rounds}.")
    return notes


def interval_name(validation: Validation) -> str:
    return f"{100 * validation.confidence:.4g}% interval"


def _zones(validation: Validation) -> list[Part]:
    """Those that surely differ come first, since a quiet zone's gap can be large by chance."""
    if not (longest := worst_zones(validation.simulation)()):
        return []
    names = zone_titles(validation.market)
    waits = validation.zones[validation.zones["metric"] == "customer_wait_h"]
    waits = waits[pd.notna(waits["difference"])]
    ranked = waits.assign(sure=waits["verdict"] == "differs", size=waits["difference"].abs())
    several = len(validation.market.fleets) > 1
    rows: list[list[str | Marked]] = [
        [
            names[row["zone"]] + (f", {row['fleet']}" if several else ""),
            *(number(row[key], 60) for key in ("equilibrium", "simulated")),
            percent(row["difference"]),
            judged(row["verdict"]),
        ]
        for row in ranked.sort_values(["sure", "size"], ascending=False)[:WORST].to_dict("records")
    ]
    table = TextTable(["zone", "predicted\nmin", "simulated\nmin", "gap", "verdict"], rows)
    words = "The waits furthest from the prediction, with those that surely differ first:"
    return [*longest, words, table] if rows else longest
