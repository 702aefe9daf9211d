"""The page's controls. Each makes an event at the present minute, and nothing else."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from flagfall.loading.changes import links_of, market_during
from flagfall.market.errors import InputError
from flagfall.market.event_words import describe_event
from flagfall.market.fixed_demand import ignores_prices
from flagfall.market.model import Market
from flagfall.market.scenario.dotted import dotted, key_parts, value_at
from flagfall.market.scenario.overriding import percentage
from flagfall.market.scenario.simulator_keys import Event
from flagfall.market.timeline import TICKS_PER_HOUR, conditions_at, tick_of

CROWD_TICKS = 30  # How long a crowd takes to come out.
PEOPLE = "people"  # The one slider that sets no key.


class Slider(NamedTuple):
    """Its positions are whole numbers: percentages, minutes or people."""

    key: str
    label: str
    usual: float  # Its position in the scenario.
    low: int
    high: int
    step: int
    worth: float  # The key's value for each unit of position.
    shown: float  # And what the page shows for it.
    unit: str
    hint: str = ""
    endless: bool = False  # At its top, the key is unset.

    def value(self, position: float) -> float | bool:
        if self.endless and position == self.high:
            return False
        return float(f"{position * self.worth:.12g}")

    def position(self, events: list[Event]) -> float:
        """Under these events, of which the last to set its key holds."""
        for event in reversed(events):
            if event.key and key_parts(event.key) == key_parts(self.key):
                if (change := percentage(event.value)) is not None:
                    return self.usual * (1 + change / 100)
                return self.high if event.value is False else round(event.value / self.worth, 6)
        return self.usual


def sliders_of(market: Market) -> list[Slider]:
    scenario, one_fleet = market.scenario, len(market.fleets) == 1

    def percent(key: str, label: str, shown: float, unit: str, hint: str = "") -> Slider:
        own = value_at(scenario, key) or 1.0
        return Slider(key, label, 100, 10, 300, 5, own / 100, shown / 100, unit, hint)

    def minutes(key: str, label: str, hint: str, endless: bool) -> Slider:
        own = value_at(scenario, key)
        high = max(60, math.ceil(60 * (own or 0))) + endless
        usual = high if own is None else round(60 * own, 6)
        return Slider(key, label, usual, int(endless), high, 1, 1 / 60, 1, " min", hint, endless)

    sliders, trips = [], float(market.trips.rate.sum())
    for name, fleet, size in zip(market.fleet_names, market.fleets, market.size, strict=True):
        whose = "" if one_fleet else f": {name}"
        hint = "Times its hourly profile." if fleet.profile else ""
        sliders.append(
            percent(dotted("fleets", name, "size"), f"Fleet{whose}", size, " taxis", hint)
        )
        hint = "Demand here ignores it." if ignores_prices(market) else ""
        fare = dotted("fleets", name, "fare_scale")
        sliders.append(percent(fare, f"Fare{whose}", 100, "% of usual", hint))
    uncounted = "" if scenario.solver.counts_patience else "The equilibrium ignores it."
    unheard = "" if scenario.drivers.with_news else "No driver here has news."
    step = max(int(10 ** math.floor(math.log10(trips / 50))), 1)
    most, usual = (step * math.ceil(share * trips / step) for share in (0.5, 0.1))
    return [
        *sliders,
        percent("demand.scale", "Demand", trips, " trips/h"),
        minutes("customers.patience", "Customers' patience", uncounted, endless=True),
        minutes("drivers.delay", "Age of drivers' news", unheard, endless=False),
        Slider(PEOPLE, "Crowd, over 30 min", usual, step, most, step, 1, 1, " people"),
    ]


def hour_of(tick: int) -> float:
    """A short number that means this minute."""
    return 100 * tick // TICKS_PER_HOUR / 100


def in_words(market: Market, event: Event, sliders: Mapping[str, Slider]) -> str:
    """With the times of the page's clock, and a slider's own words."""
    what = re.sub(r",? (at|from) hour \S+( to hour \S+)?$", "", describe_event(market, event))
    if slider := sliders.get(event.key or ""):
        shown = f"{slider.position([event]) * slider.shown:,.0f}{slider.unit}"
        what = f"{slider.label}, {'unlimited' if event.value is False else shown}"
    times = (clock_of(tick_of(hour)) for hour in (event.at, event.until) if hour is not None)
    return f"{' to '.join(times)}: {what}"


def clock_of(tick: int) -> str:
    return "{}:{:02}".format(*divmod(tick, TICKS_PER_HOUR))


def in_force(market: Market, tick: int) -> list[Event]:
    return [market.scenario.events[index] for index in conditions_at(market, tick).events]


def with_events(market: Market, events: list[Event]) -> Market:
    return replace(market, scenario=market.scenario.model_copy(update={"events": events}))


def turning_points(market: Market, first: int, last: float) -> list[int]:
    """`first`, and the later ticks before `last` at which an event begins or ends."""
    ticks = {tick_of(hour) for e in market.scenario.events for hour in (e.at, e.until or e.at)}
    return [first, *sorted(tick for tick in ticks if first < tick < last)]


def slid(market: Market, tick: int, slider: Slider, position: float) -> Market:
    key, value = key_parts(slider.key), slider.value(position)
    earlier = [each for each in in_force(market, tick) if each.key and key_parts(each.key) == key]
    new = None if position == slider.usual else {"type": "set", "key": slider.key, "value": value}
    return _changed(market, tick, earlier, new)


def street_toggled(market: Market, tick: int, link: int) -> Market:
    """A street closes both ways."""
    closures = [each for each in in_force(market, tick) if each.type == "closure"]
    network = market.network
    if closing := [each for each in closures if link in links_of(market, each)]:
        return _changed(market, tick, closing, None)
    tail, head = network.tail[link], network.head[link]
    two_way = bool(((network.tail == head) & (network.head == tail)).any())
    ends = {"from": network.node_ids[tail], "to": network.node_ids[head]}
    return _changed(market, tick, [], {"type": "closure", "both_ways": two_way or None, **ends})


def crowd_let_out(market: Market, tick: int, zone: int, people: float) -> Market:
    crowd = {"zone": market.zone_ids[zone], "people": people / market.scenario.market_size}
    until = hour_of(tick + CROWD_TICKS)
    return _changed(market, tick, [], {"type": "stadium", "until": until, **crowd})


def _changed(market: Market, tick: int, ending: list[Event], new: dict[str, Any] | None) -> Market:
    """The past stays as it was, so that the whole list of events gives this run again."""
    events = []
    for event in market.scenario.events:
        if not any(event is each for each in ending):
            events.append(event)
        elif tick_of(event.at) < tick:  # Or else it never held.
            until = max(hour_of(tick), event.at + 1 / TICKS_PER_HOUR + 1e-12)
            events.append(event.model_copy(update={"until": until}))
    if new is not None:
        events.append(Event.model_validate({"at": hour_of(tick), **new}))
    market = with_events(market, events)
    try:  # Only what is still to come, since `check_timeline` would grow slower with each change.
        for each in turning_points(market, tick, math.inf):
            market_during(market, conditions_at(market, each))
    except InputError as error:  # Its place and its advice are for someone who edits a file.
        cause = re.sub(r"^((events\.\d+|network)(: | and ))+", "", str(error)).partition("; ")[0]
        raise InputError(f"with that change, {cause}") from None
    return market
