"""Where `play` has got to, in words."""

from flagfall.validation.play.server import Play
from flagfall.viz.text.parts import Writeup


def writeup(result: Play) -> Writeup:
    answer = "{rides:,} rides in {hours:.3g} hours, with seed {seed}.".format_map(result.summary())
    return Writeup(result.market.name, "play", answer, [])
