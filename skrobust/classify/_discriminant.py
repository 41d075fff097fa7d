"""Robust discriminant analysis. Saved models refer to this module by name."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats
from skrobust._core.linalg import thin_svd, with_fixed_signs
from skrobust._core.parameters import check_choice, resolve_n_components
from skrobust._core.validation import require_room, validate_features
from skrobust.classify._bayes import GaussianBayes
from skrobust.covariance._engine.gaussian import (
    Gaussian,
    from_moments,
    full_log_det,
    in_original_units,
    squared_distances,
)
from skrobust.covariance._engine.moments import Moments
from skrobust.covariance._engine.search import MAX_ITER, TOL
from skrobust.covariance._engine.tuning import new_row_cutoff


class BetaLDA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, GaussianBayes):
    """Linear discriminant analysis on robust class means and their pooled covariance.

    Parameters
    ----------
    n_components : int or None, default=None
        The dimensions of `transform`. None is all, at most one less than the classes.
    beta : float or "auto", default="auto"
        As in :class:`~skrobust.covariance.BetaCovariance`. 0 gives the classical
        estimator.
    priors : array-like of shape (n_classes,), default=None
        The classes' prior weights. None is their shares of the training rows.
    costs : array-like of shape (n_classes, n_classes), default=None
        ``costs[i, j]`` is the cost of predicting class j when i is true.
    shrinkage : float, "auto" or None, default="auto"
        The weight, from 0 to 1, given to the covariance's diagonal. "auto" shrinks only
        with fewer than two rows per feature.
    max_iter : int, default=500
        The most iterations of the robust covariance.
    tol : float, default=1e-6
        They end when no whitened mean or covariance changes by more.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels.
    priors_ : ndarray of shape (n_classes,)
        The prior probabilities.
    means_ : ndarray of shape (n_classes, n_features)
        The robust class means.
    covariance_ : ndarray of shape (n_features, n_features)
        The class covariances, averaged by the priors.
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
        The β that was used for each class.
    n_iter_ : int
        The iterations that were run.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if `X` had names that are all strings.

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
    ) -> None:
        self.n_components = n_components
        self.beta = beta
        self.priors = priors
        self.costs = costs
        self.shrinkage = shrinkage
        self.max_iter = max_iter
        self.tol = tol

    def transform(self, X: ArrayLike) -> Floats:
        """Project the rows on the directions that best separate the classes."""
        check_is_fitted(self, "scalings_")
        return (validate_features(self, X, reset=False) - self.xbar_) @ self.scalings_

    @property
    def _n_features_out(self) -> int:
        return self.scalings_.shape[1]

    def _fit_covariances(self, classes: list[Moments], units: Floats) -> None:
        n_classes, p = self.means_.shape
        require_room(self, p)
        n_components = resolve_n_components(self.n_components, min(n_classes - 1, p))
        dof = sum(moments.shares.size - 1 for moments in classes)
        pooled = np.zeros((p, p))
        for prior, moments in zip(self.priors_, classes, strict=True):
            pooled += prior * _scatter(moments, units)
        self.shrinkage_ = self._shrinkage_for(dof, is_singular=False)
        pooled = _shrink(pooled, np.diagonal(pooled), self.shrinkage_)
        self.covariance_ = pooled * units * units[:, None]
        self.xbar_ = self.means_[0] + self.priors_ @ (self.means_ - self.means_[0])
        gaussian = from_moments(self.xbar_, units, pooled)
        self._whitener = in_original_units(gaussian)
        self._cutoffs = np.full(
            n_classes, _cutoff(gaussian, dof, self.shrinkage_, self.beta_.mean())
        )

        self._white_means = (self.means_ - self.xbar_) @ self._whitener
        self._slopes = self._white_means @ self._whitener.T
        with np.errstate(divide="ignore"):
            offsets = (
                np.log(self.priors_) - np.square(self._white_means).sum(axis=1) / 2
            )
        self.coef_, self.intercept_ = (
            self._slopes.copy(),
            offsets - self._slopes @ self.xbar_,
        )
        if n_classes == 2:
            self.coef_, self.intercept_ = (
                np.diff(self.coef_, axis=0),
                np.diff(self.intercept_),
            )

        between = np.sqrt(self.priors_)[:, None] * self._white_means
        _, spreads, directions = thin_svd(between)
        scalings = directions[:n_components] @ gaussian.whitener.T
        self.scalings_ = (with_fixed_signs(scalings) / units).T
        self.explained_variance_ratio_ = (spreads**2 / (spreads @ spreads or 1))[
            :n_components
        ]

    def _log_likelihoods(self, X: Floats) -> Floats:
        return (X - self.xbar_) @ self._slopes.T - np.square(self._white_means).sum(
            axis=1
        ) / 2

    def _distances(self, X: Floats) -> Floats:
        return np.transpose(
            [squared_distances(X, mean, self._whitener) for mean in self.means_]
        )


