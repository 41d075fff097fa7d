"""The table that a regression's `summary` prints."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from skrobust._core.arrays import Floats
from skrobust._core.inputs.tables import column_labels
from skrobust._core.text import Report, format_table
from skrobust.regression._inference.line import Line


def regression_summary(
    model: Any, title: str, lines: Sequence[Line], n_samples: int, n_inliers: int
) -> Report:
    n_outliers = n_samples - n_inliers
    names = ["intercept", *column_labels(model)]
    raws = np.column_stack([model.raw_intercept_, np.atleast_2d(model.raw_coef_)])
    text = [f"{type(model).__name__}, {title}"]
    for k, (line, raw) in enumerate(zip(lines, raws, strict=True)):
        text += [f"Output {k}"] * (len(lines) > 1)
        text.append(_table(names, line, raw, n_inliers))
    text += [
        f"Outliers: {n_outliers} of {n_samples} rows ({n_outliers / n_samples:.1%})",
        f"Residual scale: {', '.join(f'{s:.5g}' for s in np.ravel(model.scale_))}",
        f"Robust R²: {', '.join(f'{line.r2:.4f}' for line in lines)}",
    ]
    line = lines[0]
    n_parameters = len(names) - (not line.has_intercept)
    if line.standard_errors is None:
        n_zeros = len(names) - 1 - np.count_nonzero(line.parameters[1:])
        text.append(
            f"{n_zeros} of {len(names) - 1} slopes are zero, and are not shown."
        )
    elif line.rank < n_parameters:
        text.append(
            f"The columns are collinear (rank {line.rank} of {n_parameters}): other "
            "coefficients fit as well."
        )
    return Report("\n".join(text))


def _table(names: list[str], line: Line, raw: Floats, n_inliers: int) -> str:
    """A penalised fit has no standard errors, and shows only non-zero slopes."""
    estimates, errors = line.parameters, line.standard_errors
    columns, is_shown = {"estimate": estimates}, estimates != 0
    if errors is not None:
        dof = n_inliers - line.rank if line.dof is None else line.dof
        errors = errors if dof > 0 else np.full_like(errors, np.inf)
        margins = stdtrit(max(dof, 1), 0.975) * errors
        columns["std. error"], is_shown[:] = errors, True
        columns |= {"lower 95%": estimates - margins, "upper 95%": estimates + margins}
    columns["raw fit"], is_shown[0] = raw, line.has_intercept
    rows = [
        [str(names[j]), *(f"{column[j]:.5g}" for column in columns.values())]
        for j in np.flatnonzero(is_shown)
    ]
    return format_table([["", *columns], *rows])
