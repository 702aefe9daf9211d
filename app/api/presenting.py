"""How a result shows itself: at a prompt, in a notebook, as a figure and as a report."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from html import escape
from io import StringIO
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.image import imread

from flagfall.api.calling import scenario_file
from flagfall.api.markets import load
from flagfall.market.errors import InputError, printable, suggest
from flagfall.market.support.input_files import read_text
from flagfall.market.support.output_files import write_file
from flagfall.run_folder.extras import repeating_command
from flagfall.run_folder.opening import SavedRun
from flagfall.viz.figures.groups import PANEL_WIDTH, FigureGroup, figures_of
from flagfall.viz.replay.page import Replay
from flagfall.viz.report import notebook_cell, report_page
from flagfall.viz.text.parts import Part, TextTable, Writeup, judged, writeup_of
from flagfall.viz.text.terminal import show
from flagfall.viz.text.wording import DISPLAY, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Page(str):
    """A page's text. A notebook shows the page, in a frame that keeps its styles to itself."""

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts" style="width: 100%; height: 40rem; border: 0"'
        return f'<iframe {frame} srcdoc="{escape(self)}"></iframe>'

    def __repr__(self) -> str:
        return f"<A page of {len(self):,} characters>"


def as_text(result: object) -> str:
    show(writeup := _writeup(_shown(result)), text := StringIO())
    subject = printable(writeup.subject)
    return f"<{type(result).__name__} of {subject!r}>\n{text.getvalue().rstrip()}"


def as_html(result: object) -> str:
    if isinstance(shown := _shown(result), Replay):
        return shown._repr_html_()
    return notebook_cell(_writeup(shown))


def plot(result: object, name: str | None) -> Figure:
    groups = {group.name: group for group in _figures(_shown(result))}
    return groups[_chosen(name, groups)].figure()


def report(result: object, path: str | PathLike[str] | None) -> str:
    shown, manifest = _shown(result), result.manifest if isinstance(result, SavedRun) else {}
    command = repeating_command(manifest) if manifest else ""
    own = sorted(shown.folder.glob("rep*.html")) if isinstance(shown, SavedRun) else []
    if own:  # Its report, or else its replay.
        page = Page(read_text(own[-1]))
    else:
        about = load(path_to) if isinstance(path_to := scenario_file(shown), Path) else shown
        page = Page(report_page(about, _writeup(shown), _figures(shown), manifest, command))
    if path is not None:
        write_file(Path(path), page.encode())
    return page


def _shown(result: object) -> object:
    """A saved run stands for its result, unless its release kept none."""
    return (result.result or result) if isinstance(result, SavedRun) else result


def _writeup(shown: object) -> Writeup:
    return _saved_writeup(shown) if isinstance(shown, SavedRun) else writeup_of(shown)


def _figures(shown: object) -> list[FigureGroup]:
    return _saved_figures(shown) if isinstance(shown, SavedRun) else figures_of(shown)


def _chosen(name: str | None, names: Collection[str]) -> str:
    if not names:
        raise InputError("plot: this result has nothing to draw")
    if name is not None and name not in names:
        raise InputError(f'plot: no figure "{name}"; {suggest(str(name), names)}')
    return next(iter(names)) if name is None else name


def _saved_writeup(saved: SavedRun) -> Writeup:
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


def _saved_figures(saved: SavedRun) -> list[FigureGroup]:
    return [
        FigureGroup(path.stem, path.stem, [partial(_picture, path)], height=PANEL_WIDTH)
        for path in sorted(saved.folder.glob("figures/*.png"))
    ]


def _picture(path: Path, *, ax: Axes) -> Axes:
    ax.imshow(imread(path))
    ax.set_axis_off()
    return ax
