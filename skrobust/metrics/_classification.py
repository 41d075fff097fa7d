"""Robust scores for classification."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.multiclass import unique_labels

from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import read_labels, validate_targets
from skrobust.metrics._regression import trimmed_mean_squared_error
from skrobust.metrics._trimming import DEFAULT_SHARE, smallest


@pairs_rows
@shares_docs(trimmed_mean_squared_error)
def trimmed_log_loss(
    y_true: ArrayLike,
    y_proba: ArrayLike,
    *,
    h: int | float | None = DEFAULT_SHARE,
    labels: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Mean of the `h` smallest log-losses, which wrong labels cannot dominate.

    A small `h` hides confident mistakes, and so favours an overconfident model. Keep it
    near the share of right labels.

    Parameters
    ----------
    y_true : array-like of shape (n_samples,)
        The observed labels.
    y_proba : array-like of shape (n_samples, n_classes) or (n_samples,)
        Probabilities, with the classes in sorted order. One column is the
        probability of the second of two classes.
    h : int or float, default=0.75
        How many losses are kept: a count, or a share in (0, 1], rounded up.
    labels : array-like of shape (n_classes,), default=None
        All the classes, for when `y_true` lacks some. Any other label in `y_true`
        has probability 0.
    {sample_weight}

    {Returns}

    See Also
    --------
    sklearn.metrics.log_loss : The same over all rows.
    get_scorer : Gives this score in the form that `scoring` takes.

    Examples
    --------
    >>> from skrobust.metrics import trimmed_log_loss
    >>> round(trimmed_log_loss([0, 0, 1, 1], [0.1, 0.1, 0.9, 0.0]), 3)
    0.105
    """
    observed = observed_probabilities(y_true, y_proba, labels)
    losses = -np.log(observed.clip(np.finfo(np.float64).eps, 1))
    kept, weights = smallest(losses, h, sample_weight)
    return float(np.average(kept, weights=weights))


def observed_probabilities(y_true: Any, y_proba: Any, labels: Any) -> np.ndarray:
    """The probability that each row's own label was given."""
    proba = validate_targets(y_proba, "y_proba")
    y_true = read_labels(proba, y_true, "y_true")
    if proba.ndim == 1 or proba.shape[1] == 1:
        proba = np.column_stack([1 - proba, proba])
    if (proba < 0).any() or not np.allclose(proba.sum(axis=1), 1, atol=1e-3):
        raise ValueError("y_proba must hold probabilities that sum to 1 in each row.")
    classes = unique_labels(
        y_true if labels is None else read_labels(labels, labels, "labels")
    )
    unique_labels(y_true, classes)  # rejects strings against numbers
    if classes.size != proba.shape[1]:
        raise ValueError(
            f"y_proba has {proba.shape[1]} classes, but there are {classes.size} "
            "labels. Pass all the classes as labels."
        )
    return (proba * (np.reshape(y_true, (-1, 1)) == classes)).sum(axis=1)
