"""The `reproduce` function and command."""

from __future__ import annotations

from typing import TYPE_CHECKING

from flagfall.api.calling import shows_progress
from flagfall.api.markets import load
from flagfall.market.errors import InputError, suggest
from flagfall.run_folder.writing import Folder, RunFolder

if TYPE_CHECKING:
    from flagfall.policy.papers.reproduction import Reproduction

PAPERS = ("wong-2008", "zhu-2013", "wang-2015")


@shows_progress("Reproducing")
def reproduce(paper: str, *, out: Folder = None) -> Reproduction:
    """Redraw a paper's figures, and check its claims.

    Args:
        paper: "wong-2008", "zhu-2013" or "wang-2015".

    Returns:
        Each claim beside our result, and the figures' data.
    """
    if paper not in PAPERS:
        raise InputError(f"{paper}: no such paper; {suggest(paper, PAPERS)}")
    folder = RunFolder(out, "reproduce", {"paper": paper}, {})

    from flagfall.policy.papers import wang, wong, zhu
    from flagfall.policy.papers.reproduction import Reproduction

    work = dict(zip(PAPERS, (wong.reproduce, zhu.reproduce, wang.reproduce), strict=True))[paper]
    return folder.keep(Reproduction.of(paper, *work(load)))
