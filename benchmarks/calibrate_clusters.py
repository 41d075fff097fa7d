"""Find the smallest c at which homogeneous data give at most 1.5 clusters on average.

`automatic_c`, in the search's tuning.py, lies above the values printed.
"""

import warnings
from itertools import accumulate
from unittest.mock import patch

import numpy as np
from harness import main, print_table

from skrobust import FixedPointClusterRegression
from skrobust.cluster._fixed_point_search import search

GRID = [6.635, 8, 10, 12, 15, 20, 30, 50, 100, 300, 1000]
ROWS = [25, 50, 100, 150, 200, 300, 500, 1000]


def count_clusters(n: int, p: int, seed: int, **options: object) -> int:
    table = np.random.default_rng([n, p, seed]).normal(size=(n, p + 1))
    X = table[:, 1:] if p else np.ones((n, 1))
    model = FixedPointClusterRegression(random_state=seed, **options)
    return model.fit(X, table[:, 0]).n_clusters_


def suffices(c: float, n: int, p: int, init: str) -> bool:
    surplus = accumulate(count_clusters(n, p, s, c=c, init=init) - 1 for s in range(30))
    return all(total <= 15 for total in surplus)


def smallest_c(n: int, p: int, init: str) -> str:
    return str(next((c for c in GRID if suffices(c, n, p, init)), f"> {GRID[-1]}"))


def table(init: str, features: list[int]) -> None:
    warnings.simplefilter("ignore")
    print_table(
        f"Smallest c for init={init!r}",
        ["Features", *map(str, ROWS)],
        ([p, *(smallest_c(n, p, init) for n in ROWS)] for p in features),
    )


def guided() -> None:
    """For the fixed points as found, before those that explain little are dropped."""
    with patch.object(search, "needed_clusters", return_value=slice(None)):
        table("auto", [0, 1, 2, 3, 4, 6, 8, 10, 15, 20])


def random() -> None:
    table("random", [0, 1, 2, 3])


if __name__ == "__main__":
    main(guided, random)
