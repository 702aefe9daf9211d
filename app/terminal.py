"""Results on an 80-column terminal."""

from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from flagfall.printing import print_table, say, text
from flagfall.viz.briefs import Claim, Marked, Table, brief_of

_STYLES = {"heading": "bold", "good": "green", "bad": "red", "unsure": "yellow"}


def show(result: object) -> None:
    """The answer comes last, where the eye rests when the command ends."""
    brief = brief_of(result)
    say(text(f"{brief.subject}: {brief.kind}", "bold"))
    for part in brief.parts:
        if isinstance(part, Table):
            print_table(part.headers, [list(map(_styled, row)) for row in part.rows], part.left)
        elif isinstance(part, Claim):
            say(part.claim)
            outcome = Text.assemble(_styled(part.outcome), ": ", part.evidence)
            Console().print(Padding.indent(outcome, 4))
        else:
            say(_styled(part))
    verdict = Text()
    if brief.verdict:
        verdict = text(f"Verdict: {brief.verdict.text}. ", f"bold {_STYLES[brief.verdict.tone]}")
    say("", Text.assemble(verdict, text(brief.answer)))


def _styled(cell: str | Marked) -> Text:
    return text(cell.text, _STYLES[cell.tone]) if isinstance(cell, Marked) else text(cell)
