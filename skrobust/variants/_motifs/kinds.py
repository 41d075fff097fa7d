"""Whether aligned sites are two motifs, which only a common core holds together."""

import numpy as np
from scipy.special import gammaln, xlogy

from skrobust._core.arrays import Floats, Mask
from skrobust._core.linear.refit import refit
from skrobust.variants._motifs.chance import log_column_sums

_MAX_ITER = 20


def second_kind(letters: np.ndarray, n_letters: int) -> Mask:
    """The smaller of two groups of sites, if two matrices describe them more briefly.

    The groups are those of classification EM, from the first principal component.
    """
    cells = (letters[:, :, None] == np.arange(n_letters)).astype(float)
    flat = (cells - cells.mean(axis=0)).reshape(h := len(cells), -1)

    def log_odds(group: Mask) -> Floats:
        ins, outs = (cells[rows].sum(axis=0) + 0.5 for rows in (group, ~group))
        logs = np.log(ins / outs * (outs[0].sum() / ins[0].sum()))
        return np.tensordot(cells, logs) + np.log(ins[0].sum() / outs[0].sum())

    start = flat @ np.linalg.eigh(flat.T @ flat)[1][:, -1] > 0
    group = refit(log_odds, lambda odds: odds > 0, start, _MAX_ITER).rows
    group = ~group if 2 * group.sum() > h else group
    if (k := group.sum()) < 2:
        return np.zeros(h, dtype=bool)
    apart = _code_lengths(cells[group]) + _code_lengths(cells[~group])
    # Each column is shared or not, and each site's group must be named.
    savings = np.logaddexp(_code_lengths(cells) - apart, 0) - np.log(2)
    return group & (savings.sum() > gammaln(h + 2) - gammaln([k + 1, h - k + 1]).sum())


def _code_lengths(cells: Floats) -> Floats:
    """Minus each column's normalised maximum log-likelihood."""
    counts, (h, _, n_letters) = cells.sum(axis=0), cells.shape
    return log_column_sums(h, n_letters) - xlogy(counts, counts / h).sum(axis=1)
