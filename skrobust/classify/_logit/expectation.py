"""The E-step: how well each component explains each row's label.

Rows lie along the last axis. Exponentials and logarithms are left to NumPy, whose
vector code is several times faster than the scalar calls that a kernel would make.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from skrobust._core.arrays import Floats
from skrobust._core.numeric.jit import jit

_FAR_MARGIN = 300.0  # beyond it, a probability is the exponential of its margin
_SHIFT_STEPS = 500
_RAREST = 1e-9  # chance of a confusion, which keeps every margin finite


class Posterior(NamedTuple):
    """A row's likelihood is ``weights @ fits + floor``."""

    losses: Floats  # minus its logarithm
    fits: Floats  # (n_components, n_rows): the probability of the observed label
    shares: Floats  # the same shape: each component's share of the likelihood
    noise: Floats  # the floor's share
    # Only with groups, where `shares` are those of the group's likelihood:
    memberships: Floats = np.empty(0)  # (n_components, n_groups)
    noises: Floats = np.empty(0)  # as `fits`: the floor's share within each component


def label_margins(logits: Floats, labels: Floats) -> tuple[Floats, Floats]:
    """The log-odds of each row's label in each component, and their slopes.

    `logits` has shape (n_components, n_classes, n_rows) and is overwritten. For two
    classes it may hold the second class alone, against a logit of 0.
    """
    if logits.shape[1] == 1:
        signs = labels[1] - labels[0]
        return logits[:, 0] * signs, np.tile(signs, (len(logits), 1, 1))
    margins, totals = np.empty((2, len(logits), labels.shape[1]))
    _subtract_best_rival(logits, labels, margins, totals)
    np.exp(logits, out=logits)
    _to_slopes(logits, labels, totals)
    margins -= np.log(totals)
    return margins, logits


def confused_margins(logits: Floats, chances: Floats) -> tuple[Floats, Floats, Floats]:
    """As `label_margins`, where each class gets the row's label with these `chances`.

    The classes' probabilities come third, in the shape of the slopes.
    """
    n_logits = logits.shape[1]
    proba = class_proba(logits)
    chances = chances.clip(_RAREST, 1 - _RAREST)
    fits = (proba * chances).sum(axis=1, keepdims=True)
    slopes = proba * (chances - fits) / (fits * (1 - fits))
    margins = np.log(fits / (1 - fits))[:, 0]
    return margins, slopes[:, -n_logits:].copy(), proba[:, -n_logits:].copy()


def class_proba(logits: Floats) -> Floats:
    """All classes' probabilities, even if `logits` holds only the second of two."""
    if logits.shape[1] == 1:
        logits = np.hstack([np.zeros_like(logits), logits])
    return softmax(logits, axis=1)


def posterior(margins: Floats, weights: Floats, floor: float) -> Posterior:
    # Where every component is all but sure of another label, scale all fits alike.
    offsets = np.maximum(-_FAR_MARGIN - margins.max(axis=0), 0)
    odds = np.exp((-offsets - margins).clip(-_FAR_MARGIN, 2 * _FAR_MARGIN))
    fits = 1 / (1 + odds)
    likelihoods = weights @ fits + floor
    losses = -np.log(likelihoods) if floor else offsets - np.log(likelihoods)
    inverses = 1 / likelihoods
    return Posterior(losses, fits, weights[:, None] * fits * inverses, floor * inverses)


def best_shifts(
    margins: Floats, weights: Floats, price: float, shifts: Floats
) -> Floats:
    """Descend from `shifts` to those that minimise each row's loss and their price."""
    fits, shifted = (posterior(m, weights, 0).fits for m in (margins, margins + shifts))
    _settle_shifted_fits(fits, shifted, weights, price)
    is_shifted = shifted > fits
    shifted = shifted[is_shifted].clip(max=1 - 1e-16)
    result = np.zeros_like(margins)
    result[is_shifted] = np.log(shifted / (1 - shifted)) - margins[is_shifted]
    return result.clip(min=0)


@jit
def _subtract_best_rival(
    logits: Floats, labels: Floats, margins: Floats, best: Floats
) -> None:
    n_components, n_classes, n_rows = logits.shape
    for k in range(n_components):
        for i in range(n_rows):
            best[k, i], margins[k, i] = -np.inf, 0.0
        for c in range(n_classes):
            for i in range(n_rows):
                logit, top = logits[k, c, i], best[k, i]
                margins[k, i] += labels[c, i] * logit
                best[k, i] = logit if (labels[c, i] == 0) & (logit > top) else top
        for c in range(n_classes):
            for i in range(n_rows):
                gap = max(logits[k, c, i] - best[k, i], -_FAR_MARGIN)
                logits[k, c, i] = gap if labels[c, i] == 0 else 0.0
        for i in range(n_rows):
            margins[k, i] -= best[k, i]


@jit
def _to_slopes(odds: Floats, labels: Floats, totals: Floats) -> None:
    """1 for the observed class, and minus its share of the rest for each rival."""
    n_components, n_classes, n_rows = odds.shape
    for k in range(n_components):
        for i in range(n_rows):
            totals[k, i] = 0.0
        for c in range(n_classes):
            for i in range(n_rows):
                totals[k, i] += odds[k, c, i] - labels[c, i]
        for c in range(n_classes):
            for i in range(n_rows):
                share = odds[k, c, i] / totals[k, i]
                odds[k, c, i] = -share if labels[c, i] == 0 else 1.0


@jit
def _settle_shifted_fits(
    fits: Floats, shifted: Floats, weights: Floats, price: float
) -> None:
    """EM on each row alone.

    Given its responsibility r, a component's best shift raises the label's probability
    to 1 − price × weight / r, unless it is higher already.
    """
    n_components, n_rows = fits.shape
    for i in range(n_rows):
        for _ in range(_SHIFT_STEPS):
            likelihood = change = 0.0
            for k in range(n_components):
                likelihood += weights[k] * shifted[k, i]
            for k in range(n_components):
                fit = max(fits[k, i], 1 - price * likelihood / shifted[k, i])
                change += abs(fit - shifted[k, i])
                shifted[k, i] = fit
            if change < 1e-13:
                break
