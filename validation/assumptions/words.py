"""What `assumptions` found, in words and tables."""

import pandas as pd

from flagfall.market.metrics import CORE_METRICS
from flagfall.market.readers import different_markets
from flagfall.validation.assumptions.run import Assumptions
from flagfall.viz.text.parts import Part, TextTable, Writeup
from flagfall.viz.text.wording import percent


def writeup(result: Assumptions) -> Writeup:
    effects, rows = result.effects.set_index(["case", "metric"]).to_dict("index"), []
    for case in result.cases.to_dict("records"):
        cells = []
        for metric in CORE_METRICS[2::-1]:
            row = effects[case["case"], metric]
            half = 100 * (row["gap_high"] - row["gap"]) if pd.notna(row["gap_high"]) else None
            width = "-" if half is None else ">999" if half > 999 else f"{half:.{int(half < 99)}f}"
            cells += [" " + percent(row["gap"]), f"({width})"]
        rows.append([case["case"] + ("" if case["settled"] else " *"), *cells])
    as_given, largest, *rest = result.findings
    parts: list[Part] = [
        TextTable(["case", "wait", "", "util.", "", "rides", ""], rows),
        "In brackets: half the 95% interval, in points. * Not settled.",
        *rest,
        *different_markets(result.market),
    ]
    kind = "gaps from the prediction, largest first"
    return Writeup(result.market.name, kind, f"{as_given} {largest}", parts)
