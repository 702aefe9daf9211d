"""The fleet for a service standard, in words and tables."""

import pandas as pd

from flagfall.market.groups import worth_showing
from flagfall.market.support.notes import listed, spans
from flagfall.policy.optimize.service import ServiceFleet
from flagfall.viz.text.parts import Marked, Part, TextTable, Writeup
from flagfall.viz.text.wording import money, number, percent


def service_writeup(result: ServiceFleet) -> Writeup:
    standard, fleets, runs = result.standard, result.fleets, result.settings
    whole, hours = result.shares.iloc[0], fleets.sum()
    taxis = result.taxis.groupby("hour")[["taxis", "given"]].sum()
    where = f", in all and in {listed(standard.within)}," * bool(standard.within)
    said = [
        f"Picking up {100 * standard.share:g}% of each hour's requests within "
        f"{standard.wait_minutes:g} minutes{where} takes {hours['taxi_hours']:,.0f} taxi-hours a "
        f"day, {percent(hours['taxi_hours'] / hours['given_taxi_hours'] - 1)} on the given "
        f"{hours['given_taxi_hours']:,.0f}, with {taxis['taxis'].max():,.0f} taxis at the peak."
    ]
    if "least_taxi_hours" in hours:
        said.append(
            "The base's waits are guessed: were they half or twice as long, it would take "
            f"{hours['least_taxi_hours']:,.0f} to {hours['most_taxi_hours']:,.0f}."
        )
    said.append(f"On fresh seeds, {whole['share']:.1%} are picked up in time ({_interval(whole)}).")
    missed = result.missed
    if late := [int(hour) for hour in missed["name"][missed["kind"] == "hours"]]:
        said.append(f"It falls short in {spans(late)}.")
    if len(short := worth_showing(result.shares).merge(missed)):
        places = [f"{row['name']} ({row['share']:.0%})" for row in short.to_dict("records")]
        said.append(f"It is not met for {listed(places)}.")
    for name, fleet in fleets.iterrows():
        before = fleet.get("given_income_per_hour")
        said.append(
            f"Drivers of {name} would earn {money(fleet['driver_income_per_hour'])} an hour"
            + (
                "."
                if before is None
                else f", against {money(before)} predicted for the given fleet."
            )
        )
    parts: list[Part] = []
    if len(groups := worth_showing(result.shares)):
        parts.append(
            TextTable(
                ["", " requests\n a day", " in time", " 95% interval"],
                [[row["name"], *_cells(row)] for _, row in groups.iterrows()],
            )
        )
    by_hour = result.shares[result.shares["kind"] == "hours"].reset_index()
    rows: list[list[str | Marked]] = [
        [str(hour), *(f" {taxis[key][hour]:,.0f}" for key in ("given", "taxis")), *_cells(row)]
        for hour, (_, row) in enumerate(by_hour.iterrows())
    ]
    parts.append(
        TextTable(["hour", " given", " needed", " requests", " in time", " 95% interval"], rows)
    )
    parts.append(
        f"Each round and the check had {runs.replications} simulated days, from seed {runs.seed}. "
        "A request that is given up counts as late. Nothing here makes drivers work these hours. "
        "The run folder's scenario.toml has the new fleet."
    )
    chosen: dict[tuple[str, ...], str] = {
        ("fleets", str(name), key): "see the findings"
        for name in fleets.index
        for key in ("size", "profile")
    }
    return Writeup(
        result.market.name,
        "the fleet for a service standard",
        " ".join(said),
        parts,
        leads=True,
        chosen=chosen,
    )


def _interval(row: "pd.Series[float]") -> str:
    return "-" if pd.isna(row["low"]) else f"{row['low']:.1%} to {row['high']:.1%}"


def _cells(row: "pd.Series[float]") -> list[str]:
    share = "-" if pd.isna(row["share"]) else f"{row['share']:.1%}"
    return [f" {each}" for each in (number(row["requests"]), share, _interval(row))]
