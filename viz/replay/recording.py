"""A recorded run, beside the equilibrium of each of its phases."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from flagfall.equilibrium.path.running import PredictedPath, predict_path, why_no_path
from flagfall.equilibrium.phases import Phase, solve_phases
from flagfall.loading.event_warnings import event_warnings
from flagfall.market.errors import FlagfallError, InputError
from flagfall.market.model import Market
from flagfall.market.network import Network
from flagfall.market.readers import start_summary
from flagfall.sim.agents import DisplayState
from flagfall.sim.recording.trace import COUNTS, Trace

WARM_UP = 2.0  # Hours
LEAD = 0.25  # Hours that a page's running means need, and of calm to see before an event.


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    market: Market
    seed: int
    trace: Trace  # Internal.
    beside: "Recording | None" = None
    names: tuple[str, ...] = ()
    own_rules: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.beside and self.span[0] >= self.span[1]:
            hours = (f"{each.trace.hours[0]:g} to {each.trace.hours[-1]:g}" for each in self.sides)
            raise InputError(
                f"beside: the recordings cover hours {' and '.join(hours)}, so they share no "
                "time; give --hours to simulate both anew"
            )

    @property
    def sides(self) -> list["Recording"]:
        """This run, and any that plays beside it."""
        return [self, self.beside] if self.beside else [self]

    @property
    def titles(self) -> list[str]:
        """What each side is called."""
        return list(self.names or (side.market.name for side in self.sides))

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last hour that are shown."""
        hours = [side.trace.hours for side in self.sides]
        return float(max(each[0] for each in hours)), float(min(each[-1] for each in hours))

    @property
    def opening(self) -> float:
        """The hour at which the page opens: once the market is warm, but before any event."""
        (start, end), markets = self.span, [side.market for side in self.sides]
        if start == 0 and start_is_given(markets):
            return start
        events = [at - LEAD for at in event_hours(markets) if at >= start]
        return max(start, min([max(WARM_UP, start + LEAD), (start + end) / 2, *events]))

    @property
    def share_drawn(self) -> float:
        """Of this run's taxis."""
        taxis, shown = self._taxis
        return min(shown / max(taxis, 1), 1.0)

    @cached_property
    def _taxis(self) -> tuple[int, int]:
        """All, and those drawn. Shifts come and go, so both are for the frame with the most."""
        trace = self.trace
        working = trace.counts[:, : DisplayState.OFF].sum(axis=(1, 2, 3))
        begun = trace.time <= min(trace.hours[working.argmax()] + 1e-9, trace.hours[-1] - 1e-9)
        left = begun & (trace.seen == DisplayState.OFF)
        return int(working.max()), len(np.unique(trace.taxi[begun])) - int(left.sum())

    def network_beside(self, side: "Recording") -> Network | None:
        """The other side's network, with which this side's shares its map.

        Args:
            side: One of `sides`.
        """
        return next((each.market.network for each in self.sides if each is not side), None)

    @cached_property
    def phases(self) -> list[Phase]:
        """The equilibrium of each phase. It is solved after the run, which knows nothing of it."""
        return solve_phases(self.market, self.span[1], self.span[0])

    @cached_property
    def path(self) -> PredictedPath | None:
        """The predicted path, if there is one. It is internal, and may change."""
        if why_no_path(self.market, self.own_rules):
            return None
        try:
            return predict_path(self.market, self.span[1])
        except FlagfallError:  # The run is still worth seeing.
            return None

    @cached_property
    def counts(self) -> pd.DataFrame:
        """Head counts of all taxis and customers, with a row for each frame, fleet and zone."""
        market, trace = self.market, self.trace
        frame, fleet, zone = np.indices(trace.counts[:, 0].shape).reshape(3, -1)
        table = pd.DataFrame(trace.counts.swapaxes(0, 1).reshape(len(COUNTS), -1).T, columns=COUNTS)
        keys = {
            "hour": trace.hours[frame],
            "fleet": [market.fleet_names[each] for each in fleet.tolist()],
            "zone": [market.zone_ids[each] for each in zone.tolist()],
        }
        return pd.DataFrame(keys).join(table.astype(dict.fromkeys(COUNTS[:-1], int)))

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, as a dictionary."""
        beside = {"names": self.titles, "beside": self.beside.summary()} if self.beside else {}
        return {
            "scenario": self.market.name,
            "seed": self.seed,
            **start_summary(self.market),
            "start_h": self.span[0],
            "end_h": self.span[1],
            "warnings": event_warnings(self.market, self.span[1]),
            "taxis": self._taxis[0],
            "taxis_shown": self._taxis[1],
            **beside,
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name."""
        return dict(zip(("counts", "counts_beside"), (s.counts for s in self.sides), strict=False))


def start_is_given(markets: list[Market]) -> bool:
    """Then it is the story, or the market is warm already."""
    return any(market.scenario.start.taxis != "demand" for market in markets)


def event_hours(markets: list[Market]) -> list[float]:
    return [event.at for market in markets for event in market.scenario.events]


def describe_recording(recording: Recording) -> str:
    (start, end), sides = recording.span, [side.summary() for side in recording.sides]
    seeds = " and ".join(dict.fromkeys(str(side["seed"]) for side in sides))
    runs = "one run" if len(sides) == 1 else "two runs"
    run = f"Hours {start:.4g} to {end:.4g} of {runs}, with seed {seeds}. "
    if any(side["taxis_shown"] < side["taxis"] for side in sides):
        shares = " and ".join("{taxis_shown:,} of {taxis:,}".format_map(side) for side in sides)
        return f"{run}The dots are a sample: {shares} taxis. Counts and charts cover them all."
    taxis = " and ".join("{taxis:,}".format_map(side) for side in sides)
    return f"{run}All {taxis} taxis are drawn."
