"""Robust discriminant analysis. Saved models refer to this module by name."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from skrobust._core.arrays import Floats
from skrobust._core.dask.routing import takes_dask
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.arguments import (
    check_choice,
    check_share,
    resolve_n_components,
)
from skrobust._core.inputs.collecting import pairs_rows_in
from skrobust._core.inputs.tables import require_room
from skrobust._core.numeric.linalg import thin_svd, with_fixed_signs
from skrobust._divergence import BETA_DOCS
from skrobust._divergence.gaussian import (
    from_moments,
    full_log_det,
    in_original_units,
    squared_distances,
)
from skrobust._divergence.moments import Moments
from skrobust._divergence.search import MAX_ITER, TOL
from skrobust.classify._chunked import CHUNKED_BAYES
from skrobust.classify._gaussian.bayes import GaussianBayes
from skrobust.classify._gaussian.held_out import (
    Scorer,
    linear_scores,
    naive_scores,
    quadratic_scores,
)
from skrobust.classify._gaussian.tuning import Choice
from skrobust.classify._gaussian.wide import (
    LowRankWhitener,
    flag_variances,
    held_out_cutoff,
)

_MOST_FEATURES_IN_FULL = 1000


@takes_dask(CHUNKED_BAYES)
@pairs_rows_in("transform")
@shares_docs(BETA_DOCS)
class BetaLDA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, GaussianBayes):
    """Linear discriminant analysis on robust class means and their pooled covariance.

    Parameters
    ----------
    n_components : int or None, default=None
        The number of columns that `transform` returns. None is the maximum: one less
        than the number of classes, or the number of features if that is smaller.
    {beta}
    priors : array-like of shape (n_classes,), default=None
        The classes' prior weights. None is their shares of the training rows.
    costs : array-like of shape (n_classes, n_classes), default=None
        ``costs[i, j]`` is the cost of predicting class j when i is true.
    shrinkage : float, "auto" or None, default="auto"
        The weight, from 0 to 1, given to the covariance's diagonal. "auto" chooses it
        by leave-one-out predictions. With a number as `beta`, "auto" shrinks only if
        there are fewer than two rows per feature.
    {max_iter, tol}
    solver : str, default="svd"
        As in scikit-learn, but without effect: there is one solver.
    store_covariance : bool, default=False
        As in scikit-learn, but without effect: `covariance_` is always there.

    Attributes
    ----------
    {classes_}
    priors_ : ndarray of shape (n_classes,)
        The prior probabilities.
    means_ : ndarray of shape (n_classes, n_features)
        The robust class means.
    covariance_ : ndarray of shape (n_features, n_features)
        The class covariances, averaged by the priors. Only up to 10,000 features.
    coef_ : ndarray of shape (n_classes, n_features), or (1, n_features) for two
        The slopes of `decision_function`.
    intercept_ : ndarray of shape (n_classes,), or (1,) for two
        Its intercepts.
    xbar_ : ndarray of shape (n_features,)
        The overall mean.
    scalings_ : ndarray of shape (n_features, n_components)
        The directions of `transform`.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        Their shares of the variance between classes.
    shrinkage_ : float
        The shrinkage that was used.
    beta_ : ndarray of shape (n_classes,)
        The β that was used for each class. It is 0 for a class that has a distant
        subgroup, if keeping that improves the predictions.
    {n_iter_, n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.discriminant_analysis.LinearDiscriminantAnalysis : The classical estimator.
    BetaQDA : Gives each class its own covariance.
    TrimmedClassifier : For wrong labels, with any classifier.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skrobust import BetaLDA
    >>> X, y = load_iris(return_X_y=True)
    >>> spoiled = X.copy()
    >>> spoiled[::10] *= 100
    >>> BetaLDA().fit(spoiled, y).score(X, y) > 0.95
    True
    """

    _low_rank: tuple[Floats, Floats] | None = None  # a root, and a diagonal to add
    _is_pooled = True

    def __init__(
        self,
        n_components: int | None = None,
        *,
        beta: float | str = "auto",
        priors: ArrayLike | None = None,
        costs: ArrayLike | None = None,
        shrinkage: float | str | None = "auto",
        max_iter: int = MAX_ITER,
        tol: float = TOL,
        solver: str = "svd",
        store_covariance: bool = False,
    ) -> None:
        self.n_components = n_components
        self.beta = beta
        self.priors = priors
        self.costs = costs
        self.shrinkage = shrinkage
        self.max_iter = max_iter
        self.tol = tol
        self.solver = solver
        self.store_covariance = store_covariance

    def transform(self, X: ArrayLike) -> Floats:
        """Project the rows on the directions that best separate the classes."""
        return (self._validate_new(X) - self.xbar_) @ self.scalings_

    @property
    def _n_features_out(self) -> int:
        return self.scalings_.shape[1]

    @cached_property
    def covariance_(self) -> Floats:
        """The pooled covariance. For a wide table, it is computed on first use."""
        if self._low_rank is None:
            raise AttributeError("covariance_")
        root, diagonal = self._low_rank
        try:
            require_room(self, diagonal.size)
        except ValueError as error:
            raise AttributeError(f"There is no covariance_: {error}") from None
        return root.T @ root + np.diag(diagonal)

    def _check_model(self, shape: tuple[int, ...], n_classes: int) -> Scorer:
        if not _is_wide(*shape):
            require_room(self, shape[1])
        return linear_scores

    def _fit_covariances(
        self, classes: list[Moments], units: Floats, choice: Choice | None
    ) -> None:
        dof = sum(moments.fit.total - 1 for moments in classes)
        pairs = zip(np.sqrt(self.priors_), classes, strict=True)
        root = np.vstack([factor * moments.root / units for factor, moments in pairs])
        if choice:
            variances = (choice.deviations / units) ** 2
            self.shrinkage_ = shrinkage = float(choice.shrinkages.min())
        else:
            variances = np.square(root).sum(axis=0)
            self.shrinkage_ = shrinkage = float(self._shrinkage_for(dof, False))
        self.xbar_ = self.means_[0] + self.priors_ @ (self.means_ - self.means_[0])
        cutoff = self._cutoff(dof, shrinkage, self.beta_.mean(), False)
        self._cutoffs = np.full(len(classes), cutoff)
        if _is_wide(sum(moments.shares.size for moments in classes), units.size):
            self._whitener = 1 / (np.sqrt(flag_variances(root)) * units)
            root, diagonal = np.sqrt(1 - shrinkage) * root, shrinkage * variances
            self._low_rank = root * units, diagonal * units**2
            self.__dict__.pop("covariance_", None)
            whitener = LowRankWhitener.of(root, diagonal)
            self._fit_directions(whitener.whiten, whitener.to_slopes, units)
        else:
            pooled = _shrink(root.T @ root, variances, shrinkage)
            self.covariance_, self._low_rank = pooled * units * units[:, None], None
            gaussian = from_moments(self.xbar_, units, pooled)
            self._whitener, matrix = in_original_units(gaussian), gaussian.whitener
            self._fit_directions(lambda X: X @ matrix, lambda Z: Z @ matrix.T, units)

    def _fit_directions(
        self, whiten: Callable, to_slopes: Callable, units: Floats
    ) -> None:
        """The two maps are the whitener and its transpose, in robust `units`."""
        n_classes, p = self.means_.shape
        n_components = resolve_n_components(self.n_components, min(n_classes - 1, p))
        self._white_means = whiten((self.means_ - self.xbar_) / units)
        self._slopes = to_slopes(self._white_means) / units
        halves = np.square(self._white_means).sum(axis=1) / 2
        with np.errstate(divide="ignore"):
            offsets = np.log(self.priors_) - self._confidence * halves
        self.coef_ = self._confidence * self._slopes
        self.intercept_ = offsets - self.coef_ @ self.xbar_
        if n_classes == 2:
            self.coef_ = np.diff(self.coef_, axis=0)
            self.intercept_ = np.diff(self.intercept_)

        between = np.sqrt(self.priors_)[:, None] * self._white_means
        _, spreads, directions = thin_svd(between)
        scalings = to_slopes(directions[:n_components])
        self.scalings_ = (with_fixed_signs(scalings) / units).T
        ratios = spreads**2 / (spreads @ spreads or 1)
        self.explained_variance_ratio_ = ratios[:n_components]

    def _finish(self, tables: list[Floats], classes: list[Moments]) -> None:
        if self._low_rank is not None:
            deviations = 1 / self._whitener
            self._cutoffs[:] = held_out_cutoff(
                tables, classes, self.priors_, deviations
            )

    def _log_likelihoods(self, X: Floats) -> Floats:
        halves = np.square(self._white_means).sum(axis=1) / 2
        return (X - self.xbar_) @ self._slopes.T - halves

    def _whitener_of(self, k: int) -> Floats:
        return self._whitener


@takes_dask(CHUNKED_BAYES)
@shares_docs(BetaLDA)
class BetaQDA(GaussianBayes):
    """Quadratic discriminant analysis on robust class means and covariances.

    Parameters
    ----------
    {beta, priors, costs}
    covariance_type : {"full", "diag"}, default="full"
        "diag" ignores correlations within a class: robust naive Bayes.
    shrinkage : float, "auto" or None, default="auto"
        The weight, from 0 to 1, given to the pooled variances. "auto" chooses it by
        leave-one-out predictions. With a number as `beta`, "auto" shrinks only classes
        that are singular or have fewer than two rows per feature.
    {max_iter, tol}
    reg_param : float, default=0.0
        The weight, from 0 to 1, then given to the identity matrix, in the units of `X`.
    {solver, store_covariance}

    Attributes
    ----------
    {classes_, priors_, means_}
    covariance_ : ndarray of shape (n_classes, n_features, n_features)
        The class covariances; for "diag" their diagonals, (n_classes, n_features).
    shrinkage_ : ndarray of shape (n_classes,)
        The shrinkage that was used for each class.
    {beta_, n_iter_, n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.discriminant_analysis.QuadraticDiscriminantAnalysis : The classical
        estimator.
    sklearn.naive_bayes.GaussianNB : The classical form of ``covariance_type="diag"``.
    BetaLDA : Uses one covariance for all classes.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skrobust import BetaQDA
    >>> model = BetaQDA().fit(*load_iris(return_X_y=True))
    >>> model.is_outlier([[5.0, 3.4, 1.5, 0.2], [5.0, 3.4, 1.5, 2.0]])
    array([False,  True])
    """

    def __init__(
        self,
        *,
        beta: float | str = "auto",
        priors: ArrayLike | None = None,
        costs: ArrayLike | None = None,
        covariance_type: str = "full",
        shrinkage: float | str | None = "auto",
        max_iter: int = MAX_ITER,
        tol: float = TOL,
        reg_param: float = 0.0,
        solver: str = "svd",
        store_covariance: bool = False,
    ) -> None:
        self.beta = beta
        self.priors = priors
        self.costs = costs
        self.covariance_type = covariance_type
        self.shrinkage = shrinkage
        self.max_iter = max_iter
        self.tol = tol
        self.reg_param = reg_param
        self.solver = solver
        self.store_covariance = store_covariance

    def _check_model(self, shape: tuple[int, ...], n_classes: int) -> Scorer:
        check_share("reg_param", self.reg_param)
        check_choice("covariance_type", self.covariance_type, ("full", "diag"))
        if self.covariance_type == "diag":
            return naive_scores
        require_room(self, shape[1], n_classes)
        return quadratic_scores

    def _fit_covariances(
        self, classes: list[Moments], units: Floats, choice: Choice | None
    ) -> None:
        is_diagonal = self.covariance_type == "diag"
        roots = [moments.root / units for moments in classes]
        variances = np.array([np.square(root).sum(axis=0) for root in roots])
        dofs = np.array([moments.fit.total - 1 for moments in classes])
        pooled = np.average(variances, axis=0, weights=dofs + 1)
        if choice:
            pooled = (choice.deviations / units) ** 2
            self.shrinkage_ = choice.shrinkages
        elif is_diagonal:
            is_singular = (variances < 1e-9 * pooled).any(axis=1)
            self.shrinkage_ = self._shrinkage_for(dofs * units.size, is_singular)
        else:
            ranks = np.array([moments.fit.rank for moments in classes])
            self.shrinkage_ = self._shrinkage_for(dofs, ranks < ranks.max())

        reg_param = float(self.reg_param)
        identity = units**-2.0 if reg_param else 0 * units
        fits, cutoffs, covariances = [], [], []
        for k, shrinkage in enumerate(self.shrinkage_):
            if is_diagonal:
                scatter = (1 - shrinkage) * variances[k] + shrinkage * pooled
                scatter = (1 - reg_param) * scatter + reg_param * identity
                covariances.append(scatter * units**2)
            else:
                scatter = _shrink(roots[k].T @ roots[k], pooled, shrinkage)
                scatter = _shrink(scatter, identity, reg_param)
                covariances.append(scatter * units * units[:, None])
            fits.append(from_moments(self.means_[k], units, scatter))
            cutoffs.append(self._cutoff(dofs[k], shrinkage, self.beta_[k], is_diagonal))
        self.covariance_, self._cutoffs = np.array(covariances), np.array(cutoffs)
        self._whiteners = np.array([in_original_units(fit) for fit in fits])
        self._log_dets = np.array([full_log_det(fit) for fit in fits])

    def _log_likelihoods(self, X: Floats) -> Floats:
        pairs = zip(self.means_, self._whiteners, strict=True)
        distances = np.transpose([squared_distances(X, *pair) for pair in pairs])
        return -(distances + self._log_dets) / 2

    def _whitener_of(self, k: int) -> Floats:
        return self._whiteners[k]


def _is_wide(n_rows: int, n_features: int) -> bool:
    return n_features > max(n_rows, _MOST_FEATURES_IN_FULL)


def _shrink(scatter: Floats, variances: Floats, shrinkage: float) -> Floats:
    return (1 - shrinkage) * scatter + np.diag(shrinkage * variances)
