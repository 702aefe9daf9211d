"""Zones shaded on their outlines, and what every map has: a colour bar and a scale bar."""

from collections.abc import Mapping, Sequence
from functools import partial
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import Collection, LineCollection, PathCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.path import Path
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from flagfall.market.groups import district_zones
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats
from flagfall.viz.figures.groups import FigureGroup, Plot
from flagfall.viz.layout import Drawing, drawing_of, round_length
from flagfall.viz.outlines import Outlines, outlines_of, zone_names
from flagfall.viz.style import DIVERGING, INK, SEQUENTIAL, or_current, plain
from flagfall.viz.text.wording import DISPLAY

ALWAYS_NAMED = 4  # The zones with the largest values are named even if they are small.
ALL_NAMED = 30  # With no more zones than this, a name that does not fit is set near its zone.
MOST_NAMED = 150
NUDGES = (0, 10, -10, 20, -20)  # Points up from a zone's centre, at which its name is tried.
LETTER = 0.014  # A letter's width, as a share of a wide map's.
NAME_INK = "black"
MANY_LINES = 2000  # As vectors, more would swell an SVG file.


def shade_zones(
    market: Market,
    level: ArrayLike,
    label: str,
    title: str,
    *,
    signed: bool = False,
    top: float | None = None,
    marked: ArrayLike | None = None,
    missing: str = "no value",
    ax: Axes | None = None,
) -> Axes:
    """`level` has a value for each of `market.zone_ids`, or NaN, which the legend calls `missing`.

    The scale runs to `top`, from 0 or, if `signed`, from `-top`. Zones that are `marked` get a
    heavy edge, which the legend calls "differs".
    """
    axes, drawing, level = or_current(ax), drawing_of(market.network), np.asarray(level, float)
    heavy = np.zeros(len(level), bool) if marked is None else np.asarray(marked, bool)
    top = top or scale_top(level)
    paths = zone_paths(outlines_of(market))
    scale = colour_scale(DIVERGING, -top, top) if signed else colour_scale(SEQUENTIAL, 0, top)
    known = np.where(np.isnan(level), np.nan, np.nan_to_num(level, posinf=top, neginf=-top))
    shapes = PathCollection(paths, array=np.ma.masked_invalid(known), linewidths=0, **scale)
    roads = LineCollection(drawing.courses.lines(), colors="#00000024", linewidths=0.35)
    roads.set_rasterized(market.network.links > MANY_LINES)
    edges = PathCollection(paths, facecolors="none", edgecolors="#808080", linewidths=0.4, zorder=3)
    ringed = [path for path, ring in zip(paths, heavy, strict=True) if ring]
    rings = PathCollection(ringed, facecolors="none", edgecolors="black", linewidths=1.3, zorder=3)
    blank = [path for path, unknown in zip(paths, np.isnan(level), strict=True) if unknown]
    hatched = PathCollection(blank, fc="none", ec="#BBBBBB", linewidths=0, hatch="/////")
    for layer in (hatched, roads, edges, rings):
        axes.add_collection(layer, autolim=False)
    if heavy.any():
        axes.plot([], "s", mfc="none", color="black", mew=1.3, ms=9, label="differs")
    if np.isnan(level).any():
        axes.fill([], [], fc="none", ec="#999999", lw=0.6, hatch="/////", label=missing)
    dark = shapes.to_rgba(np.ma.masked_invalid(known)) @ (-0.3, -0.6, -0.1, 1.0) > 0.5
    inks = np.where(dark, "white", NAME_INK).tolist()
    axes.add_artist(_Names(axes, market, drawing, paths, level, inks, None))
    return finish_map(axes, drawing, shapes, label, title, paths)


def name_zones(
    axes: Axes, market: Market, drawing: Drawing, paths: list[Path], ink: str, backing: str
) -> None:
    """The largest come first."""
    extents = [np.ptp(each.vertices, axis=0).prod() if len(each) else 0.0 for each in paths]
    inks = [ink] * len(paths)
    axes.add_artist(_Names(axes, market, drawing, paths, np.array(extents), inks, backing))


def is_narrow(drawing: Drawing) -> bool:
    return bool(np.ptp(drawing.nodes[:, 0]) < 0.6 * np.ptp(drawing.nodes[:, 1]))


def map_height(market: Market) -> float:
    """Inches, for a map with its title and its colour bar."""
    drawing = drawing_of(market.network)
    if is_narrow(drawing):
        return 6.0
    return float(np.clip(1 + 4.2 * np.ptp(drawing.nodes[:, 1]), 2.4, 4.4))


def scale_top(level: Floats) -> float:
    """The end of a colour scale, which a few outliers do not stretch."""
    known = np.abs(level[np.isfinite(level)])
    return float(np.percentile(known, 95, method="higher") or known.max()) if known.any() else 1.0


def colour_scale(colours: tuple[str, ...], low: float, high: float) -> dict[str, Any]:
    return {"cmap": LinearSegmentedColormap.from_list("", colours), "norm": Normalize(low, high)}


def frame_map(axes: Axes, drawing: Drawing, paths: Sequence[Path], ink: str = INK) -> None:
    """Fits the axes to the map, with a scale bar below it if it is to scale."""
    points = np.concatenate([drawing.nodes, *(np.asarray(path.vertices) for path in paths)])
    (left, bottom), (right, top) = points.min(axis=0) - 0.03, points.max(axis=0) + 0.03
    if drawing.km:
        length, bottom = round_length(0.25 * drawing.km), bottom - 0.05
        end, height = left + 0.02 + length / drawing.km, bottom + 0.025
        axes.plot([left + 0.02, end], [height, height], color=ink, lw=1.5, solid_capstyle="butt")
        words = f"{length:,g} km" if length >= 1 else f"{1000 * length:g} m"
        axes.text(end + 0.015, height, words, size=8, color=ink, va="center", in_layout=False)
        right = max(right, end)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.set_axis_off()


