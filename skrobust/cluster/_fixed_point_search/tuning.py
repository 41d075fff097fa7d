"""The constants of Hennig (2000), sections 6 to 8: c, k(c), runs and sizes."""

import math
from bisect import bisect
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, chdtr

# Chance clusters depend on the rows per row of a start. These values keep them to half
# a cluster on average: see benchmarks/calibrate_clusters.py.
_C_BY_ROWS = {10: 300, 12.5: 100, 17: 25, 20: 20, 25: 13, 33: 10, 40: 8, 50: 6.635}
# From a few features on, the guided search makes too few runs to meet one thrice.
_GUIDED_START_SIZE = {0: 2, 1: 3, 2: 3.3, 3: 3.3, 6: 2}


def automatic_c(n_rows: int, n_features: int, *, is_guided: bool) -> float:
    size = _interpolate(_GUIDED_START_SIZE, n_features) if is_guided else n_features + 2
    return round(_interpolate(_C_BY_ROWS, n_rows / size), 3)


def _interpolate(table: dict, key: float) -> float:
    return float(np.interp(key, list(table), list(table.values())))


def variance_share(c: float) -> float:
    """k(c) of Theorem 6.1: what is left of a normal variance within its own strip."""
    return brentq(lambda k: chdtr(3, c * k) / chdtr(1, c * k) - k, 1e-100, 1)


def count_runs(n_rows: int, n_features: int, size: int, min_found: int) -> int:
    """(7.3): enough to find a cluster of this size often enough 19 times in 20."""
    chance = partial(_chance, n_rows, n_features, size, min_found)
    return max(bisect(range(2**62), 0.95, lo=min_found, key=chance) - 1, min_found)


def smallest_size(n_rows: int, n_features: int, runs: int, min_found: int) -> int:
    """(7.4): smaller clusters than this are not found again as often as not."""
    chance = partial(_chance, n_rows, n_features, min_found=min_found, runs=runs)
    return bisect(range(n_rows + 1), 0.5, key=chance) - 1


def _chance(
    n_rows: int, n_features: int, size: int, min_found: int, runs: int
) -> float:
    """The chance that `min_found` or more random starts lie in such a cluster."""
    per_run = math.comb(size, n_features + 2) / math.comb(n_rows, n_features + 2)
    return betainc(min_found, max(runs - min_found, 0) + 1, per_run)
