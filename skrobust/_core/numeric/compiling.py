"""What happens around the compilation of a kernel."""

import gc
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import current_process

from numba.core import event

from skrobust._core.numeric.cache import KernelCache

_SECONDS_BEFORE_NOTICE = 2.0
_NOTICE = (
    "skrobust is compiling its kernels for this machine. That takes some seconds, "
    "once; `python -m skrobust warm-up` does it ahead of time."
)


class Watcher(event.Listener):
    """Tells a user why the first fit is slow, and pauses the garbage collector.

    That would spend an eighth of the time in vain. numba compiles under one lock.
    """

    def __init__(self) -> None:
        self.outermost: object = None
        self.seconds, self.may_tell = 0.0, True

    def on_start(self, compilation: event.Event) -> None:
        kernel = compilation.data["dispatcher"]
        is_ours = isinstance(getattr(kernel, "_cache", None), KernelCache)
        if is_ours and self.outermost is None:
            self.outermost, self.since = kernel, time.perf_counter()
            self.was_collecting = gc.isenabled()
            gc.disable()

    def on_end(self, compilation: event.Event) -> None:
        if self.outermost is None:
            return
        now = time.perf_counter()
        self.seconds, self.since = self.seconds + now - self.since, now
        if compilation.data["dispatcher"] is self.outermost:
            self.outermost = None
            if self.was_collecting:
                gc.enable()
        if self.may_tell and self.seconds > _SECONDS_BEFORE_NOTICE:
            self.may_tell = False
            with suppress(AttributeError, OSError, ValueError):  # stderr may be gone
                if _is_watched():
                    print(_NOTICE, file=sys.stderr, flush=True)

    @contextmanager
    def silenced(self) -> Iterator[None]:
        before, self.may_tell = (self.seconds, self.may_tell), False
        try:
            yield
        finally:
            self.seconds, self.may_tell = before


def _is_watched() -> bool:
    """Whether a person sees stderr. Workers share it, and would repeat the notice."""
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    is_main = current_process().name == "MainProcess"
    return is_main and (is_notebook or sys.stderr.isatty())


WATCHER = Watcher()
