"""The β-estimators beside their scikit-learn namesakes, on real tables.

Each is run with default arguments, on the table as published and with part of its
training rows spoilt.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from harness import external, main, print_table
from sklearn.base import clone
from sklearn.covariance import EllipticEnvelope
from sklearn.cross_decomposition import CCA
from sklearn.decomposition import PCA, FactorAnalysis
from sklearn.discriminant_analysis import (
    LinearDiscriminantAnalysis,
    QuadraticDiscriminantAnalysis,
)
from sklearn.ensemble import IsolationForest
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
        codes = labels.to_numpy() if kind == "anomaly" else pd.factorize(labels)[0]
        yield pd.get_dummies(frame, drop_first=True).to_numpy(float), codes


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
        main(classification, anomalies, structure)
