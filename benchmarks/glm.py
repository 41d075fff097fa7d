"""The models of counts and costs beside R's glmrob, and on skewed real tables."""

import warnings
from collections.abc import Iterator
from itertools import starmap
from typing import Any

import numpy as np
from census import as_published, load, lost_decimal, one_in, scaled, wrong_predictor
from harness import R, duration, main, print_table, timed
from scipy.stats import skew
from sklearn.base import clone
from sklearn.linear_model import PoissonRegressor
from sklearn.metrics import d2_tweedie_score
from sklearn.model_selection import train_test_split

from skrobust import RobustGammaRegressor, RobustPoissonRegressor


def spoilt(n: int, truth: np.ndarray, shape: float | None, seed: int) -> tuple:
    """Poisson counts, or gamma amounts of this shape, with a tenth times ten."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, truth.size - 1))
    means = np.exp(truth[0] + X @ truth[1:])
    y = rng.poisson(means) if shape is None else rng.gamma(shape, means / shape)
    return X, np.where(np.arange(n) < n // 10, 10, 1) * y


def speed() -> None:
    def row(r: R, n: int) -> list[str]:
        times = []
        for seed in range(7):
            X, y = spoilt(n, np.append(1, np.full(10, 0.2)), None, seed)
            r.assign(X=X, y=y)
            peer = r.time("coef(glmrob(y ~ X, family = poisson))").seconds
            times.append([timed(RobustPoissonRegressor().fit, X, y).seconds, peer])
        ours, theirs = np.median(times, axis=0)
        return [
            f"{n:,} × 10",
            duration(ours),
            duration(theirs),
            f"{theirs / ours:.1f}×",
        ]

    with R("robustbase") as r:
        rows = (row(r, n) for n in (500, 20_000, 100_000))
        print_table("Poisson beside glmrob", ["Size", "Ours", "R", "Speed-up"], rows)


def accuracy() -> None:
    def row(name: str, intercept: float, shape: float | None) -> list[str]:
        truth, results = np.array([intercept, 0.4, -0.3, 0.2, 0]), []
        Model = RobustPoissonRegressor if shape is None else RobustGammaRegressor
        for seed in range(200):
            X, y = spoilt(300, truth, shape, seed)
            ours, huber = (
                Model(loss=loss, random_state=0).fit(X, y).coef_table()
                for loss in ("auto", "huber")
            )
            covered = (ours["lower"] < truth) & (truth < ours["upper"])
            errors = (np.square(table["coef"] - truth).sum() for table in (ours, huber))
            results.append([*errors, covered[0], covered[1:].mean()])
        ours, huber, *shares = np.mean(results, axis=0)
        return [name, f"{ours / huber:.2f}", *(f"{share:.0%}" for share in shares)]

    laws = [(f"Poisson, mean {mean}", np.log(mean), None) for mean in (1, 3, 10)]
    laws += [(f"Gamma, shape {shape}", 1, shape) for shape in (1, 2, 5)]
    header = [
        "Law",
        "Squared error / `glmrob`'s",
        "Intercept covered",
        "Slopes covered",
    ]
    print_table("A tenth of y times ten", header, starmap(row, laws))


def code(X: np.ndarray, y: np.ndarray) -> tuple:
    nines = 10 ** np.ceil(np.log10(y.max()) + 1) - 1
    return X, np.where(np.isin(np.arange(y.size), one_in(20, y.size)), nines, y)


def counts() -> None:
    def measure(model: Any, spoil: Any) -> Iterator[tuple]:
        for X, new_X, y, new_y in tasks:
            fits = clone(plain).fit(X, y), clone(model).fit(*spoil(X, y))
            limits = 1e-6, 10 * y.max()
            best, ours = (
                d2_tweedie_score(new_y, fit.predict(new_X).clip(*limits), power=1)
                for fit in fits
            )
            total = fits[1].predict(X).clip(*limits).sum() / y.sum()
            yield best - ours > 0.05, np.clip(best - ours, 0, 1), abs(total - 1) > 0.1

    def cell(model: Any, spoil: Any) -> str:
        return "{:.0%} / {:.3f} / {:.0%}".format(
            *np.mean(list(measure(model, spoil)), 0)
        )

    tasks = [
        train_test_split(X, y / y.mean(), test_size=0.35, random_state=0)
        for X, y in load("regression")
        if y.min() >= 0 and skew(y, bias=False) >= 1
    ]
    plain = scaled(PoissonRegressor(alpha=1e-3, solver="newton-cholesky"))
    spoilers = as_published, lost_decimal, code, wrong_predictor
    models = plain, scaled(RobustPoissonRegressor(alpha=1e-3, random_state=0))
    rows = (
        [f"`{type(m[-1]).__name__}`", *(cell(m, s) for s in spoilers)] for m in models
    )
    header = ["", "Clean", "Lost decimals", "A code", "Wrong predictor"]
    print_table("Census of counts", header, rows)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        RobustPoissonRegressor().fit(*spoilt(5000, np.ones(2), None, 0))
        main(speed, accuracy, counts)
