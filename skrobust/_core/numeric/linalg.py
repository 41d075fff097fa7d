"""Small dense linear algebra. Singular matrices are no error."""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.numeric.jit import inlined, jit
from skrobust._core.parallel.threads import interruptible, single_threaded_blas

_SINGULAR_PIVOT = 1e-12


@jit
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(a.size):
        total += a[j] * b[j]
    return total


@inlined
def cholesky(gram: Floats, factor: Floats) -> None:
    """Factor the leading block of `gram`, as large as `factor`, into L L'.

    The diagonal holds reciprocals. It is zero for a column that depends on those
    before it, and the solves below give that column's unknown the value zero.
    """
    size = factor.shape[0]
    for j in range(size):
        pivot = gram[j, j]
        for k in range(j):
            pivot -= factor[j, k] * factor[j, k]
        # Measured against the first pivot too: a column may be all rounding error.
        floor = _SINGULAR_PIVOT * (gram[j, j] + _SINGULAR_PIVOT * gram[0, 0])
        inverse = pivot**-0.5 if pivot > floor else 0.0
        factor[j, j] = inverse
        for i in range(j + 1, size):
            entry = gram[i, j]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            factor[i, j] = entry * inverse


@inlined
def solve_lower(factor: Floats, vector: Floats) -> None:
    """Replace `vector` by the solution of L x = vector."""
    for i in range(factor.shape[0]):
        entry = vector[i]
        for k in range(i):
            entry -= factor[i, k] * vector[k]
        vector[i] = entry * factor[i, i]


@inlined
def solve_upper(factor: Floats, vector: Floats) -> None:
    """Replace `vector` by the solution of L' x = vector."""
    for i in range(factor.shape[0] - 1, -1, -1):
        entry = vector[i] * factor[i, i]
        vector[i] = entry
        for k in range(i):
            vector[k] -= factor[i, k] * entry


def thin_svd(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """NumPy's reduced SVD, but Ctrl-C need not wait for a large one."""
    if matrix.shape[1] > 2 * len(matrix):  # LAPACK is three times faster on tall ones
        right, values, left = thin_svd(matrix.T)
        return left.T.copy(), values, right.T.copy()
    is_long = matrix.size * min(matrix.shape) > 1e8
    with single_threaded_blas():
        return interruptible(
            lambda: np.linalg.svd(matrix, full_matrices=False), is_long=is_long
        )


def leading_signs(rows: Floats) -> Floats:
    """The sign of each row's largest entry."""
    largest = rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)]
    return np.where(largest < 0, -1.0, 1.0)


def with_fixed_signs(rows: Floats) -> Floats:
    """Directions whose arbitrary signs no longer depend on rounding."""
    return rows * leading_signs(rows)[:, None]
