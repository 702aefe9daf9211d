"""The look that all figures share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from flagfall.market.errors import InputError, printable, suggest
from flagfall.market.support.arrays import Floats
from flagfall.viz.text.wording import DISPLAY, Display

# Okabe and Ito's colours, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
SHADE = "#E4E4E4"
INK = "#444444"
# Scales through the same hues. Each also runs from light to dark, so it survives in grey.
SEQUENTIAL = ("#FBF3F8", "#CC79A7", "#5E2346")
DIVERGING = ("#0072B2", "#DDDDDD", "#D55E00")
CONGESTION = ("#B4BAC1", "#E69F00", "#4D2600")
# The replay's colours. Each hue has one meaning, and a zone's shading takes the hue of what it
# counts. LatticeKeys are grey, and the gap from the equilibrium runs from `below` to `above`.
THEMES = {
    "dark": {
        "paper": "#0B0F15",
        "panel": "#121820",
        "land": "#161D27",
        "rule": "#2A3442",
        "outline": "#4A586B",
        "street": "#303B4A",
        "jam": "#7C899B",
        "ink": "#E8EDF3",
        "faint": "#9AA7B6",
        "occupied": "#38A8FF",
        "idle": "#FFC933",
        "vacant": "#F4F6F8",
        "customer": "#FF4D79",
        "below": "#4FC26B",
        "above": "#A070FF",
    },
    "light": {
        "paper": "#E6EBF0",
        "panel": "#FFFFFF",
        "land": "#FCFCFA",
        "rule": "#D5DBE1",
        "outline": "#98A4B1",
        "street": "#C9CFD6",
        "jam": "#6E7884",
        "ink": "#1D2329",
        "faint": "#56606B",
        "occupied": "#1479E0",
        "idle": "#E09A00",
        "vacant": "#15191E",
        "customer": "#D81B60",
        "below": "#2E9E4B",
        "above": "#7A3FD1",
    },
}
SEEN = ("occupied", "vacant", "idle", "idle")  # The theme's colour for each of `DisplayState`.
MARKERS = "osD^v<>"


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def plain(text: object) -> str:
    """Users' text, safe from Matplotlib: `$` starts a formula, and `_` hides a legend entry."""
    escaped = printable(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def tidy(axes: Axes, x: str, y: str, title: str = "") -> Axes:
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(title, loc="left", fontsize="medium", wrap=True)
    for axis in (axes.xaxis, axes.yaxis):  # A factor or an offset in a corner is easily missed.
        if isinstance(numbers := axis.get_major_formatter(), ScalarFormatter):
            numbers.set_useOffset(False)
            numbers.set_scientific(False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#F0F0F0")
    axes.set_axisbelow(True)
    return axes


def or_current(axes: Axes | None) -> Axes:
    if axes is not None:
        return axes
    from matplotlib import pyplot

    return pyplot.gca()


def shared_legend(figure: Figure) -> Figure:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        letters = list(map(len, entries))

        def fits(rows: int) -> bool:
            longest = (max(letters[at : at + rows]) for at in range(0, len(letters), rows))
            return sum(0.55 + 0.075 * each for each in longest) <= figure.get_figwidth()

        rows = next(filter(fits, range(1, len(letters))), len(letters))
        figure.set_figheight(figure.get_figheight() + 0.22 * (rows - 1))
        figure.legend(
            entries.values(),
            entries,
            loc="outside lower center",
            ncols=-(-len(entries) // rows),
            frameon=False,
            handlelength=1.6,
            handletextpad=0.5,
            columnspacing=1.2,
        )
    return figure


def display_of(metric: str, known: Sequence[str]) -> Display:
    if metric not in known:
        raise InputError(f'metric: cannot plot "{metric}"; {suggest(metric, known)}')
    return DISPLAY[metric]


def values(table: pd.DataFrame, column: str, scale: float = 1.0) -> Floats:
    scaled: Floats = scale * table[column].to_numpy(float, na_value=np.nan)
    return scaled


def interval(
    table: pd.DataFrame, mean: str, low: str, high: str, scale: float
) -> tuple[Floats, Floats]:
    """Values, and their error bars as Matplotlib wants them."""
    middle = values(table, mean, scale)
    return middle, np.abs([values(table, low, scale) - middle, values(table, high, scale) - middle])