def finish_map(
    axes: Axes,
    drawing: Drawing,
    marks: Collection,
    label: str,
    title: str,
    paths: Sequence[Path] = (),
) -> Axes:
    axes.add_collection(marks, autolim=False)
    frame_map(axes, drawing, paths)
    note = " (a layout, not a map)" if drawing.invented else ""
    axes.set_title(plain(title + note), fontsize="medium", wrap=True)
    axes.figure.colorbar(
        marks,
        ax=axes,
        location="bottom",
        label=label,
        shrink=0.7,
        aspect=30,
        pad=0.02,
        panchor=(0.5, 1),  # Unless the map hangs from the top, its title may be left no room.
        extend="both" if marks.get_clim()[0] < 0 else "max",
    )
    return axes


def zone_paths(outlines: Outlines) -> list[Path]:
    empty = Path(np.zeros((0, 2)))
    return [
        Path.make_compound_path(*(Path(ring, closed=True) for ring in rings)) if rings else empty
        for rings in outlines.rings
    ]


class _Names(Artist):
    """Which names have room is known only once the figure is laid out, so drawing decides it."""

    zorder = 4

    def __init__(
        self,
        axes: Axes,
        market: Market,
        drawing: Drawing,
        paths: list[Path],
        level: Floats,
        inks: list[str],
        backing: str | None,
    ) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._on, self._paths, names = axes, paths, zone_names(market)
        # A zone, a place for its name, and whether it may leave the zone. The first free one wins.
        self._tries: list[tuple[int, Text, bool]] = []

        def add(zone: int, ink: str, behind: str | None, nudge: int | None = None) -> None:
            words = plain(fill(names[zone], 14, max_lines=3, placeholder="…"))
            x, y = drawing.zones[zone]
            text, ha = Text(x, y, words, transform=axes.transData), "center"
            if nudge is not None and abs(x - 0.5) + LETTER * min(len(words), 14) / 2 > 0.53:
                ha = "left" if x < 0.5 else "right"  # Centred, it could run off the figure.
            line = {"arrowstyle": "-", "lw": 0.5, "color": ink, "shrinkA": 0, "shrinkB": 0}
            if nudge is not None and is_narrow(drawing):
                # On a narrow map a name would hide its zone, and there is room beside it.
                abreast = np.append(drawing.nodes[np.abs(drawing.nodes[:, 1] - y) < 0.05, 0], x)
                right = x >= (abreast.min() + abreast.max()) / 2
                place = (abreast.max() + 0.05 if right else abreast.min() - 0.05, nudge)
                text = Annotation(words, (x, y), place, "data", ("data", "offset points"), line)
                ha = "left" if right else "right"
            elif nudge:
                text = Annotation(words, (x, y), (0, nudge), "data", "offset points", line)
            text.axes = axes
            text.set(figure=axes.figure, color=ink, size=7, ha=ha, va="center")
            text.set_bbox(
                {"fc": behind, "ec": "none", "pad": 0.8, "alpha": 0.8} if behind else None
            )
            self._tries.append((zone, text, nudge is not None))

        def add_tags(zone: int) -> None:
            for nudge in NUDGES:
                add(zone, inks[zone] if backing else NAME_INK, backing or "white", nudge)

        ranked = np.argsort(-np.abs(level), kind="stable")[:MOST_NAMED].tolist()
        for rank, zone in enumerate(ranked):
            add(zone, inks[zone], backing)
            if rank < ALWAYS_NAMED and np.isfinite(level[zone]):
                add_tags(zone)
        if len(names) <= ALL_NAMED:
            for zone in ranked:
                add_tags(zone)

    def draw(self, renderer: RendererBase) -> None:
        taken: dict[int, Bbox] = {}
        margin = np.asarray(renderer.points_to_pixels(1.0)).item()
        for zone, text, may_spill in self._tries:
            if zone in taken:
                continue
            if isinstance(text, Annotation):
                text.update_positions(renderer)
            box = Text.get_window_extent(text, renderer).padded(margin)  # Without its line.
            if not box.count_overlaps([*taken.values()]) and (may_spill or self._fits(zone, box)):
                taken[zone] = box
                text.draw(renderer)

    def _fits(self, zone: int, box: Bbox) -> bool:
        """A name that runs into the next zone may have that zone's colour, and so vanish."""
        ends = [(x, box.intervaly.mean()) for x in box.intervalx]
        return bool(self._paths[zone].contains_points(ends, self._on.transData).all())


def shade_districts(
    market: Market,
    by_name: Mapping[Any, Any],
    label: str,
    title: str,
    *,
    signed: bool = False,
    ax: Axes,
) -> Axes:
    """Each zone takes its district's value."""
    level = np.full(market.network.zones, np.nan)
    for name, zones in district_zones(market).items():
        level[zones] = np.nan if pd.isna(value := by_name.get(name)) else value
    return shade_zones(market, level, label, title, signed=signed, ax=ax)


def district_maps(market: Market, groups: pd.DataFrame) -> list[FigureGroup]:
    if groups.empty or not market.districts:
        return []
    rows, maps = groups[groups["kind"] == "districts"].set_index("name"), list[Plot]()
    for key in ("customer_wait_h", "rides_per_hour"):
        shown = DISPLAY[key]
        maps.append(
            partial(shade_districts, market, dict(rows[key] * shown.scale), shown.label, shown.name)
        )
    about = "Each zone has the figure of its whole district."
    return [FigureGroup("districts", "by district", maps, about, height=map_height(market))]
