"""BetaCovariance beside scikit-learn's MinCovDet and R's covMcd."""

import warnings
from collections.abc import Iterator
from itertools import product

import numpy as np
from harness import R, duration, main, peak_bytes, print_table, timed
from scipy.stats import chi2
from sklearn.covariance import MinCovDet
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from skrobust import BetaCovariance, BetaLDA

SIZES = [(500, 5), (1000, 10), (2000, 30)]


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
            fits.append(MinCovDet(random_state=0).fit(X).covariance_)
            fits.append(r.time("covMcd(X)$cov").value.reshape(mapping.shape))
        return [error(back.T @ fit @ back) for fit in fits]

    def rows(r: R) -> Iterator[list]:
        kinds = ["clustered", "mapped", "near", "scattered", "point mass"]
        for kind, share, (n, p) in product(kinds, (0.2, 0.4), SIZES):
            results = []
            for seed in range(40):
                random = np.random.default_rng(seed).normal(size=(p, p))
                mapping = random if kind == "mapped" else np.eye(p)
                results.append(
                    errors(r, contaminated(kind, n, p, share, seed), mapping, seed < 3)
                )
            ours = np.array([result[0] for result in results])
            medians = [np.median(ours), *np.median(results[:3], axis=0)[1:]]
            label = [f"{kind}, {share:.0%}", f"{n:,} × {p}", f"{np.sum(ours < 1)}/40"]
            yield [*label, *(f"{median:.3g}" for median in medians)]

    header = ["Outliers", "Size", "Ours under 1", "Median error", "MinCovDet", "covMcd"]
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
            for seed in range(200):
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


def speed() -> None:
    def rows(r: R) -> Iterator[list]:
        for n, p in [(1000, 10), (100_000, 10), (100_000, 50), (1_000_000, 10)]:
            X = contaminated("clustered", n, p, 0.2, 0)
            ours = np.median([timed(BetaCovariance().fit, X).seconds for _ in range(7)])
            r.assign(X=X)
            peers = [np.median([r.time("covMcd(X)$cov").seconds for _ in range(3)])]
            if X.size <= 10**6:
                peers.append(timed(MinCovDet(random_state=0).fit, X).seconds)
            cells = [f"{duration(peer)}, {peer / ours:.1f}×" for peer in peers]
            memory = f"{peak_bytes(BetaCovariance().fit, X) / X.nbytes:.1f}×"
            yield [f"{n:,} × {p}", duration(ours), memory, *cells, "not run"][:5]

    with R("robustbase") as r:
        header = ["Size", "Ours", "Extra memory / X", "covMcd", "MinCovDet"]
        print_table("Time, and our speed-up", header, rows(r))


def discriminant() -> None:
    def rows() -> Iterator[list]:
        rng = np.random.default_rng(0)
        for kind, n_classes in product(("normal", "lognormal"), (2, 10)):
            y = rng.integers(n_classes, size=100_000)
            X = rng.normal(size=(y.size, 20)) + rng.normal(0, 0.3, (n_classes, 20))[y]
            X = np.exp(X) if kind == "lognormal" else X
            ours, theirs = (
                np.median([timed(model.fit, X, y).seconds for _ in range(7)])
                for model in (BetaLDA(), LinearDiscriminantAnalysis())
            )
            times = duration(ours), duration(theirs), f"{ours / theirs:.1f}×"
            yield [kind, n_classes, *times]

    header = ["Columns", "Classes", "BetaLDA", "LDA", "Ratio"]
    print_table("BetaLDA's time", header, rows())


if __name__ == "__main__":
    BetaCovariance().fit(contaminated("clustered", 2000, 2, 0, 0))
    main(accuracy, clean, speed, discriminant)
