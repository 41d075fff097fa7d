"""TrimmedClassifier beside cleanlab on real wrong labels, and what trimming costs."""

from typing import Any

import numpy as np
import pandas as pd
from census import cleanlab_around, flags_of, scaled
from harness import duration, external, main, peak_bytes, print_table, timed
from sklearn.base import clone, is_classifier
from sklearn.datasets import make_classification
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
    RandomForestClassifier,
)
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import f1_score

from skrobust import TrimmedClassifier, TrimmedRegressor

SEEDS = range(3)


def crowd() -> None:
    train, test = (
        pd.read_csv(external(f"crowd/music_{part}.csv.gz"))
        for part in ("train", "test")
    )
    X, new_X = (frame.filter(like="feature").to_numpy() for frame in (train, test))
    genres, y = np.unique(train["given_genre"], return_inverse=True)
    is_wrong = train["given_genre"] != train["true_genre"]

    def measure(model: Any) -> list[float]:
        seconds = timed(model.fit, X, y).seconds
        accuracy = np.mean(genres[model.predict(new_X)] == test["true_genre"])
        rate = getattr(model, "noise_rate_", flags_of(model).mean())
        return [f1_score(is_wrong, flags_of(model)), rate, accuracy, seconds]

    def rows(name: str, inner: Any) -> list[list[str]]:
        rivals = {
            "`TrimmedClassifier`": [
                TrimmedClassifier(inner, random_state=s) for s in SEEDS
            ],
            "cleanlab": [cleanlab_around(inner, s) for s in SEEDS],
        }
        means = {k: np.mean([*map(measure, v)], axis=0) for k, v in rivals.items()}
        return [
            [name, rival, *(f"{figure:.3f}" for figure in figures), duration(seconds)]
            for rival, (*figures, seconds) in means.items()
        ]

    table = rows(
        "Logistic regression, scaled", scaled(LogisticRegression(max_iter=1000))
    )
    table += rows("Forest", RandomForestClassifier(random_state=0))
    header = ["Around", "", "F1", "Share wrong", "Accuracy", "Time"]
    print_table("Crowd labels, any estimator", header, table)


def cost() -> None:
    X, labels = make_classification(10_000, 40, flip_y=0.2, random_state=0)
    responses = X[:, :5].sum(axis=1) + np.random.default_rng(0).normal(size=len(X))
    responses[::20] += 100

    def row(inner: Any) -> list[str]:
        is_labels = is_classifier(inner)
        y = labels if is_labels else responses
        Trimmed = TrimmedClassifier if is_labels else TrimmedRegressor
        model = Trimmed(inner, random_state=0)
        times = [timed(fit.fit, X, y).seconds for fit in (clone(inner), model)]
        times += [timed(cleanlab_around(inner).fit, X, y).seconds] if is_labels else []
        cells = [*map(duration, times), ""][:3]
        memory = (peak_bytes(m.fit, X, y) / X.nbytes for m in (clone(inner), model))
        return [f"`{type(inner).__name__}`", *cells, *(f"{m:.1f}×" for m in memory)]

    models = (
        LogisticRegression(),
        HistGradientBoostingClassifier(max_iter=30, random_state=0),
        Ridge(),
        HistGradientBoostingRegressor(max_iter=30, random_state=0),
    )
    header = [
        "Around",
        "Alone",
        "Trimmed",
        "cleanlab",
        "Memory alone",
        "Memory trimmed",
    ]
    print_table("Cost of trimming", header, map(row, models))


if __name__ == "__main__":
    main(crowd, cost)
