"""The fare that fits trip records."""

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from flagfall.city.draft import rounded
from flagfall.market.support.arrays import Flags, Floats, Ints
from flagfall.market.support.cells import Id
from flagfall.market.support.notes import counted, listed, note

USUAL_FARE = np.array([3.0, 1.2, 15.0])  # A flag fall, and rates per km and per hour.
SCALES = "fare_scale_by_zone"
FEWEST = 10
MOST = 200_000  # More trips would only take longer.


def fitted_fare(trips: pd.DataFrame, rate_codes: list[Id]) -> Floats | None:
    """The flag fall and the rates per km and per hour, by least squares; None without fares."""
    if "fare" not in trips:
        note("assumed", "The records have no fares. If they do, set records.columns.fare.")
        return None
    fares, km, hours = (trips[key].to_numpy() for key in ("fare", "km", "hours"))
    usable = (fares >= 0.01) & (fares < 1e9)
    if np.isfinite(km[usable]).sum() >= FEWEST:
        usable &= np.isfinite(km)
    if "rate" in trips and (trips["rate"][usable] >= 0).any():
        usable &= _at_standard_rate(fares, trips["rate"].to_numpy(), usable, rate_codes)
    count = int(usable.sum())
    if count < FEWEST:
        note("assumed", f"The fare is not fitted, since only {count} trips have a metered one.")
        return None
    rows = np.flatnonzero(usable)[:: count // MOST + 1]
    terms = np.column_stack([np.ones(len(rows)), np.nan_to_num(km[rows]), hours[rows]])
    # A flat fare can be the commonest, so no one amount stands for over a twentieth of the trips.
    own = pd.Series(rows).groupby(fares[rows]).cumcount().to_numpy() < max(len(rows) / 20, 2)
    rates = _robust_fit(terms[own], fares[rows][own])
    miss = np.abs(terms @ rates - fares[rows])
    note(
        "read",
        f"The fare that fits {counted(count, 'metered trip')} is {rates[0]:.2f} + "
        f"{rates[1]:.2f} a km + {rates[2]:.2f} an hour, with a median error of "
        f"{np.median(miss[own]):.2f}. Tips, tolls and surcharges in other columns are left out.",
    )
    far = pd.Series(miss > np.maximum(10 * np.median(miss[own]), 0.1 * fares[rows]))
    # A flat fare is right for a few trips by chance.
    if off := int((far | (far.groupby(fares[rows]).transform("mean") > 0.5)).sum()):
        why = "flat or agreed fares, or errors"
        note("dropped", f"From the fit, {off:,} of {len(rows):,} fares far off the meter: {why}.")
    if not np.isfinite(km[rows]).any():
        note(
            "warning",
            "The records have no distances, so the fitted fare charges for time alone. If a "
            "column has them, set records.columns.distance.",
        )
    if np.median((miss / fares[rows])[own]) > 0.15:
        note(
            "warning",
            "The fare fits badly: many trips may be off the meter. Check its three rates.",
        )
    return rates


def usable_fares(rides: pd.DataFrame) -> "pd.Series[float]":
    """Each ride's fare, or NaN for a blank, a zero or a slip of the keys."""
    fares = rides["fare"].where(rides["fare"] >= 0.01)
    return fares.where(fares <= 50 * fares.median()) if fares.count() else fares


def against_usual_fares(trips: pd.DataFrame, rates: Floats) -> float:
    """The scale of money in which the rates are: 1, or else roughly their ratio to usual ones."""
    mean = np.nan_to_num([1.0, trips["km"].mean(), trips["hours"].mean()])
    ratio = rates @ mean / (USUAL_FARE @ mean)
    if 0.4 < ratio < 2.5 or not ratio > 0:
        return 1.0
    scale = rounded(10 ** (round(2 * np.log10(ratio)) / 2), 1)
    note("assumed", f"To match the recorded fares, guessed costs are {scale:g} times the usual.")
    return scale


def _at_standard_rate(fares: Floats, codes: Ints, usable: Flags, names: list[Id]) -> Flags:
    """That is the commonest code whose fares vary. A blank code could stand for any."""
    by_code = pd.Series(fares).loc[usable & (codes >= 0)].groupby(codes[usable & (codes >= 0)])
    varying = by_code.agg(lambda own: len(own) - own.value_counts().max())
    standard: int = varying.index[int(varying.argmax())]
    if others := int((usable & (codes != standard)).sum()):
        which = listed(
            [
                names[code] if code >= 0 else "blank"
                for code in np.unique(codes[usable])
                if code != standard
            ]
        )
        note(
            "dropped",
            f"From the fit, {counted(others, 'fare')} at other rates ({which}) than the usual "
            f'metered one, {names[standard]}. To fit them all, set records.columns.rate="".',
        )
    metered: Flags = codes == standard
    return metered


def _robust_fit(terms: Floats, fares: Floats) -> Floats:
    """Typing errors and flat fares would pull a plain least-squares line far off."""
    # Of the fares through a few trips each, the one with the least median error shows which.
    random, some = np.random.default_rng(0), slice(None, None, len(fares) // 2000 + 1)
    tried = (nnls(terms[few], fares[few])[0] for few in random.integers(len(fares), size=(200, 5)))
    rates: Floats = min(tried, key=lambda each: np.median(np.abs(terms[some] @ each - fares[some])))
    miss = np.abs(terms @ rates - fares)
    for _ in range(3):
        usual = miss <= 10 * np.median(miss) + 1e-3 * np.median(fares)
        rates = nnls(terms[usual], fares[usual])[0]
        miss = np.abs(terms @ rates - fares)
    return rates
