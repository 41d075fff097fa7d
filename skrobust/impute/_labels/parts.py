"""A table with very many labels, as parts that each get a model of their own."""

import numpy as np

from skrobust._core.arrays import Floats, Indices

_MOST_DUMMIES = 200  # of a part: the time of a fit grows with their cube
_MANY_LEVELS = 10


def split_columns(X: Floats, blocks: list[Indices]) -> list[Indices]:
    """Share out the large one-hot blocks, and give each part all the other columns.

    The most strongly associated blocks are joined first, as long as a part has room.
    The last part holds those that go with the other columns.
    """
    blocks = [block for block in blocks if block.size > _MANY_LEVELS]
    sizes = np.array([*map(len, blocks), 0])
    if sizes.sum() <= _MOST_DUMMIES:
        return [np.arange(X.shape[1])]
    shared = np.setdiff1d(np.arange(X.shape[1]), dummies := np.concatenate(blocks))
    others = np.column_stack([np.nan_to_num(X[:, shared]), np.zeros(len(X))])
    low, high = np.quantile(others, [0.1, 0.9], axis=0)
    events = np.hstack([X[:, dummies] == 1, others < low, others > high], dtype="f4")
    # Freeman and Tukey's (1950) deviates are about normal, for rare events too.
    counts, starts = events.sum(axis=0), sizes.cumsum() - sizes
    deviates = np.sqrt(events.T @ events) - np.sqrt(np.outer(counts, counts) / len(X))
    links = np.maximum.reduceat(np.maximum.reduceat(deviates, starts), starts, axis=1)

    parts = np.arange(sizes.size)
    for a, b in zip(*np.divmod(np.argsort(-links, None), sizes.size), strict=True):
        both = (parts == parts[a]) | (parts == parts[b])
        if sizes[both].sum() <= _MOST_DUMMIES:
            parts[both] = parts[both].max()
    return [
        np.union1d(shared, dummies[parts.repeat(sizes) == k]) for k in np.unique(parts)
    ]
