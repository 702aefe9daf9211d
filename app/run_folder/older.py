"""Shows a run folder that has no `parts`, from its summary, its pictures and its tables."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.image import imread
from matplotlib.ticker import MaxNLocator

from flagfall.market.metrics import CORE_METRICS
from flagfall.run_folder.opening import SavedRun
from flagfall.viz.figures.groups import PANEL_WIDTH, FigureGroup
from flagfall.viz.style import colour, plain, tidy, values
from flagfall.viz.text.parts import Part, TextTable, Writeup, judged
from flagfall.viz.text.wording import DISPLAY, number

if TYPE_CHECKING:
    pass


ALONG = ("hour", "zone", "link", "point", "case", "x")
LEVELS = ("equilibrium", "simulated", "value")


def saved_writeup(saved: SavedRun) -> Writeup:
    rows = [
        [f"{fleet}: {DISPLAY[metric].label}", _both_models(value, DISPLAY[metric].scale)]
        for fleet, metrics in saved.summary.get("fleets", {}).items()
        for metric, value in metrics.items()
        if metric in DISPLAY
    ]
    parts: list[Part] = [TextTable(["", ""], rows)] if rows else []
    parts.append(f"Its tables: {', '.join(saved.tables) or 'none'}.")
    verdict = saved.summary.get("verdict")
    answer = f"Saved by flagfall {saved.manifest['flagfall']}. The folder's own page has the rest."
    command = saved.manifest["command"]
    return Writeup(saved.folder.name, command, answer, parts, verdict and judged(verdict))


def _both_models(value: Any, scale: float) -> str:
    if not isinstance(value, dict):
        return number(value, scale)
    both = (number(value.get(model), scale) for model in ("equilibrium", "simulated"))
    return "{} predicted, {} simulated".format(*both)


def saved_figures(saved: SavedRun) -> list[FigureGroup]:
    """Its own pictures, or if those have gone, what can be drawn from its tables."""
    pictures = [
        FigureGroup(path.stem, path.stem, [partial(_picture, path)], height=PANEL_WIDTH)
        for path in sorted(saved.folder.glob("figures/*.png"))
    ]
    return pictures or [
        FigureGroup(name, name, [*plots])
        for name, table in saved.tables.items()
        if (plots := [partial(_lines, *each) for each in _drawable(name, table)])
    ]


def _drawable(name: str, table: pd.DataFrame) -> list[tuple[pd.DataFrame, str, list[str], str]]:
    """For each panel: its rows, the column along the bottom, those to draw, and a title."""
    along = next((key for key in ALONG if key in table), None)
    if along is None or name in ("convergence", "replications"):
        return []
    drawn = [key for key in LEVELS if key in table]
    if "metric" in table and drawn:
        return [
            (table[table["metric"] == metric], along, drawn, metric)
            for metric in table["metric"].unique()
            if metric in (*CORE_METRICS, "flow")
        ]
    known = [key for key in table if key in (*CORE_METRICS, "flow", "y", "waiting_customers")]
    return [(table, along, [key], key) for key in known]


def _lines(rows: pd.DataFrame, along: str, drawn: list[str], title: str, *, ax: Axes) -> Axes:
    x = rows[along] if along in ("hour", "x") else list(map(plain, rows[along]))
    for index, column in enumerate(drawn):
        ax.plot(x, values(rows, column), ".", color=colour(index), label=column)
    ax.xaxis.set_major_locator(MaxNLocator(8))
    return tidy(ax, along, "", title)


def _picture(path: Path, *, ax: Axes) -> Axes:
    ax.imshow(imread(path))
    ax.set_axis_off()
    return ax
