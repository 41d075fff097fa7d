"""The automatic choices of a Gaussian classifier, by how it predicts rows left out."""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.weights import count_repeats, times
from skrobust._core.numeric.selection import column_quantiles
from skrobust._divergence.levels import scant_columns
from skrobust._divergence.moments import Moments, classical_moments
from skrobust._divergence.search import sample_indices, sample_rows
from skrobust.classify._gaussian.held_out import (
    HeldOut,
    Scorer,
    best_confidence,
    brier_losses,
    errors_of,
)

_MOST_ROWS, _ROWS_PER_CLASS = 3000, 200  # a small class gets more than its share
_MOST_SCORES = 500_000  # rows times classes
_LARGEST_SHARE = 0.9  # of its class, for a row that is left out
_FEW_ROWS_PER_COLUMN = 10


class Choice(NamedTuple):
    classes: list[Moments]
    deviations: Floats  # pooled; the covariances shrink toward their squares
    shrinkages: Floats  # one per class
    errors: Mask  # of the rows left out
    confidence: float  # the factor of the log-likelihoods


def least_deviations(tables: list[Floats]) -> Floats:
    """The least deviations by class and column: a small class can be tight by chance.

    With few rows per column, they are two thirds of the usual deviation in a class.
    """
    samples = [sample_rows(rows) for rows in tables]
    with np.errstate(over="ignore"):
        gaps = np.vstack([rows - column_quantiles(rows, [0.5]) for rows in samples])
    scarcity = np.array([min(5 * rows.shape[1] / len(rows), 1) for rows in tables])
    return np.outer(np.sqrt(scarcity), column_quantiles(np.abs(gaps), [0.5]))


def common_values(X: Floats, codes: Indices) -> Floats:
    """The usual value of each constant or scant column; NaN for the other columns.

    A handful of rows cannot show what another value means, unless they make up a class.
    """
    common, is_idle = column_quantiles(X[:9], [0.5])[0], scant_columns(X, least=0)
    for k in np.unique(codes) if is_idle.any() else ():
        is_idle[is_idle] = (
            np.mean(X[:, is_idle][codes == k] == common[is_idle], 0) > 0.5
        )
    return np.where(is_idle, common, np.nan)


def choose(
    tables: list[Floats],
    fits: list[Moments],
    priors: Floats,
    units: Floats,
    scorer: Scorer,
) -> Choice:
    """Choose the shrinkage, and whether the classes keep their subgroups."""
    classes, wider = fits[: len(tables)], fits[len(tables) :]
    repeats = list(map(repeats_in, tables, classes))
    rows = _rows_to_hold_out(wider or classes, repeats)
    counts = np.array([chosen.size for chosen in rows])
    codes = np.repeat(np.arange(counts.size), counts)

    def held_out(by_class: list[Floats]) -> Floats:
        return np.concatenate([a[r] for a, r in zip(by_class, rows, strict=True)])

    points = held_out(tables)
    masses = held_out([times(np.ones(m.shares.size), m.fit.counts) for m in classes])
    weights = priors[codes] * masses / np.bincount(codes, masses)[codes]

    n_distinct = sum(
        len(X) if n is None else round(np.sum(1 / n))
        for X, n in zip(tables, repeats, strict=True)
    )

    def shrunk(classes: list[Moments]) -> Choice:
        means = np.array([moments.location for moments in classes])
        center, deviations = means[0], _pooled_deviations(classes, priors, units)
        shares = [times(m.shares, n) for m, n in zip(classes, repeats, strict=True)]
        held = HeldOut(
            (points - center) / deviations,
            codes,
            held_out(shares).clip(max=_LARGEST_SHARE),
            (means - center) / deviations,
            [moments.root / deviations for moments in classes],
            np.array([moments.beta for moments in classes]),
            np.array([moments.fit.total - 1 for moments in classes]),
            priors,
            n_distinct,
        )
        candidates, scores = scorer(held)
        losses = brier_losses(held, scores)
        best = _first_as_good_as_any(losses, weights)
        # With few rows per column, the noise in the means passes for evidence.
        is_wide = n_distinct <= 2 * units.size
        confidence = best_confidence(held, scores[best], weights) if is_wide else 1.0
        errors = errors_of(held, scores[best])
        return Choice(classes, deviations, candidates[best], errors, confidence)

    choices = [shrunk(classes), *([shrunk(wider)] if wider else [])]
    # By errors, since the Brier score would reward a model of the wrong labels.
    errors = np.array([choice.errors for choice in choices], dtype=float)
    return choices[_first_as_good_as_any(errors, weights)]


