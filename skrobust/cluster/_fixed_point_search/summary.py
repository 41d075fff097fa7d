"""The table that the estimator's `summary` prints."""

from typing import Any

import numpy as np

from skrobust._core.inputs.tables import column_labels
from skrobust._core.text import Report, format_table


def cluster_summary(model: Any) -> Report:
    fits = [
        ("scale", model.scale_),
        ("intercept", model.intercept_),
        *zip(column_labels(model), model.coef_.T, strict=True),
    ]
    table = [
        ["cluster", *(f"{k}{'*' * int(o)}" for k, o in enumerate(model.is_overall_))],
        ["rows", *map(str, model.memberships_.sum(axis=1))],
        ["found", *map(str, model.n_found_)],
        *([name, *(f"{value:.5g}" for value in values)] for name, values in fits),
    ]
    lines = [
        f"{type(model).__name__}, c = {model.c_:.4g}, {model.n_init_} runs",
        format_table(table),
        f"Noise: {np.sum(model.labels_ < 0)} of {model.labels_.size} rows",
    ]
    if model.is_overall_.any():
        lines.append("* spans the other clusters")
    return Report("\n".join(lines))
