"""A comparison in words and tables, by whom each difference concerns."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from flagfall.market.groups import worth_showing
from flagfall.market.metrics import ABANDONED
from flagfall.market.readers import from_the_solver, ignored_keys, read_only_by
from flagfall.market.scenario.keys import ChargedArea
from flagfall.market.support.notes import listed
from flagfall.policy.compare.cases import options_differ, why_gains_mislead
from flagfall.policy.compare.day_words import day_answer, day_method, day_parts
from flagfall.policy.compare.differences import SERVICE_GAIN
from flagfall.policy.compare.paired import SHARE_OF_BASE, SHARE_OF_DIFFERENCE
from flagfall.policy.compare.run import ComparedCase, Comparison
from flagfall.policy.compare.sensitivity import NO_CHANGE
from flagfall.viz.outlines import zone_titles
from flagfall.viz.text.parts import Marked, Part, TextTable, Writeup, judged
from flagfall.viz.text.wording import DISPLAY, Display, lost_share, money, number, percent
from flagfall.viz.text.worst_zones import WORST

Row = Mapping[Any, Any]

TOTALS = {
    "taxi_trips_per_hour": Display("rides", "/h"),
    ABANDONED: Display("lost requests", "/h"),
    "customer_wait_h": Display("wait", "min", 60),
    "fare_per_ride": Display("fare before tolls", "", is_money=True),
    "consumer_surplus_per_hour": Display("surplus", "/h", is_money=True),
    SERVICE_GAIN: Display("service gain", "/h", is_money=True),
    "driver_income_per_hour": Display("income", "/taxi-h", is_money=True),
    "driver_costs_per_hour": Display("running costs", "/h", is_money=True),
    "profit_per_hour": Display("profit", "/h", is_money=True),
    "toll_revenue_per_hour": Display("tolls and charges", "/h", is_money=True),
    "link_charges_per_hour": Display("fleets' link charges", "/h", is_money=True),
    "vehicle_hours": Display("vehicle-hours", "/h"),
    "vacant_km_per_hour": Display("vacant km", "/h"),
    "car_trips_per_hour": Display("car trips", "/h"),
    "transit_trips_per_hour": Display("transit trips", "/h"),
    "welfare_per_hour": Display("welfare", "/h", is_money=True),
}
BY_FLEET = {
    "rides_per_hour": Display("rides", "/h"),
    "customer_wait_h": TOTALS["customer_wait_h"],
    "driver_income_per_hour": TOTALS["driver_income_per_hour"],
    "taxis_on_road": Display("taxis on the road", ""),
    "utilization": Display("utilization", "%", 100),
    "profit_per_hour": TOTALS["profit_per_hour"],
    "licence_income_per_hour": Display("a licence earns", "/h", is_money=True),
}
GROUPS = {
    "Riders": "taxi_trips_per_hour rides_per_hour abandoned_per_hour customer_wait_h "
    "fare_per_ride consumer_surplus_per_hour service_gain_per_hour",
    "Drivers": "driver_income_per_hour driver_costs_per_hour taxis_on_road utilization",
    "Owners": "profit_per_hour licence_income_per_hour",
    "Treasury": "toll_revenue_per_hour link_charges_per_hour",
    "Traffic": "vehicle_hours vacant_km_per_hour car_trips_per_hour transit_trips_per_hour",
    "All together": "welfare_per_hour",
}
# What the answer speaks of, and what it calls each.
HEADLINES = {
    "taxi_trips_per_hour": "rides",
    "customer_wait_h": "waits",
    "driver_income_per_hour": "drivers' income",
    "welfare_per_hour": "welfare",
}
# Their levels mean nothing.
ONLY_CHANGES = ("consumer_surplus_per_hour", SERVICE_GAIN, "welfare_per_hour")


def writeup(result: Comparison) -> Writeup:
    parts: list[Part] = []
    days = [
        case for case in result.cases if len(result.day) and case.name in set(result.day["case"])
    ]
    for case in result.cases:
        parts.append(
            Marked(
                f"Case: {case.name}" + ", in the mean hour's equilibrium" * (case in days),
                "heading",
            )
        )
        if case.equilibrium is None:
            parts.append(f"It has no result: {case.reason}.")
            continue
        groups = dict(_groups(result, case))
        if (areas := case.market.scenario.tolls.areas) != result.market.scenario.tolls.areas:
            parts += map(_area, areas or [])
        parts.append(_table(groups, ["base", "case", "difference", ""], _predicted))
        parts += _by_group(result, case)
        if result.settings:
            headers = ["predicted", "simulated", "95% interval", ""]
            parts.append(_table(groups, headers, _simulated, "simulated"))
        if result.sensitivity is not None:
            parts.append(_table(groups, ["difference", "least", "most", "its sign"], _varied))
            parts += _failed_guesses(result.sensitivity, case)
    parts += [*result.warnings, *_method(result)]
    if only_days := len(days) == len(result.cases):  # One question has one answer.
        parts = [
            f"{case.name}: {each}"
            for case in days
            for each in case.warnings
            if not each.startswith("Only the")
        ]
        parts.append(
            "differences.csv has the equilibrium of the mean hour, which is a poorer guide."
        )
    for case in reversed(days):
        parts[:0] = [Marked(f"Case: {case.name}", "heading"), *day_parts(result, case)]
    if days:
        parts.append(day_method(result))
    answers = [(day_answer if case in days else _answer)(result, case) for case in result.cases]
    kind = (
        "a case beside the base" if len(answers) == 1 else f"{len(answers)} cases beside the base"
    )
    return Writeup(
        result.market.name,
        kind,
        " ".join(answers),
        parts,
        leads=True,
        zones=list if only_days else partial(_longer_waits, result),
        about_market="This is the base, with which each case is compared.",
    )


def _by_group(result: Comparison, case: ComparedCase) -> list[Part]:
    rows = result.by_group
    if rows.empty or (rows := worth_showing(rows[rows["case"] == case.name])).empty:
        return []
    groups: dict[str, list[tuple[Display, Row]]] = {}
    for row in rows.to_dict("records"):
        if any(pd.notna(row[side]) and row[side] for side in ("base", "changed")):
            groups.setdefault(row["name"], []).append((DISPLAY[row["metric"]], row))
    return [_table(groups, ["base", "case", "difference", ""], _predicted)]


def _area(area: ChargedArea) -> str:
    payers = " and ".join(f"{each}s" for each in area.vehicles or ("car", "taxi"))
    charges = [f"{area.entry:g} for {payers} that enter"] if area.entry else []
    charges += [f"{area.per_taxi_trip:g} on each taxi trip"] if area.per_taxi_trip else []
    return f"Zones {listed(area.zones, 30)} charge {' and '.join(charges) or 'nothing'}."


def whole_market(result: Comparison, case: ComparedCase) -> dict[Any, Row]:
    rows = result.differences
    rows = rows[(rows["case"] == case.name) & (rows["fleet"] == "")]
    return {row["metric"]: row for row in rows.to_dict("records")}


def _groups(
    result: Comparison, case: ComparedCase
) -> Iterator[tuple[str, list[tuple[Display, Row]]]]:
    """With one fleet, its rows would only repeat the whole market's."""
    rows = result.differences[result.differences["case"] == case.name].to_dict("records")
    several = len({row["fleet"] for row in rows}) > 2
    for group, metrics in GROUPS.items():
        lines: list[tuple[Display, Row]] = []
        for metric in metrics.split():
            for row in sorted(
                (r for r in rows if r["metric"] == metric), key=lambda r: bool(r["fleet"])
            ):
                shown = (BY_FLEET if row["fleet"] else TOTALS).get(metric)
                repeats = (
                    row["fleet"]
                    and not several
                    and (metric in TOTALS or metric == "rides_per_hour")
                )
                sides = ("base", "changed", "simulated_base", "simulated_changed")
                empty = all(pd.isna(row.get(side)) or not row[side] for side in sides)
                if shown and not repeats and (not empty or metric == "toll_revenue_per_hour"):
                    name = (
                        f"{row['fleet']}: {shown.name}" if row["fleet"] and several else shown.name
                    )
                    lines.append((shown._replace(name=name), row))
        yield group, lines


