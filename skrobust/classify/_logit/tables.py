"""Validation of the input of the logits, which may be sparse."""

from typing import Any
from zlib import crc32

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.collecting import in_memory, is_sparse
from skrobust._core.inputs.frames import as_array, is_gap
from skrobust._core.inputs.tables import as_numbers, require_finite, validate_features
from skrobust.classify._logit.design import Table

_ROUNDED = 0.05  # lets shares pass that were written down to two places


def validate_rows(estimator: BaseEstimator, X: Any, *, reset: bool) -> Table:
    if not _omits_zeros(X := in_memory(X, "X")):
        return validate_features(estimator, X, reset=reset)
    if not sparse.issparse(X):
        import pandas as pd

        X = X.astype(pd.SparseDtype(np.float64, 0.0))  # else mixed ones become objects
    options = {"accept_sparse": "csr", "dtype": np.float64, "ensure_all_finite": False}
    table = sparse.csr_array(validate_data(estimator, X, reset=reset, **options))
    if not table.has_canonical_format:
        table = table.copy()
        table.sum_duplicates()
    if (unusable := np.flatnonzero(~np.isfinite(table.data))).size:
        row = table.indptr.searchsorted(unusable[0], side="right") - 1
        column = np.zeros((row + 1, 1))
        column[row] = table.data[unusable[0]]
        names = getattr(X, "columns", range(table.shape[1]))
        require_finite(column, "X", [names[table.indices[unusable[0]]]])
    return table


def _omits_zeros(X: Any) -> bool:
    """pandas' sparse columns may leave out any other value, and hold any type."""
    return is_sparse(X) and all(
        dtype.kind in "biuf" and not is_gap(dtype.fill_value) and dtype.fill_value == 0
        for dtype in getattr(X, "dtypes", ())
    )


def encode(y: Any, classes: np.ndarray) -> Indices:
    """Each label's index among the known classes."""
    index_of = {label: index for index, label in enumerate(classes.tolist())}
    labels = as_array(y)
    if labels.shape[1:] not in [(), (1,)]:
        raise ValueError(f"y should be a 1d array, got shape {labels.shape}.")
    try:
        return np.array([index_of[label] for label in labels.ravel().tolist()])
    except KeyError as error:
        raise ValueError(
            f"y contains the label {error}, which was not seen in fit."
        ) from None


def fingerprint(X: Table, labels: np.ndarray) -> int:
    """A checksum by which a model knows its training table again, dense or sparse."""
    cells = X.data if sparse.issparse(X) else X
    codes = np.unique(labels, return_inverse=True)[1]
    indices = np.concatenate([X.nonzero()[1], codes], dtype=np.int32)
    return crc32(cells[cells != 0].data, crc32(indices.data))


def read_shares(shares: Any, shape: tuple[int, int]) -> Floats:
    """The components' shares of each row."""
    name = "responsibilities"
    table = np.asarray(as_numbers(shares, name), dtype=np.float64)
    if table.shape != shape:
        raise ValueError(
            f"{name} must have a row for each row of X and a column for each "
            f"component, of shape {shape}, got {table.shape}."
        )
    require_finite(table, name)
    if table.min() < 0 or np.abs(table.sum(axis=1) - 1).max() > _ROUNDED:
        raise ValueError(f"Each row of {name} must be non-negative and sum to 1.")
    return table


def finite_products(X: Table, slopes: Floats) -> Floats:
    """``slopes @ X.T``, with cells cut back to where it cannot overflow."""
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        products = X @ slopes.T
        if not np.abs(products).max() < 1e300:
            limits = 1e300 / X.shape[1] / np.abs(slopes).max(axis=0)
            if sparse.issparse(X):
                X, limits = X.copy(), limits[X.indices]
                X.data = X.data.clip(-limits, limits)
            else:
                X = X.clip(-limits, limits)
            products = X @ slopes.T
    return np.ascontiguousarray(products.T)
