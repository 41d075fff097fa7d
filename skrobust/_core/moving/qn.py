"""Online Qn (Nunkesser, 2009, section 4.3.2), on flat arrays.

Only the differences in a range around Qn are stored; the others are counted. So are
those that equal either end of the range, which is how heavy ties stay out. The stored
ones are spread over buckets by value, each a short sorted list, so that adding or
dropping one takes constant time. When Qn leaves the range, a new one is chosen.
"""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.windows import Steps
from skrobust._core.moving.ordered import Window, close_gap, open_gap, place_of
from skrobust._core.numeric.jit import jit
from skrobust._core.numeric.pairs import NO_GUESSES, select_difference

_REACH_PER_VALUE = 4  # ranks stored on each side of Qn
_LONGEST_LIST = 64
_END = -1

# Indices into `counts`. The first four count differences, relative to the range.
_BELOW, _AT_LOW, _INSIDE, _AT_HIGH = range(4)
_CURSOR, _BEFORE_CURSOR, _FREE_NODE, _IS_VALID, _NARROWING = range(4, 9)
# Columns of `buckets` and `links`.
_NEXT, _TOTAL = range(2)


class _Buffer(NamedTuple):
    limits: Floats  # low, just above low, high, just above high
    counts: Indices
    buckets: Indices  # the first node, and the differences in the list
    links: Indices  # the next node, and the copies of this one's difference
    differences: Floats


class QnWindow(Window):
    def __init__(self, capacity: int) -> None:
        super().__init__(capacity)
        n_buckets = _REACH_PER_VALUE * capacity
        self.buffer = _Buffer(
            limits=np.empty(4),
            counts=np.zeros(_NARROWING + 1, dtype=np.intp),
            buckets=np.empty((n_buckets, 2), dtype=np.intp),
            links=np.empty((3 * n_buckets, 2), dtype=np.intp),
            differences=np.empty(3 * n_buckets),
        )

    def slide(self, steps: Steps, raw: Floats) -> None:
        self.size = _slide(self.values, self.size, self.buffer, steps, raw)


@jit
def _slide(
    values: Floats, size: int, buffer: _Buffer, steps: Steps, raw: Floats
) -> int:
    for t in range(raw.size):
        n_leaving = steps.starts[t + 1] - steps.starts[t]
        for k in range(-n_leaving, steps.ends[t + 1] - steps.ends[t]):
            change = -1 if k < 0 else 1
            value = steps.values[k + (steps.starts[t + 1] if k < 0 else steps.ends[t])]
            place = place_of(values, size, value)
            if change > 0:
                open_gap(values, size, place)
                values[place] = value
                size += 1
            for side in (-1, 1):
                _tally(values, size, place, side, change, buffer)
            if change < 0:
                close_gap(values, size, place)
                size -= 1
        if steps.is_wanted[t]:
            raw[t] = _current(values[:size], buffer) if size > 1 else 0.0
    return size


@jit
def _current(ordered: Floats, buffer: _Buffer) -> float:
    counts, half = buffer.counts, ordered.size // 2 + 1
    k = half * (half - 1) // 2
    while True:
        rank = k - counts[_BELOW] - counts[_AT_LOW]
        if counts[_IS_VALID] and k > counts[_BELOW]:
            if rank <= 0:
                return buffer.limits[0]
            if rank <= counts[_INSIDE]:
                return _stored(rank, buffer)
            if rank <= counts[_INSIDE] + counts[_AT_HIGH]:
                return buffer.limits[2]
        _refill(ordered, k, buffer)


