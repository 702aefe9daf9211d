"""Tells a file's matrices of trips by car and taxi from its skims, totals and other modes."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from flagfall.formats.demand.matrices import Matrices
from flagfall.formats.demand.modes import is_car_or_taxi, is_other_mode
from flagfall.market.errors import InputError
from flagfall.market.support.arrays import Floats
from flagfall.market.support.cells import words_of
from flagfall.market.support.notes import listed, note

_SKIM = (
    r"(?!(day|night|peak|part|full|lunch)time)\w*times?|\w*(costs?|skims?|dist|distances?)|"
    r"length|fares?|price|minutes|km|miles|speed|ivtt?|logsum|impedance"
)
_TRIPS = r"trips?|demand|rides|flows?|volumes?|workers|longdistance"
_TOTAL = r"totals?|all|sum"
_PERIOD = r"am|pm|md|ip|op|ev|nt|ea|morning|midday|evening|night|offpeak|interpeak|(19|20)\d\d"
_DAY = r"daily|day|weekday|24|aadt|weekly|week|monthly|annual|yearly"
_GOODS = r"trucks?|hgv|lorry|lorries|freight"


def trips_among(
    path: Path, matrices: Matrices, scale: float = 1.0, choosing: str = "set demand.matrix"
) -> Matrices:
    """Without the empty matrices, the skims, the totals and the other modes.

    `scale` will multiply the rest, and `choosing` says how the user can choose one.
    """
    trips = {name: each for name, each in matrices.trips.items() if each.any()}
    if not trips:
        raise InputError(f"{path}: there are no trips in it")
    reasons = {name: "empty" for name in matrices.trips if name not in trips}
    reasons |= _skims(trips) if len(_skims(trips)) < len(trips) else {}
    reasons |= _totals({name: each for name, each in trips.items() if name not in reasons})
    reasons |= _other_modes([name for name in trips if name not in reasons])
    if reasons:
        why = listed([f"{name[:24]} ({reason})" for name, reason in reasons.items()], 20)
        note("dropped", f"{path.name}: not demand: {why}. To choose one, {choosing}.")
    trips = {name: each for name, each in trips.items() if name not in reasons}
    if "another mode" in reasons.values() and (totals := [n for n in trips if _words(n, _TOTAL)]):
        note("warning", f"{path.name}: {listed(totals)} may hold the other modes; take them out.")
    warn_if_no_hourly_trips(path, trips, scale, choosing)
    return matrices._replace(trips=trips)


def warn_if_no_hourly_trips(
    path: Path, trips: Mapping[str, Floats], scale: float, choosing: str = "set demand.matrix"
) -> None:
    """`trips` are the matrices that are used together, and `scale` multiplies them."""
    periods = {name: _words(name, _PERIOD) for name in trips if _words(name, _PERIOD)}
    several = len(trips) > 1
    for names, why in (
        (list(_skims(trips)), "named like a time or a cost, but taken for trips"),
        ([n for n in trips if "toll" in words_of(n)], "taken for trips that pay a toll, not tolls"),
        ([n for n in trips if several and _words(n, _TOTAL)], "named like a total, but added"),
        (list(filter(is_other_mode, trips)), "named like another mode, but put in cars"),
        ([n for n in trips if _words(n, _GOODS)], "named like goods traffic, but taken for cars"),
        (
            list(periods) if len(set(periods.values())) > 1 else [],
            "named like different periods or years, but added up as one hour's trips",
        ),
    ):
        if names:
            fix = f"To use one matrix alone, {choosing}."
            note("warning", f"{path.name}: {listed(names)}: {why}. {fix}")
    if scale == 1 and (long := [n for n in (*trips, path.stem) if _words(n, _DAY)]):
        note(
            "warning",
            f"{path.name}: {listed(long)} sounds like more than one hour's trips. For a day's, "
            "take about a tenth, as with demand.scale=0.1.",
        )


def _words(name: str, pattern: str) -> tuple[str, ...]:
    return tuple(word for word in words_of(name) if re.fullmatch(pattern, word))


def _other_modes(names: list[str]) -> dict[str, str]:
    others = list(filter(is_other_mode, names))
    if others and any(
        map(is_car_or_taxi, names)
    ):  # Then all are modes, and a total is of all modes.
        vague = f"{_TOTAL}|others?|home"
        others += [name for name in names if _words(name, vague) and not is_car_or_taxi(name)]
    return dict.fromkeys(others, "another mode") if len(set(others)) < len(names) else {}


def _skims(trips: Mapping[str, Floats]) -> dict[str, str]:
    def is_skim(name: str) -> bool:
        joined = re.sub(r"(?i)(full|part|day|night|long|short)[\W_](?=time|dist)", r"\1", name)
        return bool(_words(joined, _SKIM)) and not _words(joined, _TRIPS)

    skims = dict.fromkeys(filter(is_skim, trips), "named like a skim")
    # SOV_TOLL is a class beside SOV_FREE, and a skim beside SOV_TIME.
    measured = {"", *("".join(w for w in words_of(n) if not _words(w, _SKIM)) for n in skims)}
    for name in trips:
        others = [word for word in words_of(name) if word not in ("toll", "tolls")]
        if len(others) < len(words_of(name)) and "".join(others) in measured:
            skims[name] = "named like a skim"
    return skims


def _totals(trips: Mapping[str, Floats]) -> dict[str, str]:
    """A total beside its parts would count every trip twice."""
    found: dict[str, str] = {}
    for name in sorted(trips, key=lambda name: trips[name].sum()):
        named, matrix = bool(_words(name, _TOTAL)), trips[name]
        slack = 1e-3 * matrix + (0.5 * len(trips) if named else 0.0)  # Totals are rounded.
        parts = [
            other
            for other, each in trips.items()
            if other != name and other not in found and (each <= matrix + slack).all()
        ]
        kin = [part for part in parts if set(words_of(part)) & set(words_of(name))]
        for group in (parts, kin):
            enough = len(group) > (0 if named else 1)
            if enough and (np.abs(sum(trips[part] for part in group) - matrix) <= slack).all():
                found[name] = "a total"
    return found
