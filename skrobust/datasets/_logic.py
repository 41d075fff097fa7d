"""Classes that follow a logic rule, from Nunkesser (2009), chapter 8."""

import numpy as np
from scipy.special import expit
from sklearn.utils import check_random_state

from skrobust._core.inputs.arguments import check_count, check_share

_BLOCK_CELLS = 2**22


def make_snp_interaction(
    n_samples: int = 1000,
    n_features: int = 50,
    *,
    minor_allele_frequency: float = 0.25,
    random_state: int | np.random.RandomState | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Generate a case-control study in which two SNP interactions raise the risk.

    This is model (8.5) of Nunkesser (2009). The SNPs are independent. The log-odds
    of being a case are −0.5, plus 1.5 if ``x2 = 0 and x8 = 0 and x9 = 0``, plus 1.5
    if ``x5 ≠ 0 and x6 = 0``, with columns counted from 0. By default no classifier
    has an error below 0.328.

    Parameters
    ----------
    n_samples : int, default=1000
        The number of people.
    n_features : int, default=50
        The number of SNPs, at least 10.
    minor_allele_frequency : float, default=0.25
        The probability of each of a SNP's two alleles to be the variant.
    random_state : int, RandomState instance or None, default=None
        An int makes the data reproducible.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The counts of variant alleles, 0, 1 or 2, as int8.
    y : ndarray of shape (n_samples,)
        1 for a case and 0 for a control.

    See Also
    --------
    skrobust.classify.GPASClassifier : Finds the interactions.
    """
    check_count("n_samples", n_samples)
    check_count("n_features", n_features, minimum=10)
    check_share("minor_allele_frequency", minor_allele_frequency)
    rng = check_random_state(random_state)
    X = np.empty((n_samples, n_features), dtype=np.int8)
    height = max(_BLOCK_CELLS // n_features, 1)  # floats for a genome would not fit
    for first in range(0, n_samples, height):
        block = X[first : first + height]
        draws = rng.random_sample(block.shape)
        block[:] = draws >= (1 - minor_allele_frequency) ** 2
        block += draws >= 1 - minor_allele_frequency**2
    triple = (X[:, [2, 8, 9]] == 0).all(axis=1)
    pair = (X[:, 5] != 0) & (X[:, 6] == 0)
    risk = expit(-0.5 + 1.5 * triple + 1.5 * pair)
    return X, (rng.random_sample(n_samples) < risk).astype(int)


def make_multiplexer(
    n_samples: int | None = None,
    *,
    n_address_bits: int = 3,
    random_state: int | np.random.RandomState | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Generate rows of a multiplexer's truth table.

    The first k = `n_address_bits` columns, highest bit first, give the number of one
    of the 2ᵏ columns after them, and that column is the class. The shortest rule has
    2ᵏ monomials of k + 1 literals. The default is the 11-multiplexer.

    Parameters
    ----------
    n_samples : int or None, default=None
        The number of rows, drawn with replacement. None is the whole table, which
        allows up to 4 address bits.
    n_address_bits : int, default=3
        The number of address bits, at most 10.
    random_state : int, RandomState instance or None, default=None
        An int makes the drawn rows reproducible.

    Returns
    -------
    X : ndarray of shape (n_samples, k + 2ᵏ)
        The bits, as int8.
    y : ndarray of shape (n_samples,)
        The addressed bit.

    See Also
    --------
    skrobust.classify.GPASClassifier : Finds the rule.
    skrobust.classify.DecisionDiagramClassifier : Finds a diagram of it.
    """
    check_count("n_samples", n_samples, also=(None,))
    check_count("n_address_bits", n_address_bits)
    most = 4 if n_samples is None else 10
    if n_address_bits > most:
        raise ValueError(
            f"n_address_bits must be at most {most} with n_samples={n_samples}, "
            f"got {n_address_bits}."
        )
    n_bits = n_address_bits + 2**n_address_bits
    if n_samples is None:
        X = np.indices((2,) * n_bits, dtype=np.int8).reshape(n_bits, -1).T.copy()
    else:
        rng = check_random_state(random_state)
        X = rng.randint(2, size=(n_samples, n_bits), dtype=np.int8)
    address = X[:, :n_address_bits] @ 2 ** np.arange(n_address_bits)[::-1]
    return X, X[np.arange(len(X)), n_address_bits + address].astype(int)
