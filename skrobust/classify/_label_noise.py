"""The model of wrong labels.

A row's true class k has probability softmax(slope · logits + offsets)[k], and is
labelled j with probability transitions[k, j]. The logits must come from a fit that has
not seen the row. Overlapping classes then lower the slope, whereas wrong labels leave
a floor under the error even where the class is plain. Arrays have a row for each class.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtri, log_softmax, softmax

from skrobust._core.arrays import Floats, Indices, Mask

# The priors: deviations of the slope about 1 and of the offsets about 0; and the rows
# that each class is taken to have with a right label, and as many with a wrong one.
_SLOPE, _OFFSET, _ROWS = 2.0, 1.0, 0.5
LEVEL = 0.1  # of the test for rates by class
_BLEND = 10.0  # the prior deviation of a weight, which keeps separable classes finite
_FIRST_RATE = 0.1
_NEXT_TO_NONE = 1e-6  # a rate under which rows are still ranked


class LabelNoise(NamedTuple):
    slope: float
    offsets: Floats
    transitions: Floats

    def joint(self, logits: Floats, labels: Indices) -> Floats:
        """The probability of each true class together with the row's label."""
        joint = softmax(self.slope * logits + self.offsets[:, None], axis=0)
        joint *= self.transitions.take(labels, axis=1)
        return joint

    def posterior(self, logits: Floats, labels: Indices) -> Floats:
        """The probability of each true class, given the row's label."""
        joint = self.joint(logits, labels)
        return joint / joint.sum(axis=0)

    def log_likelihood(self, logits: Floats, labels: Indices, counts: Floats) -> float:
        return float(counts @ np.log(self.joint(logits, labels).sum(axis=0)))


class Verdict(NamedTuple):
    """The fitted model and its posterior, for the classes that have enough rows."""

    classes: Indices
    rows: Mask
    blend: Floats
    noise: LabelNoise
    posterior: Floats  # for these classes and rows
    doubts: Floats  # for these rows: the probability that the label is wrong


def weigh_labels(
    scores: Floats, labels: Indices, counts: Floats, fewest: int, **options: Any
) -> Verdict | None:
    """Judge labels by several held-out scores per class and row, NaN if unknown.

    Rows of count 0 are judged by the others. None unless two classes have `fewest`.
    The `options` are those of `fit_label_noise`.
    """
    rows = ~np.isnan(scores[0, 0])
    sizes = np.bincount(labels[rows], counts[rows], scores.shape[1])
    if (classes := np.flatnonzero(sizes >= fewest)).size < 2:
        return None
    rows &= np.isin(labels, classes)
    own, counts = classes.searchsorted(labels[rows]), counts[rows]
    scores, used = scores[:, classes][..., rows], counts > 0
    weights = fit_blend(scores.compress(used, axis=2), own[used], counts[used])
    logits = blend(scores, weights)
    data = logits.compress(used, axis=1), own[used], counts[used]
    noise = fit_label_noise(*data, **options)
    posterior = noise.posterior(logits, own)
    return Verdict(classes, rows, weights, noise, posterior, doubts(posterior, own))


def doubts(posterior: Floats, labels: Indices) -> Floats:
    """The probability of a wrong label, summed so that small ones keep their order."""
    return posterior.sum(axis=0, where=np.arange(len(posterior))[:, None] != labels)


def fit_label_noise(
    logits: Floats,
    labels: Indices,
    counts: Floats,
    *,
    level: float = LEVEL,
    is_wary: bool = False,
) -> LabelNoise:
    """Fit the model to held-out log-probabilities of the labels as they are.

    The likelier of no wrong labels and one rate for all, unless a likelihood-ratio test
    at this `level` asks for a rate for each pair of classes. With `is_wary`, a model
    must beat no wrong labels by the small-sample term of AICc (Hurvich and Tsai 1989),
    and the prior of the slope stays narrow.
    """
    data, n_classes = (logits, labels, counts), len(logits)
    clean = LabelNoise(1.0, np.zeros(n_classes), flips(_NEXT_TO_NONE, n_classes))
    # Many wrong labels flatten the logits, so the slope's prior is in their units.
    variances = np.cov(logits - logits.mean(axis=0), aweights=counts, ddof=0).trace()
    unit = 1 if is_wary else np.clip(np.sqrt(2 * variances / (n_classes - 1)), 1e-3, 1)
    flip = _most_probable(*data, unit, is_tied=True)
    # More rates than rows would only fit the overlap of the classes.
    is_tied = level < 1 and n_classes * (n_classes - 1) > counts.sum()
    confusion = flip if is_tied else _most_probable(*data, unit, is_tied=False)
    # Most pairs of many classes are never confused, and such rates fit nothing.
    pairs = confusion.transitions * np.bincount(labels, counts, n_classes)[:, None]
    n_more = max(np.count_nonzero(pairs[~np.eye(n_classes, dtype=bool)] >= 1) - 1, 1)
    models = clean, flip, confusion
    values = np.array([model.log_likelihood(*data) for model in models])
    values[2] -= chdtri(n_more, level) / 2
    if is_wary:
        sizes = n_classes + 2 + np.array([0, n_more])  # a slope, offsets and rates
        charges = sizes * (sizes + 1) / (counts.sum() - sizes - 1).clip(min=1e-9)
        if values[0] >= np.max(values[1:] - charges):
            return clean
    return models[values.argmax()]


