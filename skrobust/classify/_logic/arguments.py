"""Checks of the arguments that both classifiers have."""

from typing import Any

import numpy as np

from skrobust._core.arrays import Mask
from skrobust._core.inputs.arguments import (
    check_choice,
    check_count,
    check_search_parameters,
    check_share,
)
from skrobust._core.inputs.columns import Table


def check_limit(name: str, value: Any, most: int) -> None:
    check_count(name, value, also=(None,))
    if (value or 0) > most:
        raise ValueError(f"{name} must be at most {most}, got {value}.")


def check_shared(model: Any) -> None:
    check_choice("selection", model.selection, ("threshold", "best"))
    check_share("min_gain", model.min_gain, also=("auto",))
    check_count("max_iter", model.max_iter)
    check_count("n_iter_no_change", model.n_iter_no_change, also=("auto",))
    check_count("missing_values", model.missing_values, minimum=-(2**63), also=(None,))
    check_search_parameters(model)


def gain_of(model: Any) -> float | str:
    if model.selection == "best":
        return 0.0
    return "auto" if isinstance(model.min_gain, str) else float(model.min_gain)


def categorical_mask(features: Any, table: Table) -> Mask | None:
    """The columns that `categorical_features` lists, or None for "auto"."""
    if isinstance(features, str) and features == "auto":
        return None
    mask = np.zeros(table.shape[1], dtype=bool)
    listed = np.asarray([] if features is None else features)
    if listed.dtype.kind == "b" and listed.shape == mask.shape:
        return listed
    if listed.ndim == 1 and listed.dtype.kind != "b":
        by_number = listed.dtype.kind in "iu"
        keys = range(mask.size) if by_number else table.names or ()
        indices = {key: j for j, key in enumerate(keys)}
        if all(key in indices for key in listed.tolist()):
            mask[[indices[key] for key in listed.tolist()]] = True
            return mask
    raise ValueError(
        "categorical_features must be 'auto', None, or the numbers, the names or a "
        f"mask of some of X's {mask.size} columns, got {features!r}."
    )
