"""VariantSelector: its paper's studies, and the MCD beside peers."""

import warnings
from collections.abc import Iterator
from itertools import product

import numpy as np
from covariance import contaminated
from harness import R, duration, main, peak_bytes, print_table, timed
from sklearn.covariance import MinCovDet

from skrobust import VariantSelector
from skrobust.datasets import (
    load_hbk,
    load_stars,
    load_wood,
    make_ambiguous_records,
)

# Gallegos and Ritter (2006), Table 2, by amplitude and shift: the distances of its
# means and covariances from the truth.
TABLE_2 = {
    (3, 0): (0.100, 0.249),
    (3, 2): (0.071, 0.189),
    (5, 0): (0.082, 0.200),
    (5, 2): (0.064, 0.154),
}


def log_det(rows: np.ndarray) -> float:
    return np.linalg.slogdet(np.cov(rows.T, bias=True))[1]


def simulation() -> None:
    def errors(rows: np.ndarray, shift: float) -> list[float]:
        gaps = (
            rows.mean(axis=0) - shift * np.eye(5)[0],
            np.cov(rows.T, bias=True) - np.eye(5),
        )
        return [np.linalg.norm(gap) for gap in gaps]

    def rows() -> Iterator[list]:
        for (amplitude, shift), published in TABLE_2.items():
            results = []
            for seed in range(100):
                X, truth = make_ambiguous_records(
                    amplitude=amplitude, shift=shift, random_state=seed
                )
                model = VariantSelector(h=1.0, n_variants=4, random_state=0)
                selected = model.fit_transform(X)
                regular = X.reshape(500, 4, 5)[np.arange(500), truth]
                wrong = np.mean(model.selection_ != truth)
                results.append(
                    [wrong, *errors(selected, shift), *errors(regular, shift)]
                )
            wrong, *distances = np.transpose(results)
            cells = [amplitude, shift, f"{np.median(wrong):.1%}, {wrong.max():.1%}"]
            cells += [f"{np.sum(wrong <= 0.1)}/100"]
            for ours, oracle, paper in zip(
                distances, distances[2:], published, strict=False
            ):
                low, high = np.quantile(ours, [0.05, 0.95])
                cells += [f"{np.median(ours):.3f} ({low:.3f}–{high:.3f})"]
                cells += [f"{np.median(oracle):.3f}", f"{paper:.3f}"]
            yield cells

    header = ["Amplitude", "Shift", "Irregular: median, most", "At most 10%"]
    header += ["Error of the mean", "Oracle", "Paper"]
    header += ["Error of the covariance", "Oracle", "Paper"]
    print_table("The simulation of section 4.1", header, rows())


