"""From a fit in working coordinates to what the estimator keeps and warns of."""

from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.tables import column_labels
from skrobust._core.inputs.weights import part_of, times
from skrobust._core.linear.design import Design
from skrobust._core.numeric.linalg import thin_svd
from skrobust._core.numeric.selection import sample_of
from skrobust._core.stats.consistency import MAD_CONSTANT
from skrobust._core.stats.regular import CLOSE, CORE, WIDE, warn_of_many_dropped
from skrobust._core.stats.units import centers_and_scales
from skrobust._core.warn import warn
from skrobust.regression._inference.line import Line
from skrobust.regression._inference.noise import censored_rows, fit_noise, normal_noise
from skrobust.regression._m_estimation.efficient import NEGLIGIBLE, ONE_STEP, Weighted
from skrobust.regression._m_estimation.remote import outside
from skrobust.regression._m_estimation.sandwich import Sandwich, root_of

_REMOTE = 2 * WIDE * MAD_CONSTANT  # twice the cutoff, in median deviations
_ROWS_FOR_UNITS = 1000
_ADVICE_ON_TIES = (
    " Where y mostly ties and the other rows depend on X, MMRegressor, BetaRegressor "
    "and SparseLTS find the slopes, with their default arguments."
)


def describe(
    design: Design,
    X: Floats,
    y: Floats,
    fit: Weighted,
    error: Sandwich,
    points: Floats,
    final: Floats | None = None,
) -> tuple[Line, Mask]:
    """The line with its noise, and which of the rows `design.sample` are regular.

    The noise is of the parameters that predict, if those are the other ones `final`.
    """
    line = Line.of(design, fit.coef, fit.weights, error, X)
    rows, scale = design.sample(), fit.scale * design.scales[-1]
    some, y, is_regular = X[rows], y[rows], fit.weights[rows] > NEGLIGIBLE
    if scale == 0:
        return line._replace(noise=normal_noise(0.0)), is_regular
    parameters = line.parameters if final is None else final
    kept = design.within_reach()[rows] & outside(fit.wrong, some)
    some, y = some[kept], y[kept]
    predictions = some @ parameters[1:] + parameters[0]
    residuals = times(y - predictions, part_of(part_of(design.roots, rows), kept))
    is_known = is_regular[kept]
    if fit.is_tied is None:
        is_known &= np.abs(y - predictions) < ONE_STEP * fit.step
        is_known |= censored_rows(y, predictions)
    # As far as the errors are normal, rows beyond a normal tail are outliers.
    reach = CLOSE / (1 - fit.misfit) if fit.misfit < 1 else np.inf
    n_coefs = fit.coef.size * kept.size / design.total
    noise, is_regular[kept] = fit_noise(
        some, predictions, residuals, scale, n_coefs, is_known, reach
    )
    is_textbook = fit.blend == 0 and not fit.ends  # its errors stay those of lmrob
    if noise.sizes.max() > CORE * scale and not is_textbook:
        deviations = noise.deviations(X, line.predict(X)) / design.scales[-1]
        error = _with_lucky_rows(points, design, fit, error, deviations)
        line = Line.of(design, fit.coef, fit.weights, error, X)
    return line._replace(noise=noise), is_regular & kept


def _with_lucky_rows(
    points: Floats, design: Design, fit: Weighted, error: Sandwich, deviations: Floats
) -> Sandwich:
    """Rows whose noise far exceeds the scale were kept for their small residuals.

    So those residuals understate their part in the error. The noise takes their place.
    """
    rows = np.flatnonzero((deviations > CORE * fit.scale) & (fit.weights > 0))
    residuals = design.data[-1, rows] - fit.coef @ points[:, rows]
    missing = deviations[rows] ** 2 - residuals**2
    masses = times(
        fit.weights[rows] ** 2 * missing.clip(0), part_of(design.counts, rows)
    )
    white = error.axes.T @ points[:, rows]
    more = error.axes @ (white * masses @ white.T) @ error.axes.T
    return error._replace(root=root_of(error.root @ error.root.T + more))


