"""Fills in the places that trip records lack, each from a whole record that is like it."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from flagfall.market.support.arrays import Flags

FEWEST_WHOLE = 0.5  # Of the records. With fewer, they are a poor guide to the rest.


def fill_places(rows: pd.DataFrame, sides: list[list[str]], blank: Flags, kept: Flags) -> Flags:
    """Returns which rows it has filled. `blank` is by [side, row], and `sides` are their columns.

    The donor shares the end that is known, and has the nearest duration. So a long ride from the
    airport gets a far zone, and the taxis' hours stay as they were.
    """
    donors, wanting = np.flatnonzero(kept & ~blank.any(axis=0)), kept & blank.any(axis=0)
    if not wanting.any() or len(donors) < FEWEST_WHOLE * kept.sum():
        return wanting & False
    # Durations are often rounded. Without some noise, one donor would serve all of a length.
    noise = np.random.default_rng(0).normal(0.0, 0.05, len(rows))
    length = np.log(np.nan_to_num(rows["hours"].to_numpy()).clip(1e-3)) + noise
    for lacks in ((True, False), (False, True), (True, True)):
        takers = np.flatnonzero(wanting & np.equal(blank.T, lacks).all(axis=1))
        known = [key for side, gone in zip(sides, lacks, strict=True) if not gone for key in side]
        # Another zone, or a hundredth of a degree, counts for more than any duration.
        likeness = np.column_stack([length, 1000 * rows[known].to_numpy(float)])
        like = donors[KDTree(likeness[donors]).query(likeness[takers])[1]]
        for key in (key for side in sides for key in side if key not in known):
            values = rows[key].to_numpy(copy=True)
            values[takers] = values[like]
            rows[key] = values
    return wanting
