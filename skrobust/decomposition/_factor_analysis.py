"""Robust factor analysis. Saved models refer to this module by name."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.decomposition import FactorAnalysis
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.arguments import check_choice, resolve_n_components
from skrobust._core.inputs.collecting import pairs_rows, pairs_rows_in
from skrobust._core.inputs.tables import validate_features
from skrobust._core.numeric.linalg import with_fixed_signs
from skrobust._divergence import BETA_DOCS
from skrobust._divergence.moments import deviations_of
from skrobust._divergence.search import MAX_ITER, TOL
from skrobust.decomposition._base import LowRankGaussian

_GAIN_PER_CELL = 1e-6  # of log-likelihood, below which the factors have converged
_STEPS_PER_ITER = 20


@pairs_rows_in("transform")
@shares_docs(BETA_DOCS)
class BetaFactorAnalysis(LowRankGaussian):
    """Maximum-likelihood factor analysis of the robust covariance.

    Parameters
    ----------
    n_components : int or None, default=None
        The number of factors. None is the largest possible number.
    {beta}
    rotation : {"varimax", "quartimax"} or None, default=None
        How to rotate the loadings of the standardised features.
    max_iter : int, default=500
        The maximum number of iterations of the robust covariance. The factors may take
        20 times as many.
    tol : float, default=1e-6
        The iteration of the covariance stops when its estimates change by less than
        `tol`, relative to the spread of the data.
    svd_method : str, default="lapack"
        As in scikit-learn, but without effect: there is one solver.
    {random_state}

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        The loadings.
    noise_variance_ : ndarray of shape (n_features,)
        Each feature's own variance.
    mean_ : ndarray of shape (n_features,)
        The robust mean.
    {weights_, beta_, n_iter_, n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.decomposition.FactorAnalysis : The classical estimator.
    BetaPCA : Robust principal components.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skrobust import BetaFactorAnalysis
    >>> BetaFactorAnalysis(3, rotation="varimax").fit_transform(load_wine().data).shape
    (178, 3)
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        beta: float | str = "auto",
        rotation: str | None = None,
        max_iter: int = MAX_ITER,
        tol: float = TOL,
        svd_method: str = "lapack",
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.n_components = n_components
        self.beta = beta
        self.rotation = rotation
        self.max_iter = max_iter
        self.tol = tol
        self.svd_method = svd_method
        self.random_state = random_state

    @pairs_rows
    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Fit to the rows of `X`, of shape (n_samples, n_features); `y` is ignored."""
        if self.rotation is not None:
            check_choice("rotation", self.rotation, ("varimax", "quartimax"))
        moments = self._fit_moments(validate_features(self, X, reset=True))
        deviations = deviations_of(moments)
        # A few rows with mean zero and exactly the robust correlation.
        rows = moments.root / deviations * np.sqrt(len(moments.root))
        rows += 1e-14 * np.eye(*rows.shape)  # an exact zero would have no logarithm
        classical = FactorAnalysis(
            resolve_n_components(self.n_components, min(rows.shape)),
            tol=_GAIN_PER_CELL * 2 * rows.size,
            max_iter=_STEPS_PER_ITER * int(self.max_iter),
            svd_method="lapack",
            rotation=self.rotation,
        ).fit(np.vstack([rows, -rows]))
        self.mean_ = moments.location
        self.components_ = with_fixed_signs(classical.components_) * deviations
        self.noise_variance_ = classical.noise_variance_ * deviations**2
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Return the rows' expected factors."""
        centered = self._center(X)
        weighted = self.components_ / self.noise_variance_
        information = np.eye(len(weighted)) + weighted @ self.components_.T
        return centered @ np.linalg.solve(information, weighted).T

    def _loadings_and_noise(self) -> tuple[Floats, Floats]:
        check_is_fitted(self, "components_")
        return self.components_, self.noise_variance_
