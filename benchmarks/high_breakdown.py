"""LTS, LTA and LMS beside R's ltsReg and lqs, and scikit-learn's RANSAC."""

import warnings
from collections.abc import Iterator
from itertools import product

import numpy as np
from harness import R, duration, main, peak_bytes, print_table, timed
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression, RANSACRegressor

from skrobust import (
    BetaRegressor,
    EvolutionaryLMS,
    EvolutionaryLTA,
    EvolutionaryLTS,
    LQDRegressor,
    MMRegressor,
)
from skrobust.datasets import make_break_regression, make_leverage_regression

DESIGNS = {"leverage": make_leverage_regression, "break": make_break_regression}
ESTIMATORS = (EvolutionaryLTS, EvolutionaryLTA, EvolutionaryLMS)
SIZES = [(500, 1), (500, 5), (500, 10), (500, 20), (500, 30)]
TIE = 1 + 1e-9


def data_sets(n: int, p: int, count: int) -> Iterator[tuple[np.ndarray, ...]]:
    for make, seed in product(DESIGNS.values(), range(count)):
        yield make(n, p, return_outliers=True, random_state=seed)


def sorted_squares(X: np.ndarray, y: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    return np.sort((y - parameters[0] - X @ parameters[1:]) ** 2)


def clean_start_optimum(
    X: np.ndarray, y: np.ndarray, rows: np.ndarray, h: int
) -> float:
    Z, objective = np.column_stack([np.ones(len(y)), X]), np.inf
    while True:
        squares = (y - Z @ np.linalg.lstsq(Z[rows], y[rows], rcond=None)[0]) ** 2
        rows = np.argpartition(squares, h - 1)[:h]
        if squares[rows].sum() >= objective:
            return objective
        objective = squares[rows].sum()


def warm_up() -> None:
    for Estimator in (*ESTIMATORS, MMRegressor, BetaRegressor, LQDRegressor):
        with warnings.catch_warnings(action="ignore"):  # that 40% are dropped
            Estimator().fit(*make_break_regression(5000, 2))


def compare(results: np.ndarray) -> list[str]:
    """Columns: our objective and time, then the peer's."""
    ours, our_time, theirs, their_time = results.T[:4]
    return [
        f"{np.sum(ours <= theirs * TIE)}/{len(ours)}",
        f"{np.mean(ours / theirs):.3f}",
        duration(np.median(our_time)),
        duration(np.median(their_time)),
        f"{np.median(their_time) / np.median(our_time):.1f}×",
    ]


def lts() -> None:
    def measure(r: R, X: np.ndarray, y: np.ndarray, outliers: np.ndarray) -> tuple:
        r.assign(X=X, y=y)
        peer = r.time("ltsReg(X, y, mcd = FALSE)$raw.coefficients")
        model, seconds = timed(EvolutionaryLTS(random_state=0).fit, X, y)
        theirs = sorted_squares(X, y, peer.value)[: model.h_].sum()
        optimum = clean_start_optimum(X, y, ~outliers, model.h_)
        return model.objective_, seconds, theirs, peer.seconds, optimum

    def rows(r: R) -> Iterator[list]:
        for n, p in [*SIZES, (1000, 50), (5000, 10), (100_000, 10)]:
            results = np.array([measure(r, *data) for data in data_sets(n, p, 10)])
            near = np.sum(results[:, 0] <= 1.02 * results[:, 4])
            yield [f"{n:,} × {p}", f"{near}/{len(results)}", *compare(results)]

    header = ["Size", "Within 2% of clean start", "No worse than R", "Objective / R's"]
    with R("robustbase") as r:
        print_table("LTS beside ltsReg", [*header, "Ours", "R", "Speed-up"], rows(r))


def lms() -> None:
    def measure(r: R, X: np.ndarray, y: np.ndarray) -> tuple:
        model, seconds = timed(EvolutionaryLMS(random_state=0).fit, X, y)
        r.assign(X=X, y=y)
        peer = r.time(f"coef(lqs(X, y, method = 'lqs', quantile = {model.h_}))")
        theirs = sorted_squares(X, y, peer.value)[model.h_ - 1]
        return model.objective_, seconds, theirs, peer.seconds

    def rows(r: R) -> Iterator[list]:
        for n, p in [*SIZES, (5000, 1), (5000, 10)]:
            results = np.array([measure(r, X, y) for X, y, _ in data_sets(n, p, 10)])
            yield [f"{n:,} × {p}", *compare(results)]

    header = ["Size", "No worse than R", "Objective / R's", "Ours", "R", "Speed-up"]
    with R("MASS") as r:
        print_table("LMS beside lqs", header, rows(r))


def recovery() -> None:
    """Also after a random affine map, which hides the outliers from every column."""

    def rows() -> Iterator[list]:
        for p, is_mapped in product((10, 30), (False, True)):
            found, seconds = [], []
            for seed, (X, y, outliers) in enumerate(data_sets(500, p, 20)):
                if is_mapped:
                    rng = np.random.default_rng(seed)
                    X, y = X @ rng.normal(size=(p, p)), y + X @ rng.normal(0, 20, p)
                fits = [
                    timed(Estimator(random_state=0).fit, X, y)
                    for Estimator in (*ESTIMATORS, RANSACRegressor)
                ]
                found.append(
                    [np.mean(m.inlier_mask_ != outliers) > 0.9 for m, _ in fits]
                )
                seconds.append([fit.seconds for fit in fits])
            cells = zip(np.sum(found, axis=0), np.median(seconds, axis=0), strict=True)
            label = f"500 × {p}" + (", mapped" if is_mapped else "")
            yield [label, *(f"{k}/{len(found)} in {duration(t)}" for k, t in cells)]

    print_table("Finding the outliers", ["Size", "LTS", "LTA", "LMS", "RANSAC"], rows())


def scaling() -> None:
    def rows() -> Iterator[list]:
        small, large = (
            make_leverage_regression(n, 10, random_state=0) for n in (10**5, 10**6)
        )
        for Estimator in ESTIMATORS:
            times = np.median(
                [
                    [
                        timed(Estimator(random_state=seed).fit, *d).seconds
                        for d in (small, large)
                    ]
                    for seed in range(5)
                ],
                axis=0,
            )
            memory = peak_bytes(Estimator(random_state=0).fit, *large) / large[0].nbytes
            ratio = times[1] / times[0]
            yield [
                Estimator.__name__,
                *map(duration, times),
                f"{ratio:.1f}×",
                f"{memory:.1f}×",
            ]

    header = ["", "100,000 × 10", "1,000,000 × 10", "Ratio", "Extra memory / X"]
    print_table("Many rows", header, rows())


def threads() -> None:
    def rows() -> Iterator[list]:
        for n, p in [(2500, 120), (300_000, 50), (2_000_000, 10)]:
            X, y = make_leverage_regression(n, p, random_state=0)
            models = [
                [EvolutionaryLTS(random_state=seed, n_jobs=n_jobs) for n_jobs in (1, 2)]
                for seed in range(5)
            ]
            times = [
                [timed(model.fit, X, y).seconds for model in pair] for pair in models
            ]
            one, two = np.median(times, axis=0)
            yield [f"{n:,} × {p}", duration(one), duration(two), f"{one / two:.2f}×"]

    print_table("Threads", ["Size", "One", "Two", "Speed-up"], rows())


def wide() -> None:
    def rows() -> Iterator[list]:
        rng = np.random.default_rng(0)
        X = rng.normal(size=(4200, 2000))
        y = X.sum(axis=1) + rng.normal(size=len(X))
        plain = np.median(
            [timed(LinearRegression().fit, X, y).seconds for _ in range(3)]
        )
        yield ["`LinearRegression`", duration(plain), ""]
        for Estimator in (MMRegressor, BetaRegressor, *ESTIMATORS, LQDRegressor):
            seconds = timed(Estimator(random_state=0).fit, X, y).seconds
            yield [
                f"`{Estimator.__name__}`",
                duration(seconds),
                f"{seconds / plain:.1f}×",
            ]

    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        print_table("4,200 × 2,000", ["", "Time", "Ratio"], rows())


def clean_statistics(Estimator: type, n: int, p: int) -> tuple[float, float, float]:
    """Mean scale, share flagged and coverage of the intervals; the truth is 1 and 0."""
    rng, results = np.random.default_rng([n, p]), []
    for seed in range(500 if n <= 100 else 200):
        X, y = rng.normal(size=(n, p)), rng.normal(size=n)
        model = Estimator(random_state=seed).fit(X, y)
        table = [line.split() for line in model.summary().splitlines()[2 : p + 3]]
        covered = [float(row[3]) <= 0 <= float(row[4]) for row in table]
        results.append([model.scale_, np.mean(~model.inlier_mask_), np.mean(covered)])
    return tuple(np.mean(results, axis=0))


def calibration() -> None:
    def rows() -> Iterator[list]:
        for n, p in product((30, 100, 1000), (1, 5)):
            cells = [clean_statistics(Estimator, n, p) for Estimator in ESTIMATORS]
            yield [
                f"{n:,} × {p}",
                *("{:.3f}, {:.1%}, {:.1%}".format(*c) for c in cells),
            ]

    title = "Clean normal data: mean scale, share flagged, coverage of 95% intervals"
    print_table(title, ["Size", "LTS", "LTA", "LMS"], rows())


if __name__ == "__main__":
    warm_up()
    main(lts, lms, recovery, scaling, threads, wide, calibration)
