"""The minimum covariance determinant. Saved models refer to this module by name."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skrobust._core.arrays import Floats, Mask
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs import arguments
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import require_rows
from skrobust._core.numeric.scatter import weighted_moments
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust._divergence.gaussian import Gaussian, Units, about_origin, from_moments
from skrobust._divergence.mcd import consistency_factor
from skrobust._divergence.tuning import FLAGGED_SHARE, normal_cutoff
from skrobust._selection import elliptical
from skrobust._selection.multistart import SelectionSearch, restarts_of
from skrobust._selection.problem import Objects, Problem
from skrobust._selection.units import in_users_units
from skrobust.covariance._base import BaseCovariance


@shares_docs()
class MCDCovariance(BaseCovariance):
    """The minimum covariance determinant (MCD), and an outlier detector.

    It finds the `h` rows whose covariance has the least determinant, and then refits
    to all rows near them. Use it in place of :class:`sklearn.covariance.MinCovDet`.

    Parameters
    ----------
    h : int, float or None, default=None
        The count or the share of rows in the raw fit. None is the most robust choice,
        ``(n_samples + n_features + 1) // 2``.
    reweight : bool, default=True
        Whether to refit to the rows inside the raw fit's 97.5% ellipsoid.
    contamination : float or "auto", default="auto"
        The share of training rows to flag, up to 0.5. "auto" flags the rows outside the
        ellipsoid that would hold 97.5% of normal rows.
    support_fraction : float or None, default=None
        scikit-learn's name for a share as `h`, which it rounds down.
    assume_centered : bool, default=False
        Whether the location is known to be zero. The search ignores that.
    store_precision : bool, default=True
        As in scikit-learn, but without effect: `precision_` is always stored.
    n_init : int, default=5
        The number of random starts, beside some fixed ones.
    {random_state, n_jobs, verbose}

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
        The mean of the rows in `support_`.
    covariance_ : ndarray of shape (n_features, n_features)
        Their covariance, scaled to be right for normal data.
    precision_ : ndarray of shape (n_features, n_features)
        Its inverse.
    correlation_ : ndarray of shape (n_features, n_features)
        Its correlations.
    support_ : ndarray of shape (n_samples,)
        True for the rows of the final fit.
    raw_support_ : ndarray of shape (n_samples,)
        True for the `h` rows of the raw fit.
    raw_location_ : ndarray of shape (n_features,)
        Their mean.
    raw_covariance_ : ndarray of shape (n_features, n_features)
        Their covariance, not scaled.
    dist_ : ndarray of shape (n_samples,)
        The training rows' squared Mahalanobis distances.
    h_ : int
        The number of rows in the raw fit.
    offset_ : float
        Minus the squared distance beyond which rows are flagged.
    {n_features_in_, feature_names_in_}

    See Also
    --------
    BetaCovariance : Also allows for skewed columns, dummies and wide tables.
    sklearn.covariance.MinCovDet : The same estimator, with a slower search.

    References
    ----------
    Rousseeuw and Van Driessen (1999), A Fast Algorithm for the Minimum Covariance
    Determinant Estimator, Technometrics 41.

    Examples
    --------
    >>> from skrobust import MCDCovariance
    >>> from skrobust.datasets import load_hbk
    >>> MCDCovariance(random_state=0).fit_predict(load_hbk().data)[:16]
    array([-1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1,  1,  1])
    """

    def __init__(
        self,
        *,
        h: int | float | None = None,
        reweight: bool = True,
        contamination: float | str = "auto",
        support_fraction: float | None = None,
        assume_centered: bool = False,
        store_precision: bool = True,
        n_init: int = 5,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.h = h
        self.reweight = reweight
        self.contamination = contamination
        self.support_fraction = support_fraction
        self.assume_centered = assume_centered
        self.store_precision = store_precision
        self.n_init = n_init
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @pairs_rows
    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Fit to the rows of `X`, of shape (n_samples, n_features); `y` is ignored."""
        self._check_parameters()
        X = self._validate_training(X)
        require_rows(self, X, X.shape[1] + 1)
        n, h = len(X), self._resolve_h(*X.shape)
        model = elliptical.Gaussian(X, n)
        problem = Problem(model, Objects(np.arange(n + 1)), h)
        with single_threaded_blas():
            best = SelectionSearch(restarts_of(self), always_jumps=False).solve(problem)
            rank, rows = model.rank(best.estimate), np.zeros(n, dtype=bool)
            rows[best.rows] = True
            normal, self.raw_covariance_ = self._moments(model, rows, 1)
            self.h_, self.raw_support_, self.raw_location_ = h, rows, normal.location
            factor = consistency_factor(h / n, max(rank, 1))
            if self.reweight:
                distances = model.distances(best.estimate, problem.objects.rows)
                rows = distances <= factor * normal_cutoff(h, rank, 0)
                factor = consistency_factor(1 - FLAGGED_SHARE, max(rank, 1))
            units = Units(model.centers, model.scales, 0 * model.scales)
            self._store_normal(*self._moments(model, rows, factor), units)
            self.support_, self.dist_ = rows.copy(), self._distances(X)
        self._store_offset(normal_cutoff(rows.sum(), rank, 0), self.dist_)
        self._warn_of_rank(rank)
        return self

    def _check_parameters(self) -> None:
        arguments.check_flag("reweight", self.reweight)
        arguments.check_flag("store_precision", self.store_precision)
        arguments.check_share("support_fraction", self.support_fraction, also=(None,))
        arguments.check_search_parameters(self)
        super()._check_parameters()

    def _resolve_h(self, n: int, p: int) -> int:
        if self.support_fraction is None:
            h = (n + p + 1) // 2 if self.h is None else self.h
            return arguments.resolve_h(h, n, minimum=p + 1)
        if self.h is not None:
            raise ValueError("Give h or support_fraction, but not both.")
        h, name = int(self.support_fraction * n), "support_fraction * n_samples"
        return arguments.resolve_h(h, n, minimum=p + 1, name=name)

    def _moments(
        self, model: elliptical.Gaussian, rows: Mask, factor: float
    ) -> tuple[Gaussian, Floats]:
        """The normal fit of the `rows`, and its covariance, enlarged by `factor`."""
        indices, scales = np.flatnonzero(rows), model.scales
        mean, scatter = weighted_moments(model.data, indices, np.ones(indices.size))
        normal = from_moments(model.centers + mean * scales, scales, factor * scatter)
        if self.assume_centered:
            location = normal.location * factor**0.5
            normal = about_origin(normal._replace(location=location))
        return normal, in_users_units(normal.root.T @ normal.root, scales)
