"""Slow, obvious versions of what the package computes."""

from itertools import combinations, product

import numpy as np


def with_intercept(X):
    return np.column_stack([np.ones(len(X)), X])


def lts_objective(residuals, h):
    return np.sort(residuals**2)[:h].sum()


def lta_objective(residuals, h):
    return np.sort(np.abs(residuals))[:h].sum()


def lms_objective(residuals, h):
    return np.sort(residuals**2)[h - 1]


def _subsets(n, size):
    return map(list, combinations(range(n), size))


def _solve(A, b):
    return np.linalg.lstsq(A, b, rcond=None)[0]


def exhaustive_lts(Z, y, h):
    """The optimum is least squares on some h rows."""
    fits = (_solve(Z[rows], y[rows]) for rows in _subsets(len(y), h))
    return min(lts_objective(y - Z @ coef, h) for coef in fits)


def exhaustive_lta(Z, y, h):
    """The optimum passes through as many rows as it has coefficients."""
    fits = (_solve(Z[rows], y[rows]) for rows in _subsets(*Z.shape))
    return min(lta_objective(y - Z @ coef, h) for coef in fits)


def exhaustive_lms(Z, y, h):
    """The optimum is equally far from one row more than it has coefficients."""
    n, q = Z.shape
    fits = (
        _solve(np.column_stack([Z[rows], [1, *signs]]), y[rows])[:q]
        for rows in _subsets(n, q + 1)
        for signs in product([-1, 1], repeat=q)
    )
    return min(lms_objective(y - Z @ coef, h) for coef in fits)


def concentrated_lts(Z, y, h, rows):
    """The objective that concentration steps reach from these rows."""
    objective = np.inf
    while True:
        residuals = y - Z @ _solve(Z[rows], y[rows])
        if lts_objective(residuals, h) >= objective:
            return objective
        objective, rows = lts_objective(residuals, h), np.argsort(residuals**2)[:h]
