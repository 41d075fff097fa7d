"""The standard errors and the covariance of a fitted line's coefficients."""

from collections.abc import Sequence

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.stats.coefficients import table_of
from skrobust.regression._inference.line import Line


def line_table(
    features: Sequence[str], line: Line, coefs: Floats, coverage: float
) -> dict[str, np.ndarray]:
    """One output's table. `coefs` are the intercept and the slopes that predict."""
    assert line.standard_errors is not None
    # A raw fit errs by as much more as it differs from the efficient one.
    errors = np.hypot(line.standard_errors, coefs - line.parameters) + _blanks(line)
    names, dofs = ["intercept", *features], line.parameter_dofs()
    table = table_of(names, coefs, errors, dofs, coverage)
    return {key: column[_shown(line)] for key, column in table.items()}


def joint_covariance(
    lines: Sequence[Line], coefs: Floats, correlation: Floats
) -> Floats:
    """The covariance of all coefficients, for outputs whose errors so correlate."""
    roots, blanks = [], []
    for line, own in zip(lines, coefs, strict=True):
        root = np.column_stack([line.parameter_root(), own - line.parameters])
        roots.append(root[_shown(line)])
        blanks.append(_blanks(line)[_shown(line)])
    root, blank = np.vstack(roots), np.concatenate(blanks)
    factors = np.kron(correlation, np.ones((len(roots[0]),) * 2))
    return root @ root.T * factors + blank + blank[:, None]


def _blanks(line: Line) -> Floats:
    """Zero for each standard error, or NaN or infinity for one that is not known."""
    blanks = np.full(line.parameters.size, 0.0 if (line.dof or 0) > 0 else np.inf)
    if line.is_undetermined is not None:
        blanks[line.is_undetermined] = np.nan
    return blanks


def _shown(line: Line) -> slice:
    return slice(0 if line.has_intercept else 1, None)
