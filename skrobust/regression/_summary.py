"""The table that a regression's `summary` prints."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from skrobust._core.text import Report, format_table
from skrobust._core.validation import column_labels


def regression_summary(model: Any, fit: dict[str, Any]) -> Report:
    """`fit` describes least squares on the inliers, with the intercept first."""
    n_samples, n_inliers = model.inlier_mask_.size, int(model.inlier_mask_.sum())
    names = ["intercept", *column_labels(model)]
    estimates, errors = fit["parameters"], fit["standard_errors"]
    margins = stdtrit(max(n_inliers - fit["rank"], 1), 0.975) * errors

    columns = {
        "estimate": estimates,
        "std. error": errors,
        "lower 95%": estimates - margins,
        "upper 95%": estimates + margins,
        "raw fit": np.append(model.raw_intercept_, model.raw_coef_),
    }
    rows = [
        [str(name), *(f"{column[j]:.5g}" for column in columns.values())]
        for j, name in enumerate(names)
        if j > 0 or fit["has_intercept"]
    ]
    n_outliers = n_samples - n_inliers
    lines = [
        f"{type(model).__name__}, h = {model.h_}: least squares on the inliers",
        format_table([["", *columns], *rows]),
        f"Outliers: {n_outliers} of {n_samples} rows ({n_outliers / n_samples:.1%})",
        f"Residual scale: {model.scale_:.5g}",
        f"Robust R²: {fit['r2']:.4f}",
    ]
    if fit["rank"] < len(rows):
        lines.append(
            f"The columns are collinear (rank {fit['rank']} of {len(rows)}): other "
            "coefficients fit as well."
        )
    return Report("\n".join(lines))
