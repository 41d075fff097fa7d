"""How many labels were probably flipped."""

import numpy as np
from scipy.optimize import brentq

from skrobust._core.arrays import Floats
from skrobust._core.inputs.weights import times
from skrobust.classify._logit.expectation import label_margins, posterior
from skrobust.classify._logit.objective import NOISY_ROWS, Mixture, Objective

_STRETCHES = 1.25 ** np.arange(12)


def count_flipped(objective: Objective, mixture: Mixture) -> int:
    """The number of labels that are more likely flipped than not.

    The penalty flattens the logits until they pass most wrong labels as chance. So they
    are stretched, with the noise estimated anew, while that raises the likelihood.
    """
    n_classes, best = objective.design.n_classes, -np.inf
    for stretch in _STRETCHES:
        fits = _fits(objective, mixture._replace(coef=stretch * mixture.coef))
        noise, value = _best_noise(fits, n_classes, objective)
        if value <= best:
            break
        best, floor = value, noise / n_classes
        is_flipped = floor * (1 - fits) > (1 - noise + floor) * fits
    return int(is_flipped.sum())


def _fits(objective: Objective, mixture: Mixture) -> Floats:
    losses = []
    for block in objective.design.blocks:
        margins, _ = label_margins(block.logits(mixture.coef), block.labels)
        losses.append(posterior(margins, mixture.weights, 0).losses)
    return np.exp(-np.concatenate(losses))


def _best_noise(
    fits: Floats, n_classes: int, objective: Objective
) -> tuple[float, float]:
    """The noise, and the log-likelihood with its prior."""
    n_counted, counts = objective.n_counted, objective.design.counts

    def likelihoods(noise: float) -> Floats:
        return (1 - noise) * fits + noise / n_classes

    def surplus(noise: float) -> float:
        n_noisy = noise / n_classes * np.sum(times(1 / likelihoods(noise), counts))
        return (n_noisy + NOISY_ROWS) / noise - n_counted

    noise = brentq(surplus, NOISY_ROWS / n_counted / 2, 1, rtol=1e-6)
    n_clean = n_counted - objective.design.total - NOISY_ROWS
    prior = NOISY_ROWS * np.log(noise) + n_clean * np.log1p(-noise)
    return noise, times(np.log(likelihoods(noise)), counts).sum() + prior
