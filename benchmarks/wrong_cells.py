"""The imputer and the detector on real tables, and beside their peers."""

import os
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from harness import duration, main, peak_bytes, print_table, timed
from real_tables import as_published, held_out, load, wrong_cells
from sklearn.ensemble import IsolationForest
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.linear_model import LinearRegression
from sklearn.metrics import average_precision_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import robust_scale, scale

from skrobust import BetaLDA, CellwiseDetector, CellwiseImputer, MMRegressor

HERE = Path(__file__).parent


def measurements() -> Iterator[np.ndarray]:
    """Up to 1,000 rows and 30 continuous columns of each table that has five."""
    for X, _ in (*load("classification"), *load("regression")):
        X = X[np.random.default_rng(0).permutation(len(X))[:1000]]
        is_spread = np.subtract(*np.quantile(X, [0.75, 0.25], axis=0)) > 0
        X = X[:, is_spread & [np.unique(column).size > 10 for column in X.T]]
        if X.shape[1] >= 5:
            yield scale(X[:, :30])


def real() -> None:
    def detection(residuals: Any, X: np.ndarray) -> list[float]:
        rng = np.random.default_rng(0)
        wrong = rng.random(X.shape) < 0.05
        shifted = X + wrong * rng.choice([-3, 3], X.shape)
        swapped = np.where(wrong, rng.permuted(X, axis=0), X)
        sizes = [np.abs(residuals(Z)).ravel() for Z in (shifted, swapped, X)]
        precisions = [average_precision_score(wrong.ravel(), s) for s in sizes[:2]]
        return [*precisions, np.mean(sizes[2] > 2.576)]

    def filling(imputer: Any, X: np.ndarray) -> list[float]:
        gaps, wrong = np.random.default_rng(0).random((2, *X.shape)) < [
            [[0.1]],
            [[0.05]],
        ]
        given = (np.where(gaps, np.nan, Z) for Z in (X, X + 10 * wrong))
        return [np.abs(imputer.fit_transform(Z) - X)[gaps].mean() for Z in given]

    def row(name: str, measure: Any, method: Any) -> list[str]:
        means = np.mean([measure(method, X) for X in tables], axis=0)
        return [name, *(f"{mean:.3f}" for mean in means)]

    tables = list(measurements())
    detectors = {
        "Each column alone": lambda X: robust_scale(X, unit_variance=True),
        "`CellwiseImputer`": lambda X: CellwiseImputer().fit(X).cell_residuals(X),
    }
    header = [f"{len(tables)} tables", "Shifted", "Swapped", "Clean cells flagged"]
    rows = (row(name, detection, method) for name, method in detectors.items())
    print_table("Finding wrong cells", header, rows)
    imputers = IterativeImputer(), KNNImputer(), CellwiseImputer()
    rows = (row(f"`{type(m).__name__}`", filling, m) for m in imputers)
    print_table("Filling gaps", ["", "Gaps", "Gaps beside gross cells"], rows)


