"""Blocks of neighbouring rows, which a strip often holds wholly or not at all."""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices

TILE_ROWS = 512
_FEWEST_TILES = 4  # along each column: with fewer, a strip's edges cut them all


class Tiles(NamedTuple):
    """The rows in some order, and summaries of the leading blocks of `TILE_ROWS`."""

    data: Floats
    middles: Floats  # of the box around each block
    radii: Floats
    stand_ins: Floats  # for each block, a square table with the same sums of products


def untiled(data: Floats) -> Tiles:
    boxes = np.empty((0, len(data)))
    return Tiles(data, boxes, boxes, np.empty((0, len(data), len(data))))


def tiled(data: Floats) -> Tiles:
    """Cut the rows as a k-d tree does, if they are many for their columns."""
    width, n_tiles = len(data), data.shape[1] // TILE_ROWS
    if n_tiles < _FEWEST_TILES ** (width - 1):
        return untiled(data)
    data = data.take(_order(data, np.arange(data.shape[1]), 0), axis=1)
    blocks = data[:, : n_tiles * TILE_ROWS].reshape(width, n_tiles, TILE_ROWS)
    low, high = blocks.min(axis=2).T, blocks.max(axis=2).T
    triangles = np.asarray(np.linalg.qr(blocks.transpose(1, 2, 0), mode="r"))
    parts = (low + high) / 2, (high - low) / 2, triangles.transpose(0, 2, 1)
    return Tiles(data, *map(np.ascontiguousarray, parts))


def _order(data: Floats, rows: Indices, depth: int) -> Indices:
    if rows.size <= TILE_ROWS:
        return rows
    half = (rows.size + TILE_ROWS) // (2 * TILE_ROWS) * TILE_ROWS
    rows = rows[data[-1 - depth % (len(data) - 1), rows].argpartition(half)]
    parts = rows[:half], rows[half:]
    return np.concatenate([_order(data, part, depth + 1) for part in parts])
