"""The figures of `sweep`."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from flagfall.policy.sweep.run import Sweep
from flagfall.policy.sweep.words import headline_metrics
from flagfall.viz.figures.groups import FigureGroup, Plot
from flagfall.viz.style import INK, MARKERS, colour, display_of, or_current, plain, tidy, values
from flagfall.viz.text.wording import DISPLAY

MOST_LABELLED = 14
LEAST_SPAN = 0.01  # Of an axis's values. On a shorter one, the solver's error looks like a trend.


def figures(sweep: Sweep) -> list[FigureGroup]:
    if (sweep.points["status"] == "failed").all():
        return []
    lines: list[Plot] = [partial(sweep_lines, sweep, metric) for metric in headline_metrics(sweep)]
    about = f"See which way each result moves with {sweep.keys[0]}. An axis may not start at zero."
    if sweep.table.groupby(["fleet", *sweep.keys[1:]]).ngroups > MOST_LABELLED:
        about += " There are too many lines to name, so read them from the table."
    if sweep.job == "validate":
        about += " The models agree where the simulated points lie on the dashed lines."
    return [FigureGroup("sweep", f"{sweep.job} over the sweep", lines, about)]


def sweep_lines(sweep: Sweep, metric: str = "customer_wait_h", *, ax: Axes | None = None) -> Axes:
    """One metric against the first key, with a line for each fleet and setting of the others."""
    axes = or_current(ax)
    shown, (first, *rest) = (
        display_of(metric, [each for each in DISPLAY if each in set(sweep.table["metric"])]),
        sweep.keys,
    )
    table = sweep.table[(sweep.table["metric"] == metric) & (sweep.table["service"] == "")]
    numeric = pd.api.types.is_any_real_numeric_dtype(table[first])
    groups = table.groupby(["fleet", *rest], sort=False)
    fleets = list(table["fleet"].unique())
    seen: dict[tuple[object, ...], int] = {}
    for names, rows in groups:
        rows = rows.sort_values(first) if numeric else rows
        x = rows[first] if numeric else [plain(each) for each in rows[first]]
        settings = (f"{key} = {value}" for key, value in zip(rest, names[1:], strict=True))
        label = (
            plain(", ".join([str(names[0]), *settings])) if len(groups) <= MOST_LABELLED else None
        )
        setting = seen.setdefault(names[1:], len(seen))
        tint = colour(fleets.index(names[0]) if len(fleets) > 1 else setting)
        marker = MARKERS[setting % len(MARKERS)]
        if sweep.job == "validate":
            predicted, mean, low, high = (
                values(rows, key, shown.scale)
                for key in ("equilibrium", "simulated", "low", "high")
            )
            axes.plot(x, predicted, "--", color=tint)
            axes.errorbar(
                x, mean, np.abs([mean - low, high - mean]), fmt=marker, color=tint, label=label
            )
        else:
            axes.plot(x, values(rows, "value", shown.scale), marker=marker, color=tint, label=label)
    if sweep.job == "validate":
        axes.plot([], "--", color=INK, label="equilibrium")
    bottom, top = axes.get_ylim()
    if (short := LEAST_SPAN * abs(top) - (top - bottom)) > 0:
        axes.set_ylim(bottom - short / 2, top + short / 2)
    return tidy(axes, plain(first), "", shown.label)