def detector() -> None:
    def figures(model: Any, X: np.ndarray) -> list[float]:
        rng, Z = np.random.default_rng(0), X.copy()
        wrong = rng.choice(len(X), max(len(X) // 50, 2), replace=False)
        measured = [j for j, x in enumerate(X.T) if np.unique(x).size > 10]
        cells = wrong, rng.choice(measured, wrong.size)
        low, middle, high = np.quantile(X[:, cells[1]], [0.05, 0.5, 0.95], axis=0)
        opposite = np.where(X[cells] > middle, low, high)
        Z[cells] = np.where(np.arange(wrong.size) % 2, 10 * X[cells], opposite)
        scores, is_wrong = -model.fit(Z).score_samples(Z), np.isin(range(len(X)), wrong)
        precision = average_precision_score(is_wrong, scores)
        return [precision, np.mean(model.fit_predict(X) < 0)]

    def row(model: Any) -> list[str]:
        means = np.mean([figures(model, X) for X in tables], axis=0)
        return [f"`{type(model).__name__}`", *(f"{mean:.3f}" for mean in means)]

    tables = [np.c_[X, y][:1500] for X, y in load("regression")]
    header = [f"{len(tables)} tables", "Precision", "Clean rows flagged"]
    models = IsolationForest(random_state=0), CellwiseDetector()
    print_table("Finding rows with a wrong cell", header, map(row, models))


def in_front() -> None:
    def error(model: Any, kind: str, spoil: Any) -> float:
        errors = []
        for table in load(kind):
            pairs = zip(
                held_out(table, spoil), held_out(table, as_published), strict=True
            )
            for (train, (X, y)), (clean, _) in pairs:
                misses = model.fit(*train).predict(X) - y
                if kind == "classification":
                    errors.append(100 * np.mean(misses != 0))
                else:
                    base = LinearRegression().fit(*clean).predict(X) - y
                    errors.append(np.abs(misses).mean() / np.abs(base).mean())
        return np.mean(errors)

    def row(name: str, model: Any, kind: str) -> list[str]:
        models = model, make_pipeline(CellwiseImputer(), model)
        errors = (
            error(m, kind, s) for s in (as_published, wrong_cells) for m in models
        )
        return [name, *(f"{e:#.3g}" for e in errors)]

    header = ["Error", "Clean", "Clean, imputed", "Wrong cells", "Wrong cells, imputed"]
    rows = [
        row("`BetaLDA`, %", BetaLDA(), "classification"),
        row("`MMRegressor`, relative", MMRegressor(random_state=0), "regression"),
    ]
    print_table("The imputer in front", header, rows)


def chain(p: int) -> np.ndarray:
    return 0.9 ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


def table(n: int, p: int, shift: float, gaps: float = 0, seed: int = 0) -> np.ndarray:
    """A tenth of the cells are shifted."""
    rng = np.random.default_rng([n, p, seed])
    X = rng.normal(size=(n, p)) @ np.linalg.cholesky(chain(p)).T
    X += shift * (rng.random(X.shape) < 0.1)
    return np.where(rng.random(X.shape) < gaps, np.nan, X)


def seconds(X: np.ndarray, repeats: int = 5) -> float:
    runs = (timed(CellwiseImputer().fit_transform, X) for _ in range(repeats))
    return np.median([run.seconds for run in runs])


def robpy() -> None:
    def divergence(covariance: np.ndarray) -> float:
        ratios = np.linalg.eigvals(np.linalg.solve(chain(20), covariance)).real
        return np.sum(ratios - 1 - np.log(ratios))

    def row(shift: float) -> list:
        X = table(1000, 20, shift)
        with tempfile.TemporaryDirectory() as folder:
            paths = Path(folder, "table.npy"), Path(folder, "result.npz")
            np.save(paths[0], X)
            python = HERE.parent / ".venv-robpy" / "bin" / "python"
            subprocess.run(
                [python, "-Wignore", HERE / "robpy_peer.py", *paths],
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                check=True,
            )
            peer = dict(np.load(paths[1]))
        fits, ours = (
            (CellwiseImputer().fit(X).covariance_, peer["covariance"]),
            seconds(X),
        )
        return [
            shift,
            *(f"{divergence(fit):.2f}" for fit in fits),
            *(f"{np.linalg.norm(fit - chain(20)):.2f}" for fit in fits),
            duration(ours),
            *(f"{duration(t)} ({t / ours:,.0f}×)" for t in peer["seconds"]),
        ]

    errors = ["Divergence", "MCD's", "Frobenius error", "MCD's"]
    header = ["Shift", *errors, "Time", "DDC's", "MCD's"]
    print_table("Beside RobPy", header, map(row, [2, 3, 6]))


def speed() -> None:
    def row(n: int, p: int, shift: float, gaps: float) -> list:
        X = table(n, p, shift, gaps)
        ours, peer = seconds(X, 3), ""
        if n == 10_000:
            peer = duration(timed(IterativeImputer().fit_transform, X).seconds)
        memory = peak_bytes(CellwiseImputer().fit_transform, X) / X.nbytes
        kind = "10% gaps" * bool(gaps) or "10% shifted"
        return [f"{n:,} × {p:,}, {kind}", duration(ours), peer, f"{memory:.1f}×"]

    cases = [(10**k, 20, 0, 0.1) for k in (4, 5, 6)] + [
        (200, 1000, 0, 0.1),
        (200, 1000, 6, 0),
    ]
    header = ["Table", "`fit_transform`", "`IterativeImputer`", "Extra memory / X"]
    print_table("Imputer, many rows or columns", header, (row(*c) for c in cases))


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):  # IterativeImputer stops early
        CellwiseImputer().fit_transform(table(100, 3, 0))
        main(real, detector, in_front, robpy, speed)
