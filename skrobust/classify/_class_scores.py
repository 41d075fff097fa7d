"""Scores for each class from any classifier, and a second set from a ridge."""

from copy import deepcopy
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.linear_model import ridge_regression
from sklearn.utils import get_tags

from skrobust._core.arrays import Floats, Indices
from skrobust._core.cross_fit.inner import LARGEST
from skrobust._core.inputs.collecting import is_sparse
from skrobust._core.inputs.tables import as_numbers
from skrobust._core.wrappers import unwrap


class Ridge(NamedTuple):
    """A ridge regression of the class indicators on standardised columns.

    A flexible classifier's probabilities follow the wrong labels near a row. These
    scores are rough but steady, since they are linear in the labels.
    """

    centers: Floats
    coef: Floats

    @classmethod
    def fit(cls, X: Floats, labels: Indices, counts: Floats, n_classes: int) -> Self:
        """Fit the weighted rows. `X` is overwritten."""
        shares, is_gap = counts / counts.sum(), _clear_gaps(X)
        centers = shares @ X / np.fmax(np.einsum("i,ij->j", shares, ~is_gap), 1e-300)
        X -= centers
        X[is_gap] = 0
        X *= np.sqrt(shares)[:, None]
        scales = np.sqrt(np.einsum("ij,ij->j", X, X))
        scales[scales <= 1e-14 * np.abs(centers)] = np.inf  # constant but for rounding
        X /= scales
        targets = np.sqrt(shares)[:, None] * (labels[:, None] == np.arange(n_classes))
        # The penalty under which the columns together explain as much as they leave.
        coef = ridge_regression(
            X, targets, X.shape[1] / counts.sum(), solver="cholesky"
        )
        return cls(centers, coef / scales)

    def scores(self, X: Floats) -> Floats:
        """A score for each class and row. `X` is overwritten."""
        X -= self.centers
        _clear_gaps(X)
        # Far from the training rows, a line leaves the range of the indicators.
        with np.errstate(over="ignore", invalid="ignore"):
            return np.nan_to_num(self.coef @ X.T).clip(-1, 1)


def numbers_of(model: Any, X: Any) -> Floats | None:
    """A copy of `X` as the model's last step gets it, if that is dense numbers."""
    if get_tags(model).input_tags.pairwise:
        return None
    try:
        table = unwrap(model, X)[1]
        if is_sparse(table):
            return None
        numbers = np.array(as_numbers(table, "X", allow_nan=True), np.float64)
    except (AttributeError, TypeError, ValueError):  # a step that resamples, or text
        return None
    return numbers if numbers.ndim == 2 else None


def class_scores(model: Any, ridge: Ridge | None, X: Any, floor: float) -> Floats:
    """Two scores for each class and row; the second is zero without a ridge.

    A probability counts as at least `floor`, since trees give zeros.
    """
    # A step may overwrite `X`.
    numbers = None if ridge is None else numbers_of(model, deepcopy(X))
    shape = getattr(unwrap(model, None)[0], "decision_function_shape", None)
    if hasattr(model, "predict_proba"):
        scores = np.log(np.asarray(model.predict_proba(X), np.float64).T + floor)
    elif shape == "ovo" and len(model.classes_) > 2:
        raise ValueError('The estimator must score each class, but "ovo" scores pairs.')
    else:
        scores = np.asarray(model.decision_function(X), np.float64).T
        scores = np.array([-scores, scores]) if scores.ndim == 1 else scores
    if len(scores) != len(model.classes_) or not np.isfinite(scores).all():
        raise ValueError("The estimator must give a finite score for each class.")
    if ridge is None or numbers is None:
        return np.array([scores, 0 * scores])
    return np.array([scores, ridge.scores(numbers)])


def _clear_gaps(X: Floats) -> np.ndarray:
    is_gap = ~((-LARGEST < X) & (X < LARGEST))
    X[is_gap] = 0
    return is_gap
