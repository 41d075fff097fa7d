"""Compile each kernel once, on two cores. Else every test process compiles them all."""

from concurrent.futures import ProcessPoolExecutor

from sklearn.base import is_regressor

from tests.discovery import ESTIMATORS, data_for, seeded


def fit_family(are_regressors):
    for Estimator in ESTIMATORS:
        if is_regressor(Estimator()) == are_regressors:
            seeded(Estimator).fit(*data_for(Estimator))


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(fit_family, [True, False]))