def interpolate(X: Floats, y: Floats, fit_intercept: bool) -> list[Line]:
    """Least squares of least norm, as `LinearRegression` has it, for each output."""
    Y = y.reshape(len(y), -1)
    origin, heights = X.mean(axis=0) * fit_intercept, Y.mean(axis=0) * fit_intercept
    if not np.isfinite(X - origin).all():
        raise ValueError("The columns overflow float64. Rescale X.")
    left, values, right = thin_svd(X - origin)
    rounding = np.finfo(np.float64).eps * max(X.shape)
    real = values > rounding * max(values[0], np.abs(origin).max())
    slopes = ((Y - heights).T @ left[:, real] / values[real]) @ right[real]
    unknown, rank = np.full(X.shape[1] + 1, np.inf), int(real.sum()) + fit_intercept
    root, noise = np.empty((unknown.size, 0)), normal_noise(0.0)
    lines = []
    for height, coef, column in zip(heights, slopes, Y.T, strict=True):
        parameters = np.append(height - coef @ origin, coef)
        fit = parameters, unknown, 1.0, rank, fit_intercept, 0
        lines.append(Line(*fit, origin, root, np.abs(column).max() or 1.0, noise))
    return lines


def warn_of_too_few_rows(estimator: Any, n_samples: int, n_coefs: int) -> None:
    warn(
        f"With n_samples={n_samples} for {n_coefs} coefficients, nothing is robust: "
        f"{type(estimator).__name__} fits as LinearRegression does, and cannot tell "
        "outliers. Use SparseLTS."
    )


def warn_of_trouble(design: Design, fit: Weighted) -> None:
    if not fit.converged:
        warn(
            f"The fit did not converge in {fit.n_iter} iterations. Increase max_iter "
            "or tol.",
            ConvergenceWarning,
        )
    is_exact, is_regular = fit.scale == 0, fit.weights > NEGLIGIBLE
    degeneracy = describe_degeneracy(
        design.responses, is_regular, is_exact, fit.is_tied
    )
    if degeneracy := degeneracy or design.describe_repeats():
        warn(degeneracy)
    elif fit.cutoff is not None and fit.converged:
        warn_of_a_group(1 - design.count(fit.weights > 0) / design.total)


def warn_of_a_group(share_dropped: float) -> None:
    warn_of_many_dropped(
        share_dropped,
        "look at those where inlier_mask_ is False. If they belong, add a column that "
        "tells them apart, transform y, or fit each group with "
        "FixedPointClusterRegression.",
    )


def warn_of_codes(estimator: Any, X: Floats, inliers: Mask) -> None:
    """Warn of a value that makes up much of the flagged, remote cells of a column."""
    flagged = X[~inliers]
    centers, scales = centers_and_scales(X[sample_of(len(X), _ROWS_FOR_UNITS)].T)
    is_remote = np.abs(flagged - centers) > _REMOTE * scales
    for j in np.flatnonzero(is_remote.sum(axis=0) > 2):
        values, counts = np.unique(flagged[is_remote[:, j], j], return_counts=True)
        code = values[counts.argmax()]
        n_rows = np.count_nonzero(X[:, j] == code)
        if counts.max() > max(2, counts.sum() / 4, n_rows / 2):
            warn(
                f"Column {column_labels(estimator)[j]!r} holds {code:g} in {n_rows} "
                "rows, far from its other values. The fit leaves them out, but will "
                "predict such rows wildly. If that is a code for a missing value, "
                "make it NaN and put CellwiseImputer in front."
            )


def warn_of_lone_rows(
    estimator: Any, points: Floats, design: Design, error: Sandwich
) -> None:
    """Warn of a far response that the fit passes through, for lack of rows like it."""
    for row in error.lone_rows:
        if abs(design.responses[row]) > _REMOTE:
            slopes = design.basis[1:] @ error.axes @ (points[:, row] @ error.axes)
            column = column_labels(estimator)[np.abs(slopes).argmax()]
            warn(
                f"One row alone sets the coefficient of {column!r}, and its y is far "
                "from all others. No other row can check it, so it is not flagged. "
                "Look at it, or merge rare levels with OneHotEncoder(min_frequency=5)."
            )


def describe_degeneracy(
    y: Floats, is_regular: Mask, is_exact: bool, is_tied: Mask | None
) -> str | None:
    regular = y[is_regular]
    if is_exact:
        n_tied = np.count_nonzero(regular == np.median(regular))
        return (
            f"Exact fit: {regular.size} of {y.size} rows lie on one hyperplane, so "
            "scale_ is 0 and every other row is flagged. Tied values of y, repeated "
            "rows and too few rows all cause this."
        ) + _ADVICE_ON_TIES * bool(2 * n_tied > y.size > regular.size)
    if is_tied is None or 2 * np.count_nonzero(is_tied) <= y.size:
        return None
    if not regular.min() < y[is_tied.argmax()] < regular.max():  # a floor or a ceiling
        return None
    return (
        f"Tied values: {np.count_nonzero(is_tied)} of {y.size} rows have the same y, "
        "in the middle of its range. They are fitted as true values. If that value "
        "stands for a missing one, drop those rows."
    )
