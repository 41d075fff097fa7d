"""Background work, and holding BLAS to one thread so that `n_jobs` alone counts."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  kernels call SciPy's BLAS, which must load first
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """Like an executor's `submit`, which refuses once the main thread has ended."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run).start()
    return future


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS, whether its limit is per process or per thread."""
    with _PROCESS_LIMIT, _limit():
        yield


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")  # takes milliseconds


def _limit() -> Any:
    return _controller().limit(limits=1)


class _ProcessLimit:
    """Lasts until the last of several overlapping fits ends.

    Only the thread that set a limit can lift it, so one is kept for that purpose.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.n_holders = 0

    def __enter__(self) -> None:
        with self.lock:
            if self.n_holders == 0:
                _controller()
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
            if self.n_holders == 0:
                self.may_lift.set()
                self.keeper.join()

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
