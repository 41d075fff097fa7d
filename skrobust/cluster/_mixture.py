"""The robust Gaussian mixture. Saved models refer to this module by name."""

from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from scipy.special import logsumexp, softmax
from sklearn.base import DensityMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.docstrings import shares_docs
from skrobust._core.estimator import Estimator
from skrobust._core.inputs.arguments import (
    check_choice,
    check_count,
    check_positive,
    check_search_parameters,
)
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import (
    require_room,
    require_rows,
    validate_features,
    validate_targets,
)
from skrobust._core.inputs.weights import mean_score
from skrobust._core.outlier_table import OutlierTableMixin, Verdict
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust._core.stats.blame import blame_cells
from skrobust._core.stats.mixtures import warn_if_unfinished
from skrobust._core.warn import warn
from skrobust._divergence.automatic import fit_table
from skrobust._divergence.gaussian import measure_units, standardize
from skrobust._divergence.iteration import weighty_rows
from skrobust._divergence.levels import (
    count_measured,
    distances_of_measurements,
    has_levels,
)
from skrobust._divergence.search import check_beta_parameters, sample_rows
from skrobust._divergence.tuning import normal_cutoff, widened_cutoff
from skrobust.cluster._em import gaussian
from skrobust.cluster._em.gaussian import Mixture, Settings
from skrobust.cluster._em.gaussian_search import (
    automatic_search,
    fixed_search,
    seeded_run,
)
from skrobust.cluster._em.loop import Run, best_candidate, log_noise_density


