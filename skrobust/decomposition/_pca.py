"""Robust principal components. Saved models refer to this module by name."""

from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats
from skrobust._core.dask.routing import takes_dask
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.arguments import check_flag, resolve_n_components
from skrobust._core.inputs.collecting import pairs_rows, pairs_rows_in
from skrobust._core.inputs.tables import validate_features, validate_table
from skrobust._core.numeric.linalg import thin_svd, with_fixed_signs
from skrobust._divergence import BETA_DOCS
from skrobust._divergence.gaussian import measure_units
from skrobust._divergence.moments import Moments
from skrobust._divergence.search import MAX_ITER, TOL, check_beta_parameters
from skrobust._divergence.whitening import steady_spreads
from skrobust.decomposition._base import LowRankGaussian
from skrobust.decomposition._chunked import CHUNKED_PCA


@takes_dask(CHUNKED_PCA)
@pairs_rows_in("transform")
@shares_docs(BETA_DOCS)
class BetaPCA(LowRankGaussian):
    """Principal components of the robust covariance.

    With more features than rows, no matrix of features by features is formed.

    Parameters
    ----------
    n_components : int, float or None, default=None
        How many components to keep: a count, or the share of the variance to explain,
        in (0, 1). None keeps all.
    {beta}
    whiten : bool, default=False
        Whether `transform` scales the components to unit variance. Components that
        hardly vary, such as one along a nearly constant column, are scaled up less.
    {max_iter, tol}
    svd_solver : str, default="auto"
        As in scikit-learn, but without effect: there is one solver.
    {random_state}

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        The principal axes.
    explained_variance_ : ndarray of shape (n_components,)
        The variance along each.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        Their shares of the total.
    singular_values_ : ndarray of shape (n_components,)
        The singular values that centred data with these variances would have.
    mean_ : ndarray of shape (n_features,)
        The robust mean.
    n_components_ : int
        The number kept.
    n_samples_ : int
        The number of training rows.
    noise_variance_ : float
        The mean variance of the components left out.
    {weights_, beta_, n_iter_, n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.decomposition.PCA : The classical estimator.
    BetaFactorAnalysis : Gives each feature its own noise variance.
    BetaLocalPCA : For rows that form several clouds.
    skrobust.plot.PCAOutlierMapDisplay : Draws the outliers.

    Examples
    --------
    >>> from skrobust import BetaPCA
    >>> from skrobust.datasets import load_hbk
    >>> X = load_hbk().data
    >>> model = BetaPCA(2).fit(X)
    >>> distances = model.score_distances(X)
    >>> bool(distances[:14].min() > 3 * distances[14:].max())
    True
    """

    _spreads: Floats | None = None  # what whitening divides by

    def __init__(
        self,
        n_components: int | float | None = None,
        *,
        beta: float | str = "auto",
        whiten: bool = False,
        max_iter: int = MAX_ITER,
        tol: float = TOL,
        svd_solver: str = "auto",
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.n_components = n_components
        self.beta = beta
        self.whiten = whiten
        self.max_iter = max_iter
        self.tol = tol
        self.svd_solver = svd_solver
        self.random_state = random_state

    @pairs_rows
    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Fit to the rows of `X`, of shape (n_samples, n_features); `y` is ignored."""
        self._check_parameters()
        X = validate_features(self, X, reset=True)
        self._store(X, self._fit_moments(X), len(X))
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Return the rows' scores on the components."""
        scores = self._center(X) @ self.components_.T
        return scores / self._whitening() if self.whiten else scores

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """Return the points in the components' span that have these scores."""
        check_is_fitted(self, "components_")
        scores = validate_table(X, self.n_components_)
        scores = scores * self._whitening() if self.whiten else scores
        return scores @ self.components_ + self.mean_

    def score_distances(self, X: ArrayLike) -> Floats:
        """Return the rows' Mahalanobis distances within the components' span."""
        scores = self._center(X) @ self.components_.T
        return np.hypot.reduce(scores / self._deviations(), axis=1, initial=0)

    def orthogonal_distances(self, X: ArrayLike) -> Floats:
        """Return the rows' Euclidean distances from the components' span."""
        centered = self._center(X)
        residuals = centered - centered @ self.components_.T @ self.components_
        return np.hypot.reduce(residuals, axis=1, initial=0)

    def _check_parameters(self) -> None:
        check_flag("whiten", self.whiten)
        check_beta_parameters(self)

    def _store(self, X: Floats, moments: Moments, n: int) -> None:
        _, spreads, axes = thin_svd(moments.root)
        self.n_samples_ = n
        variances = spreads**2 * (n / (n - 1))
        ratios = variances / (variances.sum() or 1)
        k = self.n_components_ = self._count_components(ratios)

        self.mean_, self.components_ = moments.location, with_fixed_signs(axes[:k])
        self.explained_variance_ = variances[:k]
        self.explained_variance_ratio_ = ratios[:k]
        self.singular_values_ = spreads[:k] * np.sqrt(n)
        self.noise_variance_ = float(variances[k:].sum() / max(variances.size - k, 1))
        self._spreads = None
        if self.whiten:
            steady = steady_spreads(np.sqrt(variances), axes, measure_units(X))
            self._spreads = np.maximum(steady[:k], self._deviations())

    def _count_components(self, ratios: Floats) -> int:
        share = self.n_components
        if isinstance(share, Real) and 0 < share < 1:
            n_short = int(ratios.cumsum().searchsorted(share, "right"))
            return min(n_short + 1, ratios.size)
        return resolve_n_components(self.n_components, ratios.size)

    def _least_variance(self) -> float:
        """The variance below which there is only rounding error to divide by."""
        return self.explained_variance_[0] * 1e-30 or 1.0

    def _deviations(self) -> Floats:
        return np.sqrt(np.maximum(self.explained_variance_, self._least_variance()))

    def _whitening(self) -> Floats:
        return self._deviations() if self._spreads is None else self._spreads

    def _loadings_and_noise(self) -> tuple[Floats, Floats]:
        check_is_fitted(self, "components_")
        variances, p = self.explained_variance_, self.mean_.size
        noise = variances[-1] if self.n_components_ == p else self.noise_variance_
        noise = max(noise, self._least_variance())
        spreads = np.sqrt(np.maximum(variances - noise, 0))
        return spreads[:, None] * self.components_, np.full(p, noise)
