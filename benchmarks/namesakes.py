"""What robustness costs: each estimator beside the one of scikit-learn it replaces."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import starmap

import numpy as np
from harness import duration, main, print_table, timed
from sklearn.covariance import EmpiricalCovariance
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import (
    LinearDiscriminantAnalysis,
    QuadraticDiscriminantAnalysis,
)
from sklearn.linear_model import HuberRegressor, LinearRegression
from statsmodels.robust.covariance import CovDetMCD
from statsmodels.robust.resistant_linear_model import RLMDetSMM
from statsmodels.robust.robust_linear_model import RLM
from statsmodels.tools import add_constant

from skrobust import (
    BetaCovariance,
    BetaLDA,
    BetaPCA,
    BetaQDA,
    EvolutionaryLTS,
    MMRegressor,
)

SIZES = [(1000, 10), (20_000, 20), (200_000, 20)]
HEADER = ["", *(f"{n:,} × {p}" for n, p in SIZES)]
Table = tuple[np.ndarray, np.ndarray]


def responses(n: int, p: int, seed: int = 0) -> Table:
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    y = X.sum(axis=1) + rng.normal(size=n)
    y[::10] += 50
    return X, y


def classes(n: int, p: int, seed: int = 0, n_classes: int = 2) -> Table:
    rng = np.random.default_rng(seed)
    labels = rng.integers(n_classes, size=n)
    X = rng.normal(size=(n, p)) + labels[:, None] / 2
    X[::10] += 10 * rng.normal(size=X[::10].shape)
    return X, labels


rows = partial(classes, n_classes=1)
PAIRS = [
    (MMRegressor, LinearRegression, responses),
    (BetaLDA, LinearDiscriminantAnalysis, classes),
    (BetaQDA, QuadraticDiscriminantAnalysis, classes),
    (BetaCovariance, EmpiricalCovariance, rows),
    (BetaPCA, PCA, rows),
]


def fit_of(Estimator: type) -> Callable:
    return lambda X, y: Estimator().fit(X, y)


def seconds(fits: list[Callable], tables: list[Table]) -> np.ndarray:
    """Of each fit, the median over the tables."""
    for fit in fits:
        fit(*(part[:2500] for part in tables[0]))
    return np.median([[timed(f, *table).seconds for f in fits] for table in tables], 0)


def price() -> None:
    def row(Ours: type, Theirs: type, make: Callable) -> list[str]:
        cells = [f"`{Ours.__name__}` / `{Theirs.__name__}`"]
        for n, p in SIZES:
            tables = [make(n, p, seed) for seed in range(41 if n < 10**5 else 9)]
            ours, theirs = seconds([fit_of(Ours), fit_of(Theirs)], tables)
            cells.append(f"{ours / theirs:.1f}× ({duration(ours)})")
        return cells

    print_table("The price of robustness", HEADER, (row(*pair) for pair in PAIRS))


def peers() -> None:
    def mcd(X: np.ndarray, _: np.ndarray) -> object:
        return CovDetMCD(X).fit(h=(sum(X.shape) + 1) // 2)

    def row(name: str, fit: Callable, Ours: type, make: Callable) -> list[str]:
        cells = [f"`{name}` / `{Ours.__name__}`"]
        for n, p in SIZES[:2]:  # the last two peers would take many minutes
            tables = [make(n, p, seed) for seed in range(5 if n < 10**4 else 1)]
            theirs, ours = seconds([fit, fit_of(Ours)], tables)
            cells.append(f"{theirs / ours:.1f}×")
        return cells

    regressions = {
        "HuberRegressor": fit_of(HuberRegressor),
        "RLM": lambda X, y: RLM(y, add_constant(X)).fit(),
        "RLMDetSMM": lambda X, y: RLMDetSMM(y, add_constant(X)).fit(),
    }
    entries = [(*entry, MMRegressor, responses) for entry in regressions.items()]
    entries.append(("CovDetMCD", mcd, BetaCovariance, rows))
    with warnings.catch_warnings(action="ignore"):
        print_table("Python's robust fits", HEADER[:3], starmap(row, entries))


def threads() -> None:
    def row(Estimator: type, make: Callable) -> list[str]:
        cells = [f"`{Estimator.__name__}`"]
        for p in (10, 20):
            fits = [Estimator(n_jobs=n_jobs, random_state=0).fit for n_jobs in (1, 2)]
            one, two = seconds(fits, [make(10**6, p)] * 3)
            cells.append(f"{one / two:.2f}× ({duration(two)})")
        return cells

    cases = (
        (EvolutionaryLTS, responses),
        (MMRegressor, responses),
        (BetaCovariance, rows),
    )
    header = ["", "10 columns", "20 columns"]
    print_table("Two threads", header, (row(*case) for case in cases))


if __name__ == "__main__":
    main(price, peers, threads)
