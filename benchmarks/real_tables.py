"""Regressions and β-estimators beside their rivals, on real tables.

Each is run with default arguments, on the table as published and with part of its
training rows spoilt.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from harness import R, external, main, print_table
from sklearn.base import BaseEstimator, clone
from sklearn.covariance import EllipticEnvelope
from sklearn.cross_decomposition import CCA
from sklearn.decomposition import PCA, FactorAnalysis
from sklearn.discriminant_analysis import (
    LinearDiscriminantAnalysis,
    QuadraticDiscriminantAnalysis,
)
from sklearn.ensemble import IsolationForest
from sklearn.linear_model import HuberRegressor, LinearRegression
from sklearn.metrics import adjusted_rand_score, f1_score, roc_auc_score
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import StratifiedKFold
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale

import skrobust

Table = tuple[np.ndarray, np.ndarray]


def load(kind: str) -> Iterator[Table]:
    """Without incomplete rows, with text as dummies and the labels numbered."""
    for path in sorted(external(f"tables/{kind}").glob("*.csv.gz")):
        frame = pd.read_csv(path).dropna()
        labels = frame.pop(frame.columns[-1])
        y = pd.factorize(labels)[0] if kind == "classification" else labels.to_numpy()
        yield pd.get_dummies(frame, drop_first=True).to_numpy(float), y


def as_published(X: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> Table:
    return X, y


def wrong_labels(X: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> Table:
    is_wrong = np.isin(np.arange(y.size), rng.choice(y.size, 3 * y.size // 20, False))
    return X, (y + is_wrong) % (y.max() + 1)


def wrong_rows(X: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> Table:
    shifts, rows = np.zeros_like(X), rng.choice(y.size, y.size // 10, False)
    shifts[rows] = rng.normal(5, 5, shifts[rows].shape)
    return X + shifts * X.std(axis=0), y


def wrong_cells(X: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> Table:
    is_measured = [np.unique(column).size > 10 for column in X.T]
    is_wrong = np.zeros(X.shape, dtype=bool)
    is_wrong[:, is_measured] = rng.random((sum(is_measured), y.size)).T < 0.05
    return X + 10 * is_wrong * X.std(axis=0), y


def wrong_responses(X: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> Table:
    is_wrong = np.isin(np.arange(y.size), rng.choice(y.size, y.size // 10, False))
    return X, y + 10 * is_wrong * y.std()


def wrong_predictor(X: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> Table:
    measured = [j for j, column in enumerate(X.T) if np.unique(column).size > 10]
    best = max(measured, key=lambda j: abs(np.corrcoef(X[:, j], y)[0, 1]))
    X = X.copy()
    X[:, best] = wrong_responses(X, X[:, best], rng)[1]
    return X, y


def held_out(
    table: Table, spoil: Callable[..., Table]
) -> Iterator[tuple[Table, Table]]:
    """Two random splits, into spoilt training rows and clean test rows."""
    X, y = table
    for seed in range(2):
        order = np.random.default_rng(seed).permutation(y.size)
        train, test = np.split(order, [min(7 * y.size // 10, 3000)])
        yield spoil(X[train], y[train], np.random.default_rng(seed)), (X[test], y[test])


class Lmrob(BaseEstimator):
    def __init__(self, r: R) -> None:
        self.r = r

    def fit(self, X: np.ndarray, y: np.ndarray) -> "Lmrob":
        self.r.assign(X=X, y=y)
        call = "suppressWarnings(coef(lmrob(y ~ X, setting = 'KS2014')))"
        found = self.r.time(f"tryCatch({call}, error = function(e) NULL)").value
        failure = np.full(X.shape[1] + 1, np.nan)
        self.parameters_ = np.nan_to_num(found) if found.size else failure
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.parameters_[0] + X @ self.parameters_[1:]


def regression() -> None:
    def errors(model: Any, spoil: Callable[..., Table]) -> np.ndarray:
        return np.array(
            [
                [
                    np.abs(model.fit(*train).predict(X) - y).mean()
                    for train, (X, y) in splits
                ]
                for splits in (held_out(table, spoil) for table in tables)
            ]
        )

    def row(name: str, model: Any) -> list[str]:
        spoilers = as_published, wrong_responses, wrong_predictor, wrong_cells
        ratios = np.nanmean([errors(model, s) / base for s in spoilers], axis=2)
        figures = *np.nanmean(ratios, axis=1), np.nanmax(ratios[0])
        return [name, *(f"{figure:.3f}" for figure in figures)]

    tables = list(load("regression"))
    base = errors(LinearRegression(), as_published)
    spoilt = ["Wrong responses", "Wrong predictor", "Wrong cells"]
    header = ["Error", "Clean", *spoilt, "Worst clean table"]
    with R("robustbase") as r:
        huber = make_pipeline(StandardScaler(), HuberRegressor(max_iter=1000))
        models = {
            "`LinearRegression`": LinearRegression(),
            "`HuberRegressor`, scaled": huber,
            "R's `lmrob`, KS2014": Lmrob(r),
        }
        for name in ("MMRegressor", "BetaRegressor", "SparseLTS"):
            models[f"`{name}`"] = getattr(skrobust, name)(random_state=0)
        for Model in (skrobust.EvolutionaryLTS, skrobust.LQDRegressor):
            models[f"`{Model.__name__}`"] = Model(random_state=0)
            models[f'`{Model.__name__}(reweight="mm")`'] = Model(
                reweight="mm", random_state=0
            )
        print_table("Real regression", header, map(row, models, models.values()))


def intervals() -> None:
    def figures(model: Any, table: Table, spoil: Callable[..., Table]) -> np.ndarray:
        results = []
        for train, (X, y) in held_out(table, spoil):
            low, high = model.fit(*train).predict_interval(X, coverage=0.9).T
            results.append([np.mean((low <= y) & (y <= high)), np.mean(high - low)])
        return np.mean(results, axis=0)

    def row(Model: type) -> list[str]:
        clean, spoilt = (
            np.array(
                [figures(Model(random_state=0), t, spoil) for t in load("regression")]
            )
            for spoil in (as_published, wrong_responses)
        )
        coverages, widths = clean[:, 0], spoilt[:, 1] / clean[:, 1]
        shares = f"{coverages.mean():.1%}", f"{coverages.min():.1%}"
        return [f"`{Model.__name__}`", *shares, f"{widths.max():.2f}×"]

    header = ["", "Mean coverage", "Least", "Width with wrong responses, at most"]
    models = skrobust.MMRegressor, skrobust.BetaRegressor, skrobust.EvolutionaryLTS
    print_table("Real prediction intervals", header, map(row, models))


def classification() -> None:
    def errors(model: Any, X: np.ndarray, y: np.ndarray) -> list[float]:
        folds = list(StratifiedKFold(3, shuffle=True, random_state=0).split(X, y))
        means = []
        for spoil in (as_published, wrong_labels, wrong_rows, wrong_cells):
            scores = [
                clone(model)
                .fit(*spoil(X[train], y[train], np.random.default_rng(seed)))
                .score(X[test], y[test])
                for seed, (train, test) in enumerate(folds)
            ]
            means.append(100 * (1 - np.mean(scores)))
        return means

    shrunk = QuadraticDiscriminantAnalysis(solver="eigen", shrinkage="auto")
    pairs = [
        {"LDA": LinearDiscriminantAnalysis(), "`BetaLDA`": skrobust.BetaLDA()},
        {
            "QDA, scaled and shrunk": make_pipeline(StandardScaler(), shrunk),
            "`BetaQDA`": skrobust.BetaQDA(),
        },
        {
            "`GaussianNB`, scaled": make_pipeline(StandardScaler(), GaussianNB()),
            "`BetaQDA`, diagonal": skrobust.BetaQDA(covariance_type="diag"),
        },
    ]

    def rows(tables: list[Table]) -> Iterator[list]:
        for pair in pairs:
            theirs, ours = (
                np.array([errors(model, *table) for table in tables])
                for model in pair.values()
            )
            worst = "", f"{np.max(ours[:, 0] - theirs[:, 0]):.1f}"
            for name, result, behind in zip(pair, (theirs, ours), worst, strict=True):
                yield [name, *(f"{mean:.1f}" for mean in result.mean(axis=0)), behind]

    spoilt = ["Wrong labels", "Wrong rows", "Wrong cells"]
    header = ["Error, %", "Clean", *spoilt, "Most behind on a clean table"]
    print_table("Real classification", header, rows(list(load("classification"))))


def anomalies() -> None:
    def figures(model: Any, X: np.ndarray, y: np.ndarray) -> list[float]:
        scores = model.fit(X).decision_function(X)
        is_flagged = scores < 0
        false_alarms = is_flagged[y == 0].mean()
        return [roc_auc_score(y, -scores), false_alarms, f1_score(y, is_flagged)]

    def rows(tables: list[Table]) -> Iterator[list]:
        rivals = IsolationForest(random_state=0), EllipticEnvelope(random_state=0)
        for model in (*rivals, skrobust.BetaCovariance()):
            means = np.mean([figures(model, *table) for table in tables], axis=0)
            yield [f"`{type(model).__name__}`", *(f"{mean:.3f}" for mean in means)]

    header = ["Detector", "AUC", "False alarms", "F1"]
    print_table("Real anomalies", header, rows(list(load("anomaly"))))


def variance_kept(Model: type, Z: np.ndarray, X: np.ndarray, y: np.ndarray) -> float:
    planes = Model(2).fit(Z).components_, PCA(2).fit(X).components_
    fitted, best = (np.square(X @ plane.T).sum() for plane in planes)
    return fitted / best


def correlation_explained(
    Model: type, Z: np.ndarray, X: np.ndarray, y: np.ndarray
) -> float:
    covariance = Model(2).fit(Z).get_covariance()
    deviations, pairs = np.sqrt(covariance.diagonal()), np.triu_indices(X.shape[1], 1)
    fitted = (covariance / deviations / deviations[:, None])[pairs]
    true = np.corrcoef(X.T)[pairs]
    return max(1 - np.square(fitted - true).sum() / np.square(true).sum(), 0)


def first_correlation(
    Model: type, Z: np.ndarray, X: np.ndarray, y: np.ndarray
) -> float:
    model = Model(1).fit(Z[:, ::2], Z[:, 1::2])
    return abs(np.corrcoef(np.hstack(model.transform(X[:, ::2], X[:, 1::2])).T)[0, 1])


def rand_index(Model: type, Z: np.ndarray, X: np.ndarray, y: np.ndarray) -> float:
    options = {"n_init": 3} if Model is GaussianMixture else {}
    models = (Model(y.max() + 1, random_state=seed, **options) for seed in range(3))
    return np.mean([adjusted_rand_score(y, m.fit(Z).predict(X)) for m in models])


def structure() -> None:
    measures: list[tuple[str, Callable[..., float], type]] = [
        ("Variance kept", variance_kept, PCA),
        ("Correlation explained", correlation_explained, FactorAnalysis),
        ("First canonical correlation", first_correlation, CCA),
        ("Adjusted Rand index", rand_index, GaussianMixture),
    ]

    def rows(tables: list[Table]) -> Iterator[list]:
        for title, measure, Theirs in measures:
            for Model in (Theirs, getattr(skrobust, f"Beta{Theirs.__name__}")):
                results = [
                    [
                        measure(Model, spoil(X, y, np.random.default_rng(0))[0], X, y)
                        for spoil in (as_published, wrong_rows)
                    ]
                    for X, y in tables
                ]
                means = (f"{mean:.3f}" for mean in np.mean(results, axis=0))
                yield [f"`{Model.__name__}`", title, *means]

    tables = [
        (scale(X[:, np.ptp(X, axis=0) > 0]), y) for X, y in load("classification")
    ]
    header = ["Estimator", "Measure", "Clean", "Wrong rows"]
    print_table("Real structure", header, rows(tables))


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):  # real columns are collinear
        main(regression, intervals, classification, anomalies, structure)
