"""A backtest in words: what the models were given, what they predicted, and how well."""

import pandas as pd

from flagfall.city.records.observed import ENOUGH_RECORDS, GAP, RIDE, WAIT
from flagfall.validation.backtest.by_hour import BY_HOUR, HOURLY_SIDES, hourly_errors
from flagfall.validation.backtest.run import Backtest
from flagfall.validation.backtest.scores import MODELS
from flagfall.viz.text.parts import Marked, Part, TextTable, Writeup
from flagfall.viz.text.wording import DISPLAY, Display, number

SHOWN = DISPLAY | {
    "taxis": Display("taxis on the road", ""),
    GAP: Display("time between rides", "min", 60),
    RIDE: Display("ride time", "min", 60),
}
WHERE = {GAP: "drop-off", WAIT: "pickup", RIDE: "pickup"}
SIDES = ("recorded", *MODELS)


def writeup(result: Backtest) -> Writeup:
    records, settings = result.records, result.settings
    predicted = [f"the {SHOWN[key].name} by {WHERE[key]} zone" for key in result.metrics]
    predicted += ["where each taxi finds its next customer"] if result.vacant_flows else []
    parts: list[Part] = [
        f"{records['kept']:,} rides in {records['hours']:,.4g} hours, from {records['first']} to "
        f"{records['last']}. Both models were given {', and '.join(result.given)}. Roads, prices "
        "and drivers' behaviour are the scenario's.",
        f"They predicted {'; '.join(predicted)}.",
        _totals(result),
        "* Given, or following by arithmetic from what was given, and so no test.",
        _skill(result),
        f"Scores are weighted by records, over the zones with {ENOUGH_RECORDS} or more. R² is 1 "
        "for a perfect prediction and 0 for flat, which gives every zone the recorded mean. "
        "History is the fitted days' own values, scaled to that mean. The rest are the zones but "
        "the one that stands out most, such as an airport.",
    ]
    more: list[Part] = []
    if len(result.by_hour):
        parts.append(_hourly_errors(result))
        more += [Marked("Hour by hour", "heading"), _hours(result)]
    if result.vacant_flows:
        shares = ", ".join(f"{name} {share:.0%}" for name, share in result.vacant_flows.items())
        parts.append(f"Moves from a drop-off to the next pickup that are matched: {shares}.")
    parts.append(
        f"Simulated: {settings.replications} x {settings.hours:g} h with seed {settings.seed}, "
        f"less {settings.warm_up:g} h of warm-up."
        + (
            " It was still warming up; try more --hours."
            if result.state == "warming" and result.by_hour.empty
            else ""
        )
    )
    more += [Marked("How the records were read", "heading"), *result.notes]
    for metric in result.metrics:
        title = f"{SHOWN[metric].label.capitalize()}, by {WHERE[metric]} zone"
        more += [Marked(title, "heading"), _zones(result, metric)] if metric != RIDE else []
    kind = "both models against the records"
    return Writeup(
        result.market.name,
        kind,
        _answer(result),
        [*parts, *result.warnings],
        more=more,
        about_market="This is the scenario. The test replaced its trips and its fleet's size.",
    )


