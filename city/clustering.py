"""Groups places into zones, by k-means."""

import warnings

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward
from scipy.cluster.vq import kmeans2, vq

from flagfall.market.support.arrays import Floats, Ints

TREE = 2000  # The places that Ward's method takes, since its cost grows with their square.
MOST_DISTRICTS = 40
DISTRICT = 1.5  # Kilometres: the mean distance to its middle, at most.


def clusters(points: Floats, count: int) -> Ints:
    """Each point's cluster, of at most `count`.

    From random seeds, k-means can stop with two districts merged and one split. Ward's method
    does not, and its clusters are taken where they are clearly tighter.
    """
    some = _some(points)
    starts = [_seeds(points, count)]
    if 1 < count <= len(some) / 2:
        starts.append(_middles(some, fcluster(ward(some), count, "maxclust")))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # An empty cluster just makes one zone fewer.
        found = [kmeans2(points, start, iter=50, minit="matrix") for start in starts]
    squares = [np.square(points - middles[cluster]).sum() for middles, cluster in found]
    best: Ints = found[-1 if squares[-1] < 0.8 * squares[0] else 0][1]
    return best


def clear_districts(km: Floats) -> int | None:
    """How many small and separate districts the places lie in, if they do."""
    some, silhouettes = _some(km), {}
    tree = ward(some)
    for count in range(2, min(MOST_DISTRICTS, len(some) // 4) + 1):
        middles = _middles(some, fcluster(tree, count, "maxclust"))
        cluster, own = vq(some, middles)
        sizes = np.bincount(cluster)
        if len(middles) == count and (np.bincount(cluster, own) <= DISTRICT * sizes).all():
            other = np.sort(np.linalg.norm(some[:, None] - middles, axis=2))[:, 1]
            silhouettes[count] = np.mean((1 - own / other) * (sizes[cluster] > 1))
    best = max(silhouettes, key=silhouettes.__getitem__, default=None)
    return best if best and silhouettes[best] > 0.8 else None


def _some(points: Floats) -> Floats:
    return points[:: len(points) // TREE + 1]


def _middles(points: Floats, cluster: Ints) -> Floats:
    return np.array([points[cluster == each].mean(axis=0) for each in np.unique(cluster)])


def _seeds(points: Floats, count: int) -> Floats:
    """k-means++, in time that grows with the count, where SciPy's grows with its square."""
    random, squares = np.random.default_rng(0), np.full(len(points), np.inf)
    seeds = [int(random.integers(len(points)))]
    while len(seeds) < count:
        squares = np.minimum(squares, np.square(points - points[seeds[-1]]).sum(axis=1))
        if not squares.any():
            break
        seeds.append(int(random.choice(len(points), p=squares / squares.sum())))
    return points[seeds]
