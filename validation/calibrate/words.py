"""What `calibrate` found, in words and tables."""

from collections.abc import Iterator

import pandas as pd

from flagfall.validation.calibrate.exponents import returns_to_scale
from flagfall.validation.calibrate.run import Calibrated
from flagfall.validation.simulate.words import run_notes, worst_zones
from flagfall.viz.text.parts import TextTable, Writeup
from flagfall.viz.text.wording import number, only_simulated


def writeup(result: Calibrated) -> Writeup:
    rows = [
        [
            f"{row['fleet']} {row['service']}",
            *(" " + number(row[key], 60) for key in ("from_map_h", "simulated_h")),
            f" {number(row['low_h'], 60)} - {number(row['high_h'], 60)}",
            f" {row['wait_factor']:.3f}",
        ]
        for row in result.factors.to_dict("records")
    ]
    table = TextTable(
        ["wait, min", "predicted", " simulated", "95% interval", " wait_factor"], rows
    )
    notes = [
        "A factor need not be simulated / predicted: longer waits also move customers and taxis, "
        "and an app's response time is not stretched.",
        *result.warnings,
        *run_notes(result.simulation),
        *only_simulated(result.simulation.simulator_only),
    ]
    answer = (
        "The run folder's scenario.toml has these factors. Its equilibrium was fitted to this "
        "simulation, so test it only at other settings, such as another fleet size."
    )
    tables = [table]
    if result.exponents is not None:
        tables.append(_exponents(result.exponents))
        answer = " ".join([*_returns(result.exponents), answer])
        notes.append(
            "The exponents describe each service's totals, from 0.7 to 1.4 times the demand and "
            "with up to twice the idle taxis. They are not written into the scenario."
        )
    return Writeup(
        result.market.name,
        "the meeting laws, fitted",
        answer,
        [*tables, *notes],
        zones=worst_zones(result.simulation),
    )


def _exponents(exponents: pd.DataFrame) -> TextTable:
    rows = [
        [
            f"{row['fleet']} {row['service']}: {row['parameter']}",
            f" {number(row['estimate'])}",
            f" {number(row['low'])} - {number(row['high'])}",
        ]
        for row in exponents.to_dict("records")
    ]
    return TextTable(["meeting law", " estimate", " 95% interval"], rows)


def _returns(exponents: pd.DataFrame) -> Iterator[str]:
    sums = exponents["estimate"][exponents["parameter"] == "returns_to_scale"]
    for ((fleet, service), found), total in zip(
        returns_to_scale(exponents).items(), sums, strict=True
    ):
        has = "may have constant" if found == "unclear" else f"has {found}"
        yield f"{fleet} {service} {has} returns to scale: its exponents add up to {number(total)}."
