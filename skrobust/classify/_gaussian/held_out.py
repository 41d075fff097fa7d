"""A Gaussian classifier's scores for rows left out, at each amount of shrinkage.

Leaving a row out moves its class's mean, and takes a matrix of rank one from the
covariance (Friedman 1989). So every row is left out in turn without a single refit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax, softmax

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.parallel.threads import interruptible

# The odds of the pooled variances against the covariance.
_ODDS = 10.0 ** np.arange(-4, 2.1, 0.5)
_CONFIDENCES = 2.0 ** -np.arange(0, 30, 0.5)


class HeldOut(NamedTuple):
    """Some training rows and the classes, in units of the pooled deviations."""

    points: Floats
    codes: Indices
    shares: Floats  # of each row in its class
    means: Floats
    roots: list[Floats]
    betas: Floats
    dofs: Floats
    priors: Floats
    n_distinct: float  # of all the training rows

    @property
    def downdates(self) -> Floats:
        """The multiple of a row's square that leaves its class's scatter with it."""
        return (1 + self.betas[self.codes]) * self.shares / (1 - self.shares)


# Gives the shrinkages by candidate and class, least first, and the log-likelihoods by
# candidate, class and row.
Scorer = Callable[[HeldOut], tuple[Floats, Floats]]


def brier_losses(held: HeldOut, scores: Floats) -> Floats:
    """Brier scores by candidate and row. Unlike log-losses, none exceeds 2."""
    with np.errstate(divide="ignore"):
        misses = softmax(scores + np.log(held.priors)[:, None], axis=1)
    misses -= held.codes == np.arange(held.priors.size)[:, None]
    return np.square(misses).sum(axis=1)


def errors_of(held: HeldOut, scores: Floats) -> Mask:
    """The rows that one candidate's `scores` misclassify."""
    with np.errstate(divide="ignore"):
        return (scores.T + np.log(held.priors)).argmax(axis=1) != held.codes


def best_confidence(held: HeldOut, scores: Floats, weights: Floats) -> float:
    """The factor of one candidate's log-likelihoods that gives the least log-loss.

    As in Platt (1999), the labels are doubted by one row's worth.
    """
    is_possible, doubt = held.priors > 0, 1 / (held.codes.size + 2)
    labels = (1 - doubt) * np.eye(held.priors.size)[held.codes] + doubt * held.priors
    masses = (weights[:, None] * labels)[:, is_possible]
    scores, offsets = scores[is_possible].T, np.log(held.priors[is_possible])
    fits = [
        np.vdot(masses, log_softmax(factor * scores + offsets, axis=1))
        for factor in _CONFIDENCES
    ]
    return float(_CONFIDENCES[np.argmax(fits)])


def linear_scores(held: HeldOut) -> tuple[Floats, Floats]:
    codes, kept = held.codes, 1 - held.shares
    pairs = zip(held.priors, held.roots, strict=True)
    pooled = np.vstack([np.sqrt(prior) * root for prior, root in pairs])
    variances, (residuals, means) = _on_principal_axes(
        pooled, held.points - held.means[codes], held.means
    )
    squares = np.square(residuals)
    is_own = codes == np.arange(len(means))[:, None]
    downdates = held.priors[codes] * held.downdates
    candidates, scores = np.append(0, _ODDS / (1 + _ODDS)), []
    if held.n_distinct < sum(held.means.shape):
        candidates = candidates[1:]  # too few rows to span the columns
    for shrinkage in candidates:
        inverse = 1 / ((1 - shrinkage) * variances + shrinkage + 1e-10)
        near = squares @ inverse
        slopes, lengths = means * inverse, np.square(means) @ inverse
        between = (lengths[:, None] + lengths - 2 * slopes @ means.T).take(codes, 1)
        along = slopes @ residuals.T
        along = (along * is_own).sum(axis=0) - along
        # Of each row's gap to each mean: its square, and its product with the residual.
        distances = np.where(is_own, near / kept**2, near + 2 * along + between)
        products = np.where(is_own, near / kept, near + along)
        taken = (1 - shrinkage) * downdates
        gain = taken / np.maximum(1 - taken * near, 1e-6)
        scores.append(-(distances + gain * np.square(products)) / 2)
    return np.outer(candidates, np.ones(len(means))), np.array(scores)