def repeats_in(X: Floats, moments: Moments) -> Floats | None:
    """The copies of each row. Rows of levels alone repeat by nature, and are none."""
    is_measured = moments.fit.gaussian.location.size > 0
    return count_repeats(X, _FEW_ROWS_PER_COLUMN * X.shape[1]) if is_measured else None


def with_subgroups(tables: list[Floats], classes: list[Moments]) -> list[Moments]:
    """The classes with the outliers that are ordinary for the table; empty if few are.

    Those are either wrongly labelled, or another kind of their class. Only in the
    second case does it help to predict them if they are fitted.
    """
    masks = [moments.is_regular for moments in classes]
    regular = [
        sample_rows(X, among=mask) for X, mask in zip(tables, masks, strict=True)
    ]
    lows, highs = _ordinary_values(regular)
    wider, is_changed = list(classes), False
    for k, (X, mask) in enumerate(zip(tables, masks, strict=True)):
        rest, kept = X[~mask], mask.copy()
        kept[~mask] = np.all((rest >= lows) & (rest <= highs), axis=1)
        if kept.sum() - mask.sum() >= max(3, 0.02 * len(X)):
            moments, is_changed = classical_moments(X, kept, classes[k]), True
            wider[k] = moments._replace(ordinary=np.array([lows, highs]))
    return wider if is_changed else []


def _ordinary_values(regular: list[Floats]) -> tuple[Floats, Floats]:
    """Each column's range over the classes' regular rows, and a little more.

    With many columns most rows can hold a wrong cell, so the deciles limit it too.
    """
    ends = np.array([column_quantiles(X, [0, 0.1, 0.9, 1]) for X in regular])
    (least, low), (high, most) = ends[:, :2].min(axis=0), ends[:, 2:].max(axis=0)
    margin, reach = (most - least) / 4, np.where(high > low, 2 * (high - low), np.inf)
    lows = np.maximum(least - margin, low - reach)
    return lows, np.minimum(most + margin, high + reach)


def _rows_to_hold_out(classes: list[Moments], repeats: list) -> list[Indices]:
    """Each class's regular rows, or a sample. An only row cannot be left out."""
    rng = np.random.default_rng(0)
    n = sum(moments.fit.total for moments in classes)
    most_per_class, chosen = _MOST_SCORES / len(classes) ** 2, []
    for k, moments in enumerate(classes):
        shares = times(moments.shares, repeats[k])
        is_fit = moments.is_regular & (shares < _LARGEST_SHARE)
        # With very many classes, only some get a row.
        room = int((k + 1) * most_per_class) - int(k * most_per_class)
        count = min(max(int(_MOST_ROWS * moments.fit.total / n), _ROWS_PER_CLASS), room)
        indices = sample_indices(shares.size, moments.location.size)
        if isinstance(indices, slice):
            rows = np.flatnonzero(is_fit)
            chosen.append(rng.choice(rows, count, False) if rows.size > count else rows)
        else:  # nearly the same rows, whether the class is in memory or in chunks
            rows = rng.permutation(indices)
            chosen.append(rows[is_fit[rows]][:count])
    return chosen


def _pooled_deviations(classes: list[Moments], priors: Floats, units: Floats) -> Floats:
    """Deviations within the classes; tiny for a column that varies within none."""
    within = priors @ [np.square(m.root / units).sum(axis=0) for m in classes]
    between = np.var([(m.location - classes[0].location) / units for m in classes], 0)
    return np.sqrt(np.maximum(within, 1e-6 * between + 1e-13)) * units


def _first_as_good_as_any(losses: Floats, weights: Floats) -> int:
    """The first candidate within half a standard error of the least loss."""
    excess = losses - losses[(losses @ weights).argmin()]
    errors = np.sqrt(np.square(excess) @ np.square(weights))
    return int((excess @ weights <= errors / 2 + 1e-4).argmax())
