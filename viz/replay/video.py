"""A recorded run as a GIF or an MP4, for slides."""

from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from subprocess import CalledProcessError
from typing import Any

import numpy as np
from matplotlib import animation
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

from flagfall.market.errors import FlagfallError, InputError
from flagfall.market.support.output_files import replacing
from flagfall.viz.replay.recording import Recording
from flagfall.viz.replay.scene import KINDS, Scene, clock
from flagfall.viz.style import THEMES, plain

FRAMES_PER_SECOND = {".gif": 12.5, ".mp4": 25.0}
WIDTH = 6.0  # Inches
HEAD, FOOT = 0.4, 0.5  # Inches above and below the maps.


def check_video_settings(path: Path, seconds: float, pixels: int, theme: str) -> None:
    """Before the run, so that it is not wasted."""
    if path.suffix.lower() not in FRAMES_PER_SECOND:
        raise InputError(f"video: {path} must end in .gif or .mp4")
    if path.suffix.lower() == ".mp4" and not animation.FFMpegWriter.isAvailable():
        raise InputError("video: an MP4 needs the program ffmpeg; install it, or ask for a .gif")
    if not (0 < seconds <= 120 and 200 <= pixels <= 4000):
        raise InputError("video: seconds must be above 0 and at most 120, and pixels 200 to 4,000")
    if theme not in THEMES:
        raise InputError(f'video: the theme is "dark" or "light", not "{theme}"')
    if path.is_dir():
        raise InputError(f"video: {path} is a folder; give a file's name")


def write_video(
    recording: Recording,
    path: Path,
    seconds: float,
    pixels: int,
    theme: str,
    progress: Callable[[int, int], None] | None,
) -> None:
    check_video_settings(path, seconds, pixels, theme)
    rate = FRAMES_PER_SECOND[path.suffix.lower()]
    gif = path.suffix.lower() == ".gif"
    writer = _GifWriter(rate, theme) if gif else animation.FFMpegWriter(rate)  # type: ignore[arg-type]
    hours = np.linspace(*recording.span, max(round(seconds * rate), 2))
    scene = _Film(recording, theme)
    try:
        with (
            replacing(path, path.suffix) as partial,
            writer.saving(scene.figure, partial, dpi=pixels / WIDTH),
        ):
            for done, hour in enumerate(hours.tolist()):
                if progress:
                    progress(done, len(hours))
                scene.show(hour)
                writer.grab_frame()
    except CalledProcessError as error:
        raise FlagfallError(f"{path}: cannot be written: {error}") from None


class _GifWriter(animation.AbstractMovieWriter):
    """With one small palette for all frames, a GIF stores only what moves."""

    def __init__(self, rate: float, theme: str) -> None:
        super().__init__(rate)  # type: ignore[arg-type]
        self._frames: list[Image.Image] = []
        colours = {role: np.array(to_rgb(colour)) for role, colour in THEMES[theme].items()}
        land, roles = colours["land"], (*KINDS, "customer")
        tints = [land + part * (colours[role] - land) for role in roles for part in (0.3, 0.6, 1)]
        plain_ones = [colours[role] for role in ("paper", "street", "outline", "jam", "ink")]
        table = np.array([land, (land + colours["street"]) / 2, *plain_ones, *tints])
        self._palette = Image.new("P", (1, 1))
        self._palette.putpalette((255 * table).round().astype(np.uint8).tobytes())

    def setup(self, fig: Figure, outfile: str | Path, dpi: float | None = None) -> None:
        super().setup(fig, outfile, dpi)  # It is abstract, though it does all that is needed.

    def grab_frame(self, **savefig_kwargs: Any) -> None:
        self.fig.savefig(data := BytesIO(), format="rgba", dpi=self.dpi)
        frame = Image.frombytes("RGBA", self.frame_size, data.getvalue()).convert("RGB")
        self._frames.append(frame.quantize(palette=self._palette, dither=Image.Dither.NONE))

    def finish(self) -> None:
        if self._frames:
            first, *rest = self._frames
            first.save(
                self.outfile, save_all=True, append_images=rest, duration=1000 / self.fps, loop=0
            )


class _Film:
    """The maps side by side on one scale, between a heading and a legend."""

    def __init__(self, recording: Recording, theme: str) -> None:
        self._recording, colours, count = recording, THEMES[theme], len(recording.sides)
        figure = self.figure = Figure(facecolor=colours["paper"])
        maps = [figure.add_axes((0, 0, 1, 1)) for _ in range(count)]
        self._scenes = [Scene(axes, recording, side, theme) for side, axes in enumerate(maps)]
        limits = np.array([(axes.get_xlim(), axes.get_ylim()) for axes in maps])
        low, high = limits[..., 0].min(axis=0), limits[..., 1].max(axis=0)
        across, up = high - low
        head = HEAD + 0.25 * (count > 1)
        height = np.clip(WIDTH / count * up / across, 1.5, 5.2) + head + FOOT
        figure.set_size_inches(WIDTH, height)
        top, ink = 1 - 0.28 / height, colours["ink"]
        for side, (axes, title) in enumerate(zip(maps, recording.titles, strict=True)):
            axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
            axes.set_position((side / count, FOOT / height, 1 / count, 1 - (head + FOOT) / height))
            if count > 1:
                place = ((side + 0.5) / count, 1 - (head - 0.08) / height)
                figure.text(*place, _cut(title, 34), ha="center", color=ink, size="small")
        figure.legend(
            *maps[0].get_legend_handles_labels(),
            loc="lower center",
            bbox_to_anchor=(0.5, 0.14 / height),
            ncols=4,
            frameon=False,
            labelcolor=ink,
            handletextpad=0.1,
            columnspacing=1.0,
        )
        drawn = "; ".join(
            "{taxis_shown:,} of {taxis:,} taxis drawn".format_map(side.summary())
            for side in recording.sides
        )
        figure.text(0.5, 0.07 / height, drawn, ha="center", color=colours["faint"], size="small")
        figure.text(0.02, top, _cut(recording.market.name, 26), weight="bold", size=12, color=ink)
        self._clock = figure.text(0.98, top, "", ha="right", size=12, color=ink)

    def show(self, hour: float) -> None:
        for scene in self._scenes:
            scene.show(hour)
        phase = [each.name for each in self._recording.sides[-1].phases if each.start <= hour][-1]
        self._clock.set_text((f"{_cut(phase, 20)}  " if phase != "base" else "") + clock(hour))


def _cut(text: str, most: int) -> str:
    return plain(text if len(text) <= most else f"{text[: most - 1]}…")
