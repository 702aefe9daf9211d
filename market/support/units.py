"""Units that a network file may be in, such as "min" or "0.01 h"."""

import re

from flagfall.market.errors import suggest

HOURS = {"h": 1.0, "min": 1 / 60, "s": 1 / 3600}
KILOMETRES = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "ft": 0.0003048}
KM_PER_HOUR = {"km/h": 1.0, "mph": 1.609344, "m/s": 3.6}
AUTO = "auto"  # In place of a unit: as the files state it.
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "h": "h hr hrs hour hours",
        "min": "min mins minute minutes",
        "s": "s sec secs second seconds",
        "km": "km kilometer kilometers kilometre kilometres",
        "m": "m meter meters metre metres",
        "mi": "mi mile miles",
        "ft": "ft foot feet",
        "km/h": "kmh kph kmph kmhr",
        "mph": "mph",
        "m/s": "ms mps",
    }.items()
    for spelling in spellings.split()
}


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


def named_unit(text: str) -> str | None:
    """Our name for a unit that a file spells out, such as "miles"."""
    return _SPELLINGS.get(re.sub(r"[^a-z]", "", text.lower()))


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
