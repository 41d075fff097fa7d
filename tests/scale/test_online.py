"""Rolling and online values equal the offline ones, at every step."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_array_equal

from skrobust.scale import OnlineQn, OnlineSn, qn, rolling_qn, rolling_sn, sn

each_rolling = pytest.mark.parametrize(
    ("rolling", "offline"), [(rolling_qn, qn), (rolling_sn, sn)]
)
each_online = pytest.mark.parametrize(
    ("Online", "offline"), [(OnlineQn, qn), (OnlineSn, sn)]
)

rng = np.random.default_rng(0)
N = 1500
NOISE = rng.normal(size=N)
SERIES = {
    "normal": NOISE,
    "uniform": rng.uniform(size=N),
    "ties": NOISE.round(1),
    "few levels": NOISE.round(),
    "constant stretches": NOISE * (np.arange(N) % 500 < 200),
    "level shifts": NOISE + 20 * (np.arange(N) // 170 % 3),
    "scale shifts": NOISE * 100.0 ** (np.arange(N) // 170 % 3),
    "levels with jitter": rng.integers(0, 4, N) + 1e-9 * NOISE,
    "trend": np.arange(N) / 7,
    "all magnitudes": 10 ** rng.uniform(-320, 300, N),
    "overflowing": rng.choice([-1.7e308, 1.7e308], N) * rng.uniform(0.6, 1, N),
    "gaps": np.where(
        (rng.random(N) < 0.2) | (abs(np.arange(N) - 800) < 160), np.nan, NOISE
    ),
}


def every_window(offline, x, window):
    padded = np.concatenate([np.full(window - 1, np.nan), x])
    return offline(sliding_window_view(padded, window), axis=1, nan_policy="omit")


@each_rolling
@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize("window", [2, 3, 20, 301])
def test_rolling_equals_offline(rolling, offline, name, window):
    x = SERIES[name]
    assert_array_equal(
        rolling(x, window, min_periods=1), every_window(offline, x, window)
    )


@each_rolling
def test_rolling_equals_offline_on_heartbeats(rolling, offline, external_data):
    x = pd.read_csv(external_data / "rr_intervals.csv")["rr_ms"]
    assert_array_equal(rolling(x, 1000, min_periods=1), every_window(offline, x, 1000))


@each_rolling
@given(
    x=st.lists(st.integers(0, 9) | st.just(np.nan), max_size=15),
    window=st.integers(1, 40),
    center=st.booleans(),
    data=st.data(),
)
def test_windows_are_those_of_pandas(rolling, offline, x, window, center, data):
    options = {
        "center": center,
        "min_periods": data.draw(st.none() | st.integers(0, window)),
    }
    series = pd.Series(x, index=np.arange(len(x))[::-1], name="pulse", dtype=float)
    expected = series.rolling(window, **options).apply(
        lambda values: offline(values, nan_policy="omit"), raw=True
    )
    pd.testing.assert_series_equal(
        rolling(series, window, **options), expected, check_exact=True
    )


@each_rolling
def test_tables_come_back_as_tables(rolling, offline):
    table = NOISE[:40].reshape(20, 2)
    expected = np.column_stack([rolling(column, 5) for column in table.T])
    assert_array_equal(rolling(table, 5), expected)
    frame = pd.DataFrame(table, columns=["a", "b"], index=list("abcdefghijklmnopqrst"))
    pd.testing.assert_frame_equal(rolling(frame, 5), frame * 0 + expected)
    polars = pl.DataFrame(table, schema=["a", "b"])
    with_nulls = pl.DataFrame(expected, schema=["a", "b"]).fill_nan(None)
    assert rolling(polars, 5).equals(with_nulls)
    assert rolling(polars["b"], 5).equals(with_nulls["b"], check_names=True)
    assert rolling(polars["b"], 5).null_count() == 4


@each_rolling
def test_long_windows(rolling, offline):
    x = np.random.default_rng(0).normal(size=72_200)
    assert rolling(x, 72_000)[-1] == offline(x[-72_000:])
    assert rolling(x[:5], 10**30, min_periods=1)[-1] == offline(x[:5])


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([1, np.inf], {}, "infinity"),
        (np.ones((2, 2, 2)), {}, "dimensions"),
        ([1, 2], {"window": 0}, "window"),
        ([1, 2], {"window": "5min"}, "window"),
        ([1, 2], {"min_periods": 3}, "min_periods"),
        ([1, 2], {"center": "yes"}, "center"),
    ],
)
def test_bad_rolling_input(x, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rolling_qn(x, **{"window": 2} | options)


@each_online
@pytest.mark.parametrize("name", [name for name in SERIES if name != "gaps"])
def test_any_order_of_updates(Online, offline, name):
    rng, online, held = np.random.default_rng(1), Online(), []
    for step, value in enumerate(SERIES[name]):
        if held and rng.random() < (0.2 if step % 750 < 350 else 0.85):
            online.remove(held.pop(rng.integers(len(held))))
        else:
            online.insert(value)
            held.append(value)
        assert len(online) == len(held)
        if step % 100 < 70:  # some stretches go unobserved
            assert online.value == offline(held) if held else np.isnan(online.value)


@each_online
def test_missing_and_bad_values(Online, offline):
    online = Online(constant=1, finite_correction=False)
    for value in (1, np.nan, None, pd.NA, np.float32(4)):
        online.insert(value)
    online.remove(np.nan)
    for update, bad, message in [
        (online.remove, 2, "not among"),
        (online.remove, 5, "not among"),
        (online.insert, np.inf, "finite"),
        (online.insert, "3", "real number"),
        (online.insert, [1, 2], "real number"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            update(bad)
    assert (len(online), online.value) == (2, 3)


@each_online
def test_pickles_of_now_and_of_each_release_carry_on(Online, offline):
    online = Online(constant=2)
    for value in range(10):
        online.insert(value**2)
    saved = sorted(
        Path(__file__).parents[1].glob(f"saved_models/*/{Online.__name__}.state")
    )
    assert saved
    for state in [pickle.dumps(online), *map(Path.read_bytes, saved)]:
        loaded = pickle.loads(state)
        loaded.remove(81)
        assert loaded.value == offline(np.arange(9) ** 2, constant=2)