def _table(
    groups: dict[str, list[tuple[Display, Row]]],
    headers: list[str],
    cells: Callable[[Row, float], list[str | Marked]],
    needs: str = "metric",
) -> TextTable:
    rows: list[list[str | Marked]] = []
    for group, lines in groups.items():
        kept = [
            [f" {shown.label}", *cells(row, shown.scale)]
            for shown, row in lines
            if pd.notna(row[needs])
        ]
        rows += [[Marked(group, "heading")], *kept] if kept else []
    return TextTable(["", *(f"  {header}" for header in headers)], rows)


def _predicted(row: Row, scale: float) -> list[str | Marked]:
    difference = _signed(row, "difference", scale)
    if row["metric"] in ONLY_CHANGES:
        return ["", "", difference, ""]
    has_share = _moves(row) and row["base"] > 0 and row["changed"] >= 0
    share = " " + percent(row["difference"] / row["base"]) if has_share else ""
    return [*(" " + number(row[side], scale) for side in ("base", "changed")), difference, share]


def _simulated(row: Row, scale: float) -> list[str | Marked]:
    predicted, mean, low, high = (
        _signed(row, key, scale) for key in ("difference", "simulated", "low", "high")
    )
    verdict = judged(row["verdict"])._replace(text=f" {row['verdict']}") if row["verdict"] else ""
    return [predicted, mean, f"{low} to{high}", verdict]


