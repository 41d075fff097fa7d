"""Clustering features by correlation. Saved models refer to this module by name."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.cluster import AgglomerativeClustering
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats
from skrobust._core.docstrings import shares_docs
from skrobust._core.estimator import Estimator
from skrobust._core.inputs.arguments import (
    check_choice,
    check_count,
    check_non_negative,
)
from skrobust._core.inputs.collecting import pairs_rows, pairs_rows_in
from skrobust._core.inputs.tables import require_rows, validate_features, validate_table
from skrobust._divergence import BETA_DOCS
from skrobust._divergence.moments import deviations_of, robust_moments
from skrobust._divergence.search import MAX_ITER, TOL, check_beta_parameters

_MOST_FEATURES = 20_000  # their distances take 3.2 GB


@pairs_rows_in("transform")
@shares_docs(BETA_DOCS)
class BetaFeatureAgglomeration(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator
):
    """Hierarchical clustering of features, on one minus their robust correlation.

    Parameters
    ----------
    n_clusters : int or None, default=2
        The number of clusters; None with `distance_threshold`.
    {beta}
    linkage : {"average", "complete", "single"}, default="average"
        The distance between two clusters.
    distance_threshold : float or None, default=None
        Clusters this far apart, or farther, are not merged.
    pooling_func : callable, default=numpy.mean
        Combines a cluster's columns in `transform`; it is called with ``axis=1``.
    {max_iter, tol}
    connectivity : array-like, sparse matrix or callable, default=None
        Which features are neighbours, and so may be merged, as in scikit-learn.

    Attributes
    ----------
    labels_ : ndarray of shape (n_features,)
        Each feature's cluster.
    n_clusters_ : int
        The number of clusters.
    children_ : ndarray of shape (n_features - 1, 2)
        The merges, as in :class:`sklearn.cluster.FeatureAgglomeration`.
    distances_ : ndarray of shape (n_features - 1,)
        The distance of each merge.
    n_leaves_ : int
        The number of features.
    {weights_, beta_, n_iter_, n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.cluster.FeatureAgglomeration : Compares the features on all rows.
    skrobust.decomposition.BetaPCA : Reduces the features to combinations of them all.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skrobust import BetaFeatureAgglomeration
    >>> BetaFeatureAgglomeration().fit(load_iris().data).labels_
    array([0, 1, 0, 0])
    """

    _fitted_attribute = "labels_"

    def __init__(
        self,
        *,
        n_clusters: int | None = 2,
        beta: float | str = "auto",
        linkage: str = "average",
        distance_threshold: float | None = None,
        pooling_func: Callable[..., Any] = np.mean,
        max_iter: int = MAX_ITER,
        tol: float = TOL,
        connectivity: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.beta = beta
        self.linkage = linkage
        self.distance_threshold = distance_threshold
        self.pooling_func = pooling_func
        self.max_iter = max_iter
        self.tol = tol
        self.connectivity = connectivity

    @pairs_rows
    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Cluster the columns of `X`; `y` is ignored."""
        X = validate_features(self, X, reset=True)
        self._check_parameters(X.shape[1])
        require_rows(self, X, 2)
        moments = robust_moments(self, X)
        standardized = moments.root / deviations_of(moments)
        distances = standardized.T @ standardized
        np.subtract(1, distances, out=distances).clip(0, 2, out=distances)
        np.fill_diagonal(distances, 0)
        tree = AgglomerativeClustering(
            self.n_clusters,
            metric="precomputed",
            connectivity=self._connectivity_of(X),
            linkage=self.linkage,
            distance_threshold=self.distance_threshold,
            compute_distances=True,
        ).fit(distances)
        self.labels_, self.n_clusters_ = tree.labels_, int(tree.n_clusters_)
        self.children_, self.distances_ = tree.children_, tree.distances_
        self.n_leaves_ = tree.n_leaves_
        self.weights_ = moments.shares / moments.shares.max()
        self.beta_, self.n_iter_ = float(moments.fit.beta), moments.fit.n_iter
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Pool each cluster's columns into one."""
        X = self._validate_new(X)
        clusters = (X[:, self.labels_ == k] for k in range(self.n_clusters_))
        return np.column_stack(
            [self.pooling_func(columns, axis=1) for columns in clusters]
        )

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """Give each feature its cluster's value."""
        check_is_fitted(self, "labels_")
        return validate_table(X, self.n_clusters_)[:, self.labels_]

    @property
    def _n_features_out(self) -> int:
        return self.n_clusters_

    def _connectivity_of(self, X: Floats) -> Any:
        given, shape = self.connectivity, (X.shape[1],) * 2
        matrix = given(X.T) if callable(given) else given
        if matrix is not None and np.shape(matrix) != shape:
            raise ValueError(f"connectivity must have shape {shape}, got {given!r}.")
        return matrix

    def _check_parameters(self, n_features: int) -> None:
        check_beta_parameters(self)
        check_count("n_clusters", self.n_clusters, also=(None,))
        check_non_negative("distance_threshold", self.distance_threshold, also=(None,))
        check_choice("linkage", self.linkage, ("average", "complete", "single"))
        if not callable(self.pooling_func):
            raise TypeError(
                f"pooling_func must be callable, got {self.pooling_func!r}."
            )
        fewest = max(self.n_clusters or 0, 2)
        if not fewest <= n_features <= _MOST_FEATURES:
            raise ValueError(
                f"n_clusters={self.n_clusters} needs from {fewest} to {_MOST_FEATURES} "
                f"features, got n_features={n_features}."
            )
