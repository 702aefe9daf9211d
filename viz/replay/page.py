"""A recorded run as a page that plays it."""

from collections.abc import Callable
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

from flagfall.market.model import Market
from flagfall.market.support.display import Displayable
from flagfall.market.support.output_files import write_file
from flagfall.viz import style
from flagfall.viz.pages import render
from flagfall.viz.replay.packing import Packed, packed_map, packed_run
from flagfall.viz.replay.recording import Recording, describe_recording


class Replay(Recording, Displayable):
    """The result of `flagfall.replay`. A notebook plays it in place.

    Attributes:
        market: The market that was simulated.
        seed: The run's seed.
        trace: The recorded paths and head counts. They are internal, and may change.
        beside: A second run that plays on its right, if there is one.
        names: What the two are called, if not by their markets' names.
        own_rules: The names of any rules of your own that it ran with.
    """

    def __repr__(self) -> str:
        return f"<Replay of {self.market.name!r}> {describe_recording(self)}"

    def _repr_html_(self) -> str:
        size = 'width="100%" height="720" style="border:0"'
        return f'<iframe title="replay" {size} srcdoc="{escape(self.html())}"></iframe>'

    def html(self) -> str:
        """The page, which needs no server and no network."""
        sides = self.sides
        reasons = (phase.why_none for side in sides for phase in side.phases if phase.why_none)
        return map_page(
            "replay.html",
            [side.market for side in sides],
            [packed_map(side.market, self.network_beside(side)) for side in sides],
            {"runs": [*map(packed_run, sides)], "span": self.span, "opening": self.opening},
            about=describe_recording(self),
            titles=self.titles,
            reasons=list(dict.fromkeys(reasons)),
            has_path=any(side.path for side in sides),
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write the page, as one file that needs no network.

        Args:
            path: The HTML file to write.
        """
        write_file(Path(path), self.html().encode())

    def video(
        self,
        path: str | PathLike[str],
        *,
        seconds: float = 12.0,
        pixels: int = 720,
        progress: Callable[[int, int], None] | None = None,
        theme: str = "dark",
    ) -> None:
        """Write the animation as a video.

        Args:
            path: A .gif or .mp4 file. An MP4 needs the program ffmpeg.
            seconds: How long it plays.
            pixels: Its width.
            progress: Called with the number of frames done and the number in all.
            theme: "dark" or "light".
        """
        from flagfall.viz.replay.video import write_video

        write_video(self, Path(path), seconds, pixels, theme, progress)


def map_page(
    template: str, markets: list[Market], maps: list[Packed], data: Packed, **words: Any
) -> str:
    """The replay's page, or one that extends it."""
    return render(
        template,
        name=markets[0].name,
        on_streets=any(market.corners for market in markets),
        in_zones=not all(market.corners for market in markets),
        invented=any(each["invented"] for each in maps),
        shapes_given=all(each["shapesGiven"] for each in maps),
        data={
            "maps": maps[:1] if maps[0] == maps[-1] else maps,
            "fleets": [*dict.fromkeys(name for each in markets for name in each.fleet_names)],
            "themes": style.THEMES,
            "seen": style.SEEN,
            **data,
        },
        **words,
    )
