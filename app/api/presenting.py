"""How a result shows itself: at a prompt, in a notebook, as a figure and as a report."""

from __future__ import annotations

from collections.abc import Collection
from html import escape
from io import StringIO
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from flagfall.api.calling import scenario_file
from flagfall.api.markets import load
from flagfall.market.errors import InputError, printable, suggest
from flagfall.market.support.input_files import read_text
from flagfall.market.support.output_files import write_file
from flagfall.run_folder.extras import repeating_command
from flagfall.run_folder.older import saved_figures, saved_writeup
from flagfall.run_folder.opening import SavedRun
from flagfall.viz.figures.groups import FigureGroup, figures_of
from flagfall.viz.replay.page import Replay
from flagfall.viz.report import notebook_cell, report_page
from flagfall.viz.text.parts import Writeup, writeup_of
from flagfall.viz.text.terminal import show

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
    return saved_writeup(shown) if isinstance(shown, SavedRun) else writeup_of(shown)


def _figures(shown: object) -> list[FigureGroup]:
    return saved_figures(shown) if isinstance(shown, SavedRun) else figures_of(shown)


def _chosen(name: str | None, names: Collection[str]) -> str:
    if not names:
        raise InputError("plot: this result has nothing to draw")
    if name is not None and name not in names:
        raise InputError(f'plot: no figure "{name}"; {suggest(str(name), names)}')
    return next(iter(names)) if name is None else name
