"""`play` draws on its page, and has no figures for a report."""

from flagfall.viz.figures.groups import FigureGroup


def figures(result: object) -> list[FigureGroup]:
    return []
