"""Works out which units a network is in, and checks those that its files state."""

import dataclasses
import math
from importlib.util import find_spec
from itertools import product
from typing import NamedTuple

import numpy as np

from flagfall.formats.networks.links import Roads
from flagfall.market.errors import InputError
from flagfall.market.network import Network
from flagfall.market.scenario.file_keys import NetworkSection
from flagfall.market.support import units
from flagfall.market.support.arrays import Floats, median_ratio
from flagfall.market.support.geometry import LON_LAT, flattened, in_degrees, reprojected
from flagfall.market.support.notes import counted, note
from flagfall.market.support.units import AUTO, HOURS, KILOMETRES, KM_PER_HOUR, nearest_unit

USUAL_SPEED = 40.0  # km/h
SLOW, FAST = 15.0, 85.0  # km/h. A town's median link is between them.
DETOUR = 1.1  # A link's usual length over the straight line between its ends.
# A unit of length on a map grid in feet or metres. A ratio of 1 could be either, and tells nothing.
_ON_GRIDS = {"mi": 5280.0, "m": 3.281, "km": 1000.0, "ft": 0.3048}
_TIMES = {name: HOURS[name] for name in ("h", "min", "s")}  # Those that are guessed.
SHORT_LINK, LONG_LINK = 0.01, 1 / 3  # Kilometres, and hours. A median link is seldom beyond them.


class Unit(NamedTuple):
    name: str
    doubt: str = ""  # Why it is a guess; empty if it is stated and makes sense, or plays no part.


class Units(NamedTuple):
    time: Unit
    length: Unit
    speed: Unit


def with_lengths(roads: Roads) -> Roads:
    """Where the files give no lengths at all, straight lines between the nodes stand in."""
    network = roads.network
    missing = np.isnan(network.length)
    if not missing.any():
        return roads
    length, stated = np.nan_to_num(network.length), roads.stated
    if missing.all() and network.coordinates is not None and in_degrees(network.coordinates):
        note("assumed", "The links have no lengths, so each is the straight line between its ends.")
        length, stated = _straight(network), stated | {"length": "km", "derived": "length"}
    elif np.isnan(network.free_time[missing]).any():
        raise InputError("no usable link times: speeds need lengths; set network.columns.length")
    else:
        note("assumed", f"A length of 0 for {counted(int(missing.sum()), 'link')} with none.")
    network = dataclasses.replace(network, length=length)
    return dataclasses.replace(roads, network=network, stated=stated)


def find_units(roads: Roads, section: NetworkSection) -> Units:
    """The units that the user gave, and for the rest what the files say or suggest."""
    stated, network = roads.stated, roads.network
    time, length = (None if u == AUTO else u for u in (section.time_unit, section.length_unit))
    length = "km" if "derived" in stated else length  # Those lengths are ours, not the file's.
    speed_unit = section.speed_unit or stated.get("speed")
    length_unit = Unit(length) if length else _length_unit(roads, speed_unit, time)
    km = network.length * units.factor(length_unit.name, KILOMETRES)
    time_unit = Unit(time) if time else _time_unit(network.free_time, km, stated.get("time"))
    if time_unit.doubt and "time" not in stated:
        _warn_of_other_readings(roads, time_unit, length_unit)
    if speed_unit or not (np.isnan(network.free_time) & np.isfinite(roads.speed)).any():
        return Units(time_unit, length_unit, Unit(speed_unit or "km/h"))
    name = "mph" if length_unit.name in ("mi", "ft") else "km/h"
    return Units(time_unit, length_unit, Unit(name, "not stated; it goes with the lengths"))


def in_hours_and_km(roads: Roads, found: Units) -> Network:
    network = roads.network
    km = network.length * units.factor(found.length.name, KILOMETRES)
    speed = roads.speed * KM_PER_HOUR[found.speed.name]
    by_speed = km / np.where(speed > 0, speed, roads.usual_speed)
    hours = network.free_time * units.factor(found.time.name, HOURS)
    return dataclasses.replace(
        network, length=km, free_time=np.where(np.isnan(hours), by_speed, hours)
    )


def _warn_of_other_readings(roads: Roads, time: Unit, length: Unit) -> None:
    """Guessed units that give an unusual speed may well be the wrong ones."""
    ratio = median_ratio(roads.network.length, roads.network.free_time)
    speed = ratio * units.factor(length.name, KILOMETRES) / HOURS[time.name]
    if math.isnan(ratio) or SLOW < speed < FAST:
        return
    lengths = KILOMETRES if length.doubt else {length.name: units.factor(length.name, KILOMETRES)}
    speeds = {
        (t, d): ratio * km / hours for t, hours in _TIMES.items() for d, km in lengths.items()
    }
    others = [f"{t} and {d} give {v:.0f} km/h" for (t, d), v in speeds.items() if SLOW < v < FAST]
    note(
        "warning",
        f"The units are in doubt: times in {time.name} and lengths in {length.name} make the "
        f"median speed {speed:,.0f} km/h{''.join(f'; {other}' for other in others)}. Say which "
        "with network.time_unit and network.length_unit, or in the headers.",
    )