@shares_docs()
class BetaGaussianMixture(OutlierTableMixin, DensityMixin, Estimator):
    """A Gaussian mixture whose components ignore the rows far from them.

    Parameters
    ----------
    n_components : int, default=1
        The number of components.
    beta : float or "auto", default="auto"
        How fast a row's weight falls with its distance from a component. "auto" tries
        a small value, with and without the outliers of the whole table, and a large
        one. It keeps the likeliest fit. 0 gives the classical mixture.
    covariance_type : {"full", "tied", "diag", "spherical"}, default="full"
        As in :class:`sklearn.mixture.GaussianMixture`.
    reg_covar : float or "auto", default="auto"
        Added to each variance, in units of the column's robust variance. "auto" is
        1e-6, or less where the clusters are narrow beside the gaps between them.
    max_iter : int, default=500
        The maximum number of iterations of the EM algorithm.
    tol : float, default=1e-3
        The iteration stops when no weight changes by more than `tol`, and no mean or
        covariance does, relative to the spread of its component.
    n_init : int, default=4
        The number of runs, each from several trimmed k-means. The best is kept.
    {random_state, n_jobs, verbose}
    means_init : array-like of shape (n_components, n_features), default=None
        Where the components start, in place of the centres of k-means.
    init_params : str, default="kmeans"
        As in scikit-learn, but without effect: k-means is trimmed here.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        The components' shares of the regular rows; 0 for one that lost all its rows.
    means_ : ndarray of shape (n_components, n_features)
        Their means.
    covariances_ : ndarray
        Their covariances, shaped by `covariance_type` as in scikit-learn.
    precisions_ : ndarray
        Their inverses, in the same shape.
    inlier_mask_ : ndarray of shape (n_samples,)
        False for the training rows that `is_outlier` flags.
    converged_ : bool
        Whether EM converged.
    beta_ : float
        The β that was used.
    {n_iter_, n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.mixture.GaussianMixture : The classical estimator.
    skrobust.decomposition.BetaLocalPCA : Finds an unknown number of separate clouds.
    skrobust.covariance.BetaCovariance : For rows that form one cloud.
    RegressionMixture : For groups that follow different regressions.

    Examples
    --------
    >>> import numpy as np
    >>> from skrobust import BetaGaussianMixture
    >>> from skrobust.datasets import load_geyser
    >>> durations = np.append(load_geyser().target, [60, 99])[:, None]
    >>> model = BetaGaussianMixture(2, random_state=0).fit(durations)
    >>> np.sort(model.means_.ravel()).round(), model.inlier_mask_[-2:]
    (array([2., 4.]), array([False, False]))
    """

    _ranges: Floats | None = None  # of the levels; None with a given β
    _fitted_attribute = "means_"

    def __init__(
        self,
        n_components: int = 1,
        *,
        beta: float | str = "auto",
        covariance_type: str = "full",
        reg_covar: float | str = "auto",
        max_iter: int = 500,
        tol: float = 1e-3,
        n_init: int = 4,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        means_init: ArrayLike | None = None,
        init_params: str = "kmeans",
    ) -> None:
        self.n_components = n_components
        self.beta = beta
        self.covariance_type = covariance_type
        self.reg_covar = reg_covar
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.means_init = means_init
        self.init_params = init_params

    @pairs_rows
    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Fit to the rows of `X`, of shape (n_samples, n_features); `y` is ignored."""
        self._check_parameters()
        X = validate_features(self, X, reset=True)
        require_rows(self, X, max(2, self.n_components))
        p = X.shape[1]
        if self.covariance_type in ("full", "tied"):
            require_room(self, p, self.n_components)
        centers, scales, floors = measure_units(sample_rows(X))
        if self.covariance_type == "spherical":  # spheres are in the user's units
            scales, floors = np.full(p, np.median(scales)), 0 * floors
        points = standardize(X, centers, scales)
        k, ridge = int(self.n_components), self._ridge(points)
        settings = Settings(
            k, self.covariance_type, ridge, floors, int(self.max_iter), self.tol
        )
        if isinstance(self.beta, str):
            self._ranges, is_regular = self._screen(X)
            search = automatic_search(
                points, settings, is_regular, has_levels(self._ranges)
            )
        else:
            self._ranges = None
            search = fixed_search(points, settings, float(self.beta))
        if self.means_init is not None:
            means = self._validate_means(p)
            search = search._replace(centers=standardize(means, centers, scales))

        found = Restarts.of(self).run(partial(seeded_run, search), long_kernels=False)
        start, plan, _ = best_candidate([best for best in found if best is not None])
        points = points[is_regular] if plan.drops_outliers else points
        with single_threaded_blas():
            run = gaussian.run_em(points, start, search.settings, plan.beta)
            self._store(run, plan.beta, centers, scales)
        self._store_cutoffs(len(points))
        if self._ranges is not None:
            self._widen_cutoffs(sample_rows(X[is_regular]))
        self.inlier_mask_ = ~self._is_outlier(X)
        is_flat = gaussian.flat_components(run.mixture, search.settings, len(points))
        self._warn(run.mixture.is_dead, is_flat)
        warn_if_unfinished(run)
        return self

    @pairs_rows
    def fit_predict(self, X: ArrayLike, y: Any = None) -> Indices:
        """Fit, and return `predict` of the same rows."""
        return self.fit(X).predict(X)

    def predict(self, X: ArrayLike) -> Indices:
        """Return each row's likeliest component, for outliers too."""
        return self._evaluate(self._validate_new(X))[1].argmax(axis=0)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return the components' posterior probabilities.

        `X` may be sparse if there are several components.
        """
        # `check_estimator` takes a default model that answers this for a classifier.
        if issparse(X) and self.n_components == 1:
            raise TypeError(
                "With n_components=1 every probability is 1, and predict_proba does "
                "not take sparse X: use toarray()."
            )
        return softmax(self._evaluate(self._validate_new(X))[1], axis=0).T

    def is_outlier(self, X: ArrayLike) -> Mask:
        """Return True for rows that are far from every component.

        Of normal rows, 2.5% are far from their own.
        """
        return self._is_outlier(self._validate_new(X))

    def score_samples(self, X: ArrayLike) -> Floats:
        """Return the rows' log-densities."""
        return logsumexp(self._evaluate(self._validate_new(X))[1], axis=0)

    @pairs_rows
    def score(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the mean of `score_samples`, which outliers in `X` dominate."""
        return mean_score(self.score_samples(X), sample_weight)

    def bic(self, X: ArrayLike) -> float:
        """Return the Bayesian information criterion; lower is better.

        Unless β is 0, each row's density is at least that of a uniform noise.
        """
        deviance, n = self._deviance(X)
        return deviance + self._count_parameters() * np.log(n)

    def aic(self, X: ArrayLike) -> float:
        """Return Akaike's criterion, with the likelihood of `bic`; lower is better."""
        return self._deviance(X)[0] + 2 * self._count_parameters()

    def sample(self, n_samples: int = 1) -> tuple[Floats, Indices]:
        """Return random rows from the mixture, and their components."""
        check_is_fitted(self, "means_")
        check_count("n_samples", n_samples)
        rng = check_random_state(self.random_state)
        labels = np.repeat(
            np.arange(self.weights_.size), rng.multinomial(n_samples, self.weights_)
        )
        rows = rng.standard_normal((n_samples, self.n_features_in_))
        for k, whitener in enumerate(self._whiteners):
            white = rows[labels == k]
            is_diagonal = whitener.ndim == 1
            white = white / whitener if is_diagonal else white @ np.linalg.inv(whitener)
            rows[labels == k] = white
        return rows + self.means_[labels], labels

    def _check_parameters(self) -> None:
        check_count("n_components", self.n_components)
        kinds = "full", "tied", "diag", "spherical"
        check_choice("covariance_type", self.covariance_type, kinds)
        check_positive("reg_covar", self.reg_covar, also=("auto",))
        check_beta_parameters(self)
        check_search_parameters(self)

    def _validate_means(self, n_features: int) -> Floats:
        means = validate_targets(np.atleast_1d(self.means_init), "means_init")  # type: ignore[arg-type]
        if means.shape != (shape := (self.n_components, n_features)):
            raise ValueError(f"means_init must have shape {shape}, got {means.shape}.")
        return means

    def _ridge(self, points: Floats) -> Floats | float:
        if not isinstance(self.reg_covar, str):
            return self.reg_covar
        ridge = gaussian.automatic_ridge(sample_rows(points))
        return float(ridge.mean()) if self.covariance_type == "spherical" else ridge

    def _screen(self, X: Floats) -> tuple[Floats, Mask]:
        """The levels, and the rows that are no outliers for the table as a whole."""
        fit, ranges = fit_table(X, closely=False)[:2]  # a near group is a component
        is_regular = weighty_rows(fit.shares())
        return ranges, is_regular | (is_regular.sum() < max(2, self.n_components))

    def _store(
        self, run: Run[Mixture], beta: float, centers: Floats, scales: Floats
    ) -> None:
        self.beta_, self.n_iter_, self.converged_ = beta, run.n_iter, run.converged
        mixture = run.mixture
        whiteners, log_dets = gaussian.whiteners_of(mixture.covariances)
        self._log_dets = log_dets + 2 * np.log(scales).sum()
        self.weights_, self.means_ = mixture.weights, centers + mixture.means * scales
        if whiteners.ndim == 2:
            self._whiteners = whiteners / scales
            covariances = mixture.covariances * scales**2
            precisions = self._whiteners**2
        else:
            self._whiteners = whiteners / scales[:, None]
            covariances = mixture.covariances * scales * scales[:, None]
            precisions = self._whiteners @ self._whiteners.transpose(0, 2, 1)
        part: Any = {"tied": 0, "spherical": np.s_[:, 0]}.get(self.covariance_type, ...)
        self.covariances_, self.precisions_ = covariances[part], precisions[part]
        self._log_noise = float(log_noise_density(scales.size) - np.log(scales).sum())

    def _store_cutoffs(self, n: int) -> None:
        p = count_measured(self.n_features_in_, self._ranges)
        self._cutoffs = np.array(
            [normal_cutoff(n * w, p, self.beta_, own=True) for w in self.weights_]
        )

    def _widen_cutoffs(self, regular: Floats) -> None:
        labels = self._evaluate(regular)[1].argmax(axis=0)
        for k, cutoff in enumerate(self._cutoffs):
            distances = self._distances(regular[labels == k], k)
            self._cutoffs[k] = widened_cutoff(cutoff, distances)

    def _warn(self, is_dead: Mask, is_flat: Mask) -> None:
        if is_flat.any():
            warn(
                f"Components {np.flatnonzero(is_flat).tolist()} lie on a hyperplane: "
                "columns are constant or collinear, or rows few or repeated."
            )
        if is_dead.any():
            warn(
                f"Components {np.flatnonzero(is_dead).tolist()} lost all their rows "
                "and have weight 0. Lower n_components or beta.",
                ConvergenceWarning,
            )

    def _evaluate(self, X: Floats) -> tuple[Floats, Floats]:
        return gaussian.distances_and_log_joint(
            X, self.weights_, self.means_, self._whiteners, self._log_dets
        )

    def _distances(self, X: Floats, k: int) -> Floats:
        return distances_of_measurements(
            X, self.means_[k], self._whiteners[k], self._ranges
        )

    def _is_outlier(self, X: Floats) -> Mask:
        alive = np.flatnonzero(self.weights_).tolist()
        return np.all([self._distances(X, k) > self._cutoffs[k] for k in alive], axis=0)

    def _verdict(self, X: Any, y: Any) -> Verdict:
        """The score is the least squared distance, as a multiple of its cutoff."""
        rows, alive = self._validate_new(X), np.flatnonzero(self.weights_).tolist()
        cutoffs = self._cutoffs.clip(min=1e-300)
        with np.errstate(over="ignore"):
            ratios = np.array([self._distances(rows, k) / cutoffs[k] for k in alive])
        normals = self.means_, self._whiteners, np.take(alive, ratios.argmin(axis=0))
        flags = self._is_outlier(rows)
        return blame_cells(X, ratios.min(axis=0), flags, *normals, self._ranges)

    def _deviance(self, X: ArrayLike) -> tuple[float, int]:
        scores = self.score_samples(X)
        scores = np.maximum(scores, self._log_noise) if self.beta_ > 0 else scores
        return float(-2 * scores.sum()), scores.size

    def _count_parameters(self) -> int:
        return gaussian.count_parameters(self.covariance_type, *self.means_.shape)
