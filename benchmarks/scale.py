"""Qn and Sn, offline and rolling, beside R's robustbase."""

from collections.abc import Callable, Iterator

import numpy as np
from harness import R, duration, external, main, peak_bytes, print_table, timed

from skrobust import scale

WINDOW = 1000


def fastest(function: Callable, *arguments: object) -> tuple:
    return min((timed(function, *arguments) for _ in range(3)), key=lambda t: t.seconds)


def offline() -> None:
    def rows(r: R) -> Iterator[list]:
        x = np.random.default_rng(0).normal(size=10**6)
        r.assign(x=x)
        peers = {
            scale.qn: "Qn(x)",
            scale.sn: "Sn(x)",
            scale.medcouple: "mc(x, doScale = FALSE)",
        }
        for function, call in peers.items():
            (ours, seconds), peer = fastest(function, x), fastest(r.time, call)[0]
            np.testing.assert_allclose(ours, peer.value, rtol=1e-5, atol=1e-8)
            gain = f"{peer.seconds / seconds:.1f}×"
            yield [f"`{function.__name__}`", duration(seconds), gain]

    with R("robustbase") as r:
        print_table("A million values", ["", "Time", "Speed-up"], rows(r))


def series() -> Iterator[tuple[str, np.ndarray]]:
    rng = np.random.default_rng(0)
    noise, stage = rng.normal(size=8000), np.arange(8000) // 700
    yield "normal", noise
    yield "uniform", rng.uniform(size=8000)
    yield "rounded to 0.1 σ", noise.round(1)
    yield "level shifts", noise + 10 * (stage % 2)
    yield "scale shifts", noise * 10.0 ** (stage % 2)
    beats = np.loadtxt(external("rr_intervals.csv"), delimiter=",", skiprows=1)
    yield "heartbeats", beats[:, 1]


def rolling() -> None:
    def compare(r: R, function: Callable, peer_name: str, x: np.ndarray) -> list[str]:
        n_windows = x.size - WINDOW + 1
        ours, seconds = fastest(function, x, WINDOW)
        window = f"x[i:(i + {WINDOW - 1})]"
        peer = r.time(f"vapply(1:{n_windows}, function(i) {peer_name}({window}), 0)")
        np.testing.assert_allclose(ours[WINDOW - 1 :], peer.value, rtol=1e-5)
        return [duration(seconds / n_windows), f"{peer.seconds / seconds:.0f}×"]

    def rows(r: R) -> Iterator[list]:
        for name, x in series():
            r.assign(x=x)
            yield [
                name,
                *compare(r, scale.rolling_qn, "Qn", x),
                *compare(r, scale.rolling_sn, "Sn", x),
            ]

    header = ["Series", "Qn", "Speed-up", "Sn", "Speed-up"]
    with R("robustbase") as r:
        print_table("Per window of 1,000", header, rows(r))


def windows() -> None:
    def rows() -> Iterator[list]:
        x = np.random.default_rng(0).normal(size=200_000)
        for window in (100, 10_000, 100_000):
            cells = []
            for function in (scale.rolling_qn, scale.rolling_sn):
                seconds = timed(function, x[: window + 50_000], window).seconds
                memory = peak_bytes(function, x[: 2 * window], window) / window
                cells += [duration(seconds / 50_000), f"{memory:.0f}"]
            yield [f"{window:,}", *cells]

    header = ["Window", "Qn", "Bytes", "Sn", "Bytes"]
    print_table("Longer windows", header, rows())


if __name__ == "__main__":
    for name in ("qn", "sn", "medcouple"):
        getattr(scale, name)(np.arange(9))
    for function in (scale.rolling_qn, scale.rolling_sn):
        function(np.arange(9), 3)
    main(offline, rolling, windows)