class BetaQDA(GaussianBayes):
    """Quadratic discriminant analysis on robust class means and covariances.

    Parameters
    ----------
    beta : float or "auto", default="auto"
        As in :class:`~skrobust.covariance.BetaCovariance`. 0 gives the classical
        estimator.
    priors : array-like of shape (n_classes,), default=None
        The classes' prior weights. None is their shares of the training rows.
    costs : array-like of shape (n_classes, n_classes), default=None
        ``costs[i, j]`` is the cost of predicting class j when i is true.
    covariance_type : {"full", "diag"}, default="full"
        "diag" ignores correlations within a class: robust naive Bayes.
    shrinkage : float, "auto" or None, default="auto"
        The weight, from 0 to 1, given to the pooled variances. "auto" shrinks only
        classes that are singular or have fewer than two rows per feature.
    max_iter : int, default=500
        The most iterations of the robust covariance.
    tol : float, default=1e-6
        They end when no whitened mean or covariance changes by more.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels.
    priors_ : ndarray of shape (n_classes,)
        The prior probabilities.
    means_ : ndarray of shape (n_classes, n_features)
        The robust class means.
    covariance_ : ndarray of shape (n_classes, n_features, n_features)
        The class covariances; for "diag" their diagonals, (n_classes, n_features).
    shrinkage_ : ndarray of shape (n_classes,)
        The shrinkage that was used for each class.
    beta_ : ndarray of shape (n_classes,)
        The β that was used for each class.
    n_iter_ : int
        The iterations that were run.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if `X` had names that are all strings.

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
    ) -> None:
        self.beta = beta
        self.priors = priors
        self.costs = costs
        self.covariance_type = covariance_type
        self.shrinkage = shrinkage
        self.max_iter = max_iter
        self.tol = tol

    def _fit_covariances(self, classes: list[Moments], units: Floats) -> None:
        check_choice("covariance_type", self.covariance_type, ("full", "diag"))
        if self.covariance_type == "full":
            require_room(self, units.size, len(classes))
        variances = np.array(
            [np.square(moments.root / units).sum(axis=0) for moments in classes]
        )
        pooled = np.average(variances, axis=0, weights=[m.shares.size for m in classes])
        most_dimensions = max(moments.fit.rank for moments in classes)
        fits, shrinkages, cutoffs, covariances = [], [], [], []
        for moments, variance in zip(classes, variances, strict=True):
            dof = moments.shares.size - 1
            if self.covariance_type == "diag":
                is_singular = bool((variance < 1e-9 * pooled).any())
                shrinkage = self._shrinkage_for(dof * variance.size, is_singular)
                scatter = (1 - shrinkage) * variance + shrinkage * pooled
                covariances.append(scatter * units**2)
            else:
                shrinkage = self._shrinkage_for(dof, moments.fit.rank < most_dimensions)
                scatter = _shrink(_scatter(moments, units), pooled, shrinkage)
                covariances.append(scatter * units * units[:, None])
            fits.append(from_moments(moments.location, units, scatter))
            shrinkages.append(shrinkage)
            cutoffs.append(_cutoff(fits[-1], dof, shrinkage, moments.fit.beta))
        self.covariance_, self.shrinkage_ = np.array(covariances), np.array(shrinkages)
        self._whiteners = np.array([in_original_units(fit) for fit in fits])
        self._log_dets = np.array([full_log_det(fit) for fit in fits])
        self._cutoffs = np.array(cutoffs)

    def _log_likelihoods(self, X: Floats) -> Floats:
        return -(self._distances(X) + self._log_dets) / 2

    def _distances(self, X: Floats) -> Floats:
        pairs = zip(self.means_, self._whiteners, strict=True)
        return np.transpose([squared_distances(X, *pair) for pair in pairs])


def _scatter(moments: Moments, units: Floats) -> Floats:
    root = moments.root / units
    return root.T @ root


def _shrink(scatter: Floats, variances: Floats, shrinkage: float) -> Floats:
    return (1 - shrinkage) * scatter + np.diag(shrinkage * variances)


def _cutoff(gaussian: Gaussian, dof: int, shrinkage: float, beta: float) -> float:
    """Shrinkage, like a diagonal, steadies a covariance as more rows would."""
    p = gaussian.location.size
    if gaussian.is_diagonal:
        return new_row_cutoff((dof + 2) * p, p, 0)
    return new_row_cutoff(dof + 1 + 3 * p * shrinkage, p, beta)
