"""Labels that say which rows belong together."""

from typing import Any, NamedTuple

import numpy as np

from skrobust._core.arrays import Indices
from skrobust._core.inputs.frames import as_array, is_gap, library_of


class Groups(NamedTuple):
    labels: list  # in order of first appearance
    codes: Indices  # each row's place among them


def read_groups(groups: Any, n_rows: int, name: str = "groups") -> Groups:
    """One label for each row, of any hashable type."""
    cells = np.asarray(
        as_array(groups) if library_of(groups) == "pyarrow" else groups, object
    )
    if cells.shape != (n_rows,):
        raise ValueError(
            f"{name} must have one label for each of the {n_rows} rows of X, "
            f"got shape {cells.shape}."
        )
    place_of: dict[Any, int] = {}
    codes = [place_of.setdefault(cell, len(place_of)) for cell in cells.tolist()]
    if np.ma.is_masked(groups) or any(map(is_gap, place_of)):
        raise ValueError(f"{name} contains NaN or a missing label. Drop such rows.")
    return Groups(list(place_of), np.array(codes, dtype=np.intp))
