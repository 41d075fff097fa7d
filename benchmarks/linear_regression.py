"""MMRegressor beside R's lmrob, and SparseLTS beside LassoCV and RidgeCV."""

import warnings
from collections.abc import Iterator
from itertools import product, starmap
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from harness import R, duration, external, main, peak_bytes, print_table, timed
from sklearn.linear_model import HuberRegressor, LassoCV, LinearRegression, RidgeCV
from sklearn.metrics import root_mean_squared_error
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skrobust import BetaRegressor, MMRegressor, SparseLTS, TrimmedRegressor, datasets
from skrobust._core.stats import regular
from skrobust.regression._m_estimation import blend

DESIGNS = {
    "leverage": datasets.make_leverage_regression,
    "break": datasets.make_break_regression,
}
Table = tuple[np.ndarray, np.ndarray]


def normal_table(n: int, p: int, seed: int, n_outliers: int = 0) -> Table:
    """All slopes are 1."""
    rng = np.random.default_rng([n, p, seed])
    X = rng.normal(size=(n, p))
    return X, X.sum(axis=1) + rng.normal(size=n) + 20 * (np.arange(n) < n_outliers)


def speed() -> None:
    def measure(r: R, X: np.ndarray, y: np.ndarray) -> list[float]:
        r.assign(X=X, y=y)
        peer = r.time("{fit <- lmrob(y ~ X); c(coef(fit), fit$scale)}")
        ours, textbook = (
            timed(MMRegressor(loss=loss, random_state=0).fit, X, y)
            for loss in ("auto", "bisquare")
        )
        errors = np.square([ours.value.coef_ - 1, peer.value[1:-1] - 1]).sum(axis=1)
        scale = textbook.value.scale_ / peer.value[-1]
        return [peer.seconds, ours.seconds, textbook.seconds, *errors, scale]

    def rows(r: R) -> Iterator[list]:
        for n, p in [(500, 10), (5000, 10), (1000, 50), (100_000, 10)]:
            tables = (
                normal_table(n, p, seed, seed % 2 * n // 10) for seed in range(20)
            )
            results = np.array([measure(r, *table) for table in tables])
            theirs, *ours = np.median(results[:, :3], axis=0)
            error, their_error, scale = results[:, 3:].mean(axis=0)
            yield [
                f"{n:,} × {p}",
                f"{error / their_error:.2f}",
                f"{scale:.4f}",
                duration(theirs),
                *(f"{theirs / seconds:.1f}× ({duration(seconds)})" for seconds in ours),
            ]

    header = [
        "Size",
        "Squared error / R's",
        "S-scale / R's",
        "R",
        "Default",
        "Bisquare",
    ]
    with R("robustbase") as r:
        print_table("MM beside lmrob", header, rows(r))


CONTAMINATIONS = {  # the errors, from normal ones `e`; each may move rows of X
    "None": lambda X, e, rng: e,
    "Cauchy errors": lambda X, e, rng: e / rng.normal(size=e.size),
    "A fifth 9 times as wide": lambda X, e, rng: e * np.where(first(e, 0.2), 9, 1),
    "A fifth up by 0 to 15σ": lambda X, e, rng: (
        e + first(e, 0.2) * rng.uniform(0, 15, e.size)
    ),
    "A tenth up by 4σ": lambda X, e, rng: e + 4 * first(e, 0.1),
    "5% bad leverage points": lambda X, e, rng: e + 6 * moved_out(X, first(e, 0.05)),
    "A second line in a quarter": lambda X, e, rng: (
        e - 2 * X.sum(axis=1) * first(e, 0.25)
    ),
}


def first(errors: np.ndarray, share: float) -> np.ndarray:
    return np.arange(errors.size) < share * errors.size


def moved_out(X: np.ndarray, rows: np.ndarray) -> np.ndarray:
    X[rows, 0] = 3 + X[rows, 0] / 5
    return rows


def contamination() -> None:
    def error(model: Any, errors_of: Any, seed: int) -> float:
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(300, 5))
        errors = errors_of(X, rng.normal(size=300), rng)
        corners = np.eye(6, 5)
        misses = model.fit(X, X.sum(axis=1) + errors).predict(corners) - corners.sum(
            axis=1
        )
        return 300 / 6 * (np.square(misses[:5] - misses[5]).sum() + misses[5] ** 2)

    def row(name: str, errors_of: Any) -> list[str]:
        means = [
            np.mean([error(m, errors_of, s) for s in range(40)])
            for m in models.values()
        ]
        return [name, *(f"{mean:,.{int(mean < 10)}f}" for mean in means)]

    models = {
        "Least squares": LinearRegression(),
        "Huber": HuberRegressor(),
        "Bisquare": MMRegressor(loss="bisquare", random_state=0),
        "Skipped": MMRegressor(loss="skipped", random_state=0),
    }
    for Model in (MMRegressor, BetaRegressor, SparseLTS, TrimmedRegressor):
        models[f"`{Model.__name__}`"] = Model(random_state=0)
    rows = starmap(row, CONTAMINATIONS.items())
    print_table("Textbook contamination", ["Outliers", *models], rows)