def _varied(row: Row, scale: float) -> list[str | Marked]:
    sign: str | Marked = ""
    if _moves(row) or _moves(row, "least") or _moves(row, "most"):
        sign = Marked("holds", "good") if row["sign_holds"] else Marked("changes", "bad")
    return [*(_signed(row, key, scale) for key in ("difference", "least", "most")), sign]


def _moves(row: Row, key: str = "difference") -> bool:
    """By more than the solver's own error."""
    return not pd.isna(row[key]) and abs(row[key]) > NO_CHANGE * abs(row["base"]) + 1e-9


def _signed(row: Row, key: str, scale: float) -> str:
    if not _moves(row, key):
        return " -" if pd.isna(row[key]) else " 0"
    size = number(abs(row[key]), scale).replace("<0.001", "0.000")
    return f" {'+' if row[key] > 0 else '-'}{size}"


def _failed_guesses(varied: pd.DataFrame, case: ComparedCase) -> list[str]:
    failed = varied[(varied["case"] == case.name) & (varied["reason"] != "")].to_dict("records")
    listed = ", ".join(f"{row['guess']} x {row['factor']:g}" for row in failed)
    said = f"The ranges leave out {listed}, which gave no result; sensitivity.csv says why."
    return [said] if failed else []


def _method(result: Comparison) -> list[str]:
    notes = []
    if not result.market.scenario.network.door_to_door:
        notes.append("Traffic is that between zones, and leaves out cruising within them.")
    if runs := result.settings:
        dropped = max(case.warm_up or 0.0 for case in result.cases)
        notes.append(
            f"{runs.replications} pairs of {runs.hours:g} h with seed {runs.seed}, and a warm-up "
            f"of up to {dropped:.3g} h. A difference agrees if its whole interval is within "
            f"{SHARE_OF_DIFFERENCE:.0%} of the predicted one, or within {SHARE_OF_BASE:.1%} of "
            "the base's figure. Surplus and welfare come from the solver alone."
        )
        markets = [result.market, *(case.market for case in result.cases)]
        notes += dict.fromkeys(said for market in markets for said in from_the_solver(market))
    if result.sensitivity is not None:
        notes.append("Least and most are with each guessed number halved and doubled in turn.")
        notes += ignored_keys(result.market, list(result.market.scenario.guesses), "solver")
    return notes


def gains(result: Comparison, case: ComparedCase) -> dict[str, float]:
    """What each party gains an hour, and welfare, as far as those are gains at all.

    Welfare is left out where it would count the value of having more options.
    """
    rows = whole_market(result, case)
    by_service = options_differ(case.market, result.market)
    metrics = {
        "riders": SERVICE_GAIN if by_service else "consumer_surplus_per_hour",
        "owners": "profit_per_hour",
        "the treasury": "toll_revenue_per_hour",
        "welfare": "welfare_per_hour",
    }
    if why_gains_mislead(case.market, result.market):
        del metrics["riders"], metrics["welfare"]
    elif by_service or pd.isna(rows["welfare_per_hour"]["difference"]):
        del metrics["welfare"]
    return {
        who: rows[key]["difference"] if _moves(rows[key]) else 0.0 for who, key in metrics.items()
    }


def _answer(result: Comparison, case: ComparedCase) -> str:
    if case.equilibrium is None:
        return f"With {case.name}, the market has no equilibrium."
    rows = whole_market(result, case)
    if not any(map(_moves, rows.values())):
        ignored = [each for each in case.warnings if each.startswith("Only the simulator")]
        unmoved = f"With {case.name}, nothing changes in equilibrium."
        return " ".join([unmoved, *ignored, *_trust(result, case)])
    rides, wait, income = (rows[metric] for metric in list(HEADLINES)[:3])
    changes = [f"rides {_rise(rides, '')}", f"the mean wait {_rise(wait, 's')}"]
    lost = rows.get(ABANDONED, {})  # Earlier releases' runs have none.
    before, after = (lost_share(lost.get(key), rides[key]) for key in ("base", "changed"))
    if before or after:
        changes.append(f"the requests that get no taxi go from {before:.0%} to {after:.0%}")
    if income["base"] or income["changed"]:  # A market may have no fares.
        changes.append(f"drivers' income {_rise(income, 's')}")
    return " ".join(
        [f"With {case.name}, {_joined(changes)}.", *_money(result, case), *_trust(result, case)]
    )


