"""A few plots that belong together: one figure in a file, and separate panels on a page."""

import warnings
from dataclasses import dataclass
from io import BytesIO
from typing import Protocol

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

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
        return _saved(figure, "png", "svg")

    def panels(self) -> list[tuple[str, bytes]]:
        """Each plot's title, and an SVG of it alone, so that a narrow page can stack them."""
        drawn = []
        for plot in self.plots:
            figure = _figure(PANEL_WIDTH, self.height + 0.4)
            axes = plot(ax=figure.add_subplot())
            title = (axes.get_title("left") or axes.get_title()).replace(r"\$", "$")
            # Text stays text, which the browser sets in any script.
            with matplotlib.rc_context({"svg.fonttype": "none"}):
                drawn.append((title, _saved(figure, "svg")["svg"]))
        return drawn


def _figure(width: float, height: float) -> Figure:
    """A figure that pyplot does not know of, so that it needs no screen and no closing."""
    return FigureCanvasAgg(Figure(figsize=(width, height), dpi=130, layout="constrained")).figure


def _saved(figure: Figure, *kinds: str) -> dict[str, bytes]:
    images = {kind: BytesIO() for kind in kinds}
    with warnings.catch_warnings():  # A name may be very long, or in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        # Laid out once here, since `savefig` would draw it twice for each file.
        ConstrainedLayoutEngine().execute(shared_legend(figure))
        figure.set_layout_engine(None)
        for kind, image in images.items():
            figure.savefig(image, format=kind, dpi=figure.dpi)
    return {kind: image.getvalue() for kind, image in images.items()}