def long_tables() -> None:
    """Why the tests of the default count at most 500 rows."""

    def error(n: int, seed: int) -> float:
        X, y = normal_table(n, 3, seed)
        errors = y - X.sum(axis=1) + 4 * moved_out(X, first(y, 0.05))
        y = X.sum(axis=1) + errors
        return np.square(MMRegressor(random_state=0).fit(X, y).coef_ - 1).sum()

    def row(most: float) -> list[str]:
        with patch.object(blend, "_MOST_ROWS", most):
            errors = [
                np.mean([error(n, s) for s in range(20)]) for n in (300, 1000, 10_000)
            ]
        return [f"{most:,}", *(f"{e:.3f}" for e in errors)]

    header = ["Rows counted", "300 rows", "1,000", "10,000"]
    print_table("The rows that the tests count", header, map(row, [500, 1000, 10_000]))


def scaling() -> None:
    def row(Estimator: type) -> list[str]:
        fit = Estimator(random_state=0).fit
        small, large = (
            np.median([timed(fit, *table).seconds for _ in range(5)])
            for table in tables
        )
        memory = peak_bytes(fit, *tables[1]) / tables[1][0].nbytes
        ratios = f"{large / small:.1f}×", f"{memory:.1f}×"
        return [Estimator.__name__, duration(small), duration(large), *ratios]

    tables = [normal_table(n, 10, 0, n // 10) for n in (10**5, 10**6)]
    header = ["", "100,000 × 10", "1,000,000 × 10", "Ratio", "Extra memory / X"]
    rows = map(row, (MMRegressor, BetaRegressor, SparseLTS))
    print_table("Everyday regression, many rows", header, rows)


def recovery() -> None:
    def is_clean(r: R, X: np.ndarray, y: np.ndarray, outliers: np.ndarray) -> list:
        r.assign(X=X, y=y)
        peer = r.time("suppressWarnings(coef(lmrob(y ~ X)))").value
        models = MMRegressor(random_state=0), BetaRegressor(random_state=0)
        fits = [*(m.fit(X, y).predict(X) for m in models), peer[0] + X @ peer[1:]]
        best = LinearRegression().fit(X[~outliers], y[~outliers]).predict(X)
        errors = np.square(np.array([*fits, best]) - y)[:, ~outliers].mean(axis=1)
        return errors[:-1] <= 1.2 * errors[-1]

    def rows(r: R) -> Iterator[list]:
        for (name, make), p in product(DESIGNS.items(), (10, 30)):
            made = (
                make(500, p, return_outliers=True, random_state=s) for s in range(100)
            )
            yield [name, f"500 × {p}", *np.sum([is_clean(r, *d) for d in made], axis=0)]

    header = ["Design", "Size", "`MMRegressor`", "`BetaRegressor`", "`lmrob`"]
    with R("robustbase") as r:
        print_table("Clean fits of 100", header, rows(r))


def gaps() -> None:
    """What the length of a gap and its contrast trade against each other."""

    def is_clean(seed: int) -> bool:
        X, y, outliers = DESIGNS["leverage"](
            500, 30, return_outliers=True, random_state=seed
        )
        return skipped.fit(X, y).weights_[outliers].mean() < 0.1

    def drops_tail(seed: int) -> bool:
        X, _ = normal_table(60, 3, seed)
        y = np.random.default_rng(seed).exponential(size=60)
        return skipped.fit(X, y).weights_.mean() < 0.95

    def row(stretch: float, contrast: int) -> list:
        with patch.multiple(regular, STRETCH=stretch, _CONTRAST=contrast):
            counts = sum(map(is_clean, range(100))), sum(map(drops_tail, range(100)))
        return [stretch, contrast, *counts]

    skipped = MMRegressor(loss="skipped", random_state=0)
    settings = [(1, 2), (1.5, 2), (2, 2), (2, 3), (3, 2)]
    header = ["Length", "Contrast", "Group found", "Tail cut"]
    print_table("The constants of a gap", header, starmap(row, settings))


def classic() -> None:
    def row(r: R, name: str) -> list[str]:
        X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
        r.assign(X=X, y=y)
        peer = r.time("{fit <- lmrob(y ~ X); c(coef(fit), fit$scale)}").value
        model = MMRegressor(loss="bisquare", random_state=0).fit(X, y)
        change = np.abs(np.append(model.intercept_, model.coef_) / peer[:-1] - 1).max()
        return [name, f"{model.scale_:.6g}", f"{peer[-1]:.6g}", f"{change:.0e}"]

    header = ["Table", "S-scale", "R's", "Largest relative difference of a coefficient"]
    with R("robustbase") as r:
        names = "hbk", "stackloss", "stars", "telephone", "wood"
        print_table("Bisquare beside lmrob", header, (row(r, name) for name in names))


def spoil(X: np.ndarray, y: np.ndarray, where: str) -> Table:
    """The first tenth of the rows move by ten deviations."""
    shifts = 10 * (np.arange(len(y)) < len(y) // 10)
    X = X + ("X" in where) * shifts[:, None] * X.std(axis=0)
    return X, y + ("y" in where) * shifts * y.std()


def wide() -> None:
    def measure(seed: int, where: str) -> list[float]:
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(1100, 1000))
        y = X[:, :5] @ [3, -2, 2, 1.5, -1] + rng.normal(size=1100)
        clean = slice(10 * bool(where), 100)
        fits = (
            timed(SparseLTS(random_state=0).fit, *spoil(X[:100], y[:100], where)),
            timed(LassoCV().fit, X[clean], y[clean]),
        )
        errors = [np.square(m.predict(X[100:]) - y[100:]).mean() for m, _ in fits]
        return [*errors, *(fit.seconds for fit in fits)]

    def row(where: str) -> list[str]:
        means = np.mean([measure(seed, where) for seed in range(20)], axis=0)
        ratios = f"{means[0] / means[1]:.2f}", f"{means[2] / means[3]:.1f}×"
        return [where or "none", ratios[0], duration(means[2]), ratios[1]]

    header = ["Outliers in", "Error / `LassoCV`'s", "Time", "Time / `LassoCV`'s"]
    print_table("Sparse LTS, 100 × 1,000", header, map(row, ["", "y", "X and y"]))


def large() -> None:
    def row(n_true: int, where: str) -> list[str]:
        X, y = normal_table(4200, 2000, 0)
        y, truth = y - X[:, n_true:].sum(axis=1), np.arange(2000) < n_true
        clean = slice(420 * bool(where), None)
        ours = timed(SparseLTS(random_state=0).fit, *spoil(X, y, where))
        peer = timed(LassoCV().fit, X[clean], y[clean])
        errors = [np.square(fit.value.coef_ - truth).sum() for fit in (ours, peer)]
        times = duration(ours.seconds), f"{ours.seconds / peer.seconds:.1f}×"
        return [f"{n_true:,}", where or "none", f"{errors[0] / errors[1]:.2f}", *times]

    header = ["True features", "Outliers in", "Error / `LassoCV`'s"]
    header += ["Time", "Time / `LassoCV`'s"]
    rows = starmap(row, [(5, "y"), (2000, ""), (2000, "y")])
    print_table("Sparse LTS, 4,200 × 2,000", header, rows)


def spectra() -> None:
    frame = pd.read_csv(external("meats.csv"))
    y, X = frame.pop("fat").to_numpy(), frame.to_numpy()

    def errors(ours: Any, theirs: Any, seed: int) -> list[float]:
        train, test = np.split(np.random.default_rng(seed).permutation(len(y)), [150])
        fits = (ours, ""), (ours, "y"), (make_pipeline(StandardScaler(), theirs), "")
        models = (m.fit(*spoil(X[train], y[train], where)) for m, where in fits)
        return [root_mean_squared_error(y[test], m.predict(X[test])) for m in models]

    def row(l1_ratio: float, peer: Any) -> list[str]:
        model = SparseLTS(l1_ratio=l1_ratio, random_state=0)
        means = np.mean([errors(model, peer, seed) for seed in range(20)], axis=0)
        ratios = means[:2] / means[2]
        return [l1_ratio, f"`{type(peer).__name__}`", *(f"{r:.2f}" for r in ratios)]

    peers = [LassoCV(), RidgeCV(np.logspace(-8, 3, 45))]
    header = ["`l1_ratio`", "Beside", "Clean", "Wrong responses"]
    print_table("Sparse LTS on spectra", header, map(row, [1.0, 0.0], peers))


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):  # LassoCV stops early on spectra
        for Estimator in (MMRegressor, SparseLTS):
            Estimator().fit(*normal_table(5000, 2, 0))
        main(
            speed,
            scaling,
            recovery,
            contamination,
            long_tables,
            gaps,
            classic,
            wide,
            large,
            spectra,
        )
