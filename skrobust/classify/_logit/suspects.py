"""Which labels are wrong, judged by fits that have not seen them."""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.cross_fit.trimming import N_FOLDS
from skrobust._core.inputs.weights import part_of, times
from skrobust.classify._label_noise import LEVEL, flips, weigh_labels
from skrobust.classify._logit.descent import Run
from skrobust.classify._logit.design import Block, Design
from skrobust.classify._logit.expectation import class_proba
from skrobust.classify._logit.objective import Mixture, Objective
from skrobust.classify._logit.search import LogitSearch


class Suspects(NamedTuple):
    scores: Floats
    is_right: Mask
    rate: float
    transitions: Floats


def find_suspects(
    objective: Objective, mixture: Mixture, search: LogitSearch, *, by_class: bool
) -> Suspects:
    """Judge every label. On many rows, the fits and rates come from a sample.

    With `by_class`, rates for each pair of classes need pass no test.
    """
    design = objective.design
    codes, sample = design.codes, search.sample(design)
    counts = np.zeros(codes.size)
    counts[sample] = 1 if design.counts is None else design.counts[sample]
    proba = _held_out_proba(objective, mixture, search, sample)
    # The floor, which is TrimmedClassifier's, bounds the influence of a wild row.
    opinions = np.log(proba + 1 / design.total)[None]
    level = 1 if by_class else LEVEL
    verdict = weigh_labels(opinions, codes, counts, N_FOLDS, level=level, is_wary=True)

    doubts, scores = np.zeros((2, codes.size))
    transitions = np.eye(design.n_classes)
    if verdict is not None:
        rates = verdict.noise.transitions
        transitions[np.ix_(verdict.classes, verdict.classes)] = rates
        doubts[verdict.rows] = verdict.doubts
        # With one rate for all classes, this is minus the label's log-probability.
        own = verdict.classes.searchsorted(codes[verdict.rows])
        odds = verdict.doubts / verdict.posterior[own, np.arange(own.size)].clip(1e-200)
        right = rates.diagonal().mean()
        scores[verdict.rows] = np.log1p(odds * right * (len(rates) - 1) / (1 - right))
    rate = float(np.average(doubts, weights=design.counts))
    return Suspects(scores, doubts <= 0.5, rate, transitions)


def trimmed_or_shifted(objective: Objective, run: Run) -> Suspects:
    """The verdict of a fit that has no rates of wrong labels."""
    design = objective.design
    point = Objective(design, alpha=0, l2=0).evaluate(run.mixture)
    scores = np.concatenate([part.losses for part in point.posteriors])
    is_right = np.ones(scores.size, bool)
    if run.kept is not None and objective.n_trimmed:
        is_right = run.kept > 0
    elif run.shifts is not None and design.groups is not None:
        shares = [part.shares for part in objective.evaluate(run.mixture).posteriors]
        likeliest = np.hstack(shares).argmax(axis=0)
        is_right = run.shifts[likeliest, np.arange(scores.size)] == 0
    elif run.shifts is not None:
        is_right = run.shifts.max(axis=0) == 0
    return Suspects(scores, is_right, 0.0, np.eye(design.n_classes))


def _held_out_proba(
    objective: Objective, mixture: Mixture, search: LogitSearch, sample: Indices
) -> Floats:
    """Held-out probabilities by class and row; NaN if the rows are all alike."""
    design, folds = objective.design, _deal(objective.design)
    proba = np.full((design.n_classes, folds.size), np.nan)
    tested = [fold for fold in np.unique(folds) if (folds[sample] != fold).any()]
    parts = [sample[folds[sample] != fold] for fold in tested]
    for fold, fit in zip(tested, search.refits(objective, mixture, parts), strict=True):
        rates = objective.transitions
        if rates is None:
            rates = flips(fit.flip_rate(design.n_classes), design.n_classes)
        for block in design.blocks:
            is_held = folds[block.rows] == fold
            seen = times(1.0 * ~is_held, part_of(design.counts, block.rows))
            proba[:, block.rows][:, is_held] = _predict(
                fit, rates, block, is_held, seen
            )
    return proba


def _predict(
    mixture: Mixture, rates: Floats, block: Block, rows: Mask, seen: Floats
) -> Floats:
    """The labels that are `seen` tell which component a row's group belongs to."""
    logits, panel = block.logits(mixture.coef), block.panel
    if panel is None:
        return np.tensordot(mixture.weights, class_proba(logits[..., rows]), 1)
    proba = class_proba(logits)
    fits = (proba * (rates @ block.labels)).sum(axis=1).clip(min=1e-300)
    logs = panel.log_memberships(np.log(fits), mixture.weights, seen)
    return (panel.spread(np.exp(logs))[:, None] * proba).sum(axis=0)[:, rows]


def _deal(design: Design) -> Indices:
    """Each row's fold. Copies share one, and the order of the rows does not matter."""
    keys = design.squared_distances(np.sqrt(np.arange(2.0, design.n_features + 3)))
    distinct, which = np.unique(keys, return_inverse=True)
    strata = np.zeros(distinct.size, np.intp)
    np.maximum.at(strata, which, design.codes)
    return (strata.argsort(kind="stable").argsort() % N_FOLDS)[which]
