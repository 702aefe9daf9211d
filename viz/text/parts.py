"""The parts from which a writeup is made."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import pandas as pd

from flagfall.market import provenance
from flagfall.market.groups import worth_showing
from flagfall.market.metrics import CORE_METRICS
from flagfall.market.model import Market
from flagfall.market.support.notes import counted
from flagfall.studies import study_of
from flagfall.viz.text.wording import DISPLAY, in_currency_of, number

Tone = Literal["heading", "good", "bad", "unsure"]
TONES: dict[str, Tone] = {
    "agrees": "good",
    "holds": "good",
    "differs": "bad",
    "does not hold": "bad",
    "inconclusive": "unsure",
}


class Marked(NamedTuple):
    text: str
    tone: Tone


class TextTable(NamedTuple):
    """The first `left` columns hold names, and the rest figures. A row of one cell is a heading."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str | Marked]]
    left: int = 1


class ClaimLine(NamedTuple):
    claim: str
    outcome: Marked
    evidence: str


Part = str | Marked | TextTable | ClaimLine


class Writeup(NamedTuple):
    subject: str
    kind: str
    answer: str
    parts: Sequence[Part]
    verdict: Marked | None = None
    leads: bool = False  # On a terminal too, the answer comes before the parts.
    more: Sequence[Part] = ()  # Too long for a terminal, so only the report has them.
    zones: Callable[[], Sequence[Part]] = list  # Gives the report's section on the worst zones.
    about_market: str = ""  # How the report's market relates to what was run.
    # The keys whose values in that market are results, and what the list of inputs says for each.
    chosen: Mapping[tuple[str, ...], str] = {}


def judged(outcome: str) -> Marked:
    return Marked(outcome, TONES[outcome])


def fleet_table(fleets: pd.DataFrame, services: pd.DataFrame) -> TextTable:
    metrics = (*CORE_METRICS, "profit_per_hour")

    def cells(row: "pd.Series[float]") -> list[str]:
        return [number(row.get(metric), DISPLAY[metric].scale) for metric in metrics]

    rows = []
    for name, fleet in fleets.iterrows():
        rows.append([str(name), f"{fleet['taxis_on_road']:,.0f}", *cells(fleet)])
        own = services[services["fleet"] == name]
        if len(own) > 1:
            rows += [[f" {each['service']}", "", *cells(each)] for _, each in own.iterrows()]
    headers = [f"  {DISPLAY[metric].name}\n{DISPLAY[metric].unit}" for metric in metrics]
    return TextTable(["fleet", " taxis", *headers], rows)


def group_tables(groups: pd.DataFrame | None) -> list[Part]:
    """By district and by class, if the market has any to tell apart."""
    if groups is None or (groups := worth_showing(groups)).empty:
        return []
    metrics = [key for key in groups if key in DISPLAY and groups[key].any()]
    headers = [f"  {DISPLAY[key].name}\n{DISPLAY[key].unit}" for key in metrics]
    rows: list[list[str | Marked]] = []
    for title, own in groups.groupby(
        [key for key in ("model", "kind") if key in groups], sort=False
    ):
        rows.append([Marked(", ".join(map(str, title[::-1])).capitalize(), "heading")])
        rows += [
            [f" {row['name']}", *(number(row[key], DISPLAY[key].scale) for key in metrics)]
            for row in own.to_dict("records")
        ]
    return [TextTable(["", *headers], rows)]


def writeup_of(result: object) -> Writeup:
    """Any study's writeup, with the inputs that were guessed, so that none looks like a finding."""
    with in_currency_of(result):
        writeup: Writeup = study_of(result).part("words").writeup(result)
        writeup = writeup._replace(
            parts=[*writeup.parts, *group_tables(getattr(result, "groups", None))]
        )
    market = getattr(result, "market", None)
    if not isinstance(market, Market):
        return writeup
    scenario, said = market.scenario, [writeup.answer, provenance.mismatch(market.scenario)]
    notes = [provenance.match_in_words(scenario), provenance.income_leaves_out(scenario)]
    if guesses := scenario.guesses:
        listed = ", ".join(key + _shown(value) for key, value in guesses.items())
        notes.append(
            f"Guessed, and not from your files: {listed}. Set one, and it is no longer a guess."
        )
        caveat = f"This rests on {counted(len(guesses), 'guessed input')}"
        caveat += ", and the demand is synthetic." if "demand.file" in guesses else "."
        said += [provenance.assumed(scenario), caveat]
    parts = [*writeup.parts, *filter(None, notes)]
    return writeup._replace(parts=parts, answer=" ".join(filter(None, said)))


def _shown(value: Any) -> str:
    return f"={value:g}" if type(value) in (int, float) else ""
