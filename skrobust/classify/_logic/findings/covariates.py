"""What odds ratios are adjusted for, as the columns of a regression."""

from typing import Any

import numpy as np
from scipy.linalg import orth

from skrobust._core.arrays import Floats
from skrobust._core.inputs.columns import Table, Text
from skrobust._core.inputs.frames import as_array, is_frame
from skrobust.classify._logic.columns.literals import MOST_LEVELS, measurement_among


def basis_of(covariates: Any, n_rows: int) -> Floats:
    """Orthonormal columns for the intercept, each number and each level."""
    columns = [np.ones(n_rows)]
    if covariates is not None:
        table = Table(_as_columns(covariates), name="covariates")
        if table.shape[0] != n_rows:
            raise ValueError(
                f"covariates has {table.shape[0]} rows, but X has {n_rows}."
            )
        columns += [_encode(table, j) for j in range(table.shape[1])]
    return orth(np.column_stack(columns), rcond=1e-10)


def _as_columns(covariates: Any) -> Any:
    """A single covariate may come as a series or a flat list."""
    if is_frame(covariates) or len(getattr(covariates, "shape", ())) == 2:
        return covariates
    if hasattr(covariates, "to_frame"):  # keeps a categorical dtype
        return covariates.to_frame()
    cells = as_array(covariates)
    if hasattr(covariates, "categories"):
        cells = np.ma.masked_array(cells.astype(str), covariates.isna())
    return cells[:, None] if cells.ndim == 1 else cells


def _encode(table: Table, j: int) -> Floats:
    column = table.column(j)
    values = column.codes if isinstance(column, Text) else column
    if (values < 0 if isinstance(column, Text) else np.isnan(values)).any():
        raise ValueError(
            f"{table.title(j)} has missing values. Drop those rows, or impute them."
        )
    if not table.is_categorical(j):
        if not isinstance(column, Text):
            centred = values / 2 - np.median(values / 2)  # halves cannot overflow
            return centred / (np.abs(centred).max() or 1)
        if number := measurement_among(column.labels):
            raise ValueError(
                f"{table.title(j)} holds text, such as {number!r}, that reads as "
                "numbers. Convert it to numbers or to a categorical."
            )
    levels = np.unique(values)
    if levels.size > MOST_LEVELS:
        raise ValueError(
            f"{table.title(j)} has {levels.size} levels, and the limit is "
            f"{MOST_LEVELS}. Drop it if it identifies rows, or merge rare levels."
        )
    return 1.0 * (values[:, None] == levels[1:])
