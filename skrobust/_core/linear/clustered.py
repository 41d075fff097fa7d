"""Sampling errors where the rows of a group depend on each other.

This is the cluster-robust variance of Bell and McCaffrey (2002), with its degrees of
freedom. In these coordinates, the leverages H of all groups sum to the identity.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.groups import read_groups

_SERIES = 1 / 2, 3 / 8, 5 / 16, 35 / 128  # of (I - H)^(-1/2), which is finite at H = I


def read_clusters(groups: Any, n_rows: int, rows: Indices | slice) -> Indices:
    """The groups of the `rows` that a fit sees, numbered from 0."""
    labels, codes = np.unique(
        read_groups(groups, n_rows).codes[rows], return_inverse=True
    )
    if labels.size < 2:
        raise ValueError(
            "Standard errors need at least two groups, but groups has one."
        )
    return codes


def group_scores(
    white: Floats, scores: Floats, masses: Floats, groups: Indices
) -> Floats:
    """Each group's sum of the rows' `scores`, corrected for how it draws the fit.

    `white` and `scores` have one column per row; the result has one per group.
    """
    members = _members(groups, np.ones(groups.size))
    total = term = scores @ members
    for factor in _SERIES:
        term = (
            white * (masses * np.einsum("ji,ji->i", white, term[:, groups])) @ members
        )
        total = total + factor * term
    return total


def group_moments(
    white: Floats, masses: Floats, groups: Indices
) -> tuple[Floats, Floats]:
    """A rotation that sets apart the directions that few groups span, and `fourths`.

    In the shares of a variance along these directions, the quadratic form of `fourths`
    is one over the variance's degrees of freedom.
    """
    members = _members(groups, masses)

    def leverages(points: Floats) -> Iterator[Floats]:
        """One row of every group's H at a time."""
        return (points * row @ members for row in points)

    rotation = np.linalg.eigh(sum(rows @ rows.T for rows in leverages(white)))[1]
    points = rotation.T @ white
    points /= (lengths := np.sqrt(np.square(points) @ masses))[:, None]
    diagonals = np.square(points) @ members
    squares = np.array([np.square(rows).sum(axis=1) for rows in leverages(points)])
    np.fill_diagonal(squares, 0)
    fourths, n_groups = diagonals @ diagonals.T + 2 * squares, members.shape[1]
    return rotation / lengths, fourths * n_groups / (n_groups - 1)


def _members(groups: Indices, weights: Floats) -> csr_array:
    return csr_array((weights, groups, np.arange(groups.size + 1)))
