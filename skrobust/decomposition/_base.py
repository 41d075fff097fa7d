"""What the decompositions share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from skrobust._core.arrays import Floats
from skrobust._core.estimator import Estimator
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import require_rows
from skrobust._core.inputs.weights import Rows, mean_score
from skrobust._core.numeric.linalg import thin_svd
from skrobust._core.stats.regular import warn_of_many_dropped
from skrobust._divergence.moments import Moments, robust_moments
from skrobust._divergence.search import check_beta_parameters


class BetaDecomposition(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    mean_: Floats
    _fitted_attribute = "mean_"

    def _fit_moments(self, X: Floats, sample_weight: Any = None) -> Moments:
        check_beta_parameters(self)
        rows = Rows.of(sample_weight, X.shape)
        X = X[rows.indices]
        require_rows(self, X, 2)
        moments = robust_moments(self, X, counts=rows.weights)
        each = moments.shares if rows.weights is None else moments.shares / rows.weights
        self.weights_ = rows.spread(each / each.max(), 0)
        self.beta_, self.n_iter_ = float(moments.fit.beta), moments.fit.n_iter
        warn_of_many_dropped(
            np.average(each == 0, weights=rows.weights),
            "look at those where weights_ is 0. If they belong, use beta=0, or fit "
            "each group with BetaLocalPCA.",
        )
        return moments

    def _center(self, X: ArrayLike) -> Floats:
        return self._validate_new(X) - self.mean_


class LowRankGaussian(BetaDecomposition):
    """A normal model whose covariance is a few loadings plus independent noise."""

    components_: Floats

    def get_covariance(self) -> Floats:
        """Return the model's covariance, of shape (n_features, n_features)."""
        loadings, noise = self._loadings_and_noise()
        return loadings.T @ loadings + np.diag(noise)

    def get_precision(self) -> Floats:
        """Return the inverse of `get_covariance`."""
        basis, variances, deviations = self._whitened_by_noise()
        inner = np.eye(deviations.size) - (basis.T * (1 - 1 / variances)) @ basis
        return inner / deviations / deviations[:, None]

    def score_samples(self, X: ArrayLike) -> Floats:
        """Return the rows' log-likelihoods under the model."""
        basis, variances, deviations = self._whitened_by_noise()
        log_det = np.log(variances).sum() + 2 * np.log(deviations).sum()
        with np.errstate(over="ignore", invalid="ignore"):
            white = self._center(X) / deviations
            scores = white @ basis.T
            distances = np.square(white - scores @ basis).sum(axis=1)
            distances = np.fmin(distances + np.square(scores) @ (1 / variances), np.inf)
        return -(distances + log_det + deviations.size * np.log(2 * np.pi)) / 2

    @pairs_rows
    def score(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the mean of `score_samples`, which outliers in `X` dominate."""
        return mean_score(self.score_samples(X), sample_weight)

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def _loadings_and_noise(self) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def _whitened_by_noise(self) -> tuple[Floats, Floats, Floats]:
        """Axes and variances of the loadings' span, and the noise's deviations."""
        loadings, noise = self._loadings_and_noise()
        deviations = np.sqrt(noise)
        _, spreads, basis = thin_svd(loadings / deviations)
        return basis, 1 + spreads**2, deviations
