"""Robust scores for classification."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array, check_consistent_length, column_or_1d
from sklearn.utils.multiclass import unique_labels

from skrobust._core.inputs.tables import as_numbers
from skrobust.metrics._trimming import DEFAULT_SHARE, smallest


def trimmed_log_loss(
    y_true: ArrayLike,
    y_proba: ArrayLike,
    *,
    h: int | float | None = DEFAULT_SHARE,
    labels: ArrayLike | None = None,
) -> float:
    """Mean of the `h` smallest log-losses, which wrong labels cannot dominate.

    Trimming rewards confidence, so keep `h` near the share of right labels.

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

    Returns
    -------
    loss : float
        Lower is better.

    Examples
    --------
    >>> from skrobust.metrics import trimmed_log_loss
    >>> round(trimmed_log_loss([0, 0, 1, 1], [0.1, 0.1, 0.9, 0.0]), 3)
    0.105
    """
    if np.ma.is_masked(y_true):
        raise ValueError("y_true has masked values. Drop them.")
    y_true = column_or_1d(
        check_array(y_true, ensure_2d=False, dtype=None, input_name="y_true")
    )
    y_proba = as_numbers(y_proba, "y_proba")
    proba = check_array(
        y_proba, ensure_2d=False, dtype=np.float64, input_name="y_proba"
    )
    check_consistent_length(y_true, proba)
    if proba.ndim == 1 or proba.shape[1] == 1:
        proba = np.column_stack([1 - proba, proba])
    if (proba < 0).any() or not np.allclose(proba.sum(axis=1), 1, atol=1e-3):
        raise ValueError("y_proba must hold probabilities that sum to 1 in each row.")
    classes = unique_labels(y_true if labels is None else labels)
    unique_labels(y_true, classes)  # rejects strings against numbers
    if classes.size != proba.shape[1]:
        raise ValueError(
            f"y_proba has {proba.shape[1]} classes, but there are {classes.size} "
            "labels. Pass all the classes as labels."
        )
    observed = (proba * (np.reshape(y_true, (-1, 1)) == classes)).sum(axis=1)
    losses = -np.log(observed.clip(np.finfo(np.float64).eps, 1))
    return float(smallest(losses, h).mean())