def quadratic_scores(held: HeldOut) -> tuple[Floats, Floats]:
    return _by_class(held, _full_deviances)


def naive_scores(held: HeldOut) -> tuple[Floats, Floats]:
    return _by_class(held, _diagonal_deviances)


def _by_class(
    held: HeldOut, deviances: Callable[[HeldOut, int, Floats], Floats]
) -> tuple[Floats, Floats]:
    """A `Scorer` in which the pooled variances count as equally many rows per class.

    A class in which a column is constant gets at least one such row per column: its own
    rows cannot show what a new value there would cost.
    """
    variances = np.array([np.square(root).sum(axis=0) for root in held.roots])
    has_constant = (variances < 1e-9 * variances.max(axis=0) - 1e-12).any(axis=1)
    n_rows = np.maximum(
        _ODDS[:, None] * max(held.dofs.mean(), 1), has_constant * variances.shape[1]
    )
    candidates = n_rows / (n_rows + held.dofs)
    by_class = [deviances(held, k, column) for k, column in enumerate(candidates.T)]
    return candidates, -np.stack(by_class, axis=1) / 2


def _full_deviances(held: HeldOut, k: int, shrinkages: Floats) -> Floats:
    """Deviances under class k, by candidate and row."""
    variances, (gaps,) = _on_principal_axes(held.roots[k], held.points - held.means[k])
    shrinkage, squares = shrinkages[:, None], np.square(gaps)
    n_unseen = held.means.shape[1] - variances.size

    def distances_and_log_dets(growth: float, rows: Floats) -> tuple[Floats, Floats]:
        shrunk = (1 - shrinkage) * growth * variances + shrinkage
        log_dets = np.log(shrunk).sum(axis=1, keepdims=True)
        return 1 / shrunk @ rows.T, log_dets + n_unseen * np.log(shrinkage)

    deviances = np.add(*distances_and_log_dets(1, squares))
    if (is_own := held.codes == k).any():
        kept = 1 - held.shares[is_own]
        growth = 1 / kept.mean()  # of the other rows' shares, about the same for all
        near, log_dets = distances_and_log_dets(growth, squares[is_own])
        taken = (1 - shrinkage) * growth * held.downdates[is_own]
        left = np.maximum(1 - taken * near, 1e-6)
        deviances[:, is_own] = near / kept**2 / left + log_dets + np.log(left)
    return deviances


def _diagonal_deviances(held: HeldOut, k: int, shrinkages: Floats) -> Floats:
    squares = np.square(held.points - held.means[k])
    variances = np.square(held.roots[k]).sum(axis=0)
    is_own = held.codes == k
    kept, own_squares = 1 - held.shares[is_own, None], squares[is_own]
    without = (variances - held.downdates[is_own, None] * own_squares).clip(0) / kept
    deviances = []
    for shrinkage in shrinkages:
        shrunk = (1 - shrinkage) * variances + shrinkage
        deviances.append(squares @ (1 / shrunk) + np.log(shrunk).sum())
        shrunk = (1 - shrinkage) * without + shrinkage
        deviances[-1][is_own] = (own_squares / kept**2 / shrunk + np.log(shrunk)).sum(1)
    return np.array(deviances)


def _on_principal_axes(root: Floats, *tables: Floats) -> tuple[Floats, list[Floats]]:
    """The variances of ``root.T @ root`` along its axes, and the tables on those.

    With many columns, only in the span of all these rows.
    """
    if sum(map(len, (root, *tables))) < root.shape[1]:
        root, tables = _in_their_span(root, tables)
    variances, axes = interruptible(
        lambda: np.linalg.eigh(root.T @ root), is_long=root.shape[1] > 500
    )
    return variances.clip(0), [table @ axes for table in tables]


def _in_their_span(
    root: Floats, tables: tuple[Floats, ...]
) -> tuple[Floats, tuple[Floats, ...]]:
    """The rows' coordinates on orthonormal axes. QR gives them without the axes."""
    rows = np.vstack([root, *tables])
    triangle = interruptible(
        lambda: np.linalg.qr(rows.T, mode="r"), is_long=rows.size * len(rows) > 1e8
    )
    ends = np.cumsum([len(table) for table in (root, *tables[:-1])])
    root, *parts = np.split(np.transpose(triangle), ends)
    return root, tuple(parts)
