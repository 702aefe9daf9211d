"""What every open page shares: the run, its clock, and what may be done to them."""

import secrets
import shlex
import time
from collections import deque
from itertools import count
from pathlib import Path

from flagfall.equilibrium.givens import as_simulated, steady_state_for
from flagfall.market.errors import FlagfallError, InputError, suggest
from flagfall.market.model import Market
from flagfall.market.support.output_files import write_file
from flagfall.market.timeline import TICKS_PER_HOUR
from flagfall.run_folder.inputs import bundle_scenario
from flagfall.run_folder.names import SCENARIO
from flagfall.sim.rules import Rules
from flagfall.validation.play import controls
from flagfall.validation.play.forecast import charted_hours
from flagfall.validation.play.live import LiveRun
from flagfall.validation.replications.jobs import require_simulable
from flagfall.viz.replay.packing import Packed, packed_map
from flagfall.viz.replay.page import map_page

MOST_SEED = 2**53 - 1  # A page's numbers are exact up to here.
MOST_EVENTS = 1000
LEAD = 0.35  # Seconds by which the simulator keeps ahead of the clock, so that taxis never stall.
MOST_WORK = 0.25  # Seconds of simulating for one question, so that a change does not wait long.
LONGEST_GAP = 2.0  # Seconds without a question, after which nobody is watching.
TRAIL = 3  # Minutes of the paths behind the clock.


