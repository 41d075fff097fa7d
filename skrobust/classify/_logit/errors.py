"""Standard errors of the coefficients, each less its mean over the classes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.weights import part_of
from skrobust.classify._logit.curvature import Stored, Terms, hessian_terms
from skrobust.classify._logit.design import Design, Units
from skrobust.classify._logit.objective import Mixture, Objective, RowGradients

MOST_PARAMETERS = 500
_FLAT = 1e-12  # a curvature, as a share of the largest


class Errors(NamedTuple):
    values: Floats  # (n_components, n_classes, 1 + n_features), NaN where undetermined
    n_units: float
    root: Floats  # of the correlations, for the features that vary


def standard_errors(
    objective: Objective, mixture: Mixture, copies: Design
) -> Errors | None:
    """Standard errors: the root of the variance plus the squared bias of penalties.

    The variance is the larger of two: the inverse of the information, which takes the
    model as true, and the sandwich, which does not but is too small on few groups.
    Trimming and shifts steepen the logits, which neither would show.

    `copies` are the same rows without their class weights, which add no information.
    """
    design, free = objective.design, _identified(objective, mixture)
    is_steepened = objective.n_trimmed or objective.shift_price
    if is_steepened or free.size > min(MOST_PARAMETERS, copies.total):
        return None
    point = objective.evaluate(mixture)
    gradient, parts = objective.gradient(point)
    terms = hessian_terms(objective, point, gradient, parts, free)
    sizes, axes = eigh(design.total * Stored(terms).matrix)
    if sizes[0] <= _FLAT * sizes[-1]:
        return None
    score, spread = _moments_of_gradients(copies, parts, terms)
    if objective.flips:
        score[-1] = 0
    if design.groups is not None:  # Mancl and DeRouen (2001), for groups of one size
        spread /= max(1 - 1 / design.n_units, 0.5) ** 2

    contrasts = _contrasts(mixture, design.units, free)
    responses = contrasts @ (axes / sizes @ axes.T)
    variances = np.maximum(
        (responses * contrasts).sum(axis=-1),
        (responses @ spread * responses).sum(axis=-1),
    )
    varies = np.r_[True, design.units.varies]
    values = np.full((*variances.shape[:2], varies.size), np.nan)
    values[..., varies] = np.sqrt(variances + (responses @ score) ** 2)
    values[..., varies] /= np.r_[1, design.units.scales]
    # The correlations are those of the mean of the two covariances.
    root = responses @ np.linalg.cholesky(axes * sizes @ axes.T + spread)
    return Errors(
        values, copies.n_units, root / np.linalg.norm(root, axis=-1)[..., None]
    )


def _identified(objective: Objective, mixture: Mixture) -> Indices:
    """The identified parameters: all but one class's logits and one gate."""
    flat = np.ones(mixture.flat().size, bool)
    coef, gates, _ = mixture.from_flat(flat)
    coef[:, : 1 - objective.design.n_classes] = gates[0] = False
    flat[-1] = objective.flips
    return np.flatnonzero(flat)


def _moments_of_gradients(
    design: Design, parts: list[RowGradients], terms: Terms
) -> tuple[Floats, Floats]:
    """The gradients' sum and sum of outer products, over the groups or the rows."""
    size = terms.outputs.size
    total, products = np.zeros(size), np.zeros((size, size))
    for block, part in zip(design.blocks, parts, strict=True):
        columns = block.columns
        columns = columns.toarray() if sparse.issparse(columns) else columns
        gradients = part.by_output[terms.outputs] * columns[terms.inputs]
        total += gradients.sum(axis=1)
        if block.panel is not None:
            gradients = block.panel.sums(gradients)
        elif (counts := part_of(design.counts, block.rows)) is not None:
            gradients /= np.sqrt(counts)
        products += gradients @ gradients.T
    return total, products


def _contrasts(mixture: Mixture, units: Units, free: Indices) -> Floats:
    """How the free parameters move the centred coefficients, with intercepts at 0."""
    moves = np.zeros((free.size, mixture.flat().size))
    moves[np.arange(free.size), free] = 1
    coef = np.array([mixture.from_flat(move).by_class() for move in moves])
    coef -= coef.mean(axis=2, keepdims=True)
    coef[..., 0] -= coef[..., 1:] @ (units.centers / units.scales)
    return np.moveaxis(coef, 0, -1)
