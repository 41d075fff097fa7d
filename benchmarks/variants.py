"""VariantSelector: the studies of its paper."""

import warnings
from collections.abc import Iterator
from itertools import product

import numpy as np
from covariance import contaminated
from harness import main, print_table

from skrobust import VariantSelector
from skrobust.datasets import (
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


if __name__ == "__main__":
    VariantSelector().fit(contaminated("clustered", 2000, 2, 0, 0))
    main(simulation, published, automatic_h)
