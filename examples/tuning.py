"""
Tuning β, c and h in Pipelines
==============================

Validation folds hold outliers too, so R² and the plain likelihood prefer the fit that
gives in to them. ``get_scorer("robust")`` serves all three searches here. A star marks
each score's choice.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from skrobust import BetaPCA, EvolutionaryLTS, FixedPointClusterRegression, QnScaler
from skrobust.metrics import FragileScoreWarning, get_scorer

rng = np.random.default_rng(0)
X, noise = rng.normal(size=(300, 3)), rng.normal(size=300)
is_odd = rng.random(300) < 0.25
searches = {
    "beta": (BetaPCA(1), [0.0, 0.1, 0.3, 1.0], [X + 5 * is_odd[:, None]]),
    "c": (
        FixedPointClusterRegression(n_init=200, random_state=0),
        [10, 30, 200],
        [X[:, :1], X[:, 0] + 0.3 * noise + 4 * (X[:, 1] > 0)],
    ),
    "h": (
        EvolutionaryLTS(random_state=0),
        [0.7, 0.8, 0.9, 1.0],
        [X, X.sum(axis=1) + noise + 20 * is_odd],
    ),
}
scores = {"its own score": None, "the robust score": get_scorer("robust")}

figure, axes = plt.subplots(2, 3, figsize=(8, 4.2), sharex="col", layout="constrained")
for column, (name, (model, values, data)) in zip(axes.T, searches.items(), strict=True):
    pipeline = Pipeline([("scale", QnScaler()), ("model", model)])
    grid, choices = {f"model__{name}": values}, []
    for ax, (label, scoring) in zip(column, scores.items(), strict=True):
        search = GridSearchCV(pipeline, grid, scoring=scoring, cv=3, refit=False)
        with warnings.catch_warnings(action="ignore", category=FragileScoreWarning):
            means = search.fit(*data).cv_results_["mean_test_score"]
        ax.plot([str(value) for value in values], means, "o-", color="0.45")
        ax.plot(search.best_index_, means.max(), "C3*", markersize=15)
        ax.set_ylabel(f"By {label}" if name == "beta" else "")
        choices.append(f"{values[search.best_index_]} by {label}")
    column[0].set_title(type(model).__name__, fontsize="medium")
    column[1].set_xlabel(name)
    print(f"{name}: {', '.join(choices)}")
figure.savefig("tuning.png", dpi=110)
