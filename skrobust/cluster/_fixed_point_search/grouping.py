"""From all fixed points to a few representatives: Hennig (2000), section 7.2."""

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.numeric.bits import Bits, popcount
from skrobust._core.numeric.jit import jit
from skrobust._core.parallel.threads import interruptible
from skrobust.cluster._fixed_point_search.iteration import CENTER, Found, members

_SPANNED_SHARE = 0.9


def choose_representatives(
    data: Floats, found: Found, similarity: float, variance_ratio: float
) -> tuple[Indices, Indices]:
    """Each single-linkage group's representative and findings, most found first.

    Clusters whose variances are more than `variance_ratio` apart are not linked.
    """
    strips, _, sizes, counts = found
    bits = np.zeros((len(strips), data.shape[1] // 64 + 1), dtype=np.uint64)
    for words, strip in zip(bits, strips, strict=True):
        packed = np.packbits(members(data, strip))
        words.view(np.uint8)[: packed.size] = packed
    variances = strips[:, CENTER, -1].copy()
    groups = np.full(len(strips), -1)
    interruptible(
        lambda: _link(bits, sizes, variances, similarity, variance_ratio, groups),
        is_long=len(bits) * bits.size > 1e8,
    )
    # Each kind of run has an equal say: random ones scatter over a cluster's versions,
    # and the fewer guided ones agree on the narrowest.
    votes = np.sum(counts / counts.sum(axis=0).clip(1), axis=1)
    preferred = np.lexsort([sizes, -votes])
    chosen = preferred[np.unique(groups[preferred], return_index=True)[1]]
    totals = np.bincount(groups, counts.sum(axis=1)).astype(np.intp)
    order = np.lexsort([-sizes[chosen], -totals])
    return chosen[order], totals[order]


def find_overall(memberships: Mask) -> Mask:
    """Which cluster, if any, holds nearly all rows of each of the others."""
    sizes = memberships.sum(axis=1)
    largest = sizes.argmax()
    shared = memberships[:, memberships[largest]].sum(axis=1)
    spans = len(sizes) > 1 and (shared >= _SPANNED_SHARE * sizes).all()
    return spans & (np.arange(len(sizes)) == largest)


@jit
def _link(
    bits: Bits,
    sizes: Indices,
    variances: Floats,
    similarity: float,
    variance_ratio: float,
    groups: Indices,
) -> None:
    waiting = np.empty(len(bits), np.intp)
    n_groups = 0
    for seed in range(len(bits)):
        if groups[seed] >= 0:
            continue
        groups[seed], waiting[0], n_waiting = n_groups, seed, 1
        while n_waiting:
            n_waiting -= 1
            a = waiting[n_waiting]
            for b in range(seed + 1, len(bits)):
                low = min(variances[a], variances[b])
                high = max(variances[a], variances[b])
                if groups[b] >= 0 or high / low > variance_ratio:
                    continue
                shared = 0
                for w in range(bits.shape[1]):
                    shared += popcount(bits[a, w] & bits[b, w])
                if 2 * shared / (sizes[a] + sizes[b]) >= similarity:
                    groups[b], waiting[n_waiting] = n_groups, b
                    n_waiting += 1
        n_groups += 1
