"""Compile each kernel once, on two cores. Else every test process compiles them all."""

from concurrent.futures import ProcessPoolExecutor

from skrobust import LQDRegressor, scale, timeseries
from tests.discovery import (
    ESTIMATORS,
    data_for,
    is_linear_regression,
    make_data,
    seeded,
)


def compile_half(are_regressions):
    for Estimator in ESTIMATORS:
        if is_linear_regression(Estimator()) == are_regressions:
            seeded(Estimator).fit(*data_for(Estimator))
    if are_regressions:  # they are the shorter half
        X, y = make_data(1000, 1)
        LQDRegressor().fit(X, y)
        for function in (scale.rolling_qn, scale.rolling_sn, timeseries.hampel):
            function(y, 9)
        for method, kind in (("lqd", "qn"), ("lts", "mad")):
            timeseries.rolling_regression(y, 9, method=method, scale=kind)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(compile_half, [True, False]))
