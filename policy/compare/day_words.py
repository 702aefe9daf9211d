"""A whole day's comparison in words: the answer, who gains, and what could overturn it."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from flagfall.market.groups import KINDS, worth_showing
from flagfall.market.support.notes import listed, spans
from flagfall.policy.compare.run import ComparedCase, Comparison
from flagfall.policy.compare.sensitivity import HOURS
from flagfall.viz.text.parts import Marked, Part, TextTable, judged
from flagfall.viz.text.wording import Display, lost_share, money, number, percent

Row = Mapping[Any, Any]
DAY = {
    "rides": Display("rides", ""),
    "abandoned": Display("lost requests", ""),
    "customer_wait_h": Display("wait", "min", 60),
    "revenue": Display("drivers' takings", "", is_money=True),
    "driver_income_per_hour": Display("income", "/taxi-h", is_money=True),
    "taxi_hours": Display("taxi-hours", ""),
    "treasury": Display("treasury", "", is_money=True),
}
MEANS = ("customer_wait_h", "driver_income_per_hour")
SPOKEN_OF = {"rides": "rides", "customer_wait_h": "waits", "driver_income_per_hour": "income"}
SLIGHT = 5e-4  # Of the base: a change that rounds to nothing.


def day_rows(result: Comparison, case: ComparedCase, *kinds: str) -> pd.DataFrame:
    """With `best` and `level`: the difference to go by, and the base's figure from the same model.

    If the models disagree on a total or a wait, all are the simulation's, so that they add up.
    """
    rows, by_runs = result.day[result.day["case"] == case.name], False
    if "simulated" in rows:
        outside = (rows["difference"] < rows["low"]) | (rows["difference"] > rows["high"])
        of_all = (rows["kind"] == "") & (rows["verdict"] != "agrees") & outside.fillna(False)
        waits = rows["kind"].isin(KINDS) & (rows["metric"] == "customer_wait_h")
        by_runs = bool((of_all | (waits & (rows["verdict"] == "differs"))).any())
    best, level = ("simulated", "simulated_base") if by_runs else ("difference", "base")
    return rows.assign(best=rows[best], level=rows[level], by_runs=by_runs)[
        rows["kind"].isin(kinds)
    ]


def _whole(result: Comparison, case: ComparedCase) -> dict[str, Row]:
    return {row["metric"]: row for row in day_rows(result, case, "").to_dict("records")}


def _moves(row: Row) -> bool:
    return not pd.isna(row["best"]) and abs(row["best"]) > SLIGHT * abs(row["level"]) + 1e-9


def _change(row: Row, ending: str) -> str:
    if not _moves(row):
        return f"stay{ending} the same"
    by = f"{abs(row['best'] / row['level']):.1%}" if row["level"] > 0 else number(abs(row["best"]))
    return f"{'rise' if row['best'] > 0 else 'fall'}{ending} by {by}"


def day_answer(result: Comparison, case: ComparedCase) -> str:
    rows = _whole(result, case)
    if not any(map(_moves, rows.values())):
        return f"With {case.name}, the day's totals do not change."
    rides, lost = rows["rides"], rows["abandoned"]
    said = [
        f"With {case.name}, over the day, rides {_change(rides, '')}, the mean wait "
        f"{_change(rows['customer_wait_h'], 's')} and drivers' income for an hour "
        f"{_change(rows['driver_income_per_hour'], 's')}."
    ]
    before = lost_share(lost["level"], rides["level"])
    if before or lost["best"] > 0.01 * rides["level"]:
        after = lost_share(lost["level"] + lost["best"], rides["level"] + rides["best"])
        said.append(f"The requests that get no taxi go from {before:.0%} to {after:.0%}.")
    for metric, who in (("revenue", "Drivers take"), ("treasury", "The treasury gets")):
        if _moves(row := rows[metric]):
            day, year = (
                money(_rounded(abs(row["best"]) * days)) for days in (1, result.days_a_year)
            )
            said.append(
                f"{who} {day} {'more' if row['best'] > 0 else 'less'} a day, or {year} a year."
            )
    return " ".join(
        [*said, *_where(result, case), *_thin_hours(result, case), *_trust(result, case, rows)]
    )


def _where(result: Comparison, case: ComparedCase) -> Iterator[str]:
    """The wait is what riders of one place or class can gain while others lose."""
    rows = worth_showing(day_rows(result, case, "districts", "classes"))
    rows = rows[rows["metric"] == "customer_wait_h"].dropna(subset="best")
    for way, row in (("rises", rows.nlargest(1, "best")), ("falls", rows.nsmallest(1, "best"))):
        for each in row.to_dict("records"):
            if _moves(each) and (each["best"] > 0) == (way == "rises"):
                place = f"{'in' if each['kind'] == 'districts' else 'for'} {each['name']}"
                noise = ", which is within the runs' noise" * _in_noise(each)
                minutes = number(abs(each["best"]), 60)
                yield f"The wait {way} most {place}, by {minutes} minutes{noise}."


def _in_noise(row: Row) -> bool:
    return bool((row.get("low") or 0) * (row.get("high") or 0) < 0)


def _thin_hours(result: Comparison, case: ComparedCase) -> Iterator[str]:
    """Where the base lacks taxis, almost any change wins rides, and the base may be at fault."""
    hours = day_rows(result, case, "hours").pivot(index="name", columns="metric").fillna(0)
    short = hours["base", "abandoned"] > hours["base", "rides"] / 2
    sizes = hours["difference", "rides"].abs()
    if (
        _moves(_whole(result, case)["rides"])
        and not short.all()
        and sizes[short].sum() > sizes.sum() / 3
    ):
        yield (
            f"Much of the change in rides falls in {spans(sorted(map(int, hours.index[short])))}, "
            "when the base loses over a third of its requests. Check those hours first."
        )


def _trust(result: Comparison, case: ComparedCase, rows: dict[str, Row]) -> Iterator[str]:
    if not result.settings:
        yield "This is the predicted path, which --simulate would check."
    elif not rows["rides"]["verdict"]:
        yield "These are the simulation's figures, since this market has no path."
    elif rows["rides"]["by_runs"]:
        yield "These are the simulation's figures, since the path disagrees."
    else:
        yield "These are the path's figures, and the simulation does not contradict them."
    if unsure := [
        name for key, name in SPOKEN_OF.items() if _moves(row := rows[key]) and _in_noise(row)
    ]:
        yield f"The runs cannot tell the change in {' or '.join(unsure)} from none."
    fixed = not case.market.per_fleet("reservation_income").any()
    if result.sensitivity is None:
        yield from ["It takes drivers' hours as fixed, which is a guess."] * fixed
        return
    varied, upsets = _varied(result, case), list(_upsets(result, case, rows))
    other = varied[(varied["guess"] == HOURS) & (varied["metric"] == "driver_income_per_hour")]
    for difference in other["difference"].dropna():
        income = {"best": difference, "level": rows["driver_income_per_hour"]["base"]}
        hours = "If drivers' hours follow their pay" if fixed else "With fixed hours"
        yield f"{hours}, their income {_change(income, 's')}."
    yield from upsets or ["No other guess, halved or doubled, turns any of these around."]


def _guess_in_words(case: ComparedCase, guess: str, factor: Any) -> str:
    if guess != HOURS:
        return f"{guess.removeprefix('fleets.')} {'halved' if factor < 1 else 'doubled'}"
    enters = case.market.per_fleet("reservation_income").any()
    return "fixed hours" if enters else "hours that follow pay"


def _varied(result: Comparison, case: ComparedCase) -> pd.DataFrame:
    assert result.sensitivity is not None
    rows = result.sensitivity[result.sensitivity["case"] == case.name]
    rows = rows[rows["metric"].str.startswith("day.")]
    return rows.assign(metric=rows["metric"].str.removeprefix("day."))


def _upsets(result: Comparison, case: ComparedCase, rows: dict[str, Row]) -> Iterator[str]:
    varied = _varied(result, case)
    for metric, name in SPOKEN_OF.items():
        own, row = varied[varied["metric"] == metric], rows[metric]
        turned = own[
            own["difference"] * row["difference"] < -SLIGHT * abs(row["base"] * row["difference"])
        ]
        if _moves(row) and len(turned):
            guesses = map(partial(_guess_in_words, case), turned["guess"], turned["factor"])
            yield f"The change in {name} turns around with {', or '.join(guesses)}."


def day_parts(result: Comparison, case: ComparedCase) -> Iterator[Part]:
    whole = {key: row for key, row in _whole(result, case).items() if row["base"] or row["changed"]}
    yield from _policy(result, case)
    rows: list[list[str | Marked]] = []
    for key, row in whole.items():
        sides = (" " + number(row[side], DAY[key].scale) for side in ("base", "changed"))
        year = (
            "" if key in MEANS or row["by_runs"] else _signed(row, "difference", result.days_a_year)
        )
        rows.append(
            [
                DAY[key].label,
                *sides,
                _signed(row, "difference"),
                _share(row, "difference", "base"),
                year,
            ]
        )
    yield TextTable(
        [
            "A day" + " on the path" * bool(whole["rides"].get("verdict", True)),
            "base",
            "case",
            " difference",
            "",
            "  in a year" * (not whole["rides"]["by_runs"]),
        ],
        rows,
    )
    if result.settings:
        rows = []
        for key, row in whole.items():
            mean, low, high = (_signed(row, each) for each in ("simulated", "low", "high"))
            share, verdict = (
                _share(row, "simulated", "simulated_base"),
                row["verdict"] and judged(row["verdict"]),
            )
            rows.append([DAY[key].label, mean, share, f"{low} to{high}", verdict])
        yield TextTable(["Simulated", "difference", "", "95% interval", "      the path"], rows)
    if whole["rides"]["by_runs"]:
        sums = (key for key in whole if key not in MEANS)
        yearly = [[DAY[key].label, _signed(whole[key], "best", result.days_a_year)] for key in sums]
        yield TextTable(["Simulated, in a year", "difference"], yearly)
    yield from _who_gains(result, case)
    yield from _hours_that_bite(result, case)
    if result.sensitivity is not None:
        yield _guesses(result, case)


def _policy(result: Comparison, case: ComparedCase) -> Iterator[str]:
    """What the case changes, since its name may not say."""
    before, after = (
        dict(_flat(each.market.scenario.model_dump(exclude_none=True))) for each in (result, case)
    )
    keys = [
        key
        for key in before | after
        if before.get(key) != after.get(key) and key not in ("name", "guessed", "demand.pivot")
    ]
    for charge in case.market.scenario.pickup_charges or [] if "pickup_charges" in keys else []:
        yield (
            f"For each pickup in {listed(charge.zones or ['any zone'], 30)}, the customer pays "
            f"{money(charge.customer_pays)} and the driver gets {money(charge.driver_gets)}."
        )
    changes = [
        f"{key} to {after[key]:g}" if type(after.get(key)) in (int, float) else key
        for key in keys
        if key != "pickup_charges" or key not in after
    ]
    yield from [f"The case changes {listed(changes, 12)}."] * bool(changes)


def _flat(table: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        yield from (
            _flat(value, f"{above}{key}.") if isinstance(value, dict) else [(above + key, value)]
        )


def _rounded(value: float) -> float:
    """More than three figures of a difference would only be noise."""
    return float(f"{value:.3g}")


def _signed(row: Row, key: str, times: float = 1.0) -> str:
    value, scale = row[key], times * DAY[row["metric"]].scale
    if pd.isna(value) or abs(value) <= 1e-4 * abs(row["base"]):
        return " -" if pd.isna(value) else " 0"
    return f" {'+' if value > 0 else '-'}{number(_rounded(abs(value) * scale))}"


def _share(row: Row, change: str = "best", level: str = "level") -> str:
    return (
        " " + percent(row[change] / row[level])
        if (row[level] or 0) > 0 and row[change] is not None
        else ""
    )


def _who_gains(result: Comparison, case: ComparedCase) -> Iterator[Part]:
    groups, rows = worth_showing(day_rows(result, case, "districts", "classes")), []
    for (_, name), own in groups.groupby(["kind", "name"], sort=False):
        cells = {row["metric"]: row for row in own.to_dict("records")}
        rides, wait = cells["rides"], cells["customer_wait_h"]
        levels = (" " + number(rides["level"]), " " + number(wait["level"], 60))
        others = (_signed(cells["abandoned"], "best"), _share(cells["revenue"]))
        rows.append(
            [str(name), levels[0], _share(rides), levels[1], _signed(wait, "best"), *others]
        )
    if rows:
        headers = [
            "rides\na day",
            "change",
            "wait\nmin",
            "change\nmin",
            "change in\nlost requests",
            "change in\ntakings",
        ]
        yield TextTable(["Who gains\nand loses", *(f" {each}" for each in headers)], rows)


def _guesses(result: Comparison, case: ComparedCase) -> TextTable:
    whole, varied = _whole(result, case), _varied(result, case).dropna(subset="difference")

    def cells(found: Mapping[str, float]) -> list[str]:
        return [_share({"best": found.get(key), "level": whole[key]["base"]}) for key in SPOKEN_OF]

    rows = [["as given", *cells({key: row["difference"] for key, row in whole.items()})]]
    for (guess, factor), own in varied.groupby(["guess", "factor"], sort=False, dropna=False):
        if (found := cells(dict(zip(own["metric"], own["difference"], strict=True)))) != rows[0][
            1:
        ]:
            rows.append([_guess_in_words(case, str(guess), factor), *found])
    return TextTable(["Guesses that move the path's answer", *SPOKEN_OF.values()], rows)


def _hours_that_bite(result: Comparison, case: ComparedCase) -> Iterator[str]:
    hours, whole = day_rows(result, case, "hours"), _whole(result, case)
    for metric in ("rides", "revenue"):
        sizes = hours[hours["metric"] == metric].set_index("name")["difference"].abs()
        if _moves(whole[metric]) and sizes.max() > 1.2 * sizes.mean():
            ranked = sizes.sort_values(ascending=False)
            most = ranked.index[(ranked.cumsum() - ranked) < ranked.sum() / 2]
            when = spans(sorted(map(int, most)))
            yield f"Half of the change in {DAY[metric].name} falls in {when}."


def day_method(result: Comparison) -> str:
    said = f"A year is {result.days_a_year:g} such days. Takings include what charges give drivers."
    if (records := result.market.scenario.records) and records.days not in (None, "all"):
        said += f" The records are of {records.days} only, so give --days-a-year to match."
    if runs := result.settings:
        said += (
            f" {runs.replications} pairs of {runs.hours:g} h with seed {runs.seed}. The year, the "
            "districts and the classes come from the same model as the answer."
        )
    if any(case.market.per_fleet("reservation_income").any() for case in result.cases):
        said += " The path finds how many taxis work, and any runs are given those."
    return said
