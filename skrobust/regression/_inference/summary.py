"""The table that a regression's `summary` prints."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.inputs.tables import column_labels
from skrobust._core.stats.coefficients import format_coefficients
from skrobust._core.text import Report
from skrobust.regression._inference.line import Line


def regression_summary(model: Any, lines: Sequence[Line]) -> Report:
    n_samples, n_inliers = model._counts
    n_outliers, line = n_samples - n_inliers, lines[0]
    raws = np.column_stack([model.raw_intercept_, np.atleast_2d(model.raw_coef_)])
    if line.standard_errors is None:
        table, notes = _penalised(model, line, raws[0])
    else:
        table = model.coef_table() | {"raw": raws[:, 1 - line.has_intercept :].ravel()}
        notes = _collinearity(table, line)
    text = [f"{type(model).__name__}, {model._title}"]
    for k, rows in enumerate(np.split(np.arange(len(table["name"])), len(lines))):
        text += [f"Output {k}"] * (len(lines) > 1)
        text.append(format_coefficients({key: table[key][rows] for key in table}))
    text.append(count_outliers(n_outliers, n_samples, model._n_dropped))
    text += [
        f"Residual scale: {', '.join(f'{s:.5g}' for s in np.ravel(model.scale_))}",
        f"Robust R²: {', '.join(f'{line.r2:.4f}' for line in lines)}",
    ]
    return Report(
        "\n".join([*text, *(fill(note, 88) for note in [*model._notes, *notes])])
    )


def count_outliers(n_flagged: int, n_samples: int, n_dropped: int | None) -> str:
    text = f"Outliers: {n_flagged} of {n_samples} rows ({n_flagged / n_samples:.1%})"
    if n_dropped is None:
        return text
    return f"{text} flagged, {n_dropped} dropped from the fit"


def _penalised(model: Any, line: Line, raw: Floats) -> tuple[dict, list[str]]:
    """It has no standard errors, and shows only the slopes that are not zero."""
    is_shown = np.append(line.has_intercept, line.parameters[1:] != 0)
    names = np.array(["intercept", *column_labels(model)])
    table = {"name": names, "coef": line.parameters, "raw": raw}
    n_zeros = np.count_nonzero(~is_shown[1:])
    note = f"{n_zeros} of {names.size - 1} slopes are zero, and are not shown."
    return {key: column[is_shown] for key, column in table.items()}, [note]


def _collinearity(table: dict, line: Line) -> list[str]:
    n_parameters = line.parameters.size - (not line.has_intercept)
    is_open = np.isnan(table["std_error"])
    if line.rank == n_parameters and not is_open.any():
        return []
    rank = line.rank if line.axes is None else line.axes.shape[1]
    which = "those without a standard error" if is_open.any() else "the coefficients"
    return [
        f"The columns are collinear (rank {rank} of {n_parameters}): other values of "
        f"{which} fit as well."
    ]
