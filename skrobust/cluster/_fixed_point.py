"""Fixed point clusters for linear regression."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import require_rows, validate_regression
from skrobust._core.inputs.weights import Rows
from skrobust._core.linear.design import Design, make_design
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust._core.warn import warn
from skrobust.cluster._fixed_point_search.arguments import (
    check_arguments,
    find_clusters,
)
from skrobust.cluster._fixed_point_search.grouping import find_overall
from skrobust.cluster._fixed_point_search.iteration import CENTER, PLANE, members
from skrobust.cluster._fixed_point_search.regions import (
    describe_regions,
    log_region_densities,
)
from skrobust.cluster._fixed_point_search.tuning import variance_share
from skrobust.cluster._regimes import EXACT_FIT_SCALE, Regimes, distances_in, log_normal


@shares_docs()
class FixedPointClusterRegression(Regimes):
    """Find every linear relation in the data, without being told how many there are.

    A fixed point cluster is a set of rows that are exactly the non-outliers of their
    own least-squares fit. Clusters may overlap, and rows may belong to none.
    `predict` uses the cluster that is most plausible at each row's features.

    Parameters
    ----------
    c : float or "auto", default="auto"
        A row is a member if its squared residual is at most `c` times the cluster's
        variance. Must exceed 3; larger values ask for better separated clusters.
        "auto" is 6.635, or more where few rows per feature would give chance clusters.
    min_size : float or int, default=0.2
        The share, or the count, of rows in the smallest cluster that should be found
        reliably. Somewhat smaller clusters are reported too.
    min_found : int, default=3
        The runs that must end in a cluster, or in similar ones, for it to be reported.
    similarity : float, default=0.85
        Clusters with this :func:`~skrobust.metrics.cluster_similarity` form a group,
        of which one is reported.
    n_init : int or "auto", default="auto"
        The number of runs. "auto" derives it from `min_size` and `min_found`.
    init : {"auto", "random"} or array-like of shape (n_starts, n_samples), \
            default="auto"
        Where runs start. "random" is the procedure of Hennig (2000), for up to four
        features. "auto" also starts from competing trimmed fits, and leaves out the
        clusters that explain little beside the others. Boolean masks of rows are the
        only starts, and whatever they lead to is reported.
    {random_state, n_jobs, verbose}

    Attributes
    ----------
    memberships_ : ndarray of shape (n_clusters, n_samples)
        Each cluster's training rows. The cluster found most often comes first.
    coef_ : ndarray of shape (n_clusters, n_features)
        Each cluster's slopes.
    intercept_ : ndarray of shape (n_clusters,)
        Each cluster's intercept.
    variance_ : ndarray of shape (n_clusters,)
        The members' residual variance, 0 for an exact fit.
    scale_ : ndarray of shape (n_clusters,)
        The standard deviation of normal errors, allowing for the strip's truncation.
    n_found_ : ndarray of shape (n_clusters,)
        The runs that ended in each cluster's group.
    is_overall_ : ndarray of shape (n_clusters,)
        True for a cluster that spans all the others: an artefact of the method.
    labels_ : ndarray of shape (n_samples,)
        The most plausible cluster of those that hold the row, the overall one aside,
        or -1.
    n_clusters_ : int
        The number of clusters, with the overall one.
    c_ : float
        The value of `c` used.
    n_init_ : int
        The number of runs made.
    {n_features_in_, feature_names_in_}

    See Also
    --------
    RegressionMixture : For regimes that cross or overlap.
    skrobust.regression.MMRegressor : One line, for the majority of the rows.

    References
    ----------
    Hennig (2000), Regression Fixed Point Clusters: Motivation, Consistency and
    Simulations.

    Examples
    --------
    >>> from skrobust import FixedPointClusterRegression
    >>> from skrobust.datasets import make_constellation
    >>> X, y = make_constellation("2+noise", random_state=0)
    >>> model = FixedPointClusterRegression(random_state=0).fit(X, y)
    >>> model.predict([[0.5], [1], [4], [5]]).round(1)  # y = x, then y = 2
    array([0.5, 1. , 2. , 2. ])
    """

    memberships_: Mask

    def __init__(
        self,
        *,
        c: float | str = "auto",
        min_size: float | int = 0.2,
        min_found: int = 3,
        similarity: float = 0.85,
        n_init: int | str = "auto",
        init: str | ArrayLike = "auto",
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.c = c
        self.min_size = min_size
        self.min_found = min_found
        self.similarity = similarity
        self.n_init = n_init
        self.init = init
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @pairs_rows
    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Find the clusters. One constant column as `X` clusters `y` alone.

        Each row counts `sample_weight` times, rounded to a whole number.
        """
        check_arguments(self)
        frame, given = X, validate_regression(self, X, y)
        X, y = given
        rows = Rows.of(sample_weight, X.shape).rounded()
        X, y = X[rows.indices], y[rows.indices]
        require_rows(self, X, 2)
        with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
            if len(X) < X.shape[1] + 2:
                self._interpolate(X, y)
            else:
                self._find(X, y, rows)
        if not rows.are_given:
            inside = self._are_inside(*given)
            self.labels_ = rows.spread(self.labels_, self._assign(*given, inside))
            self.memberships_ = rows.spread(self.memberships_.T, inside.T).T
        self._store_worst(frame, *given)
        return self

    def _find(self, X: Floats, y: Floats, rows: Rows) -> None:
        design = make_design(X, y, True, self.n_jobs)
        self.c_, clusters = find_clusters(self, design, rows)
        self.n_init_, self.n_found_ = clusters.n_runs, clusters.counts
        self._store_strips(design, clusters.strips)
        projection = design.basis[1:, 1:] / design.scales[:-1, None]
        self._store_plausibility(
            X, y, projection, design.centers[-1], design.scales[-1]
        )
        if clusters.shortfall:
            warn(clusters.shortfall, ConvergenceWarning)
        if degeneracy := design.describe_repeats() or self._describe_exact_fit():
            warn(degeneracy)

    def _interpolate(self, X: Floats, y: Floats) -> None:
        """One plane holds all the rows."""
        unit = self._fit_one_plane(X, y)
        self.c_ = np.inf if isinstance(self.c, str) else float(self.c)
        self.n_clusters_, self.n_init_, self.n_found_ = 1, 0, np.zeros(1, np.intp)
        self.variance_ = np.zeros(1)
        self.memberships_ = np.ones((1, len(X)), dtype=bool)
        self.is_overall_ = np.zeros(1, dtype=bool)
        self._half_widths = self._scales + np.abs(self._residuals(X, y)).max()
        self._store_plausibility(X, y, np.empty((X.shape[1], 0)), y.mean(), unit)

    def _store_strips(self, design: Design, strips: Floats) -> None:
        unit = design.scales[-1]
        deviations = np.sqrt(strips[:, CENTER, -1]) * unit
        self.variance_ = deviations**2
        self._store_planes(design, strips[:, PLANE, :-1], self.variance_)
        self.scale_ = deviations / np.sqrt(variance_share(self.c_))
        self.memberships_ = np.array([members(design.data, s) for s in strips])
        self.is_overall_ = find_overall(self.memberships_)
        self.n_clusters_ = len(strips)
        self._half_widths = strips[:, PLANE, -1] * unit
        self._scales = np.where(deviations > 0, self.scale_, EXACT_FIT_SCALE * unit)

    def _store_plausibility(
        self, X: Floats, y: Floats, projection: Floats, center: float, unit: float
    ) -> None:
        self._regions = describe_regions(X, self.memberships_, projection)
        self.labels_ = self._assign(X, y, self.memberships_)
        # The overall cluster stands for the rows that only it explains.
        left = self.labels_ < 0
        counts = np.bincount(self.labels_[~left], minlength=self.n_clusters_)
        counts[self.is_overall_] = self.memberships_[self.is_overall_][:, left].sum()
        self._log_shares = np.log(counts + 0.5)
        noise_share = (len(y) - counts.sum() + 1) / (len(y) + 2)
        self._noise = noise_share, center, unit

    def _describe_exact_fit(self) -> str | None:
        n_exact = self.memberships_[self.scale_ == 0].sum(axis=1).max(initial=0)
        if 2 * n_exact <= self.labels_.size:
            return None
        return (
            f"Exact fit: {n_exact} of {self.labels_.size} rows lie on one hyperplane, "
            "so that cluster's scale_ is 0. Tied values of y can cause this."
        )

    def _describe(self) -> tuple[str, list[Sequence[str]], list[str]]:
        stars = np.where(self.is_overall_, "*", "")
        table: list[Sequence[str]] = [
            ["cluster", *(f"{k}{star}" for k, star in enumerate(stars))],
            ["rows", *map(str, self.memberships_.sum(axis=1))],
            ["found", *map(str, self.n_found_)],
        ]
        notes = ["* spans the other clusters"] if self.is_overall_.any() else []
        return f"c = {self.c_:.4g}, {self.n_init_} runs", table, notes

    def _label(self, X: Floats, y: Floats) -> Indices:
        return self._assign(X, y, self._are_inside(X, y))

    def _suspicion(self, X: Floats, y: Floats) -> Floats:
        """The distance from the nearest cluster, in half-widths of its strip."""
        widths = self._half_widths[:, None].clip(min=1e-300)
        return distances_in(widths, self._residuals(X, y))[~self.is_overall_].min(0)

    def _distances(self, X: Floats, y: Floats) -> Floats:
        return np.where(self.is_overall_[:, None], np.inf, super()._distances(X, y))

    def _are_inside(self, X: Floats, y: Floats) -> Mask:
        return np.abs(self._residuals(X, y)) <= self._half_widths[:, None]

    def _combine(self, predictions: Floats, log_chances: Floats) -> Floats:
        return predictions[log_chances.argmax(axis=0), range(predictions.shape[1])]

    def _log_chances(self, X: Floats) -> Floats:
        return self._log_shares[:, None] + log_region_densities(X, self._regions)

    def _assign(self, X: Floats, y: Floats, inside: Mask) -> Indices:
        inside = inside & ~self.is_overall_[:, None]
        labels = np.where(inside.any(axis=0), inside.argmax(axis=0), -1)
        shared = np.flatnonzero(inside.sum(axis=0) > 1)
        sizes = self._regions["freedoms"] + self._regions["roots"].shape[2]
        plausibility = (
            np.log(sizes[:, None])
            + log_region_densities(X[shared], self._regions)
            + log_normal(self._residuals(X[shared], y[shared]), self._scales[:, None])
        )
        plausibility[~inside[:, shared]] = -np.inf
        labels[shared] = plausibility.argmax(axis=0)
        return labels