@jit
def _refill(ordered: Floats, k: int, buffer: _Buffer) -> None:
    """Centre the range on rank k; a narrower one if the last had crowded buckets."""
    n, counts, limits = ordered.size, buffer.counts, buffer.limits
    if counts[_IS_VALID]:
        counts[_NARROWING] = max(0, counts[_NARROWING] - 1)
    reach = _REACH_PER_VALUE * n >> min(counts[_NARROWING], 62)
    negated, ranges = np.empty(n), np.empty((3, n + 1), np.intp)
    for end in range(2):
        rank = min(max(k + (2 * end - 1) * reach, 1), n * (n - 1) // 2)
        limits[2 * end] = select_difference(ordered, rank, NO_GUESSES, negated, ranges)
        limits[2 * end + 1] = np.nextafter(limits[2 * end], np.inf)
    for c in range(_IS_VALID):
        counts[c] = 0
    counts[_IS_VALID] = True
    for bucket in range(len(buffer.buckets)):
        buffer.buckets[bucket, _NEXT], buffer.buckets[bucket, _TOTAL] = _END, 0
    for node in range(len(buffer.links)):
        buffer.links[node, _NEXT] = node + 1
    buffer.links[-1, _NEXT] = _END
    one = int(np.intp(1))  # a literal would make numba compile the tally once more
    for place in range(n):
        _tally(ordered, n, place, one, one, buffer)


@jit
def _tally(
    values: Floats, size: int, place: int, side: int, change: int, buffer: _Buffer
) -> None:
    """Add or drop the differences from one value to those on one side of it."""
    counts, limits, value = buffer.counts, buffer.limits, values[place]
    if not counts[_IS_VALID]:
        return
    n_others = place if side < 0 else size - 1 - place
    start = 0
    for zone in range(4):
        # Gallop, then bisect, to the first neighbour at this limit or beyond.
        end, span = start, n_others - start if zone == _BELOW else 1
        while end + span < n_others and (
            abs(values[np.uint64(place + side * (end + span))] - value) < limits[zone]
        ):
            end, span = end + span, 2 * span
        span = min(span, n_others - end)
        while span > 0:
            half = span // 2
            neighbour = values[np.uint64(place + side * (end + half + 1))]
            end += (span - half) * (abs(neighbour - value) < limits[zone])
            span = half
        if zone == _AT_LOW and limits[0] == np.inf:
            end = n_others  # nothing is beyond an overflowed difference
        if zone == _AT_HIGH and limits[2] == np.inf:
            end = n_others
        counts[zone] += change * (end - start)
        if zone == _INSIDE:
            for step in range(start + 1, end + 1):
                difference = abs(values[np.uint64(place + side * step)] - value)
                if not _store(difference, change, buffer):
                    counts[_IS_VALID] = False
                    return
        start = end


@jit
def _store(difference: float, change: int, buffer: _Buffer) -> bool:
    """Change the copies of one difference; False if the buffer cannot take it."""
    limits, counts, buckets, links, differences = buffer
    position = (difference - limits[0]) / (limits[2] - limits[0]) * len(buckets)
    bucket = int(position) if position < len(buckets) else len(buckets) - 1  # or NaN
    buckets[bucket, _TOTAL] += change
    counts[_BEFORE_CURSOR] += change * (bucket < counts[_CURSOR])

    previous, node, length = _END, buckets[bucket, _NEXT], 0
    while node != _END and differences[node] < difference:
        previous, node, length = node, links[node, _NEXT], length + 1
    if node != _END and differences[node] == difference:
        links[node, _TOTAL] += change
        if links[node, _TOTAL] > 0:
            return True
        successor = links[node, _NEXT]
        links[node, _NEXT], counts[_FREE_NODE] = counts[_FREE_NODE], node
    else:
        successor = counts[_FREE_NODE]
        if length > _LONGEST_LIST:
            counts[_NARROWING] += 2
        if successor == _END or length > _LONGEST_LIST:
            return False
        counts[_FREE_NODE] = links[successor, _NEXT]
        links[successor, _NEXT], links[successor, _TOTAL] = node, 1
        differences[successor] = difference
    if previous == _END:
        buckets[bucket, _NEXT] = successor
    else:
        links[previous, _NEXT] = successor
    return True


@jit
def _stored(rank: int, buffer: _Buffer) -> float:
    """The stored difference of this rank, looked for from where the last one was."""
    _, counts, buckets, links, differences = buffer
    bucket, before = counts[_CURSOR], counts[_BEFORE_CURSOR]
    while before >= rank:
        bucket -= 1
        before -= buckets[bucket, _TOTAL]
    while before + buckets[bucket, _TOTAL] < rank:
        before += buckets[bucket, _TOTAL]
        bucket += 1
    counts[_CURSOR], counts[_BEFORE_CURSOR] = bucket, before
    node = buckets[bucket, _NEXT]
    while before + links[node, _TOTAL] < rank:
        before += links[node, _TOTAL]
        node = links[node, _NEXT]
    return differences[node]
