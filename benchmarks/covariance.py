"""The covariance estimators beside scikit-learn's MinCovDet and R's covMcd."""

import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from harness import R, duration, main, print_table, timed
from scipy.stats import chi2
from sklearn.covariance import MinCovDet

from skrobust import BetaCovariance, MCDCovariance

SIZES = [(500, 5), (2000, 30)]
CLASSICS = {"hbk": 3, "wood": 5, "starsCYG": 2, "bushfire": 5, "salinity": 3}
CLASSICS |= {"coleman": 5, "aircraft": 4, "delivery": 2, "heart": 2, "milk": 8}


def contaminated(kind: str, n: int, p: int, share: float, seed: int) -> np.ndarray:
    """Standard normal rows, of which the first `share` are outliers."""
    rng = np.random.default_rng([seed, n, p])
    X, bad = rng.normal(size=(n, p)), slice(round(share * n))
    edge = np.sqrt(chi2.ppf(0.975, p) / p)
    if kind == "scattered":
        X[bad] *= 4
    else:
        X[bad] *= 0.01 if kind == "point mass" else 1
        X[bad] += edge * (2 if kind == "near" else 4)
    return X


def error(covariance: np.ndarray) -> float:
    sign, log_det = np.linalg.slogdet(covariance)
    return np.trace(covariance) - log_det - len(covariance) if sign > 0 else np.inf


def accuracy() -> None:
    def errors(r: R, X: np.ndarray, mapping: np.ndarray, with_peers: bool) -> list:
        X, back = X @ mapping, np.linalg.inv(mapping)
        fits = [BetaCovariance().fit(X).covariance_]
        if with_peers:
            r.assign(X=X)
            fits.append(MCDCovariance(random_state=0).fit(X).covariance_)
            fits.append(r.time("covMcd(X)$cov").value.reshape(mapping.shape))
        return [error(back.T @ fit @ back) for fit in fits]

    def rows(r: R) -> Iterator[list]:
        kinds = ["clustered", "near", "scattered", "point mass"]
        for kind, share, (n, p) in product(kinds, (0.2, 0.4), SIZES):
            results = []
            for seed in range(40):
                random = np.random.default_rng(seed).normal(size=(p, p))
                mapping = random if seed % 2 else np.eye(p)
                results.append(
                    errors(r, contaminated(kind, n, p, share, seed), mapping, seed < 3)
                )
            ours = np.array([result[0] for result in results])
            medians = [np.median(ours), *np.median(results[:3], axis=0)[1:]]
            label = [f"{kind}, {share:.0%}", f"{n:,} × {p}", f"{np.sum(ours < 1)}/40"]
            yield [*label, *(f"{median:.3g}" for median in medians)]

    header = ["Outliers", "Size", "Under 1", "Median error", "MCDCovariance", "covMcd"]
    with R("robustbase") as r, warnings.catch_warnings(action="ignore"):
        print_table("Error under contamination", header, rows(r))


def clean() -> None:
    def rows() -> Iterator[list]:
        for n, p in [
            (30, 1),
            (30, 5),
            (50, 10),
            (100, 20),
            (200, 5),
            (1000, 10),
            (1000, 50),
        ]:
            results = []
            for seed in range(100):
                X, fresh = np.split(contaminated("clustered", 2 * n, p, 0, seed), 2)
                model = BetaCovariance().fit(X)
                flagged = [np.mean(model.predict(part) < 0) for part in (X, fresh)]
                errors = [error(model.covariance_), error(np.atleast_2d(np.cov(X.T)))]
                results.append([model.beta_, *flagged, *errors])
            beta, own, new, ours, classical = np.mean(results, axis=0)
            shares = [f"{own:.1%}", f"{np.max(results, axis=0)[1]:.0%}", f"{new:.1%}"]
            yield [f"{n:,} × {p}", f"{beta:.2f}", *shares, f"{ours / classical:.2f}×"]

    header = [
        "Size",
        "β",
        "Flagged",
        "At worst",
        "Of new rows",
        "Error / sample covariance's",
    ]
    print_table("Clean normal data", header, rows())


