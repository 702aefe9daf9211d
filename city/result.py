"""The result of `init`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flagfall.market.support.display import Displayable
from flagfall.market.support.notes import KINDS, Note


@dataclass(frozen=True, repr=False)
class City(Displayable):
    """The result of `flagfall.init`. `flagfall.load(city.scenario)` gives its market.

    Attributes:
        scenario: The scenario file that was written.
        zones: How many zones it has.
        nodes: How many nodes.
        links: How many links.
        trips: Its trips an hour.
        fleet: Its taxis.
        guessed: The scenario keys whose values are guesses.
        records: How many trip records were read, kept and dropped, if there were any.
        notes: What was read, dropped, assumed and warned of, each with its `kind` and `text`.
        measured: The scenario keys whose values are counted in the trip records.
        fitted: Those whose values make a model match the records.
        solved: Whether it has been solved, which a large network with a guessed fleet is not.
        match: The `recorded` and the `model` rides, revenue and taxi hours of a mean hour.
    """

    scenario: Path
    zones: int
    nodes: int
    links: int
    trips: float
    fleet: float
    guessed: list[str]
    records: dict[str, Any] | None
    notes: list[Note]
    measured: list[str] = field(default_factory=list)
    fitted: list[str] = field(default_factory=list)
    solved: bool = True
    match: dict[str, dict[str, float | None]] | None = None

    def size(self) -> str:
        """How large the market is, in a line."""
        return (
            f"{self.zones:,} zones, {self.nodes:,} nodes, {self.links:,} links, "
            f"{self.trips:,.0f} trips an hour, {self.fleet:,.0f} taxis."
        )

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        notes = {kind: [note.text for note in self.notes if note.kind == kind] for kind in KINDS}
        paths = {"scenario": str(self.scenario), "out": str(self.scenario.parent)}
        return vars(self) | paths | {"notes": notes}
