"""The fare that fits trip records."""

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from flagfall.market.support.arrays import Floats
from flagfall.market.support.cells import Id
from flagfall.market.support.notes import counted, note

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
    if "rate" in trips and (codes := trips["rate"].to_numpy()[usable]).max(initial=-1) >= 0:
        # Other codes are flat or agreed fares, and a blank one could be either.
        standard = (
            rate_codes.index(1) if 1 in rate_codes else np.bincount(codes[codes >= 0]).argmax()
        )
        usable &= trips["rate"].to_numpy() == standard
    count = int(usable.sum())
    if count < FEWEST:
        note("assumed", f"The fare is not fitted, since only {count} trips have a metered one.")
        return None
    rows = np.flatnonzero(usable)[:: count // MOST + 1]
    terms = np.column_stack([np.ones(len(rows)), np.nan_to_num(km[rows]), hours[rows]])
    rates, miss = _robust_fit(terms, fares[rows])
    note(
        "read",
        f"The fare that fits {counted(count, 'metered trip')} is {rates[0]:.2f} + "
        f"{rates[1]:.2f} a km + {rates[2]:.2f} an hour, with a median error of "
        f"{np.median(miss):.2f}. Tips, tolls and surcharges in other columns are left out.",
    )
    if not np.isfinite(km[rows]).any():
        note(
            "warning",
            "The records have no distances, so the fitted fare charges for time alone. If a "
            "column has them, set records.columns.distance.",
        )
    if np.median(miss / fares[rows]) > 0.15:
        note(
            "warning",
            "The fare fits badly: many trips may be off the meter. Check its three rates.",
        )
    return rates


def _robust_fit(terms: Floats, fares: Floats) -> tuple[Floats, Floats]:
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
    return rates, miss
