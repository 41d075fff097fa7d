"""A second grouping behind the first. Saved models refer to this module by name."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClusterMixin, OneToOneFeatureMixin, TransformerMixin

from skrobust._core.arrays import Floats, Indices
from skrobust._core.docstrings import shares_docs
from skrobust._core.estimator import Estimator
from skrobust._core.inputs.arguments import (
    check_choice,
    check_compatibility_arguments,
    check_count,
    check_non_negative,
)
from skrobust._core.inputs.collecting import pairs_rows, pairs_rows_in
from skrobust._core.inputs.tables import require_rows, validate_features
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust._divergence.gaussian import standardize
from skrobust.cluster._complementary_search import find_groupings, group_means, reach

_AUTOMATIC_BETA = 0.2  # a cell five deviations off keeps a twelfth of its weight
_MOST_ROWS = 20_000  # their distances take 1.6 GB


@pairs_rows_in("transform")
@shares_docs()
class BetaComplementaryClustering(
    ClusterMixin, OneToOneFeatureMixin, TransformerMixin, Estimator
):
    """Cluster the rows, take that structure out of every column, and cluster again.

    A strong grouping, such as the batch or the tissue, can hide a weaker one that other
    columns carry. Each cell has its own weight, so wrong cells mislead neither.

    Parameters
    ----------
    n_clusters : int, default=2
        The number of clusters in each of the two groupings.
    beta : float or "auto", default="auto"
        How fast a cell's weight falls with its distance from its group. 0 is the
        classical method. "auto" is 0.2. It also measures distances only along the
        components that stand out of the noise, and gives stray rows no cluster.
    linkage : {"average", "complete", "single", "ward"}, default="average"
        The distance between two clusters.
    random_state : int, RandomState instance or None, default=None
        As in scikit-learn, but without effect: the fit is not random.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        The strong grouping.
    complementary_labels_ : ndarray of shape (n_samples,)
        The weak one. There always is one, even in noise.
    feature_importances_ : ndarray of shape (n_features,)
        Each column's share of the variance between the strong groups, in units of its
        noise. They sum to 1.
    complementary_importances_ : ndarray of shape (n_features,)
        The same for the weak groups, once the strong ones are taken out.
    weights_ : ndarray of shape (n_samples,)
        The mean weight of each row's cells.
    beta_ : float
        The β that was used.
    {n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.cluster.AgglomerativeClustering : Finds one grouping, and trusts all cells.
    BetaGaussianMixture : One grouping, for a table with wrong rows.

    References
    ----------
    Nowak and Tibshirani (2008), Complementary hierarchical clustering, Biostatistics 9.

    Examples
    --------
    >>> import numpy as np
    >>> from skrobust import BetaComplementaryClustering
    >>> X = np.random.default_rng(0).normal(size=(12, 60))
    >>> X[:6, :30] += 6
    >>> X[::2, 30:] += 3
    >>> model = BetaComplementaryClustering().fit(X)
    >>> np.flatnonzero(model.complementary_labels_ == model.complementary_labels_[0])
    array([ 0,  2,  4,  6,  8, 10])
    """

    _fitted_attribute = "labels_"

    def __init__(
        self,
        *,
        n_clusters: int = 2,
        beta: float | str = "auto",
        linkage: str = "average",
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.beta = beta
        self.linkage = linkage
        self.random_state = random_state

    @pairs_rows
    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Cluster the rows of `X`, of shape (n_samples, n_features); `y` is ignored."""
        check_count("n_clusters", self.n_clusters)
        check_non_negative("beta", self.beta, also=("auto",))
        check_choice("linkage", self.linkage, ("average", "complete", "single", "ward"))
        check_compatibility_arguments(self)
        X = validate_features(self, X, reset=True)
        require_rows(self, X, max(self.n_clusters, 2))
        if len(X) > _MOST_ROWS:
            raise ValueError(
                f"X has n_samples={len(X)}, and the limit is {_MOST_ROWS}, since all "
                "their distances are stored. Fit to a sample of the rows."
            )
        is_automatic = self.beta == "auto"
        self.beta_ = _AUTOMATIC_BETA if is_automatic else float(self.beta)
        with single_threaded_blas():
            found = find_groupings(
                X, int(self.n_clusters), self.beta_, self.linkage, is_automatic
            )
        self.labels_ = found.strong.astype(np.int32)
        self.complementary_labels_ = found.weak.astype(np.int32)
        self._centers, self._scales = found.centers, found.scales
        self._means = group_means(found.cleaned, found.strong)
        rest = found.cleaned - self._means[found.strong]
        self.feature_importances_ = _importances(found.cleaned, found.strong)
        self.complementary_importances_ = _importances(rest, found.weak)
        self.weights_ = found.weights.mean(axis=1)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Return each row less the centre of the strong group that it is nearest to."""
        X = self._validate_new(X)
        Z = standardize(X, self._centers, self._scales)
        most = 2 * reach(self.beta_) ** 2
        losses = [
            np.square(Z - mean).clip(max=most).sum(axis=1) for mean in self._means
        ]
        return X - self._centers - self._means[np.argmin(losses, axis=0)] * self._scales

    def _log_densities(self, X: ArrayLike) -> Floats:
        rest = np.asarray(self.transform(X)) / self._scales
        return -np.square(rest).sum(axis=1) / 2 - np.log(self._scales).sum()


def _importances(table: Floats, labels: Indices) -> Floats:
    gaps = group_means(table, labels) - table.mean(axis=0)
    variances = np.bincount(labels) @ np.square(gaps)
    return variances / (variances.sum() or 1)
