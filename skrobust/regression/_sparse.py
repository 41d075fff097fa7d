"""Sparse least trimmed squares. Saved models refer to this module by name."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from skrobust._core.arrays import Floats
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs import arguments
from skrobust._core.inputs.weights import copies
from skrobust._core.linear.design import describe_repeats
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.warn import warn
from skrobust.regression._base import LINEAR_DOCS, RobustRegressor, Training
from skrobust.regression._inference.describing import (
    describe_degeneracy,
    warn_of_a_group,
)
from skrobust.regression._inference.flags import Flags
from skrobust.regression._inference.line import Line
from skrobust.regression._sparse_lts.inliers import screen
from skrobust.regression._sparse_lts.net import Fit, Net, Subnet
from skrobust.regression._sparse_lts.search import concentrate
from skrobust.regression._sparse_lts.selection import Selection, select

Found = tuple[Net, Net, float, int, Selection]  # also with whole copies, and their h
_DEFAULT_H = 0.75
_STEPS_BEYOND = 6  # of the path, past the chosen alpha


@shares_docs(LINEAR_DOCS)
class SparseLTS(RobustRegressor):
    """The lasso, elastic net or ridge on the rows that fit best.

    Use it in place of `Lasso`, `ElasticNet`, `Ridge` or their CV forms when some rows
    may be wrong. It works with more columns than rows, and with collinear columns.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The penalty, as in `ElasticNet`, on the mean loss of the kept rows. "auto"
        chooses the value with the lowest leave-one-out error on the regular rows.
    l1_ratio : float, default=1.0
        1 is the lasso, and 0 the ridge.
    h : int or float, default=0.75
        How many rows the objective keeps: a count, or a share in (0, 1], rounded up.
        The fit survives as many outliers as that leaves out.
    reweight : bool, default=True
        Whether `coef_` and `intercept_` are the elastic net of all the inliers, which
        is more precise, or the raw fit.
    standardize : bool or "auto", default="auto"
        Whether the penalty is on the slopes per robust standard deviation of each
        column, so that units do not matter. "auto" does that if `alpha` is "auto".
        `coef_` is in the units of `X` either way.
    {fit_intercept}
    max_iter : int, default=1000
        The maximum number of times that one elastic net may change its set of non-zero
        slopes.
    tol : float, default=1e-6
        A zero slope stays zero unless its gradient exceeds the penalty by this share.
    n_init : int, default=2
        The number of independent searches from random rows. The best is kept.
    {random_state, n_jobs, verbose}

    Attributes
    ----------
    {coef_, intercept_, raw_coef_, raw_intercept_}
    objective_ : float
        The objective of `ElasticNet` at the raw fit, on the `h_` rows nearest to it.
    alpha_ : float
        The penalty that was used. To reuse an automatic one in another fit, pass it as
        `alpha` together with ``standardize=True``.
    alphas_ : ndarray of shape (n_alphas,)
        Decreasing penalties, from one at which all slopes vanish down to `alpha_`. With
        ``alpha="auto"``, six smaller ones follow.
    coef_path_ : ndarray of shape (n_features, n_alphas)
        The slopes at each of them, on the rows that `coef_` was fitted to.
    {scale_}
    inlier_mask_ : ndarray of shape (n_samples,)
        False for the training rows that `is_outlier` flags. Rows are judged by the fit
        of all the regular rows, which comes before the fit of the inliers.
    {h_}
    n_iter_ : int
        The largest number of changes of the non-zero slopes in any elastic net.
    {n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.linear_model.ElasticNet : The same penalty, fitted to all rows.
    sklearn.linear_model.LassoCV : The lasso on all rows, with a tuned penalty.
    MMRegressor : No penalty, with intervals and p-values.

    References
    ----------
    Alfons, Croux and Gelper (2013), Sparse least trimmed squares regression for
    analyzing high-dimensional large data sets, The Annals of Applied Statistics 7.

    Examples
    --------
    >>> import numpy as np
    >>> from skrobust import SparseLTS
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 300))
    >>> y = 3 * X[:, 7] - 2 * X[:, 42] + rng.normal(0, 0.1, 60)
    >>> y[:5] += 100
    >>> model = SparseLTS(random_state=0).fit(X, y)
    >>> np.flatnonzero(np.abs(model.coef_) > 0.1), model.inlier_mask_[:5].any().item()
    (array([ 7, 42]), False)
    """

    def __init__(
        self,
        *,
        alpha: float | str = "auto",
        l1_ratio: float = 1.0,
        h: int | float | None = _DEFAULT_H,
        reweight: bool = True,
        standardize: bool | str = "auto",
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-6,
        n_init: int = 2,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.h = h
        self.reweight = reweight
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def predict(self, X: ArrayLike) -> Floats:
        """Predict each row of `X` with `coef_` and `intercept_`."""
        return self._predict(self._validate_new(X))

    def _check_parameters(self) -> None:
        arguments.check_positive("alpha", self.alpha, also=("auto",))
        arguments.check_share("l1_ratio", self.l1_ratio)
        arguments.check_flag("reweight", self.reweight)
        arguments.check_flag("standardize", self.standardize, also=("auto",))
        arguments.check_flag("fit_intercept", self.fit_intercept)
        arguments.check_count("max_iter", self.max_iter)
        arguments.check_positive("tol", self.tol)
        arguments.check_search_parameters(self)

    def _fewest_rows(self, n_features: int) -> int:
        return 1

    def _search(self, training: Training) -> Found:
        X, y, rows, *_ = training
        h = rows.resolve_h(
            _DEFAULT_H if self.h is None else self.h, minimum=min(2, len(X))
        )
        alpha = None if isinstance(self.alpha, str) else float(self.alpha)
        standardize = alpha is None if self.standardize == "auto" else self.standardize
        options = bool(standardize), bool(self.fit_intercept), self.max_iter, self.tol
        net = Net.of(X, y, float(self.l1_ratio), *options)
        copied = net.take(copies(rows.weights))
        count = max(round(h / rows.total * copied.y.size), 1)
        selection = select(copied, count, alpha, Restarts.of(self))
        net = replace(copied, columns=net.columns, y=net.y, counts=rows.weights)
        return net, copied, h, count, selection

    def _store(self, training: Training, found: Found) -> None:
        (net, copied, h, count, selection), (X, _, rows, *_) = found, training
        self.h_ = rows.to_given(h)
        raw, screened = selection.raw, screen(copied, selection)
        is_exact = screened.scale == 0 and self.alpha == "auto"
        is_exact &= screened.inliers.sum() >= count
        if rows.weights is not None:
            raw = concentrate(net, h, raw.fit)
        raw_fit = screened.fit if is_exact else raw.fit
        final, kept = screened.refit(net) if self.reweight else (raw_fit, raw.rows)

        unit = float(net.scales[-1])
        parameters = net.to_original(screened.fit)
        line = Line(parameters, None, 1.0, 0, net.has_intercept, typical=unit)
        self._store_lines(
            f"alpha = {final.alpha:.4g}, h = {self.h_}: the elastic net of the inliers",
            [line],
            Flags(screened.cutoff, screened.scale * unit),
            net.to_original(raw_fit),
            screened.scale * unit,
            net.to_original(final),
        )
        self._store_inliers(training)
        self._store_path(Subnet(net, kept), final)
        self.objective_ = raw.objective * unit * unit
        self.n_iter_ = min(net.n_iter, self.max_iter)

        if net.n_iter > self.max_iter:
            warn(
                f"An elastic net did not converge in {self.max_iter} iterations. "
                "Increase max_iter or tol.",
                ConvergenceWarning,
            )
        is_exact, is_tied = screened.scale == 0, selection.is_tied
        is_regular = self.inlier_mask_[copies(rows.weights)]
        degeneracy = describe_degeneracy(copied.y, is_regular, is_exact, is_tied)
        n_coefs = X.shape[1] + 1
        if degeneracy := degeneracy or describe_repeats(
            net.y, net.remoteness(), n_coefs
        ):
            warn(degeneracy)
        else:
            warn_of_a_group(1 - selection.regular.rows.mean())

    def _store_path(self, subnet: Subnet, final: Fit) -> None:
        alphas = subnet.alphas(final.alpha)
        fits = [*subnet.path(alphas[:-1]), final]
        if self.alpha == "auto":
            beyond = final.alpha / 10 ** np.linspace(0, 0.5, _STEPS_BEYOND + 1)[1:]
            fits += subnet.path(beyond, final)
        self.alpha_ = float(final.alpha)
        self.alphas_ = np.array([f.alpha for f in fits])
        self.coef_path_ = np.array([subnet.net.to_original(f)[1:] for f in fits]).T
