"""What `calibrate` found, in words and tables."""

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
    return Writeup(
        result.market.name,
        "the meeting laws, fitted",
        answer,
        [table, *notes],
        zones=worst_zones(result.simulation),
    )
