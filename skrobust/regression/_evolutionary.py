"""LTS, LTA and LMS regression. Saved models refer to this module by name."""

import numpy as np

from skrobust._core.dask.routing import takes_dask
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.arguments import check_flag
from skrobust._core.linear.design import Design
from skrobust.regression._base import LINEAR_DOCS
from skrobust.regression._chunked import CHUNKED_LTS
from skrobust.regression._high_breakdown import HighBreakdownRegressor
from skrobust.regression._trimming.evolution.criteria import (
    QuantileOfSquares,
    TrimmedAbsolute,
    TrimmedSquares,
)
from skrobust.regression._trimming.evolution.engine import Outcome
from skrobust.regression._trimming.exact_lqd.stabbing import least_quantile_slope


class _EvolutionaryRegressor(HighBreakdownRegressor):
    def __init__(
        self,
        *,
        h: int | float | None = None,
        reweight: bool | str = True,
        fit_intercept: bool = True,
        max_iter: int | str = "auto",
        n_iter_no_change: int | str = "auto",
        max_time: float | None = None,
        n_init: int = 4,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.h = h
        self.reweight = reweight
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.n_iter_no_change = n_iter_no_change
        self.max_time = max_time
        self.n_init = n_init
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_flag("fit_intercept", self.fit_intercept)


@takes_dask(CHUNKED_LTS)
@shares_docs(LINEAR_DOCS)
class EvolutionaryLTS(_EvolutionaryRegressor):
    """Least trimmed squares: linear regression that survives many bad rows.

    Minimises the sum of the `h` smallest squared residuals by evolutionary search.
    Outliers may be in `y`, in `X` or in both.

    Parameters
    ----------
    h : int, float or None, default=None
        How many rows the objective keeps: a count, or a share in (0, 1], rounded
        up. None is ``(n_samples + n_coefs + 1) // 2``, where ``n_coefs`` counts the
        intercept; it withstands the most outliers, almost half the rows.
    reweight : bool or "mm", default=True
        Whether `coef_` and `intercept_` are least squares on the inliers, which is far
        more precise, or the raw fit. "mm" continues from the raw fit as `MMRegressor`
        does, and then also has its `scale_` and its flags.
    {fit_intercept}
    max_iter : int or "auto", default="auto"
        The maximum number of mutations, or random changes of the fit, that one run
        tries. "auto" allows fewer as the features grow, which limits the search from
        about a hundred features on.
    n_iter_no_change : int or "auto", default="auto"
        A run ends after this many mutations without a better fit. "auto" is 16 on
        large problems, and up to 128 on small ones, where they cost little.
    {max_time}
    n_init : int, default=4
        The number of independent runs. The best is kept. With an automatic
        `n_iter_no_change`, half are enough if they agree to a thousandth.
    {random_state, n_jobs, verbose}

    Attributes
    ----------
    {coef_, intercept_, raw_coef_, raw_intercept_, objective_, scale_, inlier_mask_, h_}
    n_iter_ : int
        The number of mutations in the longest run.
    {n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.linear_model.RANSACRegressor : Fits the rows within a given threshold.
    MMRegressor : A more precise fit, and the first choice for most tables.
    EvolutionaryLTA : The same with absolute residuals.
    EvolutionaryLMS : Minimises the largest of the kept residuals.
    LQDRegressor : Has a more precise raw fit.

    References
    ----------
    Nunkesser (2009), Algorithms for Regression and Classification, chapter 6.

    Examples
    --------
    >>> from skrobust import EvolutionaryLTS
    >>> from skrobust.datasets import load_stars
    >>> X, y = load_stars(return_X_y=True)
    >>> model = EvolutionaryLTS(random_state=0).fit(X, y)
    >>> bool(model.coef_[0] > 0)  # hotter stars are brighter
    True
    >>> model.inlier_mask_[[10, 19, 29, 33]]  # the four giants
    array([False, False, False, False])
    """

    _method = "lts"
    _criterion = TrimmedSquares()
    _is_sum = True


@shares_docs(EvolutionaryLTS)
class EvolutionaryLTA(_EvolutionaryRegressor):
    """Least trimmed absolute deviations: the L1 counterpart of LTS.

    Minimises the sum of the `h` smallest absolute residuals by evolutionary search.
    The raw fit passes through as many rows as it has coefficients.

    Parameters
    ----------
    {h, reweight, fit_intercept, max_iter}
    n_iter_no_change : int or "auto", default="auto"
        A run ends after this many mutations without a better fit. "auto" is 32, and
        more on small problems, where they cost little.
    {max_time, n_init, random_state, n_jobs, verbose}

    Attributes
    ----------
    {coef_, intercept_, raw_coef_, raw_intercept_, objective_, scale_, inlier_mask_, h_,
     n_iter_, n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.linear_model.QuantileRegressor : Least absolute deviations on all rows.
    EvolutionaryLTS : Minimises the sum of the smallest squared residuals.
    MMRegressor : A more precise fit, and the first choice for most tables.

    {References}

    Examples
    --------
    >>> from skrobust import EvolutionaryLTA
    >>> from skrobust.datasets import load_stackloss
    >>> X, y = load_stackloss(return_X_y=True)
    >>> model = EvolutionaryLTA(random_state=0).fit(X, y)
    >>> model.inlier_mask_[[0, 2, 3, 20]]  # the four known outliers
    array([False, False, False, False])
    """

    _method = "lta"
    _criterion = TrimmedAbsolute()
    _is_sum = True


@shares_docs(EvolutionaryLTA)
class EvolutionaryLMS(_EvolutionaryRegressor):
    """Least median of squares: the narrowest strip that holds half the rows.

    Minimises the `h`-th smallest squared residual by evolutionary search. With
    another `h` than the default, this is least quantile of squares (LQS). For one
    feature and no intercept the fit is exact, and needs no random search.

    Parameters
    ----------
    {h, reweight, fit_intercept, max_iter, n_iter_no_change, max_time, n_init,
     random_state, n_jobs, verbose}

    Attributes
    ----------
    {coef_, intercept_, raw_coef_, raw_intercept_, objective_, scale_, inlier_mask_, h_,
     n_iter_, n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.linear_model.RANSACRegressor : Fits the rows within a given threshold.
    EvolutionaryLTS : Minimises the sum of the smallest squared residuals.
    MMRegressor : A more precise fit, and the first choice for most tables.

    {References}

    Examples
    --------
    >>> from skrobust import EvolutionaryLMS
    >>> from skrobust.datasets import load_telephone
    >>> X, y = load_telephone(return_X_y=True)
    >>> model = EvolutionaryLMS(random_state=0).fit(X, y)
    >>> model.inlier_mask_[14:20]  # the years that counted minutes
    array([False, False, False, False, False, False])
    """

    _method = "lms"
    _criterion = QuantileOfSquares()

    def _minimise(self, design: Design, h: int) -> Outcome:
        if self.fit_intercept or self.n_features_in_ > 1:
            return super()._minimise(design, h)
        slope, width, n_iter = least_quantile_slope(design.data[0], design.data[1], h)
        return Outcome(np.array([slope]), width**2, n_iter, None)
