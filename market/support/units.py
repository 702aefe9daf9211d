"""Units of time, length, speed and money, and the one table of their spellings."""

import re
from collections.abc import Mapping

from flagfall.market.errors import suggest

HOURS = {"h": 1.0, "min": 1 / 60, "s": 1 / 3600, "ms": 1 / 3.6e6}
KILOMETRES = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "ft": 0.0003048}
KM_PER_HOUR = {"km/h": 1.0, "mph": 1.609344, "m/s": 3.6, "ft/s": 1.09728}
MONEY = {"cents": 0.01}
AUTO = "auto"  # In place of a unit: as the files state it.
_WORDS = {
    "h": "h hr hrs hour hours",
    "min": "min mins minute minutes",
    "s": "s sec secs second seconds",
    "ms": "msec millis millisecond milliseconds",
    "km": "km kms kilometer kilometers kilometre kilometres",
    "m": "m meter meters metre metres",
    "mi": "mi mile miles",
    "ft": "ft foot feet",
    "km/h": "kph",
    "cents": "cent cents ct eurocents uscents pence pennies centavos paise",
}
_SPEEDS = {"km/h": ("km", "h"), "mph": ("mi", "h"), "m/s": ("m", "s"), "ft/s": ("ft", "s")}
_SPELLINGS = {"mph": "mph"} | {
    f"{length}{per}{time}": unit
    for unit, (lengths, times) in _SPEEDS.items()
    for length in _WORDS[lengths].split()
    for per in ("", "p", "per", "an")
    for time in _WORDS[times].split()
}
_SPELLINGS |= {word: unit for unit, words in _WORDS.items() for word in words.split()}
_AS_TIME = {"m/s": "ms", "m": "min"}  # What "ms" and "m" are where a time is wanted.


def factor(unit: str, known: dict[str, float]) -> float:
    """How many hours or kilometres one `unit` is."""
    match = re.fullmatch(r"\s*(\d*\.?\d+(?:e-?\d+)?)?\s*([a-z]+)\s*", unit.lower())
    name = match[2] if match else unit
    if match is None or name not in known:
        raise ValueError(f'unknown unit "{unit}"; {suggest(name, known)}')
    multiple = float(match[1] or 1)
    if multiple == 0:
        raise ValueError(f'the unit "{unit}" is zero; give a positive multiple')
    return multiple * known[name]


def named_unit(text: str, known: Mapping[str, float] | None = None) -> str | None:
    """Our name for a unit that a file spells out, such as "miles", if it is among `known`."""
    unit = _SPELLINGS.get(re.sub(r"[^a-z]", "", text.lower()))
    return unit if known is None else _among(unit, known)


def unit_of(header: str, known: Mapping[str, float]) -> str | None:
    """The unit that ends a header, as in "length (km)", if it is among `known`."""
    return _among(split_unit(header)[1], known)


def _among(unit: str | None, known: Mapping[str, float]) -> str | None:
    return next((each for each in (unit, _AS_TIME.get(unit or "")) if each in known), None)


def split_unit(header: str) -> tuple[str, str | None]:
    """A header such as "Free speed (km/h)" as its plain stem and its unit."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    for start in range(1, len(words)):
        if unit := _SPELLINGS.get("".join(words[start:])):
            return "".join(words[:start]).removesuffix(
                "in" if words[start - 1] == "in" else ""
            ), unit
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", header.lower()), named_unit(header)


def nearest_unit(known: dict[str, float], wanted: float) -> tuple[str, float]:
    """The unit whose size is nearest, and the factor by which it misses."""
    miss, name = min((max(size / wanted, wanted / size), name) for name, size in known.items())
    return name, miss
