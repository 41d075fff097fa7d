"""The table of coefficients that every model gives, and how a summary prints it."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr, stdtrit

from skrobust._core.arrays import Floats
from skrobust._core.text import format_table

_HEADINGS = {
    "coef": "estimate",
    "std_error": "std. error",
    "lower": "lower 95%",
    "upper": "upper 95%",
    "p_value": "p-value",
    "raw": "raw fit",
}


def table_of(
    names: Sequence[str], coefs: Floats, errors: Floats, dofs: Floats, coverage: float
) -> dict[str, np.ndarray]:
    """Intervals and p-values by Student's t. An error of zero has no p-value."""
    margins = errors * stdtrit(dofs, (1 + coverage) / 2)
    sizes = np.abs(coefs) / np.where(errors > 0, errors, np.nan)
    return {
        "name": np.array(names),
        "coef": coefs,
        "std_error": errors,
        "p_value": 2 * stdtr(dofs, -sizes),
        "lower": coefs - margins,
        "upper": coefs + margins,
    }


def stack_tables(tables: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}


def format_coefficients(table: dict[str, np.ndarray]) -> str:
    columns = [
        [heading, *(_cell(value, 2 if key == "p_value" else 5) for value in table[key])]
        for key, heading in _HEADINGS.items()
        if key in table
    ]
    return format_table(list(zip(["", *table["name"]], *columns, strict=True)))


def _cell(value: float, digits: int) -> str:
    return "-" if np.isnan(value) else f"{value:.{digits}g}"
