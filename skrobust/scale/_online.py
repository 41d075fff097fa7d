"""Scales of a stream. Saved objects refer to this module by name."""

import math
from typing import Any, ClassVar

import numpy as np

from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.series import as_value
from skrobust._core.moving.ordered import Window
from skrobust._core.moving.qn import QnWindow
from skrobust._core.moving.sn import SnWindow
from skrobust._core.stats.consistency import QN_CONSTANT, SN_CONSTANT, Consistency
from skrobust.scale._offline import qn, sn


class _OnlineScale:
    _kind: ClassVar[type[Window]]

    def __init__(self, consistency: Consistency) -> None:
        self._consistency = consistency
        self._window = self._kind.holding(np.empty(0))

    def insert(self, v: float) -> None:
        """Add a value. A missing one is skipped, as in the rolling functions."""
        value = as_value(v)
        if self._window.size + 1 >= self._window.capacity:
            self._window = self._kind.holding(self._window.ordered)
        self._window.step(entering=value)

    def remove(self, v: float) -> None:
        """Take out one copy of a value that is held. A missing one is skipped."""
        value, ordered = as_value(v), self._window.ordered
        place = ordered.searchsorted(value)
        if not math.isnan(value) and (place == ordered.size or ordered[place] != value):
            raise ValueError(f"{v!r} cannot be removed: it is not among the values.")
        self._window.step(leaving=value)
        if self._window.capacity > 8 * self._window.size + 64:
            self._window = self._kind.holding(self._window.ordered)

    @property
    def value(self) -> float:
        """The scale of the values now held, or NaN if there are none."""
        raw = self._window.step(is_wanted=len(self) > 0)
        return self._consistency.apply_to_one(raw, len(self))

    def __len__(self) -> int:
        return self._window.size

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self)} values>"

    def __getstate__(self) -> dict[str, Any]:
        return {
            "constant": self._consistency.constant,
            "finite_correction": self._consistency.finite_correction,
            "values": self._window.ordered.copy(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        arguments = {name: state[name] for name in ("constant", "finite_correction")}
        self.__init__(**arguments)  # type: ignore[misc]
        self._window = self._kind.holding(state["values"])


@shares_docs(qn)
class OnlineQn(_OnlineScale):
    """Qn of a collection that values enter and leave in any order.

    After each `insert` or `remove`, `value` equals :func:`qn` of the values held, at a
    fraction of the cost of computing it again. Memory is linear in their number.

    Parameters
    ----------
    {constant, finite_correction}

    See Also
    --------
    qn : Qn of a whole sample.
    rolling_qn : For a series that is already recorded.
    OnlineSn : The same with Sn.

    Examples
    --------
    >>> from skrobust.scale import OnlineQn, qn
    >>> scale = OnlineQn()
    >>> for value in [1, 2, 4, 7, 11]:
    ...     scale.insert(value)
    >>> scale.remove(4)
    >>> len(scale), scale.value == qn([1, 2, 7, 11])
    (4, True)
    """

    _kind = QnWindow

    def __init__(
        self, *, constant: float = QN_CONSTANT, finite_correction: bool = True
    ) -> None:
        super().__init__(Consistency("qn", constant, finite_correction))


@shares_docs(sn)
class OnlineSn(_OnlineScale):
    """Sn of a collection that values enter and leave in any order.

    After each `insert` or `remove`, `value` equals :func:`sn` of the values held. The
    time of an update, and the memory, are linear in their number.

    Parameters
    ----------
    {constant, finite_correction}

    See Also
    --------
    sn : Sn of a whole sample.
    rolling_sn : For a series that is already recorded.
    OnlineQn : The same with Qn.

    Examples
    --------
    >>> from skrobust.scale import OnlineSn, sn
    >>> scale = OnlineSn()
    >>> for value in [1, 2, 4, 7, 11]:
    ...     scale.insert(value)
    >>> scale.remove(4)
    >>> len(scale), scale.value == sn([1, 2, 7, 11])
    (4, True)
    """

    _kind = SnWindow

    def __init__(
        self, *, constant: float = SN_CONSTANT, finite_correction: bool = True
    ) -> None:
        super().__init__(Consistency("sn", constant, finite_correction))
