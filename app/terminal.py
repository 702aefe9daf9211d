"""Results as tables that fit an 80-column terminal."""

from functools import singledispatch

import pandas as pd
from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from flagfall.equilibrium.competition import Optimum
from flagfall.equilibrium.plain import UserEquilibrium
from flagfall.equilibrium.result import Equilibrium
from flagfall.market.metrics import CORE_METRICS
from flagfall.printing import print_table, say, text
from flagfall.validation import wording
from flagfall.validation.assumptions import Assumptions
from flagfall.validation.comparison import Validation
from flagfall.validation.papers.reproduction import Reproduction
from flagfall.validation.simulation import Simulation
from flagfall.validation.sweeping import Sweep
from flagfall.validation.transients import Transient
from flagfall.validation.wording import DISPLAY, number, percent

_COLOURS = {"agrees": "green", "differs": "red", "inconclusive": "yellow"}


@singledispatch
def show(result: object) -> None:
    raise TypeError(f"no table for {type(result).__name__}")


@show.register
def _equilibrium(result: Equilibrium) -> None:
    say(text(f"{result.market.name}: equilibrium", "bold"))
    _print_fleets(result.fleets, result.services)
    for fleet, zones in result.zones[~result.zones["served"]].groupby("fleet", sort=False):
        more = " (see zones.csv for the rest)" if len(zones) > 20 else ""
        listed = ", ".join(map(str, zones["zone"][:20]))
        say(f"Zones too thin for {fleet} to serve ({len(zones)}): {listed}{more}.")
    totals = {key: number(value) for key, value in result.totals.items()}
    say(
        "Each hour: {car_trips_per_hour} car trips, {transit_trips_per_hour} transit trips, "
        "{vehicle_hours} vehicle-hours, {vacant_km_per_hour} vacant km, {toll_revenue_per_hour} "
        "in tolls, consumer surplus {consumer_surplus_per_hour}.".format(**totals),
        f"Residual {result.residual:.1e} after {result.iterations} iterations "
        f"of the {result.method} method.",
    )


@show.register
def _simulation(result: Simulation) -> None:
    say(text(f"{result.market.name}: simulation", "bold"))
    _print_fleets(result.fleets, result.services)
    say(*wording.run_notes(result))


@show.register
def _validation(result: Validation) -> None:
    say(text(f"{result.market.name}: equilibrium against simulation", "bold"))
    shown = result.deciding.assign(name=result.deciding["fleet"])
    split = result.services.groupby("fleet")["service"].transform("nunique") > 1
    services = result.services[split & result.services["metric"].isin(CORE_METRICS)]
    shown = pd.concat([shown, services.assign(name=services["fleet"] + " " + services["service"])])
    rows: list[list[str | Text]] = []
    for name, metrics in shown.groupby("name", sort=False):
        rows.append([text(name, "bold")])
        for row in metrics.to_dict("records"):
            display = DISPLAY[row["metric"]]
            predicted, mean, low, high = (
                number(row[key], display.scale)
                for key in ("equilibrium", "simulated", "low", "high")
            )
            verdict = text(row["verdict"], _COLOURS[row["verdict"]])
            gap = percent(row["difference"])
            rows.append(
                [f" {display.label}", predicted, mean, f" {low} - {high}", f" {gap}", verdict]
            )
    print_table(["", "predicted", "simulated", "95% interval", "gap", "verdict"], rows)
    say(*wording.run_notes(result.simulation), *wording.detail_notes(result), "")
    verdict = text(f"Verdict: {result.verdict}. ", f"bold {_COLOURS[result.verdict]}")
    say(Text.assemble(verdict, text(wording.answer(result))))


@show.register
def _assignment(result: UserEquilibrium) -> None:
    say(
        f"Objective (Beckmann): {result.objective:,.6f}",
        f"Relative gap {result.relative_gap:.1e} after {result.iterations} iterations, "
        f"in {result.seconds:.3f} s.",
    )


@show.register
def _optimum(result: Optimum) -> None:
    case = "the monopoly's best fleet" if len(result.fleets) == 1 else "Nash fleet sizes"
    say(text(f"{result.market.name}: {case}", "bold"))
    _print_fleets(result.fleets, result.equilibrium.services)
    if (result.history.groupby("fleet")["flag_fall"].nunique() > 1).any():
        falls = (f"{name} {fall:.2f}" for name, fall in result.fleets["flag_fall"].items())
        say(f"Best flag fall: {', '.join(falls)}.")
    for name in result.fleets.index[result.fleets["profit_per_hour"] < 0]:
        say(f"{name} loses money even at its best, and would leave the market.")
    say(
        f"Settled in {result.rounds} rounds. Of {len(result.deviations) - len(result.fleets)} "
        "lone deviations tried, from a tenth to four times a firm's choice, the best gains "
        f"{number(result.deviations['gain'].max())} an hour."
    )


