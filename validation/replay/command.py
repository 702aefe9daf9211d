"""The public `replay`: of a market, a recorded result or a run folder."""

from __future__ import annotations

import dataclasses
import hashlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flagfall.api.calling import AnyMarket, shows_progress
from flagfall.api.invocation import Invocation
from flagfall.market.errors import InputError
from flagfall.market.support.limits import require_whole
from flagfall.market.support.progress import step
from flagfall.run_folder.writing import Folder, RunFolder
from flagfall.validation.replay.sources import ReplayOptions, RunToShow, find_runs, holds_two
from flagfall.validation.replications.settings import Extras, Settings

if TYPE_CHECKING:
    from flagfall.sim.rules import Rules
    from flagfall.viz.replay.page import Replay


@shows_progress("Making the replay")
def replay(
    source: AnyMarket,
    hours: float | None = None,
    *,
    warm_up: float | None = None,
    seed: int | None = None,
    taxis: int | None = None,
    rules: Rules | None = None,
    beside: AnyMarket | None = None,
    case: int | str | None = None,
    out: Folder = None,
) -> Replay:
    """Animate one run or two, to save as a page or a video.

    A result or run folder made with `record=True` is shown as it ran. Anything else is simulated
    now, and so is a recorded run if given any of the five arguments after `source`.

    Args:
        source: A market, a scenario, a run folder, or a result made with `record=True`. A
            comparison, or its folder, plays its base beside a case.
        hours: Hours to simulate. By default, two past the warm-up or the last event.
        warm_up: The first hours, which are not shown. By default two, or fewer before an early
            event; none if `hours` is given, or if the scenario says how the taxis start.
        seed: By default the source's own, or else 1.
        taxis: How many taxis to draw. By default up to 4,000.
        beside: A second source, which plays beside the first on the same clock.
        case: Which case of a comparison: its name, or its number from 1. By default the first.

    Returns:
        The animation. A notebook plays it in place.
    """
    options = ReplayOptions(hours, warm_up, seed, taxis, rules)
    return make_replay(find_runs(source, beside, case, options), options, out)


def make_replay(runs: list[RunToShow], options: ReplayOptions, out: Folder) -> Replay:
    first = runs[0]
    if first.trace is None:
        return _simulate(runs, options, out)
    result = _together(runs)
    if out is not None and first.home is not None and Path(out).resolve() == first.home.resolve():
        result.save(first.home / "replay.html")  # The recorded run's folder only gains the page.
        return result
    arrays = (each for side in result.sides for each in side.trace)
    digest = hashlib.sha256(b"".join(each.tobytes() for each in arrays)).hexdigest()
    rules = {"rules": first.own_rules} if first.own_rules else {}
    return _folder(out, runs, {"seed": first.seed, "recording": digest} | rules).keep(result)


def _simulate(runs: list[RunToShow], options: ReplayOptions, out: Folder) -> Replay:
    from flagfall.validation.replay.run import default_hours, default_warm_up, record_run

    markets, (hours, warm_up, seed, taxis, rules) = [run.market for run in runs], options
    require_whole("taxis", taxis, 1)
    if warm_up is None:
        warm_up = default_warm_up(markets) if hours is None else 0.0
    hours = default_hours(markets, warm_up) if hours is None else hours
    seed = runs[0].seed if seed is None else seed
    settings, own = Settings(hours, warm_up, seed, 1), tuple(rules.names() if rules else ())
    runs = [run._replace(seed=seed, own_rules=own) for run in runs]
    asked = {"hours": hours, "warm_up": warm_up, "seed": seed, "taxis": taxis}
    folder = _folder(out, runs, asked | Extras(rules).for_manifest())
    traces = [record_run(market, settings, taxis, rules, len(runs)) for market in markets]
    return folder.keep(_together([r._replace(trace=t) for r, t in zip(runs, traces, strict=True)]))


def _folder(out: Folder, runs: list[RunToShow], settings: dict[str, Any]) -> RunFolder:
    from flagfall.run_folder.recordings import input_hashes

    if out is not None and len(runs) > 1:
        other = {
            "names": _names(runs),
            "seed": runs[1].seed,
            "inputs": input_hashes(runs[1].market),
        }
        settings = settings | {"beside": other}
    return RunFolder(out, "replay", settings, runs[0].market)


def _together(runs: list[RunToShow]) -> Replay:
    from flagfall.viz.replay.page import Replay

    first, *rest = (
        Replay(run.market, run.seed, run.trace, own_rules=run.own_rules)
        for run in runs
        if run.trace
    )
    return dataclasses.replace(first, beside=rest[0], names=_names(runs)) if rest else first


def _names(runs: list[RunToShow]) -> tuple[str, ...]:
    return tuple(run.name or run.market.name for run in runs)


def on_command_line(
    call: Invocation,
    *,
    beside: str | None = None,
    case: str | None = None,
    video: str | None = None,
    video_seconds: float = 12.0,
    video_pixels: int = 720,
    video_theme: str = "dark",
    **options: Any,
) -> None:
    """A recorded run's page goes into its own folder.

    Args:
        beside: A second scenario or run folder, to play beside the first.
        case: A comparison's case, by name or number. By default the first.
        video: Also write this .gif or .mp4 file. With no file name, replay.gif.
        video_seconds: How long the video plays.
        video_pixels: The video's width.
        video_theme: "dark" or "light".
    """
    if call.settings and holds_two(call.scenario):
        raise InputError(
            f"--set: {call.scenario} holds two markets; give one, and another with --beside"
        )
    asked = ReplayOptions(**options)
    runs = find_runs(call.market if call.settings else call.scenario, beside, case, asked)
    out, path = call.out or runs[0].home or call.folder(runs[0].market.name), None
    if video is not None:
        from flagfall.viz.replay.video import check_video_settings

        path = out / f"replay.{video}" if video in ("gif", "mp4") else Path(video)
        check_video_settings(path, video_seconds, video_pixels, video_theme)
    result = make_replay(runs, asked, out)
    if path is not None:
        with step("video frames") as frames:
            size: dict[str, Any] = {"seconds": video_seconds, "pixels": video_pixels}
            result.video(path, **size, progress=frames.count, theme=video_theme)
    call.show_answer(result, out)
    call.show_places(out)
    if path is not None:
        print(f"Video: {path}", file=sys.stderr if call.as_json else sys.stdout)
