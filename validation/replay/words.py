"""What `replay` found, in words and tables."""

from flagfall.viz.replay.recording import Recording, describe_recording
from flagfall.viz.text.parts import Writeup


def writeup(result: Recording) -> Writeup:
    return Writeup(result.market.name, "replay", describe_recording(result), [])
