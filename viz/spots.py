"""The positions at which taxis and customers are drawn. The page's scripts do the same sums."""

from typing import NamedTuple

import numpy as np
import scipy

from flagfall.market.model import Market
from flagfall.market.support.arrays import Flags, Floats, Ints, ratio
from flagfall.sim.agents import DisplayState
from flagfall.sim.recording.trace import Trace
from flagfall.viz.layout import Drawing

EASE = 0.5 / 60  # Hours in which a taxi is drawn moving between its zone's node and its spot.
GOLDEN = 0.6180339887
SPREAD = 1.5  # A zone with no streets spreads its marks this much wider than its disc.


class Homes(NamedTuple):
    """Without door to door: the streets on which each zone's marks are drawn, if it has any."""

    links: Ints  # In order of zone.
    counts: Ints


def homes_of(market: Market, drawing: Drawing) -> Homes:
    network = market.network
    zone = network.zone_of_node
    if zone is None:
        zone = scipy.spatial.KDTree(drawing.zones).query(drawing.nodes)[1]
    zone = np.where(network.through, zone, -1)
    within = (zone[network.tail] == zone[network.head]) & (zone[network.tail] >= 0)
    links = np.flatnonzero(within & network.has_streets & (not market.corners))
    owner = zone[network.tail[links]]
    return Homes(links[owner.argsort(kind="stable")], np.bincount(owner, minlength=network.zones))


class Taxis(NamedTuple):
    """By taxi. One that is off shift is at NaN."""

    points: Floats
    seen: Ints
    on_link: Flags


class Spots:
    def __init__(self, market: Market, trace: Trace, drawing: Drawing) -> None:
        self._trace, self._drawing, self._homes = trace, drawing, homes_of(market, drawing)
        self._door_to_door = bool(market.corners)
        # One search then finds every taxi's step.
        self._stride = np.ptp(np.append(trace.time, trace.hours)) + 2
        self._order = trace.taxi * self._stride + trace.time

    def taxis_at(self, hour: float) -> Taxis:
        trace, drawing = self._trace, self._drawing
        hour, every = min(hour, trace.hours[-1] - 1e-7), np.arange(len(trace.number))
        step = self._order.searchsorted(every * self._stride + hour, "right") - 1
        seen = np.where(
            (step >= 0) & (trace.taxi[step] == every), trace.seen[step], DisplayState.OFF
        )
        points, taxi = np.full((len(every), 2), np.nan), every[seen != DisplayState.OFF]
        on_link, step = trace.place[step] >= 0, step[taxi]
        place, since, left = trace.place[step], hour - trace.time[step], trace.time[step + 1] - hour
        drives = place >= 0
        share = ratio(since, since + left, 0.0)
        points[taxi[drives]] = drawing.courses.at(place[drives], share[drives])
        taxi, step, since, left, spot = (e[~drives] for e in (taxi, step, since, left, -1 - place))
        if self._door_to_door:
            points[taxi] = drawing.nodes[spot]
            return Taxis(points, seen, on_link)
        arrived = np.where(trace.place[step - 1] >= 0, since / EASE, 1)
        out = np.minimum(arrived, np.where(trace.place[step + 1] >= 0, left / EASE, 1)).clip(max=1)
        own = self.in_zones(spot, taxi, hour * (seen[taxi] != DisplayState.QUEUED))
        points[taxi] = drawing.zones[spot] + out[:, None] * (own - drawing.zones[spot])
        return Taxis(points, seen, on_link)

    def in_zones(self, zone: Ints, number: Ints, hours_moving: Floats) -> Floats:
        """The model has no places inside a zone, so each mark gets one for show."""
        drawing, (links, counts) = self._drawing, self._homes
        spread, turn = number * GOLDEN % 1, number * np.sqrt(2)
        angle = 2 * np.pi * (turn + (number % 2 - 0.5) * 4 * hours_moving)
        out = np.sqrt(spread) * SPREAD * drawing.radius[zone]
        points: Floats = drawing.zones[zone] + (out * (np.cos(angle), np.sin(angle))).T
        housed = counts[zone] > 0
        home = ((counts.cumsum() - counts)[zone] + (spread * counts[zone]).astype(int))[housed]
        along = np.abs(2 * ((turn + 10 * hours_moving) % 1) - 1)
        points[housed] = drawing.courses.at(links[home], along[housed])
        return points
