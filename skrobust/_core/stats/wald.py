"""The joint test of several coefficients."""

from collections.abc import Callable, Iterable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtrc

from skrobust._core.arrays import Floats
from skrobust._core.inputs.tables import column_labels

_MANY_DOF = 1e7  # as good as infinite


class WaldResult(NamedTuple):
    """The χ² `statistic` of a Wald test, its `pvalue`, and its degrees of freedom."""

    statistic: float
    pvalue: float
    df: int


class WaldMixin:
    coef_table: Callable[..., dict[str, np.ndarray]]
    coef_covariance: Callable[..., Floats]

    def wald_test(self, columns: Any) -> WaldResult:
        """Test whether the coefficients of some columns are all zero.

        Parameters
        ----------
        columns : str, int or sequence of them
            Names as in `coef_table`, or positions in `X`: the dummies of a factor, say.

        Returns
        -------
        result : named tuple
            ``statistic`` is Wald's χ², with ``df`` degrees of freedom. ``pvalue``
            allows for the covariance's error, as in Hotelling's T² test (Tipton and
            Pustejovsky 2015). For one coefficient it is that of `coef_table`.
        """
        table = self.coef_table()
        is_tested = np.isin(table["name"], _names(self, columns, table["name"]))
        errors = table["std_error"][is_tested]
        if (is_unknown := ~(np.isfinite(errors) & (errors > 0))).any():
            raise ValueError(
                f"{table['name'][is_tested][is_unknown].tolist()} have no standard "
                "error: the fit is exact, or the columns are collinear. Of a factor's "
                "dummies, leave one out with OneHotEncoder(drop='first')."
            )
        covariance = self.coef_covariance()[np.ix_(is_tested, is_tested)]
        correlation = covariance / errors / errors[:, None]
        ratios = table["coef"][is_tested] / errors
        solution, _, df, _ = np.linalg.lstsq(correlation, ratios, rcond=1e-12)
        statistic = float(ratios @ solution)
        dof = 1 / np.mean(1 / np.fmin(self._coef_dofs(), _MANY_DOF)[is_tested])
        # Covariances err less than variances: by this much, for normal columns.
        dof *= 3 * (df + 1) / (2 * df + 4)
        spare = max(dof - df + 1, 1)
        pvalue = fdtrc(df, spare, statistic * spare / (dof * df))
        return WaldResult(statistic, float(pvalue), int(df))

    def _coef_dofs(self) -> Floats:
        """The degrees of freedom of each standard error in `coef_table`."""
        raise NotImplementedError


def _names(model: Any, columns: Any, known: np.ndarray) -> list[str]:
    is_one = isinstance(columns, str) or not isinstance(columns, Iterable)
    features, names = column_labels(model), []
    for column in [columns] if is_one else columns:
        is_position = isinstance(column, Integral) and not isinstance(column, bool)
        if is_position and -len(features) <= column < len(features):
            column = features[column]
        if not (isinstance(column, str) and column in known):
            raise ValueError(
                f"columns holds {column!r}, which is neither a name in coef_table() "
                f"nor a position among the {len(features)} columns of X."
            )
        names.append(column)
    if not names:
        raise ValueError("columns is empty, so there is nothing to test.")
    return names
