"""A few plots that belong together. Each is drawn once, as a panel.

The report shows the panels one by one, so that a narrow page can stack them. The files in a run
folder are the same panels side by side, under a heading.
"""

import math
import re
import textwrap
import warnings
from dataclasses import dataclass, replace
from functools import cached_property, partial
from io import BytesIO
from typing import NamedTuple, Protocol

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image

from flagfall.studies import study_of
from flagfall.viz.style import plain, shared_legend
from flagfall.viz.text.wording import in_currency_of

PANEL_WIDTH = 4.6  # Inches. A phone shows this with its text still legible.
DOTS_PER_INCH = 150
SCREEN_DOTS_PER_INCH = 100


class Plot(Protocol):
    def __call__(self, *, ax: Axes) -> Axes: ...


class Panel(NamedTuple):
    title: str
    svg: bytes
    pixels: Image.Image


@dataclass(frozen=True)
class FigureGroup:
    name: str
    title: str
    plots: list[Plot]
    about: str = ""
    columns: int = 2
    height: float = 3.2  # Inches for each row.

    @cached_property
    def panels(self) -> list[Panel]:
        drawn = []
        for plot in self.plots:
            figure = blank_figure(PANEL_WIDTH, self.height + 0.4)
            axes = plot(ax=figure.add_subplot())
            title = (axes.get_title("left") or axes.get_title()).replace(r"\$", "$")
            drawn.append(_rendered(shared_legend(figure), title))
        return drawn

    def figure(self) -> Figure:
        """The whole group, still open to changes."""
        columns = min(self.columns, len(self.plots))
        rows = math.ceil(len(self.plots) / columns)
        figure = blank_figure(PANEL_WIDTH * columns, (self.height + 0.4) * rows + 0.3)
        figure.set_dpi(SCREEN_DOTS_PER_INCH)
        figure.suptitle(plain(self.title), weight="bold")
        for number, plot in enumerate(self.plots, 1):
            plot(ax=figure.add_subplot(rows, columns, number))
        return shared_legend(figure)

    def files(self, subject: str) -> dict[str, bytes]:
        """The whole group, by file type."""
        columns = min(self.columns, len(self.panels))
        lines = textwrap.wrap(f"{subject}: {self.title}", 44 * columns)
        heading = blank_figure(PANEL_WIDTH * columns, 0.15 + 0.2 * len(lines))
        heading.text(
            0.5, 0.5, "\n".join(map(plain, lines)), ha="center", va="center", weight="bold"
        )
        rows = [self.panels[at : at + columns] for at in range(0, len(self.panels), columns)]
        return _tiled([[_rendered(heading, "")], *rows])


class _ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a figure by itself only once pyplot has drawn one."""
        self.savefig(png := BytesIO(), format="png")
        return png.getvalue()


def blank_figure(width: float, height: float) -> Figure:
    """A figure that pyplot does not know of, so that it needs no screen and no closing."""
    figure = _ShownFigure(figsize=(width, height), dpi=DOTS_PER_INCH, layout="constrained")
    return FigureCanvasAgg(figure).figure


def _rendered(figure: Figure, title: str) -> Panel:
    svg, canvas = BytesIO(), FigureCanvasAgg(figure)
    # Text stays text, which the browser sets in any script.
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none"}):
        # A name may be very long, or in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        if figure.axes:  # Laid out once here, since `savefig` would draw it twice.
            ConstrainedLayoutEngine().execute(figure)
            if figure.axes[0].get_aspect() != "auto":  # A map's margins move as it takes its shape.
                ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(svg, format="svg", dpi=figure.dpi)
        pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
    return Panel(title, svg.getvalue(), Image.frombytes("RGBA", size, pixels).convert("RGB"))


def _tiled(rows: list[list[Panel]]) -> dict[str, bytes]:
    width = max(sum(panel.pixels.width for panel in row) for row in rows)
    heights = [max(panel.pixels.height for panel in row) for row in rows]
    image, nested = Image.new("RGB", (width, sum(heights)), "white"), []
    for number, row in enumerate(rows):
        left, top = 0, sum(heights[:number])
        for panel in row:
            image.paste(panel.pixels, (left, top))
            place = 'x="{}" y="{}" width="{}" height="{}"'.format(left, top, *panel.pixels.size)
            whole = panel.svg.decode()
            inner = whole[whole.index("<svg") :]
            nested.append(re.sub(r'width="[^"]*" height="[^"]*"', place, inner, count=1))
            left += panel.pixels.width
    image.save(png := BytesIO(), "PNG", dpi=(DOTS_PER_INCH, DOTS_PER_INCH))
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width / DOTS_PER_INCH:g}in" '
        f'viewBox="0 0 {width} {image.height}"><rect width="100%" height="100%" fill="white"/>'
    )
    return {"png": png.getvalue(), "svg": "\n".join([svg, *nested, "</svg>\n"]).encode()}


def figures_of(result: object) -> list[FigureGroup]:
    """Any study's figures, in the order in which the report shows them."""

    def drawn(plot: Plot, *, ax: Axes) -> Axes:
        with in_currency_of(result):
            return plot(ax=ax)

    with in_currency_of(result):
        groups: list[FigureGroup] = study_of(result).part("figures").figures(result)
    return [replace(each, plots=[partial(drawn, plot) for plot in each.plots]) for each in groups]
