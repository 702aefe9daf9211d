"""A result as one HTML file that needs nothing else."""

from base64 import b64encode
from collections.abc import Mapping
from typing import Any

from flagfall.viz.briefs import Brief
from flagfall.viz.pages import render
from flagfall.viz.sheet import Sheet

MOST_ROWS = 500  # Of a table. The CSV files have them all.


def report_page(
    brief: Brief, sheets: list[Sheet], manifest: Mapping[str, Any], command: str
) -> str:
    figures = [
        (sheet, [(title, b64encode(svg).decode()) for title, svg in sheet.panels()])
        for sheet in sheets
    ]
    return render(
        "report.html",
        brief=brief,
        figures=figures,
        manifest=manifest,
        command=command,
        most_rows=MOST_ROWS,
    )
