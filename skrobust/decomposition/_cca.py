"""Robust canonical correlations. Saved models refer to this module by name."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats
from skrobust._core.docstrings import shares_docs
from skrobust._core.estimator import RegressorScore
from skrobust._core.inputs.arguments import resolve_n_components
from skrobust._core.inputs.collecting import pairs_rows, pairs_rows_in
from skrobust._core.inputs.tables import (
    validate_outputs,
    validate_table,
    validate_targets,
)
from skrobust._core.numeric.linalg import leading_signs, thin_svd
from skrobust._divergence import BETA_DOCS
from skrobust._divergence.moments import deviations_of
from skrobust._divergence.search import MAX_ITER, TOL
from skrobust.decomposition._base import BetaDecomposition

_NO_SPREAD = 2e-6  # above what the ridge gives to a collinear direction


@pairs_rows_in("transform")
@shares_docs(BETA_DOCS)
class BetaCCA(MultiOutputMixin, RegressorScore, BetaDecomposition):
    """Canonical correlation analysis of the robust joint covariance of `X` and `y`.

    Parameters
    ----------
    n_components : int or None, default=None
        The number of canonical pairs. None is the largest possible number.
    {beta, max_iter, tol}
    scale : bool, default=True
        As in scikit-learn, but without effect: units never matter.

    Attributes
    ----------
    correlations_ : ndarray of shape (n_components,)
        The canonical correlations, largest first.
    x_rotations_ : ndarray of shape (n_features, n_components)
        Maps centred `X` to its canonical variates, which have unit variance.
    y_rotations_ : ndarray of shape (n_targets, n_components)
        The same for `y`.
    x_loadings_ : ndarray of shape (n_features, n_components)
        The covariances of the features with their variates.
    y_loadings_ : ndarray of shape (n_targets, n_components)
        The same for `y`.
    coef_ : ndarray of shape (n_targets, n_features)
        The slopes of `predict`: the regression of `y` on the variates of `X`.
    intercept_ : ndarray of shape (n_targets,)
        Its intercepts.
    mean_ : ndarray of shape (n_features,)
        The robust mean of `X`.
    y_mean_ : ndarray of shape (n_targets,)
        That of `y`.
    {weights_, beta_, n_iter_, n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.cross_decomposition.CCA : The classical estimator.
    skrobust.regression.BetaRegressor : Robust regression of several outputs.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skrobust import BetaCCA
    >>> sepals, petals = load_iris().data[50:, :2], load_iris().data[50:, 2:]
    >>> BetaCCA(1).fit(sepals, petals).correlations_ > 0.8
    array([ True])
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        beta: float | str = "auto",
        max_iter: int = MAX_ITER,
        tol: float = TOL,
        scale: bool = True,
    ) -> None:
        self.n_components = n_components
        self.beta = beta
        self.max_iter = max_iter
        self.tol = tol
        self.scale = scale

    @pairs_rows
    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit to two blocks of columns, with each row counted `sample_weight` times."""
        X, targets = validate_outputs(self, X, y)
        self._is_one_target, p = targets.ndim == 1, X.shape[1]
        moments = self._fit_moments(np.column_stack([X, targets]), sample_weight)
        deviations = deviations_of(moments)
        blocks = np.hsplit(moments.root / deviations, [p])
        k = resolve_n_components(
            self.n_components, min(len(moments.root), p, blocks[1].shape[1])
        )

        (x_basis, x_whitener), (y_basis, y_whitener) = map(_orthonormalize, blocks)
        left, correlations, right = thin_svd(x_basis.T @ y_basis)
        signs = leading_signs((x_whitener @ left[:, :k]).T)
        left, right = left[:, :k] * signs, right[:k].T * signs
        x_units, y_units = np.split(deviations[:, None], [p])

        self.correlations_ = correlations[:k].clip(max=1)
        self.mean_, self.y_mean_ = np.split(moments.location, [p])
        self.x_rotations_ = x_whitener @ left / x_units
        self.y_rotations_ = y_whitener @ right / y_units
        self.x_loadings_ = blocks[0].T @ x_basis @ left * x_units
        self.y_loadings_ = blocks[1].T @ y_basis @ right * y_units
        self.coef_ = self.y_loadings_ * self.correlations_ @ self.x_rotations_.T
        self.intercept_ = self.y_mean_ - self.coef_ @ self.mean_
        return self

    def transform(self, X: ArrayLike, y: ArrayLike | None = None) -> Any:
        """Return the variates of `X`; given `y`, a pair with those of `y`."""
        x_scores = self._center(X) @ self.x_rotations_
        if y is None:
            return x_scores
        targets = validate_targets(y)
        targets = targets.reshape(len(targets), -1)
        if targets.shape[1] != self.y_mean_.size:
            raise ValueError(
                f"y has {targets.shape[1]} columns, but {self.y_mean_.size} are needed."
            )
        return x_scores, (targets - self.y_mean_) @ self.y_rotations_

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """Return the expected features, given their variates."""
        check_is_fitted(self, "mean_")
        return validate_table(X, self._n_features_out) @ self.x_loadings_.T + self.mean_

    def predict(self, X: ArrayLike) -> Floats:
        """Return the expected `y`, given the variates of `X`."""
        predictions = self._center(X) @ self.coef_.T + self.y_mean_
        return predictions[:, 0] if self._is_one_target else predictions

    @property
    def _n_features_out(self) -> int:
        return self.correlations_.size


def _orthonormalize(block: Floats) -> tuple[Floats, Floats]:
    """A basis of the columns' span, padded with zeros, and the map that gives it."""
    basis, spreads, directions = thin_svd(block)
    is_real = spreads > _NO_SPREAD
    return basis * is_real, directions.T * (is_real / np.maximum(spreads, _NO_SPREAD))
