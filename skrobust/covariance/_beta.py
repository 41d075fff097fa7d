"""The β-covariance estimators. Saved models refer to this module by name."""

from contextlib import suppress
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs, parallel_config
from numpy.typing import ArrayLike
from sklearn.model_selection import KFold, check_cv

from skrobust._core.arrays import Floats
from skrobust._core.dask.routing import takes_dask
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.arguments import (
    check_choice,
    check_n_jobs,
    check_non_negative,
)
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import require_rows, validate_vector
from skrobust._core.inputs.weights import Rows
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust._divergence import BETA_DOCS
from skrobust._divergence.automatic import TableFit, measured_init
from skrobust._divergence.gaussian import (
    CovarianceOverflow,
    full_log_det,
    in_original_units,
)
from skrobust._divergence.levels import measurements
from skrobust._divergence.search import (
    MAX_ITER,
    TOL,
    fit_gaussian,
    warn_of_trouble,
)
from skrobust.covariance._base import BaseBetaCovariance, validate_init
from skrobust.covariance._chunked import CHUNKED_COVARIANCE
from skrobust.covariance._likelihood import HeldOutLikelihood


@takes_dask(CHUNKED_COVARIANCE)
@shares_docs(BETA_DOCS)
class BetaCovariance(BaseBetaCovariance):
    """Robust location and covariance, and an outlier detector.

    Each row counts with the weight ``exp(-beta * d**2 / 2)``, where d is its
    Mahalanobis distance, so far rows have almost no influence. Use it in place of
    :class:`sklearn.covariance.MinCovDet` or
    :class:`sklearn.covariance.EllipticEnvelope`. The fit is not random.

    Parameters
    ----------
    beta : float or "auto", default="auto"
        How fast the weights fall. 0 gives the sample covariance; larger values reject
        nearer outliers, at a cost in precision. "auto" drops the rows that stand apart,
        and near outliers too if the other rows are symmetric. With a number, every
        column is assumed to be normal. If that β makes the fit shrink onto a few rows,
        it is lowered, with a warning.
    init : "auto", "median" or (location, covariance), default="auto"
        Where the iteration starts. "auto" tries several starts, and keeps the most
        compact fit that covers most rows. "median" starts from the median and a robust
        scale of each column.
    covariance_type : {"auto", "full", "diag"}, default="auto"
        Whether distances use the whole covariance or its diagonal. "auto" is "full"
        with over twice as many rows as columns.
    contamination : float or "auto", default="auto"
        The share of training rows to flag, up to 0.5. "auto" flags by distance: about
        2.5% of clean normal rows, more if the columns have long tails, and any group
        that lies apart.
    score_beta : float or "auto", default="auto"
        The fixed β of the held-out likelihood that `score` returns. "auto" goes by the
        number of columns, and leaves out near outliers as well as far ones.
    max_iter : int, default=500
        The maximum number of iterations.
    {tol}
    assume_centered : bool, default=False
        Whether the location is known to be zero.
    store_precision : bool, default=True
        As in scikit-learn, but without effect: `precision_` is always stored.
    {random_state}
    n_jobs : int or None, default=None
        How many threads share the rows of a large table. None is one; -1 is all cores.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
        The robust mean.
    covariance_ : ndarray of shape (n_features, n_features)
        The robust covariance.
    precision_ : ndarray of shape (n_features, n_features)
        Its inverse, or that of its diagonal if the distances use only that.
    correlation_ : ndarray of shape (n_features, n_features)
        The robust correlation.
    weights_ : ndarray of shape (n_samples,)
        The training rows' β-weights. The automatic fit gives 0 to rows that it drops.
    dist_ : ndarray of shape (n_samples,)
        Their squared distances, as `mahalanobis` gives them.
    support_ : ndarray of shape (n_samples,)
        True for those that are not flagged.
    {beta_}
    offset_ : float
        Minus the squared distance beyond which rows are flagged.
    n_iter_ : int
        The number of iterations from the chosen start.
    {n_features_in_, feature_names_in_}

    See Also
    --------
    MCDCovariance : The covariance of the most compact half of the rows.
    sklearn.covariance.EllipticEnvelope : An outlier detector based on that.
    BetaCovarianceCV : Chooses `beta` by cross-validation.
    skrobust.impute.CellwiseImputer : Finds wrong cells instead of wrong rows.

    References
    ----------
    Mollah and Bhattacharjee (2018), Minimum β-Divergence Estimators of Multivariate
    Location and Scatter Parameters.

    Examples
    --------
    >>> from skrobust import BetaCovariance
    >>> from skrobust.datasets import load_hbk
    >>> BetaCovariance().fit_predict(load_hbk().data)[:16]
    array([-1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1,  1,  1])
    """

    def __init__(
        self,
        *,
        beta: float | str = "auto",
        init: Any = "auto",
        covariance_type: str = "auto",
        contamination: float | str = "auto",
        score_beta: float | str = "auto",
        max_iter: int = MAX_ITER,
        tol: float = TOL,
        assume_centered: bool = False,
        store_precision: bool = True,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.beta = beta
        self.init = init
        self.covariance_type = covariance_type
        self.contamination = contamination
        self.score_beta = score_beta
        self.max_iter = max_iter
        self.tol = tol
        self.assume_centered = assume_centered
        self.store_precision = store_precision
        self.random_state = random_state
        self.n_jobs = n_jobs

    @pairs_rows
    def fit(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit to the rows of `X`, each counted `sample_weight` times; ignore `y`."""
        self._check_parameters()
        check_n_jobs(self.n_jobs)
        X = self._validate_training(X)
        rows = Rows.of(sample_weight, X.shape)
        seen = X[rows.indices]
        n_jobs = self.n_jobs or effective_n_jobs(None)
        with single_threaded_blas(), parallel_config(n_jobs=n_jobs):
            table = self._search(seen, rows.weights)
            self._store_moments(seen, table)
            self._store_flags(seen, table)
        if not rows.are_given:
            self.weights_ = rows.spread(self.weights_, 0)
            self.dist_ = rows.spread(self.dist_, self._distances(X))
            self.support_ = self.dist_ <= -self.offset_
        return self

    @property
    def _is_strict(self) -> bool:
        return not isinstance(self.beta, str)

    def _check_parameters(self) -> None:
        check_non_negative("beta", self.beta, also=("auto",))
        super()._check_parameters()

    def _search(self, X: Floats, counts: Floats | None = None) -> TableFit:
        table = self._fit(X, self.beta, counts)
        warn_of_trouble(table.fit, self.beta)
        return table


@shares_docs(BetaCovariance)
class BetaCovarianceCV(BaseBetaCovariance):
    """:class:`BetaCovariance`, with `beta` chosen by held-out β-likelihood.

    Parameters
    ----------
    betas : array-like or "auto", default="auto"
        The candidates. "auto" tries five values, from 0 to 1.5 times the one that
        ``beta="auto"`` chooses, and treats categories and long tails as that does.
    cv : int, splitter or iterable, default=5
        An int is that many folds, shuffled the same way every time.
    {init, covariance_type, contamination}
    score_beta : float or "auto", default=0.1
        The fixed β of the held-out likelihood by which the candidates are compared, and
        which `score` returns.
    {max_iter, tol, assume_centered, store_precision, random_state}

    Attributes
    ----------
    {location_, covariance_, precision_, correlation_, weights_, dist_, support_, beta_,
     offset_, n_iter_, n_features_in_, feature_names_in_}
    cv_results_ : dict of ndarray
        "betas", "mean_test_score", "std_test_score" and each "split<k>_test_score".

    See Also
    --------
    BetaCovariance : The same fit with a given or an automatic `beta`.
    sklearn.covariance.MinCovDet : The covariance of the most compact half of the rows.

    Examples
    --------
    >>> from skrobust import BetaCovarianceCV
    >>> from skrobust.datasets import load_hbk
    >>> BetaCovarianceCV().fit(load_hbk().data).support_[:14].sum().item()
    0
    """

    def __init__(
        self,
        *,
        betas: ArrayLike | str = "auto",
        cv: Any = 5,
        init: Any = "auto",
        covariance_type: str = "auto",
        contamination: float | str = "auto",
        score_beta: float | str = 0.1,
        max_iter: int = MAX_ITER,
        tol: float = TOL,
        assume_centered: bool = False,
        store_precision: bool = True,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.betas = betas
        self.cv = cv
        self.init = init
        self.covariance_type = covariance_type
        self.contamination = contamination
        self.score_beta = score_beta
        self.max_iter = max_iter
        self.tol = tol
        self.assume_centered = assume_centered
        self.store_precision = store_precision
        self.random_state = random_state

    @pairs_rows
    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Choose `beta` and fit to `X`; `y` is only passed to the splitter."""
        self._check_parameters()
        X = self._validate_training(X)
        require_rows(self, X, max(4, X.shape[1] * (self.covariance_type == "full") + 1))
        betas, points, init = self._candidates(X)
        with single_threaded_blas():
            folds = ((points[train], points[test]) for train, test in self._split(X, y))
            scores = np.array([self._score_fold(*fold, betas, init) for fold in folds])
        with np.errstate(invalid="ignore"):  # a candidate that overflows scores -inf
            means, deviations = scores.mean(axis=0), scores.std(axis=0)
        self.cv_results_ = {
            "betas": betas,
            "mean_test_score": means,
            "std_test_score": deviations,
        } | {f"split{k}_test_score": row for k, row in enumerate(scores)}
        best = float(betas[means.argmax()])
        table = self._fit(X, best)
        warn_of_trouble(table.fit, "auto" if best and not self._is_strict else best)
        self._store_moments(X, table)
        self._store_flags(X, table)
        return self

    @property
    def _is_strict(self) -> bool:
        return not isinstance(self.betas, str)

    def _candidates(self, X: Floats) -> tuple[Floats, Floats, Any]:
        """The values of β, the columns to compare them on, and `init` for those."""
        init = validate_init(self.init, X.shape[1])
        if isinstance(self.betas, str):
            check_choice("betas", self.betas, ("auto",))
            fit, ranges, effects, _ = self._fit(X, "auto")
            betas = fit.beta * np.array([0, 0.25, 0.5, 1, 1.5])
            return betas, measurements(X, ranges, effects), measured_init(init, ranges)
        betas = validate_vector(np.atleast_1d(self.betas), "betas")
        if (betas < 0).any():
            raise ValueError(f"betas must not be negative, got {self.betas!r}.")
        return betas.copy(), X, init

    def _split(self, X: Floats, y: Any) -> list:
        try:
            if isinstance(self.cv, int | np.integer):
                splitter = KFold(min(self.cv, len(X)), shuffle=True, random_state=0)
            else:
                splitter = check_cv(self.cv)
            return [(train, test) for train, test in splitter.split(X, y)]
        except (TypeError, ValueError) as error:
            raise ValueError(f"cv={self.cv!r} cannot split X: {error}") from error

    def _score_fold(
        self, train: Floats, test: Floats, betas: Floats, init: Any
    ) -> Floats:
        likelihood = HeldOutLikelihood(test, self.score_beta)
        scores, options = np.full(betas.size, -np.inf), self._options()
        for k, beta in enumerate(betas):
            with suppress(CovarianceOverflow):
                gaussian = fit_gaussian(train, beta, init=init, **options).gaussian
                whitener, log_det = in_original_units(gaussian), full_log_det(gaussian)
                scores[k] = likelihood.of(gaussian.location, whitener, log_det)
        return scores
