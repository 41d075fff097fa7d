"""Labels that say which rows belong together."""

from typing import Any, NamedTuple

import numpy as np

from skrobust._core.arrays import Indices
from skrobust._core.inputs.frames import as_array, is_gap, library_of


class Groups(NamedTuple):
    labels: list  # in order of first appearance
    codes: Indices  # each row's index among them


def read_groups(groups: Any, n_rows: int, name: str = "groups") -> Groups:
    """Number the groups, given one label of any hashable type for each row."""
    cells = np.asarray(
        as_array(groups) if library_of(groups) == "pyarrow" else groups, object
    )
    if cells.shape != (n_rows,):
        raise ValueError(
            f"{name} must have one label for each of the {n_rows} rows of X, "
            f"got shape {cells.shape}."
        )
    code_of: dict[Any, int] = {}
    codes = [code_of.setdefault(cell, len(code_of)) for cell in cells.tolist()]
    if np.ma.is_masked(groups) or any(map(is_gap, code_of)):
        raise ValueError(f"{name} contains NaN or a missing label. Drop such rows.")
    return Groups(list(code_of), np.array(codes, dtype=np.intp))