@show.register
def _sweep(result: Sweep) -> None:
    say(text(f"{result.market.name}: {result.job} at {len(result.points)} points", "bold"))
    metrics, compared = wording.headline_metrics(result.job), result.job == "validate"
    table = result.table[result.table["metric"].isin(metrics) & (result.table["service"] == "")]
    rows = []
    for (_, fleet), found in table.groupby(["point", "fleet"], sort=False):
        row, by_metric = found.iloc[0], found.set_index("metric")
        cells = [
            percent(by_metric["difference"][metric])
            if compared
            else number(by_metric["value"][metric], DISPLAY[metric].scale)
            for metric in metrics
        ]
        rows.append(
            [
                *(str(row[key]) for key in result.keys),
                str(fleet),
                *cells,
                *[row["status"]] * compared,
            ]
        )
    if rows:
        units = ["gap" if compared else DISPLAY[metric].unit for metric in metrics]
        names = [DISPLAY[metric].name.replace(" ", "\n") for metric in metrics]
        headers = [f"{name}\n{unit}" for name, unit in zip(names, units, strict=True)]
        keys = [key.replace(".", ".\n") for key in result.keys]
        print_table([*keys, "fleet", *headers, *["verdict"] * compared], rows, len(keys) + 1)
    for point in result.points[result.points["reason"] != ""].to_dict("records"):
        settings = ", ".join(f"{key}={point[key]}" for key in result.keys)
        trouble = "failed" if point["status"] == "failed" else "did not settle"
        say(f"{settings} {trouble}: {point['reason']}")


@show.register
def _reproduction(result: Reproduction) -> None:
    say(text(f"{result.paper}: the paper's claims beside our results", "bold"), "")
    for where, claim, computed, outcome in result.claims.itertuples(index=False):
        verdict = text(outcome, "green" if outcome == "holds" else "red")
        say(f"{where}: {claim}")
        Console().print(Padding.indent(Text.assemble(verdict, ": ", computed), 4))
    say("", f"{(result.claims['result'] == 'holds').sum()} of {len(result.claims)} claims hold.")


@show.register
def _assumptions(result: Assumptions) -> None:
    say(text(f"{result.market.name}: gaps from the prediction, largest first", "bold"))
    effects, rows = result.effects.set_index(["case", "metric"]).to_dict("index"), []
    for case in result.cases.to_dict("records"):
        cells = []
        for metric in CORE_METRICS[2::-1]:
            row = effects[case["case"], metric]
            half = 100 * (row["gap_high"] - row["gap"]) if pd.notna(row["gap_high"]) else None
            width = "-" if half is None else ">999" if half > 999 else f"{half:.{int(half < 99)}f}"
            cells += [" " + percent(row["gap"]), f"({width})"]
        rows.append([case["case"] + ("" if case["settled"] else " *"), *cells])
    print_table(["case", "wait", "", "util.", "", "rides", ""], rows)
    say("In brackets: half the 95% interval, in points. * Not settled.", "", *result.findings)


@show.register
def _transient(result: Transient) -> None:
    say(text(f"{result.market.name}: through its phases", "bold"))
    for phase in result.phases.to_dict("records"):
        say("", text(wording.phase_outcome(phase), "bold"))
        rows = []
        for row in result.responses[result.responses["phase"] == phase["phase"]].to_dict("records"):
            display, took = DISPLAY[row["metric"]], row["time_to_settle_h"]
            name = f"{row['fleet']}: " * (len(result.market.fleets) > 1) + display.label
            levels = (
                " " + number(row[key], display.scale) for key in ("equilibrium", "last", "peak")
            )
            over = "-" if pd.isna(row["overshoot"]) else f"{row['overshoot']:.0%}"
            rows.append([name, *levels, over, "no" if pd.isna(took) else f"{took:.2f} h"])
        print_table(["", "equilibrium", "at end", "peak", "overshoot", "settles"], rows)
    say(*wording.run_notes(result.simulation, steady=False))


def _print_fleets(fleets: pd.DataFrame, services: pd.DataFrame) -> None:
    metrics = (*CORE_METRICS, "profit_per_hour")

    def cells(row: "pd.Series[float]") -> list[str]:
        return [number(row.get(metric), DISPLAY[metric].scale) for metric in metrics]

    rows = []
    for name, fleet in fleets.iterrows():
        rows.append([str(name), f"{fleet['size']:,.0f}", *cells(fleet)])
        own = services[services["fleet"] == name]
        if len(own) > 1:
            rows += [[f" {each['service']}", "", *cells(each)] for _, each in own.iterrows()]
    headers = [f"  {DISPLAY[metric].name}\n{DISPLAY[metric].unit}" for metric in metrics]
    print_table(["fleet", " taxis", *headers], rows)