def _money(result: Comparison, case: ComparedCase) -> Iterator[str]:
    rows, found, said = whole_market(result, case), gains(result, case), []
    welfare = found.pop("welfare", None)
    for who, gain in found.items():
        verb = ("gain" if gain > 0 else "lose") + ("" if who.endswith("s") else "s")
        if who == "riders" and gain and options_differ(case.market, result.market):
            said.append(f"riders {verb} {money(abs(gain))} in fares and time")
        elif gain:
            said.append(f"{who} {verb} {money(abs(gain))}")
    if _moves(costs := rows["driver_costs_per_hour"]):
        way = "rise" if costs["difference"] > 0 else "fall"
        said.append(f"drivers' running costs {way} by {money(abs(costs['difference']))}")
    if welfare is not None:
        way = "rises" if welfare > 0 else "falls"
        said.append(
            f"welfare {way} by {money(abs(welfare))}" if welfare else "welfare stays the same"
        )
    if said:
        yield f"Each hour, {_joined(said)}."
    if "riders" not in found:
        yield "The two sides have other travellers or trips, so riders' gain cannot be given."


def _rise(row: Row, ending: str) -> str:
    if pd.isna(row["difference"]):
        return "cannot be compared"
    if not _moves(row):
        return f"stay{ending} the same"
    size = abs(row["difference"])
    by = f"{size / row['base']:.1%}" if row["base"] > 0 else number(size)
    by = "under 0.1%" if by == "0.0%" else by
    return f"{'rise' if row['difference'] > 0 else 'fall'}{ending} by {by}"


def _trust(result: Comparison, case: ComparedCase) -> Iterator[str]:
    rows = whole_market(result, case)
    # What is zero on both sides, or is no gain, is nothing to bear out.
    spoken_of = [
        metric
        for metric in HEADLINES
        if any(pd.notna(rows[metric][side]) and rows[metric][side] for side in ("base", "changed"))
        and (metric != "welfare_per_hour" or "welfare" in gains(result, case))
    ]

    def named(key: str, value: object) -> str:
        known = (metric for metric in spoken_of if pd.notna(rows[metric][key]))
        return _joined([HEADLINES[metric] for metric in known if rows[metric][key] == value])

    if result.settings:
        verbs = {
            "agrees": "bears this out",
            "differs": "does not bear this out",
            "inconclusive": "cannot tell",
        }
        found = [
            f"{verb} for {names}" for key, verb in verbs.items() if (names := named("verdict", key))
        ]
        yield f"The simulation {'; it '.join(found)}."
        yield from (each for each in case.warnings if "whole taxis" in each)
        sides = (result.market, case.market)
        unread = {key: 1 for each in sides for key in read_only_by(each, "simulator", "solver")}
        unread |= {key: 1 for each in sides for key in read_only_by(each, "solver", "simulator")}
        if unread:
            yield f"It is of another market, since only one model reads {_joined(list(unread))}."
    if result.sensitivity is not None:
        if turning := named("sign_holds", False):
            yield f"The sign of the change in {turning} depends on the guesses."
        else:
            yield f"The signs for {named('sign_holds', True)} survive each guess that solves."
        if not case.market.per_fleet("reservation_income").any():
            yield "Drivers' hours are taken as fixed; a reservation_income lets them follow pay."


def _joined(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _longer_waits(comparison: Comparison) -> list[Part]:
    names, zones = zone_titles(comparison.market), comparison.zones
    if len(names) < 2 or zones.empty:
        return []
    waits = zones[zones["metric"] == "customer_wait_h"].dropna(subset="difference")
    rows: list[list[str | Marked]] = []
    for case, own in waits.groupby("case", sort=False):
        rows.append([Marked(str(case), "heading")])
        rows += [
            [names[row["zone"]], *(number(row[key], 60) for key in ("base", "changed"))]
            for row in own.sort_values("difference", ascending=False)[:WORST].to_dict("records")
        ]
    words = "The zones whose wait in equilibrium grows most, or else falls least:"
    return [words, TextTable(["zone", "base\nmin", "case\nmin"], rows)] if rows else []
