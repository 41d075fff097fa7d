"""The elastic net of centred data, to full precision even on collinear columns.

Coordinate descent finds the support, and Newton's method solves on it. Alone, the first
takes many thousand sweeps on columns such as spectra.
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf, dpotrs

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.jit import jit
from skrobust._core.numeric.linalg import dot
from skrobust._core.numeric.selection import lowest

_SWEEPS = 3
_FEWEST_ENTERING = 10
_ROUNDING, _SMALL_GAIN = 1e-15, 1e-4  # of the sum of squares, and of the objective
_DAMPING = 1e-13  # of the Gram matrix's diagonal: rounding cannot outweigh it


def solve(
    columns: Floats,
    y: Floats,
    l1: Floats,
    l2: Floats,
    coef: Floats,
    max_iter: int,
    tol: float,
) -> int:
    """Minimise |y - coef @ columns|²/2 + l1·|coef| + l2·coef²/2, in place.

    Returns the number of rounds, which is `max_iter + 1` if those were too few.
    """
    objective, rounding = np.inf, _ROUNDING * float(y @ y)
    for n_iter in range(1, max_iter + 1):
        support = np.flatnonzero(coef)
        residuals = y - coef[support] @ columns[support]
        previous, objective = objective, _objective(residuals, l1, l2, coef)
        # What still wants to enter is then rounding error.
        if previous - objective <= min(rounding, _SMALL_GAIN * objective):
            return n_iter
        if l1.any():
            excess = np.abs(columns @ residuals) / l1
            excess[support] = 0
            entering = np.flatnonzero(excess > 1 + tol)
            if entering.size == 0 and n_iter > 1:
                return n_iter
            most = max(_FEWEST_ENTERING, support.size // 2)
            working = np.append(support, entering[lowest(-excess[entering], most)])
            _sweep(columns, working, l1, l2, coef, residuals)
            support = np.flatnonzero(coef)
        else:
            support = np.arange(coef.size)
        coef[support] = _descend(
            columns[support], y, l1[support], l2[support], coef[support]
        )
        if not l1.any():
            return n_iter
    return max_iter + 1


def leverages(columns: Floats, l2: Floats) -> Floats:
    """How far each row draws its own fitted value, while the support stays as it is."""
    n_rows = columns.shape[1]
    if len(columns) == 0:
        return np.zeros(n_rows)
    if _is_wide(columns, l2):
        factor = _factor(_kernel(columns, l2))
        return 1 - dpotrs(factor, np.eye(n_rows), lower=True)[0].diagonal()
    return fit_variances(columns, l2, columns)


def fit_variances(columns: Floats, l2: Floats, points: Floats) -> Floats:
    """How unsure the fit is at each of the `points`, in variances of the noise."""
    if _is_wide(columns, l2):
        factor, scaled = _factor(_kernel(columns, l2)), points / l2[:, None]
        white = solve_triangular(
            factor, columns.T @ scaled, lower=True, check_finite=False
        )
        return np.einsum("ji,ji->i", points, scaled) - np.einsum(
            "ji,ji->i", white, white
        )
    factor = _factor(columns @ columns.T + np.diag(l2))
    white = solve_triangular(factor, points, lower=True, check_finite=False)
    return np.einsum("ji,ji->i", white, white)


def _descend(
    columns: Floats, y: Floats, l1: Floats, l2: Floats, coef: Floats
) -> Floats:
    """To the optimum with these signs, without the columns whose sign would turn."""

    def objective(coef: Floats) -> float:
        return _objective(y - coef @ columns, l1, l2, coef)

    is_wide = _is_wide(columns, l2)
    gram = np.empty((0, 0)) if is_wide else columns @ columns.T + np.diag(l2)
    while (free := np.flatnonzero((coef != 0) | (l1 == 0))).size:
        descent = columns @ (y - coef @ columns) - l1 * np.sign(coef) - l2 * coef
        step = np.zeros_like(coef)
        if is_wide:
            step[free] = _wide_step(columns[free], l2[free], descent[free])
        else:
            factor = _factor(gram[free][:, free])
            step[free] = dpotrs(factor, descent[free], lower=True)[0]
        crossing = np.flatnonzero((coef * (coef + step) < 0) & (l1 > 0))
        if crossing.size == 0:
            return coef + step
        lengths = -coef[crossing] / step[crossing]
        stopped, projected = coef + lengths.min() * step, coef + step
        stopped[crossing[lengths.argmin()]] = projected[crossing] = 0
        coef = projected if objective(projected) < objective(stopped) else stopped
    return coef


def _objective(residuals: Floats, l1: Floats, l2: Floats, coef: Floats) -> float:
    return float((residuals @ residuals + l2 @ coef**2) / 2 + l1 @ np.abs(coef))


def _is_wide(columns: Floats, l2: Floats) -> bool:
    """Then the rows' Gram matrix is the smaller one, and the ridge keeps it sound."""
    n_columns, n_rows = columns.shape
    return n_columns > n_rows and bool(l2.all())


def _kernel(columns: Floats, l2: Floats) -> Floats:
    return (columns.T / l2) @ columns + np.eye(columns.shape[1])


def _wide_step(columns: Floats, l2: Floats, descent: Floats) -> Floats:
    """By Woodbury's identity."""
    plain = descent / l2
    dual = dpotrs(_factor(_kernel(columns, l2)), plain @ columns, lower=True)[0]
    return plain - columns @ dual / l2


def _factor(gram: Floats) -> Floats:
    """Cholesky's, of a matrix that may be singular. Overwrites its diagonal."""
    diagonal = gram.diagonal() + 1e-200
    for damping in _DAMPING * 100.0 ** np.arange(8):
        np.fill_diagonal(gram, diagonal * (1 + damping))
        factor, failure = dpotrf(gram, lower=True)
        if not failure:
            return factor
    raise ValueError("The penalised fit overflows float64. Rescale X or y.")


@jit
def _sweep(
    columns: Floats,
    working: Indices,
    l1: Floats,
    l2: Floats,
    coef: Floats,
    residuals: Floats,
) -> None:
    for _ in range(_SWEEPS):
        for j in working:
            column = columns[j]
            squares = dot(column, column)
            pull = dot(column, residuals) + squares * coef[j]
            size = abs(pull) - l1[j]
            value = np.sign(pull) * size / (squares + l2[j]) if size > 0 else 0.0
            change, coef[j] = value - coef[j], value
            for i in range(residuals.size):
                residuals[i] -= change * column[i]
