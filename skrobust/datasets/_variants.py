"""Objects with several variants, after Gallegos and Ritter (2006), section 4."""

import numpy as np
from sklearn.utils import check_random_state

from skrobust._core.inputs.arguments import (
    check_count,
    check_non_negative,
    check_positive,
    check_share,
)


def make_ambiguous_records(
    n_samples: int = 500,
    n_features: int = 5,
    *,
    n_variants: int = 4,
    shift: float = 0.0,
    amplitude: float = 3.0,
    contamination: float = 0.0,
    random_state: int | np.random.RandomState | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Generate objects that have one normal variant among irregular ones.

    The regular variants are standard normal, with `shift` added to the first feature.
    Feature k of irregular variant j of object i is ``amplitude * sin(i * j * k)``,
    all counted from 1. Each object has 1 to `n_variants` variants, in random order.

    Parameters
    ----------
    n_samples : int, default=500
        The number of objects.
    n_features : int, default=5
        The number of features of a variant.
    n_variants : int, default=4
        The most variants of an object.
    shift : float, default=0.0
        The mean of the regular variants' first feature. The paper has 0 and 2.
    amplitude : float, default=3.0
        How far the irregular variants spread. The paper has 3 and 5.
    contamination : float, default=0.0
        The share of objects that have only irregular variants.
    random_state : int, RandomState instance or None, default=None
        An int makes the data reproducible.

    Returns
    -------
    X : ndarray of shape (n_samples, n_variants * n_features)
        One block of columns for each variant, with NaN in the unused blocks.
    selection : ndarray of shape (n_samples,)
        The block of each object's regular variant; -1 for an outlier.

    See Also
    --------
    skrobust.variants.VariantSelector : Selects the regular variants.
    """
    check_count("n_samples", n_samples)
    check_count("n_features", n_features)
    check_count("n_variants", n_variants)
    check_non_negative("shift", shift)
    check_positive("amplitude", amplitude)
    check_share("contamination", contamination)
    rng = check_random_state(random_state)
    i, j, k = np.ogrid[1 : n_samples + 1, 1 : n_variants + 1, 1 : n_features + 1]
    variants = amplitude * np.sin(i * j * k)
    is_regular = rng.permutation(n_samples) >= round(contamination * n_samples)
    regular = rng.standard_normal((n_samples, n_features))
    regular[:, 0] += shift
    variants[is_regular, 0] = regular[is_regular]

    is_unused = np.arange(n_variants) > rng.randint(n_variants, size=(n_samples, 1))
    variants[is_unused] = np.nan
    order = (rng.uniform(size=is_unused.shape) + is_unused).argsort(axis=1)
    X = np.take_along_axis(variants, order[:, :, None], axis=1).reshape(n_samples, -1)
    return X, np.where(is_regular, order.argmin(axis=1), -1)


def make_planted_motif(
    n_samples: int = 100,
    length: int = 200,
    *,
    motif: str = "TTGACAGCTAGCTCAG",
    letters: str = "ACGT",
    mutation_rate: float = 0.1,
    contamination: float = 0.0,
    random_state: int | np.random.RandomState | None = None,
) -> tuple[list[str], np.ndarray]:
    """Generate random sequences that each hold one imperfect copy of a motif.

    Parameters
    ----------
    n_samples : int, default=100
        The number of sequences.
    length : int, default=200
        The number of letters in each.
    motif : str, default="TTGACAGCTAGCTCAG"
        The pattern.
    letters : str, default="ACGT"
        The letters to draw from. Repeat one to make it more frequent.
    mutation_rate : float, default=0.1
        The chance that a letter of a copy is replaced by another.
    contamination : float, default=0.0
        The share of sequences without a copy.
    random_state : int, RandomState instance or None, default=None
        An int makes the data reproducible.

    Returns
    -------
    sequences : list of str
        The sequences.
    positions : ndarray of shape (n_samples,)
        Where each copy begins, from 0; -1 for none.

    See Also
    --------
    skrobust.variants.MotifFinder : Finds the motif.
    """
    if not isinstance(letters, str) or len(set(letters)) < 2:
        raise ValueError(f"letters must hold two letters or more, got {letters!r}.")
    if not isinstance(motif, str) or not motif or not set(motif) <= set(letters):
        raise ValueError(f"motif must be a string of {letters!r}, got {motif!r}.")
    check_count("n_samples", n_samples)
    check_count("length", length, minimum=len(motif))
    check_share("mutation_rate", mutation_rate)
    check_share("contamination", contamination)
    rng = check_random_state(random_state)
    pool, pattern = np.array(list(letters)), np.array(list(motif))
    text = rng.choice(pool, (n_samples, length))
    copies = np.tile(pattern, (n_samples, 1))
    mutates = rng.uniform(size=copies.shape) < mutation_rate
    while (is_due := mutates & (copies == pattern)).any():
        copies[is_due] = rng.choice(pool, is_due.sum())

    positions = rng.randint(length - len(motif) + 1, size=n_samples)
    positions[rng.permutation(n_samples) < round(contamination * n_samples)] = -1
    rows = np.flatnonzero(positions >= 0)[:, None]
    text[rows, positions[rows] + np.arange(len(motif))] = copies[rows[:, 0]]
    return text.view(f"U{length}").ravel().tolist(), positions
