"""The look that all figures share."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flagfall.market.errors import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
SHADE = "#E4E4E4"
INK = "#444444"


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def plain(text: object) -> str:
    """Users' text, safe from Matplotlib: `$` starts a formula, and `_` hides a legend entry."""
    escaped = printable(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def tidy(axes: Axes, x: str, y: str, title: str = "") -> Axes:
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(title, loc="left", fontsize="medium")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#F0F0F0")
    axes.set_axisbelow(True)
    return axes


def panels(rows: int, columns: int, title: str, height: float = 3.2) -> tuple[Figure, list[Axes]]:
    """A figure that pyplot does not know of, so that it needs no screen and no closing."""
    figure = Figure(figsize=(max(4.4 * columns, 6.4), height * rows + 0.8), layout="constrained")
    figure.suptitle(plain(title), fontweight="bold", wrap=True)
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def shared_legend(figure: Figure) -> Figure:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        inches = 0.8 + 0.08 * max(map(len, entries))
        rows = -(-len(entries) // max(int(figure.get_figwidth() / inches), 1))
        columns = -(-len(entries) // rows)
        figure.set_figheight(figure.get_figheight() + 0.22 * (rows - 1))
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
        )
    return figure
