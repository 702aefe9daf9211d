"""A result as one HTML file that needs nothing else."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from typing import Any

from flagfall.market.model import Market
from flagfall.viz.figures.groups import FigureGroup
from flagfall.viz.pages import render
from flagfall.viz.replay.recording import Recording
from flagfall.viz.text.inputs import market_parts
from flagfall.viz.text.parts import Part, Writeup

MOST_ROWS = 500  # Of a table. The CSV files have them all.
MOST_CELL_ROWS = 60


def report_page(
    result: object,
    writeup: Writeup,
    groups: list[FigureGroup],
    manifest: Mapping[str, Any],
    command: str,
) -> str:
    """With an empty `manifest` there is no run folder, and so nothing on how to repeat it."""
    figures = [
        (group, [(panel.title, b64encode(panel.svg).decode()) for panel in group.panels])
        for group in groups
    ]
    return render(
        "report.html",
        writeup=writeup,
        sections=_sections(result, writeup),
        figures=figures,
        manifest=manifest,
        command=command,
        most_rows=MOST_ROWS,
    )


def _sections(result: object, writeup: Writeup) -> list[tuple[str, str, Sequence[Part]]]:
    """Each has an anchor, a title and parts."""
    sections: list[tuple[str, str, Sequence[Part]]] = [
        ("findings", "The findings", [*writeup.parts, *writeup.more]),
        ("zones", "The worst zones", writeup.zones()),
    ]
    market = getattr(result, "market", result)
    if isinstance(market, Market):
        parts = [*filter(None, [writeup.about_market]), *market_parts(market, writeup.chosen)]
        sections.append(("market", "What market this is", parts))
    if isinstance(result, Recording) and (beside := result.beside):
        sections.append(("beside", "The market beside it", market_parts(beside.market, {})))
    return [section for section in sections if section[2]]


def notebook_cell(writeup: Writeup) -> str:
    return render("notebook.html", writeup=writeup, most_rows=MOST_CELL_ROWS)
