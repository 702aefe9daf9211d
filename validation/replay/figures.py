"""The figures of `replay`."""

from functools import partial

from flagfall.viz.figures.groups import FigureGroup, Plot
from flagfall.viz.figures.shading import map_height
from flagfall.viz.replay.recording import Recording
from flagfall.viz.replay.scene import still_frame


def figures(recording: Recording) -> list[FigureGroup]:
    about = (
        "Each dot is a taxi, and each ring a waiting customer. Rings gather where idle taxis are "
        "scarce. In a large market, both are a sample."
    )
    frames: list[Plot] = [partial(still_frame, recording, s) for s in range(len(recording.sides))]
    height = map_height(recording.market)
    return [FigureGroup("frame", "one moment of the run", frames, about, height=height)]
