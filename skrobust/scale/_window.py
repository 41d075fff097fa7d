"""What the online Qn and Sn share: a sorted array that values enter and leave."""

import math
from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.jit import jit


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
    def slide(
        self, entering: Floats, leaving: Floats, is_wanted: Mask, raw: Floats
    ) -> None:
        """At each step remove and insert a value, if not NaN; fill `raw` if wanted."""

    def step(
        self,
        entering: float = math.nan,
        leaving: float = math.nan,
        is_wanted: bool = False,
    ) -> float:
        cells = np.array([entering, leaving, math.nan])
        self.slide(cells[:1], cells[1:2], np.array([is_wanted]), cells[2:])
        return float(cells[2])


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
