"""A backtest in words: what the models were given, what they predicted, and how well."""

import pandas as pd

from flagfall.city.records.observed import ENOUGH_RECORDS, GAP, RIDE, WAIT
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
    if result.vacant_flows:
        shares = ", ".join(f"{name} {share:.0%}" for name, share in result.vacant_flows.items())
        parts.append(f"Moves from a drop-off to the next pickup that are matched: {shares}.")
    parts.append(
        f"Simulated: {settings.replications} x {settings.hours:g} h with seed {settings.seed}, "
        f"less {settings.warm_up:g} h of warm-up."
        + (" It was still warming up; try more --hours." if result.state == "warming" else "")
    )
    more: list[Part] = [Marked("How the records were read", "heading"), *result.notes]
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
    names = {"equilibrium": "in equilibrium", "simulated": "in the simulation"}
    found = " and ".join(f"{r2[key]:z.2f} {name}" for key, name in names.items() if key in r2)
    answer = f"For {subject}, R² is {found or 'not known'}"
    answer += f", against {r2['history']:z.2f} for history." if "history" in r2 else "."
    if any(key in rest and rest[key] < 0 < r2[key] for key in MODELS):
        zone = skill["most_unusual_zone"].iloc[0]
        others = " and ".join(f"{rest[key]:z.2f}" for key in MODELS if key in rest)
        answer += f" That rests on zone {zone}: without it, R² is {others}."
    if worse := [
        name for key, name in names.items() if key in error and error[key] > error["flat"]
    ]:
        answer += f" The mean error {' and '.join(worse)} is above that of one value for all zones."
    if not result.has_equilibrium:
        answer += " These taxis have no equilibrium" + (
            ", so that score is of a slightly larger fleet." if "equilibrium" in r2 else "."
        )
    return answer + (" Some of these records were fitted to." if result.records["overlap"] else "")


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
