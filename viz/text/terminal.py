"""A result on an 80-column terminal, where users' text stays text."""

from typing import IO

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from flagfall.market.errors import printable
from flagfall.viz.text.parts import ClaimLine, Marked, TextTable, Writeup

_STYLES = {"heading": "bold", "good": "green", "bad": "red", "unsure": "yellow"}


def show(writeup: Writeup, stream: IO[str]) -> None:
    """The answer comes last, where the eye rests. What it says is not said before it."""
    say = Console(file=stream, force_jupyter=False).print
    say(_text(f"{writeup.subject}: {writeup.kind}", "bold"))
    if writeup.leads:
        say(_text(f"\n{writeup.answer}\n"))
    for part in writeup.parts:
        if isinstance(part, TextTable):
            say("", _table(part), "")
        elif isinstance(part, ClaimLine):
            say(_text(part.claim))
            say(Padding.indent(Text.assemble(_styled(part.outcome), ": ", part.evidence), 4))
        elif not (isinstance(part, str) and part in writeup.answer):
            say(_styled(part))
    if writeup.leads:
        return
    verdict = Text()
    if writeup.verdict:
        style = f"bold {_STYLES[writeup.verdict.tone]}"
        verdict = _text(f"Verdict: {writeup.verdict.text}. ", style)
    say()
    say(Text.assemble(verdict, _text(writeup.answer)))


def _table(part: TextTable) -> Table:
    table = Table(box=box.SIMPLE_HEAD, padding=0, pad_edge=False, show_edge=False)
    for index, header in enumerate(part.headers):
        is_name = index < part.left
        table.add_column(_text(header), justify="left" if is_name else "right", overflow="fold")
    for row in part.rows:
        table.add_row(*map(_styled, row))
    return table


def _styled(cell: str | Marked) -> Text:
    return _text(cell.text, _STYLES[cell.tone]) if isinstance(cell, Marked) else _text(cell)


def _text(value: str, style: str = "") -> Text:
    """Users' text, which neither Rich nor the terminal takes for a command."""
    return Text(printable(value), style)
