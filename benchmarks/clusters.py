"""Fixed point clusters, beside R's fpc::fixreg and the tables of Hennig (2000)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from calibrate_clusters import count_clusters
from harness import R, duration, main, peak_bytes, print_table, timed

from skrobust import FixedPointClusterRegression
from skrobust.datasets import load_geyser, make_constellation, make_mixture_regression
from skrobust.metrics import cluster_similarity

# Constellation, c: the published similarities, then the number of clusters.
TABLES_8_3_AND_8_4 = {
    ("square-p2", 10): (0.922, 0.914, 22.78),
    ("square-p2", 30): (0.960, 0.956, 11.49),
    ("square-p2", 50): (0.894, 0.894, 5.54),
    ("square-p1", 10): (0.875, 0.674, 4.60),
    ("square-p1", 30): (0.960, 0.667, 2.87),
    ("square-p1", 50): (0.879, 0.668, 2.10),
    ("3+noise", 10): (0.989, 0.762, 0.823, 5.03),
    ("2+noise", 10): (0.966, 0.971, 3.30),
}
# Features, rows: the published numbers of clusters at c = 6, 10 and 30.
TABLE_8_1 = {
    (0, 25): (4.4, 2.4, 1.4),
    (1, 25): (28.4, 19.7, 6.7),
    (1, 50): (17.5, 6.1, 1.5),
    (1, 100): (5.5, 1.3, 1.0),
    (1, 200): (1.4, 1.0, 1.0),
    (2, 50): (90.5, 42.6, 5.1),
    (2, 100): (36.8, 5.6, 1.0),
    (2, 200): (4.2, 1.0, 1.0),
    (3, 200): (31.7, 1.0, 1.0),
}


def fit(X: np.ndarray, y: np.ndarray, seed: int = 0, **options: Any) -> Any:
    return FixedPointClusterRegression(random_state=seed, **options).fit(X, y)


def fixreg(r: R, X: np.ndarray, y: np.ndarray, c: float) -> np.ndarray:
    """The representatives' masks."""
    time_fixreg(r, X, y, f"ca={c}, ind.storage=TRUE")
    masks = r.time("unlist(f$g[f$sfpc[f$sto[seq_len(f$stn)]]])").value
    return masks.reshape(-1, len(y))


def time_fixreg(r: R, X: np.ndarray, y: np.ndarray, options: str) -> float:
    r.assign(X=X, y=y)
    call = f"fixreg(X, y, countmode=1e9, {options})"
    return r.time(f"{{f <- suppressWarnings({call}); 0}}").seconds


def recovery(memberships: np.ndarray, labels: np.ndarray) -> list[float]:
    """Each group's similarity to the nearest cluster, then the number of clusters."""
    groups = [labels == k for k in range(labels.max() + 1)]
    nearest = [max(cluster_similarity(g, m) for m in memberships) for g in groups]
    return [*nearest, len(memberships)]


def describe(figures: Sequence[float]) -> str:
    return ", ".join(f"{s:.2f}" for s in figures[:-1]) + f" ({figures[-1]:.1f})"


def speed() -> None:
    problems = {
        "geyser, 299 × 1": load_geyser(return_X_y=True),
        "1,000 × 2": make_mixture_regression(1000, 2, random_state=0),
        "10,000 × 1": make_mixture_regression(10_000, 1, random_state=0),
    }

    def rows(r: R) -> Iterator[Sequence]:
        for name, (X, y) in problems.items():
            runs = fit(X, y, init="random").n_init_
            peer = min(
                time_fixreg(r, X, y, f"ca=6.635, ir={runs}, ind.storage={stores}")
                for stores in ("TRUE", "FALSE")
            )
            own = min(timed(fit, X, y, init="random").seconds for _ in range(5))
            yield name, runs, duration(peer), duration(own), f"{peer / own:.0f}×"
        X, y = make_mixture_regression(random_state=0)
        runs = fit(X, y).n_init_
        own = min(timed(fit, X, y).seconds for _ in range(3))
        yield "2,000 × 10, defaults", runs, "", duration(own), ""

    with R("fpc") as r:
        header = ["Data", "Runs", "fixreg", "skrobust", "Speed-up"]
        print_table("Fixed point clusters: speed", header, rows(r))


def scaling() -> None:
    def cost(n: int, p: int, init: str) -> np.ndarray:
        problems = [make_mixture_regression(n, p, random_state=s) for s in range(5)]
        seconds = np.mean([timed(fit, *data, init=init).seconds for data in problems])
        return np.array([seconds, peak_bytes(fit, *problems[0], init=init)])

    def rows() -> Iterator[Sequence]:
        fit(*load_geyser(return_X_y=True))
        for init, p, n in [
            ("random", 1, 1000),
            ("random", 1, 10_000),
            ("auto", 1, 100_000),
            ("auto", 10, 10_000),
        ]:
            small, large = cost(n, p, init), cost(10 * n, p, init)
            ratios = (f"{ratio:.1f}×" for ratio in large / small)
            yield f'"{init}"', f"{n:,} × {p}", duration(small[0]), *ratios

    header = ["`init`", "Data", "Time", "Time for 10× the rows", "Memory"]
    print_table("Fixed point clusters: growth", header, rows())


