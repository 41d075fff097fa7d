"""Who gets which threads: `n_jobs` decides, and BLAS is held to one."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  kernels call SciPy's BLAS, which must load first
from joblib import effective_n_jobs
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController

from skrobust._core.arrays import Floats

Result = TypeVar("Result")

_BLOCK_CELLS = 2**17
_THREAD = threading.local()


def _in_background(work: Callable[[], Result]) -> Future[Result]:
    """Like an executor's `submit`, which refuses once the main thread has ended."""
    future: Future[Result] = Future()
    config = get_config()  # scikit-learn keeps one for each thread

    def run() -> None:
        try:
            with config_context(**config):
                future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=copy_context().run, args=[run]).start()
    return future


def interruptible(work: Callable[[], Result], *, is_long: bool) -> Result:
    """Call `work`, whose compiled steps would keep Ctrl-C waiting if `is_long`.

    Only the main thread hears signals, and only between such steps, so it hands the
    work on. That costs a millisecond.
    """
    if not is_long or threading.current_thread() is not threading.main_thread():
        return work()

    def limited() -> Result:
        with single_threaded_blas():
            return work()

    future = _in_background(limited)
    while wait([future], timeout=0.5).not_done:  # Windows cannot interrupt a wait
        pass
    return future.result()


def map_row_blocks(
    work: Callable[[slice], Result], shape: tuple[int, int], n_jobs: int | None = None
) -> list[Result]:
    """Apply `work` to slices of a table's rows that fit the cache, on threads.

    The slices do not depend on `n_jobs`, so neither do sums over them. None follows
    joblib's `parallel_config`, whose own threads would add ten milliseconds to a call.
    """
    n_rows, n_columns = shape
    size = max(_BLOCK_CELLS // n_columns, 2 * n_columns)
    blocks = [slice(first, first + size) for first in range(0, n_rows, size)]
    if len(blocks) < 8:
        return [work(block) for block in blocks]
    n_threads = min(effective_n_jobs(n_jobs), os.cpu_count() or 1)

    def do_share(index: int) -> list[Result]:
        first, last = (len(blocks) * i // n_threads for i in (index, index + 1))
        with single_threaded_blas():
            return [work(block) for block in blocks[first:last]]

    others = [_in_background(partial(do_share, i)) for i in range(1, n_threads)]
    return do_share(0) + [result for share in others for result in share.result()]


def map_values(function: Callable[[Floats], Floats], values: Floats) -> Floats:
    """Apply a costly elementwise function on threads, by `map_row_blocks`."""
    parts = map_row_blocks(lambda rows: function(values[rows]), (len(values), 4))
    return np.concatenate(parts or [values])


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS, whether its limit is per process or per thread."""
    if getattr(_THREAD, "is_limited", False):
        yield
        return
    with _PROCESS_LIMIT, _limit():
        _THREAD.is_limited = True
        try:
            yield
        finally:
            _THREAD.is_limited = False


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")  # takes milliseconds


def _limit() -> Any:
    return _controller().limit(limits=1)


def _has_threads() -> bool:
    return any(library.num_threads > 1 for library in _controller().lib_controllers)


class _ProcessLimit:
    """A limit on BLAS threads that lasts until the last of overlapping fits ends.

    Only the thread that set a limit can lift it, so one is kept for that purpose.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.n_holders = 0
        self.keeper: threading.Thread | None = None

    def __enter__(self) -> None:
        with self.lock:
            if self.keeper is None and _has_threads():
                is_set, self.may_lift = threading.Event(), threading.Event()
                self.keeper = threading.Thread(
                    target=self._keep, args=(is_set, self.may_lift), daemon=True
                )
                self.keeper.start()
                is_set.wait()
            self.n_holders += 1

    def __exit__(self, *exception: object) -> None:
        with self.lock:
            self.n_holders -= 1
            if self.n_holders == 0 and self.keeper:
                self.may_lift.set()
                self.keeper.join()
                self.keeper = None

    @staticmethod
    def _keep(is_set: threading.Event, may_lift: threading.Event) -> None:
        try:
            with _limit():
                is_set.set()
                may_lift.wait()
        finally:
            is_set.set()


_PROCESS_LIMIT = _ProcessLimit()
if hasattr(os, "register_at_fork"):  # a child must not inherit the lock while held
    os.register_at_fork(
        before=_PROCESS_LIMIT.lock.acquire,
        after_in_parent=_PROCESS_LIMIT.lock.release,
        after_in_child=_PROCESS_LIMIT.lock.release,
    )
