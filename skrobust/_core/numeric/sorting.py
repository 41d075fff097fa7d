"""Sorting long arrays, twice as fast or more where NumPy uses no SIMD sort."""

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.jit import jit

_DIGIT_BITS = 11
_N_DIGITS = 3
_INDEX_BITS = 64 - _N_DIGITS * _DIGIT_BITS
_SHORTEST = 1500


def sort_with_order(values: Floats) -> tuple[Floats, Indices]:
    """The sorted values and their former indices. There must be no NaN."""
    if _SHORTEST <= values.size < 2**_INDEX_BITS:
        # Centred, so that the leading bits tell values apart whatever their offset.
        few = np.sort(values[:: values.size // 16])
        with np.errstate(over="ignore", invalid="ignore"):
            keys = (values - few[few.size // 2]).view(np.uint64)
        order = _order_by_leading_bits(keys, np.empty_like(keys)).view(np.intp)
        ordered = values.take(order)
        if _finish_by_insertion(ordered, order):
            return ordered, order
    order = values.argsort()
    return values.take(order), order


def sort(values: Floats) -> Floats:
    return np.sort(values) if values.size < _SHORTEST else sort_with_order(values)[0]


@jit
def _order_by_leading_bits(keys: np.ndarray, spare: np.ndarray) -> np.ndarray:
    """Radix sort of floats' bit patterns, whose trailing bits carry the index."""
    index_mask = np.uint64(2**_INDEX_BITS - 1)
    digit_mask = np.uint64(2**_DIGIT_BITS - 1)
    offsets = np.zeros((_N_DIGITS, 2**_DIGIT_BITS), np.uint32)
    for i in range(keys.size):
        # Flipping negatives, and the sign of the others, orders them as integers.
        flips = np.uint64(np.int64(keys[i]) >> 63) | np.uint64(2**63)
        keys[i] = key = (keys[i] ^ flips) & ~index_mask | np.uint64(i)
        for d in range(_N_DIGITS):
            offsets[
                d, key >> np.uint64(_INDEX_BITS + d * _DIGIT_BITS) & digit_mask
            ] += 1
    for d in range(_N_DIGITS):
        start, shift = 0, np.uint64(_INDEX_BITS + d * _DIGIT_BITS)
        for digit in range(2**_DIGIT_BITS):
            offsets[d, digit], start = start, start + offsets[d, digit]
        kept_bits = index_mask if d == _N_DIGITS - 1 else ~np.uint64(0)
        for i in range(keys.size):
            bucket = keys[i] >> shift & digit_mask
            spare[offsets[d, bucket]] = keys[i] & kept_bits
            offsets[d, bucket] += 1
        keys, spare = spare, keys
    return keys


@jit
def _finish_by_insertion(ordered: Floats, order: Indices) -> bool:
    """Sort nearly sorted values, or give up and return False."""
    moves_left = 16 * ordered.size
    for i in range(1, ordered.size):
        value, index, place = ordered[i], order[i], i
        while place > 0 and ordered[place - 1] > value:
            ordered[place], order[place] = ordered[place - 1], order[place - 1]
            place -= 1
        ordered[place], order[place] = value, index
        moves_left -= i - place
        if moves_left < 0:
            return False
    return True