class Session:
    """Pages' questions move the clock, so a run that nobody watches waits. One caller at a time."""

    _clock: float  # The minute that pages show.

    def __init__(self, market: Market, seed: int, rules: Rules | None, out: Path) -> None:
        require_simulable(market)
        self._given_market, self._rules, self._out = market, rules, out
        self._base = as_simulated(market)
        self._steady, self._map = steady_state_for(self._base), packed_map(market, None)
        self._sliders = {each.key: each for each in controls.sliders_of(self._base)}
        self._name, self._runs, self._changes = secrets.token_hex(4), 0, 0
        self._playing, self._speed = True, 1.0  # Minutes a second.
        self._begin(seed)

    @property
    def market(self) -> Market:
        """As it was given, with the run's events."""
        return controls.with_events(self._given_market, self.run.market.scenario.events)

    def page(self) -> str:
        latest, name = self.state("", 0, 0.0), self._base.name
        data = {"runs": [latest.pop("stretch")], "span": latest["span"], "opening": latest["hour"]}
        data |= {"latest": latest, "sliders": [each._asdict() for each in self._sliders.values()]}
        about = "The simulator, live. Change the market, and see whether it follows the theory."
        words = {"about": about, "titles": [name], "reasons": [], "most_seed": MOST_SEED}
        has_path = not self.run.forecast.no_path
        return map_page("play.html", [self._base], [self._map], data, has_path=has_path, **words)

    def state(self, stamp: str, run: int, since: float) -> Packed:
        """Moves the clock on. A page with `stamp`, and `run` up to `since`, gets what is new."""
        self._advance()
        live, events = self.run, controls.in_force(self.run.market, self.run.ticks)
        live.forecast.follow(live.market, live.ticks)
        done, asked = map(sum, zip(*self._progress, strict=True))
        keys = self._sliders.keys() - {controls.PEOPLE}
        found = {
            "server": self._name,
            "run": self._runs,
            "seed": live.seed,
            "hour": self._clock / TICKS_PER_HOUR,
            "span": charted_hours(live.ticks),
            "playing": self._playing and not self._stopped,
            "stopped": self._stopped,
            "speed": self._speed,
            "pace": self._speed * (done / asked if done < 0.8 * asked else 1),
            "positions": {key: self._sliders[key].position(events) for key in keys},
        }
        now = f"{self._runs} {live.ticks} {self._changes} {live.forecast.version}"
        if stamp != now:
            paths_from = (self._clock - TRAIL - 0.6 * self._speed) / TICKS_PER_HOUR
            stretch = live.stretch(paths_from, since if run == self._runs else 0.0)
            market = live.market
            words = [controls.in_words(market, e, self._sliders) for e in market.scenario.events]
            found["stretch"] = stretch | {"stamp": now, "done": words[::-1]}
        return found

    def change(self, control: str, value: float, people: float = 0) -> str:
        """Works one of the page's controls, and returns what to say of it."""
        market, tick, network = self.run.market, self.run.ticks, self._base.network
        ranges: dict[str, tuple[float, float]]
        ranges = {key: (each.low, each.high) for key, each in self._sliders.items()}
        crowd = ranges.pop(controls.PEOPLE)
        ranges |= {"street": (0, network.links - 1), "crowd": (0, network.zones - 1)}
        ranges |= {"playing": (0, 1), "speed": (0.25, 60), "seed": (0, MOST_SEED), "save": (0, 0)}
        if control not in ranges:
            raise InputError(f'the page has no control "{control}"; {suggest(control, ranges)}')
        _require_within(control, value, *ranges[control])
        match control:
            case "playing":
                self._playing = bool(value)
                return ""
            case "speed":
                self._speed, self._progress = value, _no_progress()
                return ""
            case "seed":
                earlier = self.run
                self._begin(int(value))
                earlier.forecast.close()
                return f"Started again with seed {int(value)}, and without your changes."
            case "save":
                path, rides = self.save(), f"{self.run.rides:,} rides"
                return f"Saved. This gives the same {rides} again:\n{self._again(path)}"
            case _ if len(market.scenario.events) >= MOST_EVENTS:
                raise InputError(f"a run takes {MOST_EVENTS:,} events; save it, and start again")
            case "street":
                market = controls.street_toggled(market, tick, int(value))
            case "crowd":
                _require_within(controls.PEOPLE, people, *crowd)
                market = controls.crowd_let_out(market, tick, int(value), people)
            case _:
                market = controls.slid(market, tick, self._sliders[control], value)
        self.run.change(market)
        self._changes += 1
        self._clock = max(self._clock, tick - 1)  # After a high speed, it is minutes behind.
        return f"Changed at {controls.clock_of(tick)}."

    def save(self) -> Path:
        """Each time into a new folder, so that nothing is ever overwritten."""
        folders = (self._out / f"saved-{number}" for number in count(1))
        folder, market = next(each for each in folders if not each.exists()), self.market
        files = bundle_scenario(market.scenario, market.folder)
        heading = f"# The run that was played: {self._again(Path(SCENARIO))}\n"
        files[SCENARIO] = heading.encode() + files[SCENARIO]
        for name, content in files.items():
            write_file(folder / name, content)
        return folder / SCENARIO

    def _again(self, path: Path) -> str:
        options = f"--hours {controls.hour_of(self.run.ticks)} --seed {self.run.seed}"
        line = f"flagfall simulate {shlex.quote(str(path))} {options}"
        return line + (", but from Python, with your rules" if self._rules else "")

    def _begin(self, seed: int) -> None:
        self.run = LiveRun(self._base, self._steady, seed, self._rules)
        self._runs += 1
        self._clock = 0.0
        self._stopped, self._progress = "", _no_progress()
        self._asked_at: float | None = None

    def _advance(self) -> None:
        now, run = time.monotonic(), self.run
        gone, self._asked_at = now - (self._asked_at or now), now
        if not self._playing or self._stopped:
            return
        before, asked = self._clock, min(gone, LONGEST_GAP) * self._speed
        try:
            while run.ticks < before + asked + LEAD * self._speed:
                run.step()
                if time.monotonic() - now > MOST_WORK:
                    break
        except Exception as error:  # A user's rule can raise anything, and the page must tell.
            kind = "" if isinstance(error, FlagfallError) else f"{type(error).__name__}: "
            self._stopped = f"The run has stopped ({kind}{error}). Start it again."
        self._clock = min(before + asked, run.ticks)
        self._progress.append((self._clock - before, asked))


def _no_progress() -> deque[tuple[float, float]]:
    """For the last few questions: the minutes that the clock moved, and that it should have."""
    return deque([(0.0, 0.0)], maxlen=12)


def _require_within(name: str, value: float, low: float, high: float) -> None:
    whole = name != "speed"
    if not low <= value <= high or (whole and value % 1):
        kind = "a whole number " if whole else ""
        raise InputError(f"{name}: must be {kind}from {low:,} to {high:,}, not {value:g}")
