"""Fit the small-sample corrections of ``skrobust/regression/calibration.py``.

For each size of clean normal data, find the correction of the first scale at which
3% of rows end up flagged, then fit a formula to those. Takes about ten minutes.
"""

import sys
from collections.abc import Iterator

import numpy as np

from skrobust import regression
from skrobust._core.linear.design import make_design
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust.regression._trimming import calibration
from skrobust.regression._trimming.reweighting import reweight

ESTIMATORS = {
    Estimator._method: Estimator
    for Estimator in map(vars(regression).get, regression.__all__)
}
TARGET = 0.03
ROWS_PER_CELL = 8000
CORRECTIONS = np.array([0, 0.25, 0.5, 0.75, 1, 1.3, 1.7, 2.2, 3, 4])


def cells() -> Iterator[tuple[int, int, int]]:
    for n in (12, 20, 30, 50, 100, 200):
        for p in (1, 2, 5, 10, 20):
            default = (n + p + 2) // 2
            for h in (default, (default + n) // 2, (default + p) * 2 // 3):
                if n >= 2.5 * (p + 1) and h > p + 2:
                    yield n, p, h


def needed_correction(method: str, n: int, p: int, h: int) -> tuple[float, float]:
    """The correction that flags the target share, and the mean scale it gives."""
    model = ESTIMATORS[method](n_init=2, n_iter_no_change=32, random_state=0)
    rng = np.random.default_rng([n, p, h])
    fits = []
    for _ in range(max(80, ROWS_PER_CELL // n)):
        design = make_design(rng.normal(size=(n, p)), rng.normal(size=n), True, None)
        fits.append((design, model._minimise(design, h).coef))

    flagged, scales = [], []
    for correction in CORRECTIONS:
        results = [(reweight(d, coef, h, correction), d.scales[-1]) for d, coef in fits]
        flagged.append(np.mean([~fit.rows for fit, _ in results]))
        scales.append(np.mean([fit.scale * unit for fit, unit in results]))
        if flagged[-1] <= TARGET:
            break
    tried = CORRECTIONS[: len(flagged)]
    needed = np.interp(-np.log(TARGET), -np.log(flagged)[-2:], tried[-2:])
    return needed, np.interp(needed, tried, scales)


def calibrate(method: str) -> None:
    table = np.array([(*cell, *needed_correction(method, *cell)) for cell in cells()])
    n, p, h, needed, scales = table.T
    terms = calibration.first_scale_terms(n, p + 1, h).T
    # An error matters less where the correction is large: the share falls slowly there.
    trust = (needed > 0) / (0.5 + needed)
    weights = np.linalg.lstsq(terms * trust[:, None], needed * trust, rcond=None)[0]
    inverse_dof = 1 / ((1 - TARGET) * n - p - 1)
    bias = inverse_dof @ (1 / scales - 1) / (inverse_dof @ inverse_dof)

    print("n, p, h, needed, mean scale, fitted")
    np.savetxt(sys.stdout, np.c_[table, terms @ weights], fmt="%7.3g")
    print(f'"{method}": {tuple(weights.round(3).tolist())},')
    print(f"SCALE_BIAS = {calibration.SCALE_BIAS + bias:.2f}")


if __name__ == "__main__":
    with single_threaded_blas():
        for name in sys.argv[1:] or ESTIMATORS:
            calibrate(name)
