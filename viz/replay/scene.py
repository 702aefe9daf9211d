"""One moment of a recorded run on Matplotlib axes, for a still frame or a video."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection

from flagfall.market.support.arrays import Floats
from flagfall.sim.agents import DisplayState
from flagfall.sim.recording.trace import COUNTS
from flagfall.viz.figures.shading import MANY_LINES, colour_scale, frame_map, name_zones, zone_paths
from flagfall.viz.layout import drawing_of
from flagfall.viz.outlines import outlines_of
from flagfall.viz.replay.recording import Recording
from flagfall.viz.spots import GOLDEN, Spots, Taxis
from flagfall.viz.style import SEEN, THEMES, plain

TRAIL = 1.0 / 60  # Hours
TRAIL_SHADES = (0.6, 0.35, 0.15)
POINTS_PER_SHADE = 3
PATIENCE = 8 / 60  # Hours for which a customer's ring grows.
KINDS = {"idle": "idle", "vacant": "driving vacant", "occupied": "occupied"}


def still_frame(recording: Recording, side: int, *, ax: Axes) -> Axes:
    """Halfway from the page's opening to its end."""
    hour = round(30 * (recording.opening + recording.span[1])) / 60
    Scene(ax, recording, side, "light").show(hour)
    ax.set_title(plain(f"{recording.titles[side]}, at {clock(hour)}"), size="medium", wrap=True)
    ax.set_anchor("N")  # As on any map, so that the title has room.
    return ax


def clock(hour: float) -> str:
    return "{}:{:02}".format(*divmod(int(60 * hour + 1e-4), 60))


class Scene:
    def __init__(self, axes: Axes, recording: Recording, side: int, theme: str) -> None:
        run, colours = recording.sides[side], THEMES[theme]
        market, trace, beside = run.market, run.trace, recording.network_beside(run)
        self._run, self._drawing = run, drawing_of(market.network, beside)
        self._spots, self._share = Spots(market, trace, self._drawing), run.share_drawn
        paths = zone_paths(outlines_of(market, beside))
        worst = np.clip(np.percentile(np.append(trace.slowdown, 1), 95), 1.5, 3)
        self._links = LineCollection(
            self._drawing.courses.lines(),
            linewidths=float(np.clip(30 / np.sqrt(market.network.links + 1), 0.45, 1.8)),
            rasterized=market.network.links > MANY_LINES,
            **colour_scale((colours["street"], colours["jam"]), 1, worst),
        )
        land = PathCollection(paths, color=colours["land"], linewidths=0, zorder=0)
        edges = PathCollection(paths, fc="none", ec=colours["outline"], linewidths=0.5, zorder=2)
        for layer in (land, self._links, edges):
            axes.add_collection(layer, autolim=False)
        crowd = sum(len(each.trace.number) for each in recording.sides)
        size = self._size = float(np.clip(75 / np.sqrt(crowd), 1.5, 4))
        self._trails, self._dots = {}, {}
        for hue, words in KINDS.items():
            style: dict[str, Any] = {"color": colours[hue], "rasterized": True}
            for age, alpha in enumerate(TRAIL_SHADES):
                (self._trails[hue, age],) = axes.plot([], lw=0.45 * size, alpha=alpha, **style)
                self._trails[hue, age].set_solid_capstyle("butt")
            (self._dots[hue],) = axes.plot([], "o", ms=size, mew=0, zorder=3, **style)
            axes.plot([], "o", color=colours[hue], ms=5, label=words)
        pink = colours["customer"]
        (self._pairs,) = axes.plot([], color=pink, lw=0.5, alpha=0.8, zorder=3, rasterized=True)
        self._rings = axes.scatter([], [], fc="none", ec=pink, lw=0.7, zorder=3, rasterized=True)
        axes.plot([], "o", color=pink, mfc="none", ms=6, label="waiting")
        name_zones(axes, market, self._drawing, paths, colours["ink"], colours["land"])
        frame_map(axes, self._drawing, paths, colours["ink"])

    def show(self, hour: float) -> None:
        trace = self._run.trace
        frame = max(int(trace.hours.searchsorted(hour + 1e-9)) - 1, 0)
        self._links.set_array(trace.slowdown[frame])
        times = np.linspace(hour, hour - TRAIL, len(TRAIL_SHADES) * POINTS_PER_SHADE + 1)
        past = [self._spots.taxis_at(max(each, trace.hours[0])) for each in times]
        driven = np.array([np.where(each.on_link[:, None], each.points, np.nan) for each in past])
        for hue, dots in self._dots.items():
            kinds = [seen for seen, own in zip(DisplayState, SEEN, strict=False) if own == hue]
            own = np.isin(past[0].seen, kinds)
            dots.set_data(*past[0].points[own].T)
            for age in range(len(TRAIL_SHADES)):
                piece = driven[age * POINTS_PER_SHADE :][: POINTS_PER_SHADE + 1, own]
                self._trails[hue, age].set_data(*_apart(piece).T)
        if self._run.market.corners:
            self._at_corners(hour, past[0])
        else:
            self._in_zones(frame)

    def _at_corners(self, hour: float, taxis: Taxis) -> None:
        waits = self._run.trace.waits
        waits = waits[(waits["asked"] <= hour) & (hour < waits["ended"])]
        corners = self._drawing.nodes[waits["node"]]
        impatience = np.minimum((hour - waits["asked"]) / PATIENCE, 1)
        self._rings.set(offsets=corners, sizes=(self._size * (1.1 + 2.6 * impatience)) ** 2)
        matched = (waits["taxi"] >= 0) & (waits["matched"] <= hour)
        ends = np.array([corners[matched], taxis.points[waits["taxi"][matched]]])
        self._pairs.set_data(*_apart(ends).T)

    def _in_zones(self, frame: int) -> None:
        waiting = self._run.trace.counts[frame, COUNTS.index("waiting_customers")].sum(axis=0)
        every = np.arange(len(waiting))
        counts = np.minimum(waiting * self._share + every * GOLDEN % 1, 400).astype(int)
        zone = np.repeat(every, counts)
        number = 7919 * (zone + 1) + np.arange(len(zone)) - zone.searchsorted(zone)
        spots = self._spots.in_zones(zone, number, np.zeros(len(zone)))
        self._rings.set(offsets=spots, sizes=[(1.2 * self._size) ** 2])


def _apart(lines: Floats) -> Floats:
    """Lines by [point, line, x | y] as one with gaps, which is far quicker to draw."""
    gaps = np.full((1, *lines.shape[1:]), np.nan)
    return np.concatenate([lines, gaps]).swapaxes(0, 1).reshape(-1, 2)
