"""Any classifier, fitted to the rows whose labels are more likely right than wrong."""

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.linear_model import LogisticRegression
from sklearn.utils.metaestimators import available_if

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.cross_fit.inner import Task, columns_for, standardised
from skrobust._core.cross_fit.trimming import (
    N_FOLDS,
    CrossFit,
    TrimmedEstimator,
    inner_has,
)
from skrobust._core.docstrings import shares_docs
from skrobust._core.estimator import ClassifierScore
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import read_labels, validate_labels
from skrobust._core.inputs.weights import kept_weights
from skrobust._core.outlier_table import Verdict
from skrobust._core.stats.blame import blame_labels
from skrobust._core.text import format_table
from skrobust._core.warn import warn
from skrobust.classify._class_scores import Ridge, class_scores, numbers_of
from skrobust.classify._label_noise import LabelNoise, blend, doubts, weigh_labels


@shares_docs()
class TrimmedClassifier(ClassifierScore, TrimmedEstimator):
    """Fit any classifier to the rows whose labels can be trusted.

    Each row is scored by a fit that has not seen it. From those scores come the rates
    at which labels are wrong, and the probability that each one is. Labels that are
    more likely wrong than right are left out of the last fit. With five folds that
    takes at most seven fits.

    Parameters
    ----------
    estimator : classifier or None, default=None
        Any classifier or Pipeline with `predict_proba` or `decision_function`, which
        gets `X` as it was given. None is `LogisticRegression` on standardised columns.
    h : "auto", int or float, default="auto"
        How many rows to keep: a count, or a share in (0, 1]. "auto" keeps those whose
        labels are probably right, which is all if there is no sign of wrong ones. Each
        class keeps at least as many rows as there are folds, or all that it has.
    cv : int, splitter or iterable, default=5
        The number of shuffled, stratified folds, or the folds themselves. Rows that no
        fold tests, such as the first of a `TimeSeriesSplit`, form one more fold.
    {n_jobs}
    random_state : int, RandomState instance or None, default=None
        Shuffles the folds, and seeds the estimator where it has no seed of its own.
    {verbose}

    Attributes
    ----------
    estimator_ : classifier
        A clone of `estimator`, fitted to the rows that were kept.
    {classes_}
    inlier_mask_ : ndarray of shape (n_samples,)
        The rows that were kept. A row of weight zero is not among them.
    outlier_scores_ : ndarray of shape (n_samples,)
        The probability that a row's label is wrong. If the table shows no sign of wrong
        labels, a rate of one in a million is assumed, so that the scores still rank the
        rows. It is 0 for rows that could not be judged.
    suggested_labels_ : ndarray of shape (n_samples,)
        The most probable true class of each row, given its features and its label.
    held_out_predictions_ : ndarray of shape (n_samples,)
        The class that a fit without the row predicts; its label, if no fold could.
    coef_, intercept_, feature_importances_ : ndarray
        Those of `estimator_`, if it has them. The default's are in the units of `X`.
    noise_rate_ : float
        The estimated share of wrong labels, including those that cannot be found.
    transition_matrix_ : ndarray of shape (n_classes, n_classes)
        The probability that true class i is labelled j.
    h_ : int or float
        The number of rows that were kept, or their weight.
    n_features_in_ : int
        The number of features, if the estimator counts them.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if the estimator keeps them.

    See Also
    --------
    MultinomialMixtureLogit : A linear model that expects wrong labels.
    skrobust.regression.TrimmedRegressor : The same for wrong responses.
    BetaLDA : For outliers in `X`.
    sklearn.linear_model.LogisticRegression : The default estimator inside.

    References
    ----------
    Sabbaghi, Eskandari and Navabpoor (2021). A robust high-dimensional estimation of
    multinomial mixture models.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skrobust import TrimmedClassifier
    >>> X, y = load_wine(return_X_y=True)
    >>> y[[3, 10, 100, 170]] = [2, 1, 0, 0]
    >>> model = TrimmedClassifier(random_state=0).fit(X, y)
    >>> suspects = (~model.inlier_mask_).nonzero()[0]
    >>> suspects.tolist(), model.suggested_labels_[suspects].tolist()
    ([3, 10, 100, 170], [0, 0, 1, 2])
    """

    _blame = staticmethod(blame_labels)
    _drops: tuple = ()

    @available_if(inner_has("predict_proba"))
    def predict_proba(self, X: Any, **params: Any) -> Floats:
        """The probability of each true class, from the fit to the trusted rows.

        Parameters
        ----------
        X : array-like, sparse matrix, frame or list of length n_samples
            As in `fit`.
        **params : dict
            For the estimator's `predict_proba`.

        Returns
        -------
        probabilities : ndarray of shape (n_samples, n_classes)
            In the order of `classes_`.
        """
        return self._ask("predict_proba", X, **params)

    @available_if(inner_has("predict_log_proba"))
    def predict_log_proba(self, X: Any, **params: Any) -> Floats:
        """Call the `predict_log_proba` of the fitted estimator."""
        return self._ask("predict_log_proba", X, **params)

    @available_if(inner_has("decision_function"))
    def decision_function(self, X: Any, **params: Any) -> Floats:
        """Call the `decision_function` of the fitted estimator."""
        return self._ask("decision_function", X, **params)

    @pairs_rows
    def is_outlier(self, X: Any, y: ArrayLike) -> Mask:
        """Flag new rows whose labels are more likely wrong than right.

        Parameters
        ----------
        X : array-like, sparse matrix, frame or list of length n_samples
            Rows that `fit` has not seen. For the others there is `inlier_mask_`.
        y : array-like of shape (n_samples,)
            Their labels. One that is not in `classes_` is flagged.

        Returns
        -------
        flags : ndarray of shape (n_samples,)
            True for a label that is probably wrong.
        """
        return self._verdict(X, y).is_flagged

    def _verdict(self, X: Any, y: Any) -> Verdict:
        table = deepcopy(self._new_rows(X))  # which the estimator may overwrite
        codes = {label: k for k, label in enumerate(self.classes_.tolist())}
        labels = np.array([codes.get(v, -1) for v in read_labels(table, y).tolist()])
        model, ridge, used = self._untrimmed
        table = columns_for(model, table, used)
        second = Ridge(*ridge) if ridge else None
        scores = class_scores(model, second, table, self._floor)
        likeliest = np.where(labels < 0, scores[0].argmax(axis=0), labels)
        doubt, rows = (labels < 0).astype(np.float64), np.isin(labels, self._judged)
        if rows.any():
            logits = blend(scores[:, self._judged][..., rows], self._blend)
            own = self._judged.searchsorted(labels[rows])
            posterior = LabelNoise(*self._noise).posterior(logits, own)
            doubt[rows] = doubts(posterior, own)
            likeliest[rows] = self._judged[posterior.argmax(axis=0)]
        return blame_labels(X, y, doubt, doubt > 0.5, self.classes_[likeliest])

    def _default(self) -> Any:
        return standardised(LogisticRegression(max_iter=1000))

    def _check_arguments(self) -> None:
        super()._check_arguments()
        inner = self._template()
        if not (hasattr(inner, "predict_proba") or hasattr(inner, "decision_function")):
            raise TypeError(
                "estimator must have predict_proba or decision_function to judge "
                f"labels by, and {inner!r} has neither."
            )

    def _read_y(self, X: Any, y: Any) -> np.ndarray:
        return read_labels(X, y)

    def _trim(self, problem: CrossFit) -> np.ndarray:
        task, counts = problem.task, problem.counts
        used, labels = counts > 0, np.zeros(counts.size, np.intp)
        self.classes_, labels[used] = validate_labels(task.y, task.y, used.nonzero()[0])
        evidence = problem.evidence(labels)
        self._floor, fewest = 1 / evidence.sum(), self._n_folds() or N_FOLDS
        scorer = _Scorer(task, self.classes_, labels, evidence, self._floor)
        self._weigh_labels(problem.folds.held_out(scorer.held_out), scorer, fewest)

        is_safe = _best_of_each_class(self.outlier_scores_, labels, evidence, fewest)
        if problem.h is None:
            self.inlier_mask_ = is_safe | (used & (self.outlier_scores_ <= 0.5))
        elif problem.h < counts @ is_safe * (1 - 1e-12):
            self.inlier_mask_ = is_safe
            warn(
                f"h={self.h} is too small: each of the {self.classes_.size} classes "
                f"keeps {fewest} rows, or all that it has."
            )
        else:
            self.inlier_mask_ = problem.least_suspect(
                self.outlier_scores_ - 2 * is_safe
            )
        # New rows are judged as these were, by a fit that knows the wrong labels.
        model, ridge = scorer.fit(np.flatnonzero(used))
        self._untrimmed = model, ridge and tuple(ridge), used
        kept = np.flatnonzero(self.inlier_mask_)
        self.estimator_ = model if kept.size == used.sum() else task.fit(kept)
        self._drops = tuple(
            np.bincount(labels, counts * m) for m in (used, ~self.inlier_mask_)
        )
        return self.suggested_labels_

    def _weigh_labels(self, scores: Floats, scorer: "_Scorer", fewest: int) -> None:
        verdict = weigh_labels(scores, scorer.labels, scorer.counts, fewest)
        self.outlier_scores_ = np.zeros(scorer.labels.size)
        self.suggested_labels_ = scorer.task.y.copy()
        best = np.where(np.isnan(scores[0, 0]), scorer.labels, scores[0].argmax(axis=0))
        self.held_out_predictions_ = self.classes_[best]
        self.transition_matrix_ = np.eye(self.classes_.size)
        self._judged, self._blend = np.empty(0, np.intp), np.empty(0)
        self._noise: tuple = ()
        if verdict is not None:
            judged, rows, self._blend, noise, posterior, _ = verdict
            self._judged, self._noise = judged, tuple(noise)
            self.outlier_scores_[rows] = verdict.doubts
            self.suggested_labels_[rows] = self.classes_[judged[posterior.argmax(0)]]
            self.transition_matrix_[np.ix_(judged, judged)] = noise.transitions
        self.noise_rate_ = float(
            np.average(self.outlier_scores_, weights=scorer.counts)
        )

    def _details(self) -> list[str]:
        noise = f"Estimated share of wrong labels: {self.noise_rate_:.1%}"
        if not self._drops:
            return [noise]
        rows = [
            [str(label), f"{n:.10g}", f"{n_out:.10g}", f"{n_out / n:.1%}"]
            for label, n, n_out in zip(self.classes_, *self._drops, strict=True)
        ]
        return [noise, format_table([["class", "rows", "left out", "share"], *rows])]


