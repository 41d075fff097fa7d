"""Columns standardised within each level of a label, as weight is by species.

One normal distribution suits levels that differ a little in their means. It does not
suit a level that lies far from the commonest one, or spreads far more widely.
"""

from collections.abc import Sequence

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.stats.consistency import MAD_CONSTANT
from skrobust._core.stats.regular import WIDE
from skrobust.impute._labels.blocks import Block
from skrobust.impute._model import FEWEST_IN_A_LEVEL

_MAD_ERROR = 1.17  # the standard error of a normal sample's log MAD, times √n


def stratify(
    X: Floats, blocks: list[Block], members: list[list[Indices]], is_judged: Mask
) -> list[Block]:
    """Give each column to the likeliest of the labels that set a level of it apart.

    `members` has, for each block and each of its options, some rows of `X`.
    """
    judged = np.flatnonzero(is_judged)
    if not blocks or not judged.size:
        return blocks
    fits = [
        _fit_levels([X[np.ix_(rows, judged)] for rows in own], block.log_shares)
        for block, own in zip(blocks, members, strict=True)
    ]
    losses = np.array([loss for loss, *_ in fits])
    owners = np.where(np.isfinite(losses.min(axis=0)), losses.argmin(axis=0), -1)
    return [
        block._replace(stratified=judged[own], shifts=c[:, own], scales=s[:, own])
        for b, (block, (_, c, s)) in enumerate(zip(blocks, fits, strict=True))
        for own in [owners == b]
    ]


def standardise(X: Floats, blocks: Sequence[Block]) -> Floats:
    """Make each level like the commonest. A cell is missing if its row's level is."""
    blocks = [block for block in blocks if block.stratified.size]
    X = X.copy() if blocks else X
    for block in blocks:
        codes = block.codes(X)
        cells = (X[:, block.stratified] - block.shifts[codes]) / block.scales[codes]
        X[:, block.stratified] = np.where(codes[:, None] < 0, np.nan, cells)
    return X


def _fit_levels(
    levels: list[Floats], log_shares: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each column's Cauchy loss, infinite if no level is apart; shifts and scales.

    Scales that differ bend the relations between columns. So a level has its own only
    if that is significantly over twice, or under half, the commonest one's.
    """
    levels = [np.where(np.isfinite(cells), cells, np.nan) for cells in levels]
    counts = np.array([np.isfinite(cells).sum(axis=0) for cells in levels])
    centers = np.array([_medians(cells) for cells in levels])
    sizes = [np.abs(cells - c) for cells, c in zip(levels, centers, strict=True)]
    scales = MAD_CONSTANT * np.array([_medians(own) for own in sizes])
    main = np.where(scales > 0, log_shares[:, None], -np.inf).argmax(axis=0)[None]
    center, scale = (np.take_along_axis(v, main, 0)[0] for v in (centers, scales))
    n_far = np.array([(np.abs(x - center) > WIDE * scale).sum(0) for x in levels])
    is_apart = (n_far >= FEWEST_IN_A_LEVEL) & (2 * n_far > counts) & (scale > 0)

    is_known = counts >= FEWEST_IN_A_LEVEL
    differs = np.abs(np.log(scales / scale)) > np.log(2) + 2 * _MAD_ERROR / counts**0.5
    centers = np.where(is_known, centers, center)
    scales = np.where(is_known & differs & (scales > 0), scales, scale)
    losses = [
        np.nansum(np.log(s) + 2 * np.log(np.hypot(1, (x - c) / s)), axis=0)
        for x, c, s in zip(levels, centers, scales, strict=True)
    ]
    loss = np.exp(log_shares) @ (losses / counts.clip(1))
    loss[~is_apart.any(axis=0) | np.isnan(loss)] = np.inf
    return loss, centers - center * (scales / scale), scales / scale


def _medians(X: Floats) -> Floats:
    """Of each column's values other than NaN. Far faster than NumPy's on few rows."""
    ordered = np.sort(np.vstack([X, np.full(X.shape[1], np.nan)]), axis=0)
    n, columns = np.isfinite(X).sum(axis=0), np.arange(X.shape[1])
    return ordered[(n - 1) // 2, columns] / 2 + ordered[n // 2, columns] / 2
