"""Scaling columns by Qn or Sn. Saved models refer to this module by name."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats
from skrobust._core.docstrings import shares_docs
from skrobust._core.estimator import Estimator
from skrobust._core.inputs.arguments import check_choice, check_flag
from skrobust._core.inputs.collecting import pairs_rows, pairs_rows_in
from skrobust._core.inputs.tables import validate_features, validate_table
from skrobust._core.numeric.selection import weighted_median
from skrobust._core.stats.ties import merge_ties
from skrobust._core.warn import warn
from skrobust.scale._offline import qn, sn

_METHODS = {"qn": qn, "sn": sn}


@pairs_rows_in("transform")
@shares_docs()
class QnScaler(OneToOneFeatureMixin, TransformerMixin, Estimator):
    """Centre each column on its median and divide it by its Qn or Sn.

    Use it in place of :class:`sklearn.preprocessing.RobustScaler`. The interquartile
    range withstands a quarter of outliers, and these scales withstand half. Normal
    columns come out with unit variance. Missing values are ignored in `fit` and kept in
    `transform`.

    Parameters
    ----------
    method : {"qn", "sn"}, default="qn"
        The scale: :func:`qn` is more precise, :func:`sn` faster.
    with_centering : bool, default=True
        Whether to subtract the medians.
    with_scaling : bool, default=True
        Whether to divide by the scales.

    Attributes
    ----------
    center_ : ndarray of shape (n_features,) or None
        The medians; None without centring.
    scale_ : ndarray of shape (n_features,) or None
        The scales; None without scaling. Where ties make a scale 0 it is set to 1,
        with a warning. Values that differ by floating-point error count as tied.
    {n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.preprocessing.RobustScaler : Divides by the interquartile range.
    qn : The default scale.

    Examples
    --------
    >>> from skrobust import QnScaler
    >>> QnScaler().fit_transform([[1], [2], [4], [7], [9999]]).round(1).ravel().tolist()
    [-0.5, -0.4, 0.0, 0.5, 1778.8]
    """

    _allows_nan = True

    def __init__(
        self,
        *,
        method: str = "qn",
        with_centering: bool = True,
        with_scaling: bool = True,
    ) -> None:
        self.method = method
        self.with_centering = with_centering
        self.with_scaling = with_scaling

    @pairs_rows
    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Find each column's median and scale, without its gaps; `y` is ignored."""
        check_choice("method", self.method, tuple(_METHODS))
        check_flag("with_centering", self.with_centering)
        check_flag("with_scaling", self.with_scaling)
        X = merge_ties(validate_features(self, X, reset=True, allow_nan=True))
        self.center_ = (
            np.array([_median(c) for c in X.T]) if self.with_centering else None
        )
        self.scale_ = self._find_scales(X) if self.with_scaling else None
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Return a centred and scaled copy of `X`, in which gaps stay."""
        center, scale = self._center_and_scale()
        X = validate_features(self, X, reset=False, allow_nan=True)
        return (X - center) / scale

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """Return a copy of scaled data in the original units."""
        center, scale = self._center_and_scale()
        return validate_table(X, self.n_features_in_, allow_nan=True) * scale + center

    def _find_scales(self, X: Floats) -> Floats:
        scales = _METHODS[self.method](X, nan_policy="omit")
        names = self.get_feature_names_out()
        if np.isinf(scales).any():
            raise ValueError(f"The scales of {list(names[np.isinf(scales)])} overflow.")
        if (degenerate := ~(scales > 0)).any():
            warn(
                f"Columns {list(names[degenerate])} have too many tied or missing "
                f"values for {self.method} to be positive, and are left unscaled."
            )
        return np.where(degenerate, 1.0, scales)

    def _center_and_scale(self) -> tuple[Floats | float, Floats | float]:
        check_is_fitted(self, "scale_")
        return (
            0.0 if self.center_ is None else self.center_,
            1.0 if self.scale_ is None else self.scale_,
        )


def _median(column: Floats) -> float:
    present = column[~np.isnan(column)]
    return weighted_median(present, None) if present.size else 0.0
