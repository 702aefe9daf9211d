"""The writeup of a market's stability."""

from typing import Any

import pandas as pd

from flagfall.market.model import Market
from flagfall.market.readers import asks_for_equilibrium
from flagfall.validation.stability.diagnosis import span
from flagfall.validation.stability.run import Stability, sides_of
from flagfall.validation.stability.trials import EdgeRuns
from flagfall.viz.outlines import zone_names
from flagfall.viz.text.parts import Marked, Part, TextTable, Writeup, judged
from flagfall.viz.text.wording import number

UNSURE = {
    "warming": "is still warming up; try more --hours",
    "faint swing": "swings too faintly to tell from chance; try a larger market_size",
    "erratic": "wanders widely, with no regular swing; try more --hours",
}


def writeup(result: Stability) -> Writeup:
    parts: list[Part] = [*_region(result), *_sides(result)]
    answer = result.explanation
    if result.trials:
        parts += _checks(result.market, result.trials)
        answer += " " + _outcome(result.trials)
    parts += [
        "This is for small disturbances of a large market, with link times held fixed.",
        *result.warnings,
    ]
    verdict = Marked("stable", "good") if result.stable else Marked("unstable", "bad")
    return Writeup(result.market.name, "stability", answer, parts, verdict)


def offer_name(market: Market, fleet: str, service: str) -> str:
    return f"{fleet} {service}" if len(market.scenario.fleets[fleet].services) > 1 else fleet


def _region(result: Stability) -> list[Part]:
    if len(result.region) == 1:
        return []
    rows, notes = [], []
    for row in result.region.to_dict("records"):
        own, delay = row["search_dispersion"], row["critical_delay_h"]
        name = f"x {row['factor']:.3g}" if pd.isna(own) else f"{own:.3g}"
        edge = "unknown" if row["note"] else "none" if pd.isna(delay) else number(delay, 60)
        rows.append(
            [
                name + (" (as given)" if row["factor"] == 1 else ""),
                edge,
                number(row["period_h"], 60),
            ]
        )
        notes += [f"At a search_dispersion of {name}: {row['note']}"] if row["note"] else []
    return [TextTable(["search_dispersion", " critical delay, min", " period, min"], rows), *notes]


def _sides(result: Stability) -> list[str]:
    if not (sides := sides_of(result.pattern)):
        return []
    market = result.market
    names = dict(zip(market.zone_ids, zone_names(market), strict=True))

    def listed(pools: list[dict[Any, Any]]) -> str:
        by_offer: dict[str, list[str]] = {}
        for pool in pools:
            offer = offer_name(market, pool["fleet"], pool["service"])
            by_offer.setdefault(offer, []).append(names[pool["zone"]])
        return " and ".join(
            f"zone{'s' if len(zones) > 1 else ''} {', '.join(zones)}"
            + (f" ({offer})" if len(market.services) > 1 else "")
            for offer, zones in by_offer.items()
        )

    full, empty = map(listed, sides)
    if not empty:
        return [f"In the first swing to grow, idle taxis rise and fall in step, most in {full}."]
    return [f"In the first swing to grow, idle taxis gather in {full} as they leave {empty}."]


def _checks(market: Market, trials: EdgeRuns) -> list[Part]:
    rows: list[list[str | Marked]] = [
        [
            span(row["delay_h"]),
            " stable" if row["predicted_stable"] else " unstable",
            number(row["predicted_period_h"], 60),
            f" {row['state']}",
            number(row["period_h"], 60),
            number(row["variance_over_mean"]),
            judged(row["verdict"]),
        ]
        for row in trials.table.to_dict("records")
    ]
    period, runs = " period,\nmin", trials.settings
    headers = ["delay", " predicted", period, " simulated", period, " variance\n/ mean", "verdict"]
    note = (
        f"{runs.replications} x {runs.hours:g} h at each delay, with seed {runs.seed}. The "
        "variance is that of a zone's idle taxis. Chance alone makes it about equal to their mean."
    )
    given = "As the scenario asks, the simulator was given the equilibrium's values."
    return [TextTable(headers, rows), note, *([given] if asks_for_equilibrium(market) else [])]


def _outcome(trials: EdgeRuns) -> str:
    found = []
    for row in trials.table[trials.table["verdict"] != "agrees"].to_dict("records"):
        unsure = row["verdict"] == "inconclusive"
        outcome = UNSURE[row["state"]] if unsure else "differs from the prediction"
        found.append(f"At a delay of {span(row['delay_h'])} the simulation {outcome}.")
    where = " on both sides of that edge" if len(trials.table) > 1 else ""
    return " ".join(found) or f"The simulation agrees{where}."