def fit_blend(scores: Floats, labels: Indices, counts: Floats) -> Floats:
    """Weights for several classifiers' held-out scores, then an offset for each class.

    They turn scores in any unit into the log-probabilities that `blend` gives.
    """
    n_scores, n_classes, n_rows = scores.shape
    spreads = [np.sqrt(np.average(o.var(axis=0), weights=counts)) for o in scores]
    units = np.array([spread or 1 for spread in spreads] + [1] * n_classes) / _BLEND
    own = labels, np.arange(n_rows)

    def loss(x: Floats) -> tuple[float, Floats]:
        logits = blend(scores, x / units)
        surplus = np.exp(logits) * counts
        surplus[own] -= counts
        slopes = np.r_[np.tensordot(scores, surplus), surplus.sum(axis=1)]
        return float(x @ x / 2 - counts @ logits[own]), x + slopes / units

    # Scores without signal lean against the held-out labels, which is no evidence.
    bounds = [(0, None)] * n_scores + [(None, None)] * n_classes
    return minimize(loss, np.zeros(len(bounds)), jac=True, bounds=bounds).x / units


def blend(scores: Floats, weights: Floats) -> Floats:
    slopes, offsets = np.split(weights, [len(scores)])
    return log_softmax(np.tensordot(slopes, scores, 1) + offsets[:, None], axis=0)


def _most_probable(
    logits: Floats, labels: Indices, counts: Floats, unit: float, *, is_tied: bool
) -> LabelNoise:
    n_classes = len(logits)
    right = np.eye(n_classes)
    prior_rows = 2 * _ROWS * flips(0.5, n_classes)
    deviations = np.array([_SLOPE / unit] + [_OFFSET] * n_classes)

    def model_at(x: Floats) -> LabelNoise:
        shifts, odds = np.split(x, [1 + n_classes])
        odds = odds * right if is_tied else odds.reshape(right.shape)
        return LabelNoise(1 + float(shifts[0]), shifts[1:], softmax(odds, axis=1))

    def loss(x: Floats) -> tuple[float, Floats]:
        model, shifts = model_at(x), x[: 1 + n_classes] / deviations
        surplus = softmax(model.slope * logits + model.offsets[:, None], axis=0)
        expected = surplus * model.transitions.take(labels, axis=1)
        likelihoods = expected.sum(axis=0)
        expected *= counts / likelihoods
        surplus *= counts
        surplus -= expected
        pairs = prior_rows + [np.bincount(labels, row, n_classes) for row in expected]
        by_odds = model.transitions * pairs.sum(axis=1, keepdims=True) - pairs
        by_shifts = np.r_[np.vdot(surplus, logits), surplus.sum(axis=1)]
        value = counts @ np.log(likelihoods) - shifts @ shifts / 2
        value += np.vdot(prior_rows, np.log(model.transitions))
        return -value, np.r_[
            by_shifts + shifts / deviations,
            by_odds.trace() if is_tied else by_odds.ravel(),
        ]

    odds = np.log((n_classes - 1) * (1 / _FIRST_RATE - 1))
    start = np.r_[np.zeros(1 + n_classes), odds if is_tied else odds * right.ravel()]
    bounds = [(-100, 100)] * start.size  # so that no trial step rounds a rate to zero
    return model_at(minimize(loss, start, jac=True, bounds=bounds).x)


def flips(rate: float, n_classes: int) -> Floats:
    return np.where(np.eye(n_classes), 1 - rate, rate / (n_classes - 1))
