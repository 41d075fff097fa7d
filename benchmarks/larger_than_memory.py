"""Fits to 4 GB of Parquet files, on two Dask workers of 1 GB each."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.distributed import Client, LocalCluster
from harness import duration, main, print_table, timed
from sklearn.base import BaseEstimator, clone, is_classifier, is_regressor

import skrobust

N_FILES, ROWS_PER_FILE = 100, 500_000
FEATURES = [f"x{j}" for j in range(10)]
MODELS = [
    skrobust.BetaCovariance(),
    skrobust.BetaPCA(),
    skrobust.BetaLDA(),
    skrobust.BetaQDA(),
    skrobust.MMRegressor(random_state=0),
    skrobust.BetaRegressor(random_state=0),
    skrobust.EvolutionaryLTS(random_state=0),
]


def make_part(seed: int, n_rows: int, share_wrong: float) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    X, label = rng.normal(size=(n_rows, len(FEATURES))), rng.random(n_rows) < 0.3
    X[:, 0] += label
    y = X.sum(axis=1) + rng.normal(size=n_rows)
    X[rng.random(n_rows) < share_wrong, 1:] += 8
    return pd.DataFrame(X, columns=FEATURES).assign(y=y, label=label.astype(np.int8))


def fit(model: BaseEstimator, table: pd.DataFrame | dd.DataFrame) -> BaseEstimator:
    target = table["label" if is_classifier(model) else "y"]
    return clone(model).fit(table[FEATURES], target)


def gap(ours: BaseEstimator, whole: BaseEstimator, n_rows: int) -> float:
    """The largest difference, in standard errors at this data's unit variances."""

    def estimate(model: BaseEstimator) -> np.ndarray:
        if is_regressor(model):
            return np.append(model.coef_, model.intercept_)
        if isinstance(model, skrobust.BetaPCA):
            return np.append(model.mean_, model.get_covariance())
        means = model.means_ if is_classifier(model) else model.location_
        return np.append(means, model.covariance_)

    return np.abs(estimate(ours) - estimate(whole)).max() * n_rows**0.5


def agreement() -> None:
    def rows() -> Iterator[list]:
        tables = [
            pd.concat([make_part(k, 200_000, s) for k, s in enumerate(shares)])
            for shares in ([0.2] * 10, [0] * 8 + [1] * 2)
        ]
        for model in MODELS:
            gaps = [
                gap(
                    fit(model, dd.from_pandas(t, 10, sort=False)), fit(model, t), len(t)
                )
                for t in tables
            ]
            yield [f"`{type(model).__name__}`", f"{max(gaps):.2f}"]

    header = ["", "Difference"]
    print_table("Chunks beside memory", header, rows())


def note_read(part: pd.DataFrame, log: Path) -> pd.DataFrame:
    with log.open("a") as file:
        file.write(".")
    return part


def large() -> None:
    def rows(folder: Path, client: Client) -> Iterator[list]:
        table, log = dd.read_parquet(folder / "table"), folder / "reads"
        table = table.map_partitions(note_read, log, meta=table.head(0))
        workers = set(client.nthreads())
        for model in MODELS:
            fit(model, table.partitions[:2])  # each worker compiles
            log.write_text("")
            seconds = timed(fit, model, table).seconds
            n_reads = len(log.read_text()) / table.npartitions
            per_row = seconds * len(workers) / (N_FILES * ROWS_PER_FILE)
            assert workers == set(client.nthreads()), "A worker ran out of memory"
            yield [f"`{type(model).__name__}`", f"{n_reads:g}", duration(per_row)]

    with (
        tempfile.TemporaryDirectory() as name,
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit="1GB",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):
        (Path(name) / "table").mkdir()
        for k in range(N_FILES):
            part = make_part(k, ROWS_PER_FILE, share_wrong=k >= 0.8 * N_FILES)
            part.to_parquet(Path(name) / "table" / f"{k:02}.parquet")
        header = ["", "Reads", "Time per row and core"]
        print_table("Larger than memory", header, rows(Path(name), client))


if __name__ == "__main__":
    main(agreement, large)