def _straight(network: Network) -> Floats:
    if network.coordinates is None:
        return np.zeros(network.links)
    points = flattened(network.coordinates)
    lengths: Floats = np.linalg.norm(points[network.head] - points[network.tail], axis=1)
    return lengths


def _length_unit(roads: Roads, speed: str | None, time: str | None) -> Unit:
    network, stated = roads.network, roads.stated.get("length")
    typical = median_ratio(network.length)
    if stated is None and network.coordinates is not None and find_spec("pyproj"):
        # In degrees, the distances between the nodes have a known unit.
        degrees = reprojected(network.coordinates, network.crs, LON_LAT)
        network = dataclasses.replace(network, coordinates=degrees)
    if math.isnan(typical):
        return Unit(stated or "km")
    imperial = speed == "mph" or roads.stated.get("short_length") == "ft"
    guess = (("km", "m"), ("mi", "ft"))[imperial][typical > 30]
    why = f"the median link is {typical:,.4g} long"
    if stated is None and (believed := _most_believable(roads, time, imperial)) not in (
        None,
        guess,
    ):
        guess, why = str(believed), f"{believed} gives the most believable speed"
    fits = stated is not None and 0.002 < typical * KILOMETRES[stated] < 100
    scale = median_ratio(_straight(network), network.length) * DETOUR
    if network.coordinates is not None and not math.isnan(scale):
        if in_degrees(network.coordinates):
            name, miss = nearest_unit(KILOMETRES, scale)
            if miss < 4:  # Or else they only look like degrees.
                guess, why = name, f"{name} fits the distances between the nodes best"
                # A road may wind, but cannot be shorter than the straight line.
                fits = stated == name or (fits and 0.75 < KILOMETRES[stated or ""] / scale < 3)
        else:
            name, miss = nearest_unit(_ON_GRIDS, scale)
            if miss < 1.3:
                grid = "feet" if name in ("mi", "m") else "metres"
                guess, why = name, f"{name} fits the coordinates, if those are in {grid}"
    if stated is None:
        return Unit(guess, f"not stated; {why}")
    if fits or stated == guess:
        return Unit(stated)
    return Unit(guess, f"the files say {stated}, which makes no sense: {why}")


def _most_believable(roads: Roads, time: str | None, imperial: bool) -> str | None:
    """The unit of length in the best reading of lengths and times. `time` is the user's unit."""
    network, stated = roads.network, roads.stated.get("time")
    length, pace = median_ratio(network.length), median_ratio(network.free_time, network.length)
    if math.isnan(pace):
        return None
    names = [time] if time else [*_TIMES, stated or "h"]
    times = {name: units.factor(name, HOURS) for name in names}

    def oddness(reading: tuple[str, str]) -> float:
        """A sum of the logarithms of the factors by which it is off."""
        km, hours = length * KILOMETRES[reading[0]], length * pace * times[reading[1]]
        odd = abs(math.log(km / hours / USUAL_SPEED))
        odd += math.log(max(SHORT_LINK / km, hours / LONG_LINK, 1.0))
        if (reading[0] in ("mi", "ft")) != imperial:
            odd += 1.2  # So metres give way to feet only past 130 km/h.
        if stated not in (None, reading[1]):
            odd += 2.0
        return odd

    return min(product(KILOMETRES, times), key=oddness)[0]


def _time_unit(times: Floats, km: Floats, stated: str | None) -> Unit:
    typical, speed = median_ratio(times), median_ratio(km, times)
    if math.isnan(typical):
        return Unit(stated or "min")
    if math.isnan(speed):
        guess = "h" if typical < 0.3 else "min" if typical < 20 else "s"
        return Unit(stated) if stated else Unit(guess, f"not stated; the median is {typical:.3g}")
    if stated and 2 < speed / HOURS[stated] < 200:
        return Unit(stated)
    guess = nearest_unit(_TIMES, speed / USUAL_SPEED)[0]
    why = f"{guess} makes the median speed {speed / HOURS[guess]:,.0f} km/h"
    if not 10 < speed / HOURS[guess] < 110:
        why += f', which is odd; a multiple such as "3 {guess}" or "0.3 {guess}" may be right'
    if stated is None:
        return Unit(guess, f"not stated; {why}")
    wrong = f"the files say {stated}, which gives {speed / HOURS[stated]:,.3g} km/h; {why}"
    return Unit(guess, "" if guess == stated else wrong)
