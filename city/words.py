"""What `init` read, guessed and wrote, in words."""

import shlex
import textwrap

from flagfall.city.result import City
from flagfall.market.provenance import MATCHED
from flagfall.viz.text.parts import Writeup


def writeup(city: City) -> Writeup:
    notes = [f"{note.kind.capitalize()}: {note.text}" for note in city.notes]
    return Writeup(str(city.scenario), "a scenario from your files", city.size(), notes)


def terminal_text(city: City, next_command: str) -> str:
    lines = []
    for kind, notes in city.summary()["notes"].items():
        if notes:
            lines.append(kind.capitalize())
        lines += [
            textwrap.fill(note, 80, initial_indent="- ", subsequent_indent="  ") for note in notes
        ]
    lines += ["", city.size()]
    for how, keys in (("Measured in", city.measured), ("Fitted to", city.fitted)):
        if keys:
            lines.append(textwrap.fill(f"{how} the records: {', '.join(keys)}.", 80))
    if city.match:
        lines += ["", f"{'In the mean hour':<18}{'recorded':>12}{'model':>12}"]
        lines += [
            f"{MATCHED[key]:<18}{sides['recorded']:>12,.1f}{sides['model']:>12,.1f}"
            for key, sides in city.match.items()
            if sides["recorded"]
        ]
        lines += ["The model was fitted to these, so a match is no test of it. Use backtest.", ""]
    if next_command == "validate" and not city.solved and "fleets.taxi.size" in city.measured:
        next_command = "simulate"  # There is no equilibrium to validate.
    solves = "The scenario solves. " if city.solved else ""
    return "\n".join(
        [
            *lines,
            f"{solves}Check its {len(city.guessed)} values marked GUESS, then run:",
            f"flagfall {next_command} {shlex.quote(str(city.scenario))}",
        ]
    )
