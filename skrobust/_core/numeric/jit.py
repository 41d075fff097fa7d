"""The one decorator that compiles kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from skrobust._core.numeric.cache import KernelCache
from skrobust._core.numeric.compiling import WATCHER

event.register("numba:compile", WATCHER)

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Enough to vectorise reductions; NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
    # Else each caller holds its own reordering of a callee, and which copy runs, and
    # so the last digit, depends on what was loaded from the cache first.
    "forceinline": True,
    # Kernels are never passed as values, and the wrapper costs compile time.
    "no_cfunc_wrapper": True,
}


def jit(function: Kernel, inline: str = "never") -> Kernel:
    """Compile on first call, release the GIL, and cache on disk where possible."""
    kernel: Any = numba.njit(inline=inline, **_OPTIONS)(function)
    kernel._cache = KernelCache(kernel)  # numba has no public way to replace it
    return cast(Kernel, kernel)


def inlined(function: Kernel) -> Kernel:
    """`jit` for a helper with few callers: compiled within each, and not also alone."""
    return jit(function, inline="always")


def read_only(values: np.ndarray) -> np.ndarray:
    """A read-only view, since numba compiles writable and read-only input apart."""
    view = values.view(np.ndarray)
    view.flags.writeable = False
    return view


def writable(values: np.ndarray) -> np.ndarray:
    """A memory-mapped model is read-only: copy its array, and not compile again."""
    return np.require(values, requirements="W")
