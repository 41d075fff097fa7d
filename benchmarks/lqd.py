"""LQD's solvers, beside bisection over all pairs."""

from collections.abc import Iterator
from itertools import product
from math import comb

import numba
import numpy as np
from harness import duration, main, peak_bytes, print_table, timed

from skrobust import LQDRegressor
from skrobust.datasets import make_break_regression, make_leverage_regression

DESIGNS = {
    "clean": lambda n, p, seed: make_leverage_regression(
        n, p, contamination=0, return_outliers=True, random_state=seed
    ),
    "leverage": lambda n, p, seed: make_leverage_regression(
        n, p, return_outliers=True, random_state=seed
    ),
    "break": lambda n, p, seed: make_break_regression(
        n, p, return_outliers=True, random_state=seed
    ),
}


@numba.njit
def deepest_pile(entries: np.ndarray, exits: np.ndarray) -> int:
    deepest = n_exits = 0
    for i, entry in enumerate(entries):
        while exits[n_exits] < entry:
            n_exits += 1
        deepest = max(deepest, i + 1 - n_exits)
    return deepest


def all_pairs_bisection(x: np.ndarray, y: np.ndarray, h: int) -> float:
    """The objective to nine digits, by NumPy's sort and a compiled sweep."""
    i, j = np.triu_indices(x.size, 1)
    dx, dy, k = x[i] - x[j], y[i] - y[j], comb(h, 2)
    centers, widths = dy / dx, 1 / np.abs(dx)
    low, high = 0.0, np.partition(np.abs(dy), k - 1)[k - 1]
    while high - low > 1e-9 * high:
        level = (low + high) / 2
        entries, exits = (
            np.sort(centers - level * widths),
            np.sort(centers + level * widths),
        )
        low, high = (low, level) if deepest_pile(entries, exits) >= k else (level, high)
    return high


def exact() -> None:
    def rows() -> Iterator[list]:
        for name, make in DESIGNS.items():
            X, y, _ = make(2000, 1, 0)
            model, seconds = timed(LQDRegressor().fit, X, y)
            peer = timed(all_pairs_bisection, X[:, 0], y, model.h_)
            np.testing.assert_allclose(model.objective_, peer.value, rtol=2e-9)
            yield [
                name,
                duration(seconds),
                duration(peer.seconds),
                f"{peer.seconds / seconds:.0f}×",
            ]

    print_table(
        "Exact LQD, 2,000 rows", ["Design", "Ours", "All pairs", "Speed-up"], rows()
    )


def scaling() -> None:
    def rows() -> Iterator[list]:
        for name, make in DESIGNS.items():
            small, large, approx = (
                np.mean(
                    [
                        timed(
                            LQDRegressor(solver=solver).fit, *make(n, 1, seed)[:2]
                        ).seconds
                        for seed in range(5)
                    ]
                )
                for n, solver in [(10**4, "exact"), (10**5, "exact"), (10**5, "approx")]
            )
            memory = peak_bytes(
                LQDRegressor(solver="exact").fit, *make(10**5, 1, 0)[:2]
            )
            times = [duration(small), duration(large), f"{large / small:.0f}×"]
            yield [name, *times, f"{memory / 1e6:.0f} MB", duration(approx)]

    header = [
        "Design",
        "10,000 rows",
        "100,000 rows",
        "Ratio",
        "Memory",
        "`approx`, 100,000",
    ]
    print_table("Exact LQD, many rows", header, rows())


def evolution() -> None:
    def one_feature() -> Iterator[list]:
        for n in (20, 50, 200, 1000, 5000):
            ratios, seconds = [], []
            for make, seed in product(DESIGNS.values(), range(20)):
                X, y, _ = make(n, 1, seed)
                found = timed(
                    LQDRegressor(solver="evolution", random_state=0).fit, X, y
                )
                ratios.append(
                    found.value.objective_ / LQDRegressor().fit(X, y).objective_
                )
                seconds.append(found.seconds)
            near = f"{np.sum(np.array(ratios) <= 1.01)}/{len(ratios)}"
            yield [
                f"{n:,}",
                near,
                f"{max(ratios) - 1:.2%}",
                duration(np.median(seconds)),
            ]

    def ten_features() -> Iterator[list]:
        for name in ("leverage", "break"):
            errors, seconds = [], []
            for seed in range(20):
                X, y, outliers = DESIGNS[name](500, 10, seed)
                found = timed(LQDRegressor(random_state=0).fit, X, y)
                errors.append(
                    np.sqrt(np.mean((y - found.value.predict(X))[~outliers] ** 2))
                )
                seconds.append(found.seconds)
            yield [
                name,
                f"{np.median(errors):.2f}",
                f"{max(errors):.2f}",
                duration(np.median(seconds)),
            ]

    header = ["Rows", "Within 1% of exact", "Largest excess", "Time"]
    print_table("Evolutionary LQD, one feature", header, one_feature())
    header = ["Design", "Median error on the regular rows", "Largest", "Time"]
    print_table("Evolutionary LQD, 500 × 10, noise 1", header, ten_features())


def efficiency() -> None:
    def rows() -> Iterator[list]:
        for n, count in [(30, 2000), (100, 2000), (1000, 2000), (5000, 600)]:
            results = []
            for seed in range(count):
                X, y, _ = DESIGNS["clean"](n, 1, seed)
                model = LQDRegressor().fit(X, y)
                errors = np.array([np.polyfit(X[:, 0], y, 1)[0], model.coef_[0]]) - 2
                results.append([*errors**2, model.scale_, np.mean(~model.inlier_mask_)])
            least_squares, lqd, scale, flagged = np.mean(results, axis=0)
            yield [
                f"{n:,}",
                f"{count:,}",
                f"{least_squares / lqd:.0%}",
                f"{scale:.3f}",
                f"{flagged:.1%}",
            ]

    header = ["Rows", "Data sets", "Efficiency", "Mean scale", "Flagged"]
    print_table("Exact LQD on clean normal data", header, rows())


if __name__ == "__main__":
    X, y = make_break_regression(4000)
    for solver in ("exact", "evolution"):
        LQDRegressor(solver=solver).fit(X, y)
    all_pairs_bisection(X[:9, 0], y[:9], 5)
    main(exact, scaling, evolution, efficiency)
