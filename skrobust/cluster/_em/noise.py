"""The noise of a mixture of regressions: a flat density, with a share for each zone.

`shares[i, j]` is the chance, at ordinary (i = 0) or remote features, of noise with a
response within (j = 0) or beyond `NOISE_WIDTH`. With one share for all, gross outliers
would make the tails of the components look like noise too.
"""

import numpy as np
from scipy.special import chdtri

from skrobust._core.arrays import Floats, Indices
from skrobust._core.stats.consistency import MAD_CONSTANT
from skrobust.cluster._em.loop import NOISE_SHARE, NOISE_WIDTH

_WIDTH = NOISE_WIDTH * MAD_CONSTANT  # in the median deviations of a `Design`
_REMOTE_SHARE = 0.001  # of normal features
NOISE_DENSITY = 1 / _WIDTH


def zones_of(columns: Floats, responses: Floats) -> Indices:
    """Each row's index in the flattened shares. `columns` start with the ones."""
    lengths = np.einsum("ij,ij->j", columns[1:], columns[1:])
    is_remote = lengths > chdtri(max(len(columns) - 1, 1), _REMOTE_SHARE)
    return 2 * is_remote.astype(np.intp) + (np.abs(responses) > _WIDTH / 2)


def first_shares(has_noise: bool) -> Floats:
    return np.full((2, 2), has_noise * NOISE_SHARE / 2)
