"""Wide and long tables, read as objects with variants."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.collecting import as_dense
from skrobust._core.inputs.frames import as_array, is_gap, names_of
from skrobust._core.inputs.groups import read_groups
from skrobust._core.inputs.tables import (
    as_numbers,
    require_finite,
    validate_cells,
    validate_features,
)
from skrobust._selection.problem import Objects

_MOST_LEVELS = 1000


class Variants(NamedTuple):
    values: np.ndarray  # one row for each variant, with those of an object together
    indices: Indices  # of each variant, among those given for its object
    objects: Objects
    has_variant: Mask  # for each object given; only these are among `objects`
    labels: list | None  # the objects' names in `groups`

    def spread(self, values: np.ndarray, fill: float) -> np.ndarray:
        """From one value for each of `objects` to one for each object given."""
        shape = (self.has_variant.size, *values.shape[1:])
        result = np.full(shape, fill, values.dtype)
        result[self.has_variant] = values
        return result


def read_table(
    estimator: BaseEstimator, X: Any, *, reset: bool, allow_nan: bool, allow_text: bool
) -> np.ndarray:
    """`X` as float64, or as objects if it holds text."""
    X = as_dense(X, "X")
    if not allow_text:
        return validate_features(estimator, X, reset=reset, allow_nan=allow_nan)
    if (given := as_array(X)).dtype.kind in "biufc":  # codes, also of categoricals
        codes = validate_cells(estimator, X, reset=reset, allow_nan=allow_nan)
        require_finite(codes, "X", names_of(X), allow_nan=allow_nan)
        return codes
    cells = check_array(given, dtype=object, ensure_all_finite=False)
    validate_data(estimator, X, reset=reset, skip_check_array=True)
    are_gaps = _gaps(cells) | np.ma.getmask(given)
    require_finite(np.where(are_gaps, np.nan, 0), "X", names_of(X), allow_nan=allow_nan)
    return np.where(are_gaps, np.nan, cells)


def split_variants(
    table: np.ndarray, n_variants: int, groups: Any, prior: Any
) -> Variants:
    if groups is None:
        values, owners, indices, is_kept = _split_blocks(table, n_variants)
        labels, order, n_objects = None, np.arange(owners.size), len(table)
    elif n_variants > 1:
        raise ValueError(
            f"With groups, each row is one variant, but n_variants={n_variants}."
        )
    else:
        labels, codes = read_groups(groups, len(table))
        order, n_objects = codes.argsort(kind="stable"), len(labels)
        values, owners, is_kept = table[order], codes[order], np.ones(len(table), bool)
        indices = np.arange(owners.size) - owners.searchsorted(owners)
    if prior is not None:
        chances = _read_prior(prior, len(table), n_variants)[order]
        require_finite(np.where(is_kept, chances, 0), "prior")
        is_kept &= chances > 0
    if not is_kept.all():
        values, owners, indices = values[is_kept], owners[is_kept], indices[is_kept]
    sizes = np.bincount(owners, minlength=n_objects)
    log_priors = None
    if prior is not None:
        totals = np.bincount(owners, chances[is_kept])[owners]
        log_priors = np.log(chances[is_kept]) + np.log(sizes[owners]) - np.log(totals)
    objects = Objects.of_sizes(sizes, log_priors)
    return Variants(values, indices, objects, sizes > 0, labels)


def find_categories(values: np.ndarray) -> list[np.ndarray]:
    """Each column's distinct values, sorted."""
    categories = []
    for j, column in enumerate(values.T):
        levels = list(dict.fromkeys(column.tolist()))
        if len(levels) > _MOST_LEVELS:
            raise ValueError(
                f"Feature {j} of the variants has {len(levels)} distinct values, and "
                f"model='categorical' takes at most {_MOST_LEVELS}. Bin it first."
            )
        levels.sort(key=lambda level: (isinstance(level, str), level))
        categories.append(np.fromiter(levels, values.dtype))
    return categories


def encode(values: np.ndarray, categories: list[np.ndarray]) -> np.ndarray:
    """Each cell's index among its column's categories; after them if it is new."""
    codes = np.empty(values.shape, np.uint16)
    for j, levels in enumerate(categories):
        code_of = {level: code for code, level in enumerate(levels.tolist())}
        codes[:, j] = [code_of.get(c, levels.size) for c in values[:, j].tolist()]
    return codes


def _split_blocks(
    table: np.ndarray, n_variants: int
) -> tuple[np.ndarray, Indices, Indices, Mask]:
    """The blocks as rows, their objects, their indices, and which are not missing."""
    if table.shape[1] % n_variants:
        raise ValueError(
            f"X has {table.shape[1]} columns, which do not split into "
            f"n_variants={n_variants} blocks of equal width."
        )
    values = table.reshape(len(table) * n_variants, -1)
    owners, indices = np.divmod(np.arange(len(values)), n_variants)
    if n_variants == 1:
        return values, owners, indices, np.ones(len(values), dtype=bool)
    n_gaps = (values != values).sum(axis=1)
    is_partial = (n_gaps > 0) & (n_gaps < values.shape[1])
    if is_partial.any():
        first = is_partial.argmax()
        raise ValueError(
            f"Variant {indices[first]} in row {owners[first]} of X (counted from 0) is "
            "partly NaN. Impute it, or make it all NaN to leave it out."
        )
    return values, owners, indices, n_gaps == 0


def _read_prior(prior: Any, n_rows: int, n_variants: int) -> Floats:
    chances = np.asarray(as_numbers(prior, "prior", allow_nan=True), dtype=np.float64)
    shapes = [(n_rows, n_variants), (n_variants if n_variants > 1 else n_rows,)]
    if chances.shape not in shapes:
        raise ValueError(
            f"prior must have shape {shapes[0]} or {shapes[1]}, got {chances.shape}."
        )
    if (chances < 0).any():
        raise ValueError("prior must not be negative.")
    return np.broadcast_to(chances.reshape(-1, n_variants), shapes[0]).ravel()


_gaps = np.vectorize(is_gap, otypes=[bool])
