"""Estimators of one sample, or of each slice along an axis."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skrobust._core.arrays import Floats
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.arguments import check_choice, check_count
from skrobust._core.inputs.series import as_sample
from skrobust._core.moving.sn import sn_of_sorted
from skrobust._core.numeric.pairs import kth_difference, kth_entry
from skrobust._core.numeric.sorting import sort
from skrobust._core.parallel.threads import interruptible
from skrobust._core.stats.consistency import QN_CONSTANT, SN_CONSTANT, Consistency
from skrobust.scale._medcouple import medcouple_of_sorted


def qn(
    x: ArrayLike,
    *,
    axis: int | None = 0,
    constant: float = QN_CONSTANT,
    finite_correction: bool = True,
    nan_policy: str = "raise",
) -> Any:
    """Qn: a scale from the first quartile of the distances between values.

    It withstands up to half of the values being outliers, has 82% efficiency on
    normal data and assumes no symmetry. Time is O(n log n) and memory O(n).

    Parameters
    ----------
    x : array-like
        The values. Infinity is an error.
    axis : int or None, default=0
        The axis along which the samples lie. None takes all values as one sample.
    constant : float, default=2.21914
        The factor that makes it estimate the standard deviation of normal data.
    finite_correction : bool, default=True
        Whether to remove the bias of small normal samples as well.
    nan_policy : {"raise", "omit", "propagate"}, default="raise"
        What missing or masked values do: raise an error, get left out, or make
        their sample's result NaN.

    Returns
    -------
    scale : float or ndarray
        One per sample; 0 if over half of its values are equal.

    See Also
    --------
    scipy.stats.median_abs_deviation : As robust, but less precise.
    sn : Faster, but less precise.
    rolling_qn : Qn in a moving window.
    QnScaler : Scales the columns of a table by Qn.

    Examples
    --------
    >>> from skrobust.scale import qn
    >>> round(qn([1, 2, 4, 7, 11, 16, 9999]), 2)
    9.53
    """
    consistency = Consistency("qn", constant, finite_correction)
    raw, counts = _reduce(_qn_of_sorted, x, axis, nan_policy)
    return _unwrap(consistency.apply(raw, counts))


@shares_docs(qn)
def sn(
    x: ArrayLike,
    *,
    axis: int | None = 0,
    constant: float = SN_CONSTANT,
    finite_correction: bool = True,
    nan_policy: str = "raise",
) -> Any:
    """Sn: a scale from the median of each value's median distance to the others.

    It withstands up to half of the values being outliers, has 58% efficiency on
    normal data and assumes no symmetry. It costs little more than a sort.

    Parameters
    ----------
    {x, axis}
    constant : float, default=1.1926
        The factor that makes it estimate the standard deviation of normal data.
    {finite_correction, nan_policy}

    {Returns}

    See Also
    --------
    scipy.stats.median_abs_deviation : As robust, but less precise.
    qn : More precise, but slower.
    rolling_sn : Sn in a moving window.

    Examples
    --------
    >>> from skrobust.scale import sn
    >>> round(sn([1, 2, 4, 7, 11, 16, 9999]), 2)
    8.57
    """
    consistency = Consistency("sn", constant, finite_correction)
    raw, counts = _reduce(sn_of_sorted, x, axis, nan_policy)
    return _unwrap(consistency.apply(raw, counts))


@shares_docs(qn)
def hodges_lehmann(
    x: ArrayLike, *, axis: int | None = 0, nan_policy: str = "raise"
) -> Any:
    """The Hodges–Lehmann location: the median of ``(x[i] + x[j]) / 2`` over i ≤ j.

    Parameters
    ----------
    {x, axis, nan_policy}

    Returns
    -------
    location : float or ndarray
        One per sample.

    See Also
    --------
    numpy.median : Withstands more outliers, but is less precise.
    qn : A robust scale.

    Examples
    --------
    >>> from skrobust.scale import hodges_lehmann
    >>> hodges_lehmann([1, 2, 4, 7, 9999])
    4.5
    """
    return _unwrap(_reduce(_hodges_lehmann_of_sorted, x, axis, nan_policy)[0])


@shares_docs(qn)
def medcouple(x: ArrayLike, *, axis: int | None = 0, nan_policy: str = "raise") -> Any:
    """The medcouple: a skewness between -1 and 1 that withstands outliers.

    It is the median of ``(u - v) / (u + v)`` over all pairs of a value u above the
    median and a value v below it, both as distances. Values at the median count on
    both sides.

    Parameters
    ----------
    {x, axis, nan_policy}

    Returns
    -------
    skewness : float or ndarray
        One per sample; positive for a long right tail.

    See Also
    --------
    scipy.stats.skew : The classical skewness.
    qn : A robust scale.

    Examples
    --------
    >>> from skrobust.scale import medcouple
    >>> round(medcouple([1, 2, 4, 7, 11, 16, 22]), 3)
    0.243
    """
    return _unwrap(_reduce(medcouple_of_sorted, x, axis, nan_policy)[0])


def _qn_of_sorted(ordered: Floats) -> float:
    if ordered.size == 1:
        return 0.0
    return kth_difference(ordered, math.comb(ordered.size // 2 + 1, 2))


def _hodges_lehmann_of_sorted(ordered: Floats) -> float:
    halves, diagonal = ordered / 2, np.arange(ordered.size)  # sums could overflow
    n_pairs = math.comb(ordered.size + 1, 2)
    ranks = {(n_pairs + 1) // 2, n_pairs // 2 + 1}
    return sum(
        kth_entry(halves, halves, diagonal, k, False) / len(ranks) for k in ranks
    )


def _reduce(
    statistic: Callable[[Floats], float], x: Any, axis: int | None, nan_policy: str
) -> tuple[Floats, np.ndarray]:
    """The statistic of each sorted sample, and the number of values in it."""
    check_choice("nan_policy", nan_policy, ("raise", "omit", "propagate"))
    values = as_sample(x, allow_nan=nan_policy != "raise")
    check_count("axis", axis, minimum=-values.ndim, also=(None,))
    samples = values.ravel() if axis is None else np.moveaxis(values, axis, -1)
    length = samples.shape[-1]
    if length == 0:
        raise ValueError("x is empty: at least one value is needed.")

    def of_sample(index: tuple) -> None:
        sample = samples[index]
        if (is_gap := np.isnan(sample)).any():
            sample = sample[~is_gap] if nan_policy == "omit" else sample[:0]
        counts[index] = sample.size
        if sample.size > 0:
            results[index] = statistic(sort(sample))

    results = np.full(samples.shape[:-1], np.nan)
    counts = np.empty(results.shape, dtype=np.intp)
    for index in np.ndindex(results.shape):
        interruptible(partial(of_sample, index), is_long=length > 2_000_000)
    return results, counts


def _unwrap(results: Floats) -> Any:
    return float(results) if results.ndim == 0 else results
