"""The coefficients of a fitted mixture, as a table and as text."""

from typing import Any

import numpy as np

from skrobust._core.inputs.tables import column_labels
from skrobust._core.stats.coefficients import format_coefficients, table_of
from skrobust._core.text import Report, one_line
from skrobust.classify._logit.errors import MOST_PARAMETERS

_NO_ERRORS = f"""\
Zeros are not shown, and there are no standard errors. Those need components that the
data tell apart, at most {MOST_PARAMETERS} parameters and no more than rows, no
trimming or shifts, and a model that was not saved by release 0.2.0 or earlier."""


def coefficient_table(model: Any, coverage: float) -> dict[str, np.ndarray]:
    coef = np.dstack([model.intercept_, model.coef_])
    coef -= coef.mean(axis=1, keepdims=True)
    components, classes, columns = np.indices(coef.shape).reshape(3, -1)
    names = np.array(["intercept", *column_labels(model)])[columns].tolist()
    errors, n_units = model._errors or (np.full(coef.shape, np.nan), 0)
    dofs = (model.weights_ * n_units - 1).clip(min=1)[components]
    keys = {"component": components, "class": model.classes_[classes]}
    return keys | table_of(names, coef.ravel(), errors.ravel(), dofs, coverage)


def summarise(model: Any) -> Report:
    table = coefficient_table(model, 0.95)
    is_shown = np.ones(table["coef"].size, bool)
    if model._errors is None:
        table = {key: table[key] for key in ("name", "coef")}
        is_shown = table["coef"] != 0
    cells = np.arange(is_shown.size).reshape(*model.intercept_.shape, -1)
    is_shown[cells[..., 0]] = True
    text = [f"{type(model).__name__}, each class against the mean of all"]
    for k, c in np.ndindex(model.intercept_.shape):
        rows = cells[k, c][is_shown[cells[k, c]]]
        text += [
            f"\nComponent {k} (weight {model.weights_[k]:.3f}), "
            f"class {one_line(str(model.classes_[c]))}",
            format_coefficients({key: table[key][rows] for key in table}),
        ]
    text += describe_outliers(model)
    if model._errors is None:
        text.append(_NO_ERRORS)
    return Report("\n".join(text))


def describe_outliers(model: Any) -> list[str]:
    n_flagged, n_rows = np.count_nonzero(~model.inlier_mask_), model.inlier_mask_.size
    share, rate = n_flagged / n_rows, model.noise_rate_
    lines = [f"\nOutliers: {n_flagged} of {n_rows} rows ({share:.1%}){model._worst}"]
    return lines + [f"Estimated share of wrong labels: {rate:.1%}"] * bool(rate)
