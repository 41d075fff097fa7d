"""The one decorator that compiles kernels."""

import gc
import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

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
    # numba names cache files after the function and misses edits to helpers in
    # other files. With the package's fingerprint in the name, no edit is missed.
    function.__qualname__ += f"_{_source_fingerprint()}"
    options = _OPTIONS | {"inline": inline}
    try:
        kernel: Any = numba.njit(cache=True, **options)(function)
    except (RuntimeError, OSError):  # no writable cache directory
        return cast(Kernel, numba.njit(**options)(function))
    if hasattr(kernel, "_cache"):  # numba has no public way to handle its failures
        kernel._cache = _ForgivingCache(kernel._cache)
    return cast(Kernel, kernel)


def inlined(function: Kernel) -> Kernel:
    """`jit` for a helper with few callers: compiled within each, and not also alone."""
    return jit(function, inline="always")


def read_only(values: np.ndarray) -> np.ndarray:
    """numba compiles writable and read-only input apart; this makes them one."""
    view = values.view(np.ndarray)
    view.flags.writeable = False
    return view


def writable(values: np.ndarray) -> np.ndarray:
    """A memory-mapped model is read-only: copy its array, and not compile again."""
    return np.require(values, requirements="W")


@cache
def _source_fingerprint() -> str:
    digest = hashlib.sha256()
    for source in _sources(files("skrobust")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


def _sources(folder: Traversable) -> Iterator[Traversable]:
    """On disk or in a zip."""
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            yield entry
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _sources(entry)


class _ForgivingCache:
    """A full disk or a damaged file costs a compilation, and never a fit."""

    def __init__(self, cache: Any) -> None:
        self.cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self.cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        return self._attempt(self.cache.load_overload, arguments)

    def save_overload(self, *arguments: Any) -> None:
        self._attempt(self.cache.save_overload, arguments)

    def _attempt(self, action: Callable[..., Any], arguments: tuple) -> Any:
        try:
            return action(*arguments)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.cache.flush()  # the next save then starts afresh
            return None


class _PauseCollector(event.Listener):
    """The garbage collector would spend an eighth of our compile time in vain."""

    def __init__(self) -> None:
        self.paused_for: object = None

    def on_start(self, compilation: event.Event) -> None:
        kernel = compilation.data["dispatcher"]
        if gc.isenabled() and kernel.py_func.__qualname__.endswith(
            _source_fingerprint()
        ):
            self.paused_for = kernel
            gc.disable()

    def on_end(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"] is self.paused_for:
            self.paused_for = None
            gc.enable()


event.register("numba:compile", _PauseCollector())
