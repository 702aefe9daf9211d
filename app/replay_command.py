"""The `replay` command."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option
from typer.core import TyperCommand

from flagfall import options, replaying
from flagfall.plumbing import exit_on_error, load_market, new_folder, progress_bar, show_result


class ReplayCommand(TyperCommand):
    """Lets `--video` stand alone, which Typer cannot declare."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        following = [*args[1:], "--"]
        args = [
            "--video=gif" if word == "--video" and after.startswith("--") else word
            for word, after in zip(args, following, strict=False)
        ]
        return super().parse_args(ctx, args)


def replay(
    scenario: options.Scenario,
    hours: Annotated[
        float | None, Option(help="Hours to simulate. Default: 2 past the warm-up or last event.")
    ] = None,
    warm_up: Annotated[float | None, Option(help="First hours not to show. Default: 0.")] = None,
    seed: Annotated[int | None, Option(help="Default: the run folder's, or 1.")] = None,
    taxis: Annotated[int | None, Option(help="Taxis to draw. Default: up to 4,000.")] = None,
    video: Annotated[
        str | None,
        Option(metavar="[FILE]", help="Also write a .gif or .mp4 file. Alone: replay.gif."),
    ] = None,
    video_seconds: Annotated[float, Option(help="How long the video plays.")] = 12.0,
    video_pixels: Annotated[int, Option(help="The video's width.")] = 720,
    settings: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Watch the taxis move, in replay.html."""
    with exit_on_error(as_json):
        market = load_market(scenario, settings)
        as_it_ran = not settings and all(each is None for each in (hours, warm_up, seed, taxis))
        if out is None and as_it_ran and replaying.is_recorded(scenario):
            out = Path(scenario)
        out = out or new_folder(market.name, "replay")
        film = None
        if video is not None:
            from flagfall.viz.video import require_writable

            film = out / f"replay.{video}" if video in ("gif", "mp4") else Path(video)
            require_writable(film, video_seconds, video_pixels)
        source = scenario if replaying.is_run_folder(scenario) and not settings else market
        result = replaying.replay(source, hours, warm_up=warm_up, seed=seed, taxis=taxis, out=out)
        if film is not None:
            with progress_bar("Video frames", logged=False) as progress:
                result.video(film, seconds=video_seconds, pixels=video_pixels, progress=progress)
        show_result(result, out, as_json)
        if film is not None:
            print(f"Video: {film}", file=sys.stderr if as_json else sys.stdout)
