"""What the moving scales share: a sorted array that values enter and leave."""

import math
from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.inputs.windows import Steps
from skrobust._core.numeric.jit import jit


class Window(ABC):
    """Up to `capacity` values, of which the first `size` are held, in order."""

    def __init__(self, capacity: int) -> None:
        self.capacity, self.size = capacity, 0
        self.values = np.empty(capacity)

    @classmethod
    def holding(cls, ordered: Floats) -> Self:
        """A window of these sorted values, with as much room to spare."""
        window = cls(2 * ordered.size + 16)
        window.values[: ordered.size], window.size = ordered, ordered.size
        return window

    @property
    def ordered(self) -> Floats:
        return self.values[: self.size]

    @abstractmethod
    def slide(self, steps: Steps, raw: Floats) -> None:
        """At each step remove and insert values, and fill `raw` if it is wanted."""

    def step(
        self,
        entering: float = math.nan,
        leaving: float = math.nan,
        is_wanted: bool = False,
    ) -> float:
        n_in, n_out = int(entering == entering), int(leaving == leaving)
        cells = np.array([leaving, entering, math.nan])
        bounds = np.array([0, n_out, 1, 1 + n_in], dtype=np.intp)
        self.slide(
            Steps(cells, bounds[:2], bounds[2:], np.array([is_wanted])), cells[2:]
        )
        return float(cells[2])


@jit
def move(values: Floats, size: int, steps: Steps, t: int) -> int:
    """Take step t in the first `size` sorted values. Returns how many they then are."""
    for j in range(steps.starts[t], steps.starts[t + 1]):
        close_gap(values, size, place_of(values, size, steps.values[j]))
        size -= 1
    for j in range(steps.ends[t], steps.ends[t + 1]):
        place = place_of(values, size, steps.values[j])
        open_gap(values, size, place)
        values[place] = steps.values[j]
        size += 1
    return size


@jit
def place_of(values: Floats, size: int, value: float) -> int:
    """How many of the first `size` sorted values are below `value`."""
    place = 0
    while size > 0:
        half = size // 2
        place += (size - half) * (values[np.uint64(place + half)] < value)
        size = half
    return place


@jit
def open_gap(array: np.ndarray, size: int, place: int) -> None:
    for i in range(size - place):
        array[np.uint64(size - i)] = array[np.uint64(size - i - 1)]


@jit
def close_gap(array: np.ndarray, size: int, place: int) -> None:
    for i in range(size - place - 1):
        array[np.uint64(place + i)] = array[np.uint64(place + i + 1)]
