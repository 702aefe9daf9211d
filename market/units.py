"""Units that a network file may be in, such as "min" or "0.01 h"."""

import re

from flagfall.market.errors import suggest

HOURS = {"h": 1.0, "min": 1 / 60, "s": 1 / 3600}
KILOMETRES = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "ft": 0.0003048}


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