def _answer(result: Backtest) -> str:
    metric = result.metrics[0]
    skill = result.skill[result.skill["metric"] == metric].set_index("predictor")
    r2, rest, error = (skill[key].dropna() for key in ("r2", "r2_of_rest", "error"))
    subject = f"the {SHOWN[metric].name} by zone"
    if r2.empty:
        return f"Too few zones have enough records to score {subject}."
    names = {"equilibrium": "the equilibrium", "simulated": "the simulation"}
    found = " and ".join(
        f"{error[key]:.0%} for {name}" for key, name in names.items() if key in error
    )
    baselines = [key for key in ("history", "flat") if key in error]
    against = " and ".join(f"{error[key]:.0%} for {key}" for key in baselines)
    answer = f"For {subject}, the mean error is {found or 'not known'}, against {against}."
    for key, name in names.items():
        if key in error:
            beaten = [each for each in baselines if error[key] < error[each]]
            others = [each for each in baselines if each not in beaten]
            said = [f"beats {' and '.join(beaten)}"] * bool(beaten)
            said += [f"does not beat {' or '.join(others)}"] * bool(others)
            answer += f" {name.capitalize()} {', but '.join(said)}."
    # The mean error is ruled by the busy zones, and R² by the one that stands out.
    without_it = skill.get("error_of_rest", error).dropna()
    turns = [
        key
        for key in MODELS
        for each in baselines
        if key in without_it and error[key] < error[each] and without_it[key] >= without_it[each]
    ]
    zone = skill["most_unusual_zone"].iloc[0]
    if turns or any(key in rest and rest[key] < 0 < r2[key] for key in MODELS):
        without = " and ".join(f"{rest[key]:z.2f}" for key in MODELS if key in rest)
        answer += f" That rests on zone {zone}: without it, R² is {without}"
        answer += ", and a baseline does better." if turns else "."
    elif any(error[key] < error[each] for key in MODELS if key in error for each in baselines):
        answer += f" That holds without zone {zone}, which stands out most."
    if not result.has_equilibrium:
        answer += " These taxis have no equilibrium" + (
            ", so that score is of a slightly larger fleet." if "equilibrium" in r2 else "."
        )
    return answer + (" Some of these records were fitted to." if result.records["overlap"] else "")


def _hourly_errors(result: Backtest) -> str:
    names = {"predicted": "on the path", "simulated": "in the simulation"}
    said = [
        f"in {SHOWN[metric].name}, " + " and ".join(f"{v:.1%} {names[k]}" for k, v in own.items())
        for metric, own in hourly_errors(result.by_hour).items()
    ]
    return (
        f"Hour by hour, the mean error is: {'; '.join(said)}. Each hour's trips and taxis were "
        "given, so that tests only whether the taxis serve them, and how long the rides take."
    )


def _hours(result: Backtest) -> TextTable:
    rows = [
        [str(hour)]
        + [
            number(row[side], SHOWN[row["metric"]].scale)
            for row in own.to_dict("records")
            for side in HOURLY_SIDES
        ]
        for hour, own in result.by_hour.groupby("hour")
    ]
    headers = [f"{side} {SHOWN[metric].label}" for metric in BY_HOUR for side in HOURLY_SIDES]
    return TextTable(["hour", *headers], rows)


def _totals(result: Backtest) -> TextTable:
    rows = [
        [
            SHOWN[row["metric"]].label + (" *" if row["given"] else ""),
            *("  " + number(row[side], SHOWN[row["metric"]].scale) for side in SIDES),
        ]
        for row in result.totals.to_dict("records")
    ]
    return TextTable(["", *(f"  {side}" for side in SIDES)], rows)


def _skill(result: Backtest) -> TextTable:
    rows: list[list[str | Marked]] = []
    for metric in result.metrics:
        rows.append([Marked(f"{SHOWN[metric].name}, by zone", "heading")])
        for row in result.skill[result.skill["metric"] == metric].to_dict("records"):
            styles = {"r2": "z.2f", "correlation": "z.2f", "error": ".0%", "r2_of_rest": "z.2f"}
            cells = ("-" if pd.isna(row[k]) else f"  {row[k]:{how}}" for k, how in styles.items())
            rows.append([f" {row['predictor']}", *cells, str(row["zones"])])
    return TextTable(["", "R²", "  correlation", "  mean error", "  R² of rest", "  zones"], rows)


def _zones(result: Backtest, metric: str) -> TextTable:
    table, sides = result.zones[result.zones["metric"] == metric], (*SIDES, "history")
    rows = [
        [str(row["zone"]), f"{row['records']:,}", *(number(row[side], 60) for side in sides)]
        for row in table.sort_values("records", ascending=False, kind="stable").to_dict("records")
        if row["records"] >= ENOUGH_RECORDS
    ]
    return TextTable(["zone", "records", *sides], rows)