def near() -> None:
    def found(kind: str, p: int, size: float, seed: int) -> list[float]:
        X, bad = np.random.default_rng(seed).normal(size=(40 * p, p)), slice(8 * p)
        X[bad] *= {"Cluster": 1, "Tight cluster": 0.1, "Wide noise": size / 2}[kind]
        X[bad, -1] += size * (kind != "Wide noise")
        models = BetaCovariance(), MCDCovariance(random_state=0)
        return [np.mean(model.fit_predict(X)[bad] < 0) for model in models]

    figure, axes = plt.subplots(1, 3, figsize=(9, 2.9), sharey=True, layout="tight")
    sizes = np.array([2, 3, 4, 5, 6, 7, 8, 10, 12])
    for ax, kind in zip(axes, ["Cluster", "Tight cluster", "Wide noise"], strict=True):
        for p, style in (5, "-"), (10, "--"):
            shares = [[found(kind, p, s, seed) for seed in range(10)] for s in sizes]
            x = sizes / 2 if kind == "Wide noise" else sizes
            ours, mcd = np.mean(shares, axis=1).T
            ax.plot(x, mcd, f"C1{style}", lw=3.5, label=f"MCD, {p} columns")
            ax.plot(x, ours, f"C0{style}", label=f"Default, {p} columns")
        what = "Spread" if kind == "Wide noise" else "Distance"
        ax.set(title=kind, xlabel=f"{what}, in standard deviations")
    axes[0].set_ylabel("Share of outliers flagged")
    axes[2].legend()
    figure.savefig(Path(__file__).parents[1] / "docs/images/near_outliers.png", dpi=100)


def determinants() -> None:
    def gap(r: R, X: np.ndarray, seed: int) -> float:
        r.assign(X=X)
        rows = X[MCDCovariance(random_state=seed).fit(X).raw_support_]
        theirs = r.time("log(det(cov(X[covMcd(X)$best, ])))").value[0]
        return np.linalg.slogdet(np.cov(rows.T))[1] - theirs

    def rows(r: R) -> Iterator[list]:
        classics = [
            r.time(f"as.matrix({name}[, 1:{p}])").value.reshape(p, -1).T
            for name, p in CLASSICS.items()
        ]
        groups = {"Ten classic tables, five seeds": classics * 5}
        kinds = ["clustered", "near", "scattered", "point mass"]
        for n in (100, 1000, 100_000):
            groups[f"{n:,} × 10"] = [
                contaminated(kind, n, 10, share, 0)
                for kind, share in product(kinds, (0.1, 0.2, 0.4))
            ]
        for name, tables in groups.items():
            gaps = np.array([gap(r, X, seed) for seed, X in enumerate(tables)])
            yield [name, f"{np.sum(gaps < 1e-9)}/{gaps.size}", f"{gaps.max():.4f}"]

    with R("robustbase") as r:
        header = ["Data", "No larger than covMcd's", "Largest excess of the logarithm"]
        print_table("The MCD's determinant", header, rows(r))


def speed() -> None:
    def seconds(model: Any, X: np.ndarray, n_repeats: int) -> float:
        return np.median([timed(model.fit, X).seconds for _ in range(n_repeats)])

    def rows(r: R) -> Iterator[list]:
        for n, p in [(1000, 10), (10_000, 10), (100_000, 10), (100_000, 50)]:
            X = contaminated("clustered", n, p, 0.2, 0)
            r.assign(X=X)
            peer = np.median([r.time("covMcd(X)$cov").seconds for _ in range(3)])
            times = [seconds(m, X, 7) for m in (BetaCovariance(), MCDCovariance())]
            times += [seconds(MinCovDet(), X, 1)] if n <= 10_000 else []
            cells = [f"{duration(time)}, {peer / time:.2g}×" for time in times]
            yield [f"{n:,} × {p}", duration(peer), *cells, "not run"][:5]

    with R("robustbase") as r:
        header = ["Size", "covMcd", "BetaCovariance", "MCDCovariance", "MinCovDet"]
        print_table("Time, and the speed-up over covMcd", header, rows(r))


if __name__ == "__main__":
    for model in BetaCovariance(), MCDCovariance():
        model.fit(contaminated("clustered", 2000, 2, 0, 0))
    main(accuracy, near, clean, determinants, speed)
