"""The figures of `calibrate`."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from flagfall.validation.calibrate.run import Calibrated
from flagfall.validation.simulate.figures import series_group
from flagfall.viz.figures.groups import FigureGroup
from flagfall.viz.style import colour, or_current, plain, tidy, values


def figures(result: Calibrated) -> list[FigureGroup]:
    about = "The fit moves each service's wait from the square to the dot. Bars are 95% intervals."
    plot, height = partial(fitted_waits, result), 1.2 + 0.3 * len(result.factors)
    return [
        FigureGroup("fit", "the waits that were fitted", [plot], about, height=height),
        series_group(result.simulation, None),
    ]


def fitted_waits(result: Calibrated, *, ax: Axes | None = None) -> Axes:
    axes, table = or_current(ax), result.factors
    rows = np.arange(len(table))
    axes.hlines(rows, values(table, "low_h", 60), values(table, "high_h", 60), color=colour(1))
    axes.plot(values(table, "simulated_h", 60), rows, "o", color=colour(1), label="simulated")
    axes.plot(values(table, "from_map_h", 60), rows, "s", color=colour(0), label="before the fit")
    axes.set_yticks(rows, [plain(name) for name in table["fleet"] + " " + table["service"]])
    axes.set(xlim=(0, None), ylim=(len(table) - 0.5, -0.5))
    return tidy(axes, "minutes", "", "customer wait")
