"""A few plots that belong together: one figure in a file, and separate panels on a page."""

import warnings
from dataclasses import dataclass
from io import BytesIO
from typing import Protocol

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flagfall.viz.style import plain, shared_legend

PANEL_WIDTH = 4.6  # Inches. A phone shows this with its text still legible.


class Plot(Protocol):
    def __call__(self, *, ax: Axes) -> Axes: ...


@dataclass(frozen=True)
class Sheet:
    name: str
    title: str
    plots: list[Plot]
    about: str = ""
    columns: int = 2
    height: float = 3.2  # Inches for each row.
    shared_labels: bool = False

    def images(self, subject: str) -> dict[str, bytes]:
        """The whole figure, by file type."""
        columns = min(self.columns, len(self.plots))
        rows = -(-len(self.plots) // columns)
        figure = _figure(max(4.4 * columns, 6.4), self.height * rows + 0.8)
        figure.suptitle(plain(f"{subject}: {self.title}"), fontweight="bold", wrap=True)
        for place, plot in enumerate(self.plots, start=1):
            axes = plot(ax=figure.add_subplot(rows, columns, place))
            if self.shared_labels:
                axes.label_outer()
        png = _saved(shared_legend(figure), "png")
        figure.set_layout_engine("none")  # It is laid out now, which took half the time.
        return {"png": png, "svg": _saved(figure, "svg")}

    def panels(self) -> list[tuple[str, bytes]]:
        """Each plot's title, and an SVG of it alone, so that a narrow page can stack them."""
        drawn = []
        for plot in self.plots:
            figure = _figure(PANEL_WIDTH, self.height + 0.4)
            axes = plot(ax=figure.add_subplot())
            title = (axes.get_title("left") or axes.get_title()).replace(r"\$", "$")
            # Text stays text, which the browser sets in any script.
            with matplotlib.rc_context({"svg.fonttype": "none"}):
                drawn.append((title, _saved(shared_legend(figure), "svg")))
        return drawn


def _figure(width: float, height: float) -> Figure:
    """A figure that pyplot does not know of, so that it needs no screen and no closing."""
    return Figure(figsize=(width, height), layout="constrained")


def _saved(figure: Figure, kind: str) -> bytes:
    with warnings.catch_warnings():  # A name may be very long, or in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure.savefig(image := BytesIO(), format=kind, dpi=130)
    return image.getvalue()