def published() -> None:
    def from_the_truth(variants: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        for _ in range(100):
            rows = variants[np.arange(len(variants)), chosen]
            gaps = variants - rows.mean(axis=0)
            distances = (gaps @ np.linalg.inv(np.cov(rows.T)) * gaps).sum(axis=2)
            chosen = np.nanargmin(distances, axis=1)
        return rows

    def row(amplitude: int, shift: int) -> list:
        results = []
        for seed in range(100):
            X, truth = make_ambiguous_records(
                amplitude=amplitude, shift=shift, random_state=seed
            )
            variants = X.reshape(500, 4, 5)
            ours = VariantSelector(h=1.0, n_variants=4, random_state=0).fit_transform(X)
            samples = (
                ours,
                variants[np.arange(500), truth],
                from_the_truth(variants, truth),
            )
            covariances = np.array([np.cov(rows.T, bias=True) for rows in samples])
            errors = np.linalg.norm(covariances[:2] - np.eye(5), axis=(1, 2))
            ours, _, rival = np.linalg.det(covariances)
            results.append(
                [ours <= rival * (1 + 1e-9), *(errors <= TABLE_2[amplitude, shift][1])]
            )
        return [
            amplitude,
            shift,
            *(f"{count}/100" for count in np.sum(results, axis=0)),
        ]

    header = ["Amplitude", "Shift", "As good as a search from the truth"]
    header += ["Covariance as close as the paper's", "The oracle's is"]
    print_table("Reaching Table 2", header, (row(*case) for case in TABLE_2))


def automatic_h() -> None:
    def error(n: int, share: float, kind: str, seed: int) -> float:
        if kind == "4 variants":
            X, _ = make_ambiguous_records(
                n, amplitude=20, contamination=share, random_state=seed
            )
        else:
            X = contaminated("clustered", n, 5, share, seed)
        model = VariantSelector(h="auto", n_variants=X.shape[1] // 5, random_state=0)
        return abs(model.fit(X).h_ / round(n * (1 - share)) - 1)

    def rows() -> Iterator[list]:
        for kind, n in product(["1 variant", "4 variants"], [50, 500, 5000]):
            cells = []
            for share in (0, 0.1, 0.4):
                errors = np.array([error(n, share, kind, seed) for seed in range(20)])
                cells.append(f"{np.sum(errors <= 0.05)}/20, {errors.max():.1%}")
            yield [f"{n:,} objects, {kind}", *cells]

    header = ["Data", "No outliers", "10%", "40%"]
    with warnings.catch_warnings(action="ignore"):
        print_table("h='auto': fits within 5%, and the largest error", header, rows())


def mcd() -> None:
    def classic() -> Iterator[list]:
        stars = np.column_stack(load_stars(return_X_y=True))
        for name, X, h, best in [
            ("hbk", load_hbk().data, 39, -1.125784948014),
            ("stars", stars, 25, -8.112859186764),
            ("wood", load_wood().data, 13, -36.670307901639),
        ]:
            fits = [
                VariantSelector(h=h, random_state=seed).fit(X) for seed in range(50)
            ]
            n_best = sum(log_det(X[fit.support_]) < best + 1e-9 for fit in fits)
            yield [name, f"{best:.6f}", f"{n_best}/50"]

    def gaps(r: R, X: np.ndarray) -> list[float]:
        r.assign(X=X)
        supports = [
            MinCovDet(random_state=0).fit(X).raw_support_.nonzero()[0],
            r.time("covMcd(X)$best").value.astype(int) - 1,
        ]
        fits = [
            VariantSelector(h=rows.size, random_state=0).fit(X) for rows in supports
        ]
        return [
            log_det(X[fit.support_]) - log_det(X[rows])
            for fit, rows in zip(fits, supports, strict=True)
        ]

    def simulated(r: R) -> Iterator[list]:
        kinds = [("clustered", 0), ("clustered", 0.2), ("clustered", 0.4)]
        kinds += [("near", 0.2), ("scattered", 0.4), ("point mass", 0.2)]
        for n, p, n_seeds in [(100, 10, 5), (1000, 10, 5), (100_000, 10, 1)]:
            cases = product(kinds[: 3 if n > 1000 else None], range(n_seeds))
            results = [
                gaps(r, contaminated(kind, n, p, share, seed))
                for (kind, share), seed in cases
            ]
            cells = [
                f"{np.sum(peer < 1e-9)}/{peer.size}, {peer.max():+.1e}"
                for peer in np.transpose(results)
            ]
            yield [f"{n:,} × {p}", *cells]

    print_table("The MCD of classic tables", ["Data", "Log det", "Seeds"], classic())
    with R("robustbase") as r, warnings.catch_warnings(action="ignore"):
        title = "The MCD: fits no worse than a peer's, and the largest gap in log det"
        print_table(title, ["Size", "MinCovDet", "covMcd"], simulated(r))


def speed() -> None:
    def median_time(model: object, X: object, n_repeats: int) -> float:
        return np.median([timed(model.fit, X).seconds for _ in range(n_repeats)])

    def mcd_rows(r: R) -> Iterator[list]:
        for n, p in [(1000, 10), (10_000, 10), (100_000, 10), (1_000_000, 10)]:
            X = contaminated("clustered", n, p, 0.2, 0)
            # As many rows as MinCovDet keeps, and a new seed for each repeat.
            h, seeds = (n + p + 2) // 2, np.random.RandomState(0)
            model = VariantSelector(h=h, random_state=seeds)
            ours = median_time(model, X, 15 if n == 1000 else 3)
            r.assign(X=X)
            peers = [np.median([r.time("covMcd(X)$cov").seconds for _ in range(3)])]
            if n <= 100_000:
                peers.append(median_time(MinCovDet(), X, 5 if n == 1000 else 1))
            cells = [f"{duration(peer)}, {peer / ours:.1f}×" for peer in peers]
            memory = f"{peak_bytes(model.fit, X) / X.nbytes:.1f}×"
            yield [f"{n:,} × {p}", duration(ours), memory, *cells, "not run"][:5]

    with R("robustbase") as r:
        header = ["Size", "Ours", "Extra memory / X", "covMcd", "MinCovDet"]
        print_table("The MCD: time, and our speed-up", header, mcd_rows(r))


if __name__ == "__main__":
    VariantSelector().fit(contaminated("clustered", 2000, 2, 0, 0))
    main(simulation, published, automatic_h, mcd, speed)
