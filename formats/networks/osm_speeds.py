"""OpenStreetMap's speed limits: numbers with units, and codes for a country's usual limits."""

import re

from flagfall.market.support.units import KM_PER_HOUR, named_unit

MPH = KM_PER_HOUR["mph"]
# In km/h: each kind of limit where a country has no entry of its own, and the countries that do.
_LIMITS: dict[str, tuple[float, dict[float, str]]] = {
    "walk": (6, {}),
    "living_street": (7, {20: "be by ch es fr hu lv pl ru ua", 15: "nl"}),
    "bicycle_road": (30, {}),
    "urban": (50, {30: "be-bru", 60: "by ru za", 30 * MPH: "gb uk", 20 * MPH: "gb-wls"}),
    "nsl_restricted": (30 * MPH, {20 * MPH: "gb-wls"}),
    "nsl_single": (60 * MPH, {}),
    "nsl_dual": (70 * MPH, {}),
    "rural": (
        90,
        {70: "be-bru be-vlg se", 80: "ch dk fi fr nl no", 100: "at au de za", 60 * MPH: "gb uk"},
    ),
    "trunk": (110, {90: "es", 100: "at ch nl ro"}),
    "motorway": (130, {110: "by no ru se", 120: "be ch es fi pt", 140: "bg pl", 70 * MPH: "gb uk"}),
    "none": (130, {}),
}


def km_per_hour(value: str) -> float | None:
    """Of "50", "25 mph", "de:zone30" or "fr:rural". None for "signals" and the like."""
    country, _, limit = value.partition(":") if ":" in value else ("", "", value)
    if found := re.fullmatch(r"(?:zone:?)?([0-9]{1,9}(?:\.[0-9]+)?)(.*)", limit):
        usual = "mph" if country[:2] in ("gb", "uk", "us") else "km/h"
        return float(found[1]) * KM_PER_HOUR[named_unit(found[2], KM_PER_HOUR) or usual] or None
    if limit not in _LIMITS:
        return None
    speed, exceptions = _LIMITS[limit]
    by_country = {code: own for own, codes in exceptions.items() for code in codes.split()}
    return by_country.get(country) or by_country.get(country[:2], speed)
