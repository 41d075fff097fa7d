"""Robust logistic regression. Saved models refer to this module by name."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats
from skrobust._core.docstrings import shares_docs
from skrobust._core.estimator import ClassifierScore, Estimator
from skrobust._core.inputs.arguments import (
    check_open_share,
    check_positive,
    check_share,
)
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import column_labels, require_target
from skrobust._core.linear.clustered import read_clusters
from skrobust._core.outlier_table import OutlierTableMixin, Verdict
from skrobust._core.stats.blame import blame_labels
from skrobust._core.stats.coefficients import format_coefficients, table_of
from skrobust._core.stats.mixtures import worst_rows
from skrobust._core.stats.wald import WaldMixin
from skrobust._core.text import Report
from skrobust.classify._logit.design import Table
from skrobust.classify._logit.errors import MOST_PARAMETERS
from skrobust.classify._logit.report import describe_outliers
from skrobust.classify._logit.tables import finite_products, validate_rows
from skrobust.classify._mixture_logit import MultinomialMixtureLogit

_NO_ERRORS = (
    f"There are no standard errors. They need at most {MOST_PARAMETERS} coefficients, "
    "fewer than rows, and a penalty if the classes are separable or columns collinear."
)


@shares_docs()
class RobustLogisticRegression(
    WaldMixin, OutlierTableMixin, ClassifierScore, Estimator
):
    """Logistic regression that withstands wrong labels and wrong rows of `X`.

    It is the classical fit, unless the data refute that. Then remote rows are left out,
    or labels are taken to be flipped at a rate that is estimated with the slopes. That
    is `MultinomialMixtureLogit` with one component and ``corruption="auto"``.

    Parameters
    ----------
    C : float, default=1.0
        One over the penalty, as in `LogisticRegression` after `StandardScaler`. So `X`,
        dense or sparse, needs no scaling. ``np.inf`` is no penalty.
    l1_ratio : float, default=0.0
        The lasso's share of the penalty. The rest is a ridge.
    class_weight : dict, "balanced" or None, default=None
        The weight of each class in the loss. Labels are judged without it.
    max_iter : int, default=300
        The most Newton steps.
    tol : float, default=1e-6
        They end when no optimality condition is violated by more.
    solver : str, default="auto"
        As in scikit-learn, but without effect: there is one solver.
    random_state : int, RandomState instance or None, default=None
        Without effect: the fit is not random.
    n_jobs : int or None, default=None
        How many of the fits that judge the labels run at once.

    Attributes
    ----------
    {classes_}
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The slopes of the true label's logits. For two classes, of the second one's.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        Their intercepts, which are not penalised.
    noise_rate_ : float
        The share of wrong labels, estimated from fits that have not seen them.
    outlier_scores_ : ndarray of shape (n_samples,)
        Higher for the training rows that are more suspect.
    inlier_mask_ : ndarray of shape (n_samples,)
        False for those that are probably mislabelled, or were left out.
    n_iter_ : int
        The number of steps.
    {n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.linear_model.LogisticRegression : The classical estimator.
    MultinomialMixtureLogit : For hidden segments, and other kinds of wrong labels.
    TrimmedClassifier : The same model of wrong labels, around any classifier.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skrobust import RobustLogisticRegression
    >>> X, y = load_iris(return_X_y=True)
    >>> y[3], X[70] = 2, 10 * X[70]
    >>> RobustLogisticRegression().fit(X, y).outlier_table(X, y)["row"]
    array([70,  3])
    """

    # Unless they are asked for, routed groups are the splitter's alone.
    __metadata_request__fit: ClassVar = {"groups": False}

    def __init__(
        self,
        *,
        C: float = 1.0,
        l1_ratio: float = 0.0,
        class_weight: dict | str | None = None,
        max_iter: int = 300,
        tol: float = 1e-6,
        solver: str = "auto",
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.C = C
        self.l1_ratio = l1_ratio
        self.class_weight = class_weight
        self.max_iter = max_iter
        self.tol = tol
        self.solver = solver
        self.random_state = random_state
        self.n_jobs = n_jobs

    @pairs_rows
    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit to `X` and its labels `y`. Each row counts `sample_weight` times.

        Rows with the same label in `groups` may depend on each other, and the standard
        errors allow for that.
        """
        if not (isinstance(self.C, float) and np.inf == self.C):
            check_positive("C", self.C)
        check_share("l1_ratio", self.l1_ratio)
        require_target(self, y)
        arguments = self.get_params()
        arguments["corruption"] = "auto"
        C, share = arguments.pop("C"), arguments.pop("l1_ratio")
        fit = MultinomialMixtureLogit(
            1, alpha=share / C, l2=(1 - share) / C, **arguments
        )
        fit._is_wrapped = True
        table = validate_rows(self, X, reset=True)
        if groups is not None:
            groups = read_clusters(groups, table.shape[0], slice(None))
        self._fit = fit.fit(table, y, sample_weight, groups)
        self.coef_ = self._logits(fit.coef_)
        self.intercept_ = self._logits(fit.intercept_)
        if len(self.coef_) > 1 and not share:  # else that would spoil the zeros
            self.coef_ = self.coef_ - self.coef_.mean(axis=0)
        self.classes_, self.noise_rate_ = fit.classes_, fit.noise_rate_
        self.outlier_scores_, self.inlier_mask_ = fit.outlier_scores_, fit.inlier_mask_
        self._worst = worst_rows(X, fit.outlier_scores_, ~fit.inlier_mask_)
        self.n_iter_ = fit.n_iter_
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """Return the logits; for two classes, the log-odds of the second."""
        logits = finite_products(self._validate(X), self.coef_)
        logits += self.intercept_[:, None]
        return logits[0] if len(logits) == 1 else logits.T

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return each row's most probable class."""
        indices = self.predict_log_proba(X).argmax(axis=1)
        return self.classes_[indices]

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return the probabilities of the true label, in the order of `classes_`."""
        return softmax(self.predict_log_proba(X), axis=1)

    def predict_log_proba(self, X: ArrayLike) -> Floats:
        """Return the logarithms of `predict_proba`, without underflow."""
        table = self._validate(X)
        return self._fit._log_proba(table)

    def coef_table(self, *, coverage: float = 0.95) -> dict[str, np.ndarray]:
        """Tabulate the coefficients, with intervals that have this `coverage`.

        The columns are "name", "coef", "std_error", "p_value", "lower" and "upper".
        With more than two classes, "class" comes first, and each coefficient is given
        less its mean over the classes.
        """
        check_open_share("coverage", coverage)
        check_is_fitted(self, "coef_")
        table, is_binary = self._fit.coef_table(), len(self.coef_) == 1
        names = ["intercept", *column_labels(self)] * len(self.coef_)
        coefs, errors = (
            table[key][-len(names) :] * (1 + is_binary) for key in ("coef", "std_error")
        )
        keys = {} if is_binary else {"class": table["class"]}
        return keys | table_of(names, coefs, errors, self._coef_dofs(), coverage)

    def coef_covariance(self) -> Floats:
        """Return the covariance of the coefficients, in the order of `coef_table`."""
        errors = self.coef_table()["std_error"]
        if self._fit._errors is None:
            raise ValueError(_NO_ERRORS)
        own = self._fit._root[-len(self.coef_) :]
        root = np.full((errors.size, own.shape[2]), np.nan)
        root[~np.isnan(errors)] = own.reshape(-1, own.shape[2])
        return root @ root.T * errors * errors[:, None]

    def summary(self) -> Report:
        """Return `coef_table` and the suspect rows as printable text."""
        table = self.coef_table()
        title = f"log-odds of {self.classes_.tolist()[1]!r}"
        if "class" in table:
            title = "each class against the mean"
            pairs = zip(table["class"], table["name"], strict=True)
            table["name"] = np.array([f"{label}: {name}" for label, name in pairs])
        lines = [f"{type(self).__name__}, {title}", format_coefficients(table)]
        lines += describe_outliers(self) + [_NO_ERRORS] * (self._fit._errors is None)
        return Report("\n".join(lines))

    def _coef_dofs(self) -> Floats:
        n_units = self._fit._errors[1] if self._fit._errors else 0
        return np.full(self.coef_.size + len(self.coef_), max(n_units - 1, 1.0))

    def _verdict(self, X: Any, y: Any) -> Verdict:
        require_target(self, y)
        return blame_labels(X, y, *self._fit._judge_rows(self._validate(X), y))

    def _validate(self, X: ArrayLike) -> Table:
        check_is_fitted(self, "coef_")
        return validate_rows(self, X, reset=False)

    @staticmethod
    def _logits(by_class: Floats) -> Floats:
        """The one component's values; for two classes, their difference."""
        return np.diff(by_class[0], axis=0) if len(by_class[0]) == 2 else by_class[0]
