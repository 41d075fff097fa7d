"""The filters beside SciPy, pandas and the hampel package, and on real heartbeats."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from hampel import hampel as packaged_hampel
from harness import duration, external, main, peak_bytes, print_table, timed
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import siegelslopes

from skrobust import LQDRegressor
from skrobust.timeseries import hampel, rolling_regression

NOISE = np.random.default_rng(0).normal(size=10**7)


def per_row(
    function: Callable, y: np.ndarray, *arguments: object, **options: object
) -> float:
    runs = (timed(function, y, *arguments, **options).seconds for _ in range(3))
    return min(runs) / len(y)


def lines() -> None:
    def exact_lqd(y: np.ndarray) -> None:
        LQDRegressor(solver="exact").fit(np.arange(y.size)[:, None], y)

    def row(method: str, width: int, n_rows: int) -> list:
        noise, peer = NOISE[:n_rows], exact_lqd if method == "lqd" else siegelslopes
        cells = []
        for y in (noise + 20 * (NOISE[-n_rows:] > 1.645), noise.cumsum()):
            ours = per_row(rolling_regression, y, width, method=method)
            ours *= n_rows / (n_rows - width + 1)
            some = sliding_window_view(y, width)[:: n_rows // 100]
            theirs = per_row(lambda windows: [peer(w) for w in windows], some)
            cells += [duration(ours), f"{theirs / ours:.3g}×"]
        return [f'`"{method}"`', width, *cells]

    cases = [("repeated_median", width, 50_000) for width in (31, 101, 501)]
    cases += [(method, 101, 3000) for method in ("lqd", "lts", "lms")]
    header = ["Method", "Window", "Noise with 5% spikes", "Speed-up"]
    header += ["Random walk", "Speed-up"]
    print_table("Lines in moving windows", header, (row(*case) for case in cases))


def spikes() -> None:
    y = NOISE[: 10**6]
    times = {
        "`hampel`": per_row(hampel, y, 101),
        '`hampel(scale="qn")`': per_row(hampel, y, 101, scale="qn"),
        "`hampel(trend=True)`": per_row(hampel, y[: 10**5], 101, trend=True),
        "pandas' rolling median alone": per_row(
            lambda y: pd.Series(y).rolling(101, center=True).median(), y
        ),
        "The `hampel` package": per_row(packaged_hampel, y[: 10**5], 101),
    }
    rows = ([name, duration(seconds)] for name, seconds in times.items())
    print_table("Hampel's filter", ["", "Time per row"], rows)


def length() -> None:
    def row(n_rows: int) -> list[str]:
        y, times = NOISE[:n_rows], np.arange(n_rows).astype("M8[s]")
        cells = []
        for window, options in ((101, {}), ("101s", {"times": times})):
            memory = peak_bytes(hampel, y, window, **options) - 25 * n_rows
            seconds = per_row(hampel, y, window, **options)
            cells += [duration(seconds), f"{memory / 1e6:.1f} MB"]
        return [f"{n_rows:,}", *cells]

    header = ["Rows", "By count", "Memory", "By duration", "Memory"]
    print_table("Filters, many rows", header, map(row, [10**5, 10**7]))


def heartbeats() -> None:
    true = pd.read_csv(external("rr_intervals.csv"))["rr_ms"].to_numpy(float)
    rng = np.random.default_rng(0)
    is_spike = rng.random(true.size) < 0.02
    y = np.where(is_spike, true * rng.choice([0.5, 2], true.size), true)

    def rows() -> Iterator[list]:
        for window in (5, 21):
            for min_scale in (0, 8, 24):
                result = hampel(y, window, min_scale=min_scale)
                flags = result.outliers
                shares = result.scale == 0, flags[is_spike], flags[~is_spike]
                yield [window, min_scale, *(f"{share.mean():.1%}" for share in shares)]

    header = [
        "Window",
        "`min_scale`",
        "Scale is 0",
        "Spikes found",
        "Other beats flagged",
    ]
    print_table("Heartbeats", header, rows())


if __name__ == "__main__":
    main(lines, spikes, length, heartbeats)