class _Scorer(NamedTuple):
    """Fits the estimator, and the ridge beside it, to any rows."""

    task: Task
    classes: np.ndarray
    labels: Indices
    counts: Floats
    floor: float

    def fit(self, rows: Indices) -> tuple[Any, Ridge | None]:
        model = self.task.fit(rows)
        if (numbers := numbers_of(model, self.task.part(rows, rows))) is None:
            return model, None
        labels, counts = self.labels[rows], self.counts[rows]
        return model, Ridge.fit(numbers, labels, counts, self.classes.size)

    def held_out(self, train: Indices, test: Indices) -> Floats:
        """The test rows' scores: NaN for those of a class that `train` lacks."""
        if (seen := np.unique(self.labels[train])).size < 2:
            return np.full((2, self.classes.size, test.size), np.nan)
        # Some estimators need every class, and rows that are not judged can be fitted.
        is_unseen = (self.counts > 0) & ~np.isin(self.labels, seen)
        train = np.append(train, np.flatnonzero(is_unseen))
        scores = class_scores(*self.fit(train), self.task.part(test, train), self.floor)
        scores[..., ~np.isin(self.labels[test], seen)] = np.nan
        return scores


def _best_of_each_class(
    scores: Floats, labels: Indices, counts: Floats, weight: int
) -> Mask:
    is_best = np.zeros(labels.size, bool)
    for label in np.unique(labels):
        rows = labels == label
        is_best[rows] = kept_weights(scores[rows], counts[rows], weight) > 0
    return is_best