def geyser() -> None:
    X, y = load_geyser(return_X_y=True)

    def row(name: str, fits: list[np.ndarray]) -> Sequence:
        sizes = [set(memberships.sum(axis=1)) for memberships in fits]
        wanted = [{299}, {187}, {93}, {92, 93}, {53}]
        return name, *(f"{np.mean([bool(w & s) for s in sizes]):.0%}" for w in wanted)

    with R("fpc") as r:
        rows = [row("fixreg", [fixreg(r, X, y, 6.635) for _ in range(50)])]
    for init in ("random", "auto"):
        fits = [fit(X, y, seed, init=init).memberships_ for seed in range(200)]
        rows.append(row(f'`init="{init}"`', fits))
    header = ["Seeds that find", "299 rows", "187", "93", "92 or 93", "53"]
    print_table("Fixed point clusters: geyser", header, rows)


def constellations() -> None:
    def rows() -> Iterator[Sequence]:
        for (name, c), published in TABLES_8_3_AND_8_4.items():
            figures = [
                [
                    recovery(fit(X, y, seed, c=c, init=init).memberships_, labels)
                    for init in ("random", "auto")
                ]
                for seed in range(200)
                for X, y, labels in [
                    make_constellation(name, return_labels=True, random_state=seed)
                ]
            ]
            yield name, c, *map(describe, [published, *np.mean(figures, axis=0)])

    header = ["Data", "c", "Published", '`init="random"`', '`init="auto"`']
    print_table("Fixed point clusters: constellations", header, rows())


def differences() -> None:
    """Where the published similarities are over 0.05 away, fixreg is the arbiter."""

    def row(r: R, name: str) -> Sequence:
        figures = []
        for seed in range(50):
            X, y, labels = make_constellation(
                name, return_labels=True, random_state=seed
            )
            fits = (
                fixreg(r, X, y, 10),
                fit(X, y, seed, c=10, init="random").memberships_,
            )
            figures.append([recovery(memberships, labels) for memberships in fits])
        return name, 10, *map(describe, np.mean(figures, axis=0))

    with R("fpc") as r:
        header = ["Data", "c", "fixreg", '`init="random"`']
        rows = (row(r, name) for name in ("square-p1", "3+noise"))
        print_table("Fixed point clusters: constellations beside fixreg", header, rows)


def mean_clusters(n: int, p: int, n_sets: int, **options: Any) -> float:
    seeds = range(100, 100 + n_sets)  # not those that calibrated c
    return float(np.mean([count_clusters(n, p, seed, **options) for seed in seeds]))


def homogeneous() -> None:
    def counts(n: int, p: int) -> str:
        options = {"init": "random", "min_found": 2}
        means = (mean_clusters(n, p, 10, c=c, **options) for c in (6, 10, 30))
        return ", ".join(f"{mean:.1f}" for mean in means)

    print_table(
        "Fixed point clusters: chance clusters at c = 6, 10 and 30",
        ["Data", "Published", '`init="random"`'],
        (
            [f"{n} × {p}", ", ".join(map(str, published)), counts(n, p)]
            for (p, n), published in TABLE_8_1.items()
        ),
    )
    features = [1, 2, 3, 5, 10]
    print_table(
        "Fixed point clusters: chance clusters with defaults",
        ["Rows", *(f"p = {p}" for p in features)],
        (
            [n, *(f"{mean_clusters(n, p, 50):.2f}" for p in features)]
            for n in (100, 200, 1000)
        ),
    )


def planes() -> None:
    def row(n: int, p: int, k: int, n_sets: int) -> Sequence:
        worst = []
        for seed in range(n_sets):
            X, y, labels = make_mixture_regression(
                n, p, n_components=k, return_labels=True, random_state=seed
            )
            fits = fit(X, y, seed), fit(X, y, init=labels == np.arange(k)[:, None])
            worst.append([min(recovery(m.memberships_, labels)[:-1]) for m in fits])
        successes = np.sum(np.array(worst) >= 0.9, axis=0)
        return f"{n:,} × {p}", k, *(f"{count}/{n_sets}" for count in successes)

    cases = [(2000, 10, 3, 100), (2000, 10, 4, 20), (500, 10, 3, 20), (3000, 30, 3, 10)]
    print_table(
        "Fixed point clusters: planes",
        ["Data", "Planes", "Defaults", "Started at the true rows"],
        (row(*case) for case in cases),
    )


if __name__ == "__main__":
    main(speed, scaling, geyser, constellations, differences, homogeneous, planes)
