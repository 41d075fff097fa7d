"""Seeded, independent runs of a random search, over joblib, with a progress bar."""

import copy
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import partial
from itertools import islice, starmap
from typing import Any, Self, TypeVar

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils import check_random_state
from sklearn.utils.parallel import Parallel, delayed

from skrobust._core.arrays import Mask
from skrobust._core.parallel.threads import interruptible, single_threaded_blas

Result = TypeVar("Result")
Run = Callable[[np.random.Generator, Mask], Result]


@dataclass(frozen=True)
class Restarts:
    """An estimator's arguments for how often, where and how long to search."""

    n_init: int
    random_state: Any = None
    n_jobs: int | None = None
    max_time: float | None = None
    verbose: int = 0

    @classmethod
    def of(cls, estimator: Any, **changes: Any) -> Self:
        names = (field.name for field in fields(cls))
        given = {n: getattr(estimator, n) for n in names if hasattr(estimator, n)}
        return cls(**given | changes)

    def run(self, search: Run[Result], *, long_kernels: bool) -> list[Result | None]:
        """Call ``search(rng, stop)`` once per seed; return the results in seed order.

        `stop` is an array of one flag that kernels can poll. It is raised at
        `max_time` and on Ctrl-C, and `search` then returns the best it has. Runs
        that had no time to begin give None; the first always begins. Set
        `long_kernels` if one call of a kernel can take a tenth of a second.
        """
        return self.run_each([search] * self.n_init, long_kernels=long_kernels)

    def run_each(
        self,
        searches: Sequence[Run[Result]],
        *,
        long_kernels: bool,
        is_enough: Callable[[list], bool] | None = None,
    ) -> list[Result | None]:
        """Call each search once, with a seed of its own, as `run` calls one.

        If `is_enough` accepts the results of the first half, the others are not run.
        """
        seeds = check_random_state(self.random_state).randint(
            2**32, size=len(searches), dtype=np.uint32
        )
        # The wall clock, because runs may be in other processes.
        deadline = time.time() + (self.max_time or np.inf)
        flag = bytearray(1)
        calls = (
            (_Portable(search), seed, index == 0, deadline, flag, long_kernels)
            for index, (search, seed) in enumerate(zip(searches, seeds, strict=True))
        )

        def results() -> Iterator:
            half = (len(searches) + 1) // 2 if is_enough else None
            first = []
            for result in self._map(islice(calls, half)):
                first.append(result)
                yield result
            if is_enough and not is_enough(first):
                yield from self._map(calls)

        try:
            # Inside a user's own limit, only this thread may change it.
            with single_threaded_blas():
                return list(track(results(), len(searches), "Runs", self.verbose))
        finally:
            flag[0] = True  # joblib leaves threads running after an interrupt

    def _map(self, calls: Iterable[tuple]) -> Iterable:
        # Once threads are preferred, joblib forgets the n_jobs of `parallel_config`.
        n_jobs = self.n_jobs or effective_n_jobs(None)
        if n_jobs == 1:  # joblib would add a tenth to a small fit
            return starmap(_run_once, calls)
        try:
            parallel = Parallel(n_jobs, prefer="threads", return_as="generator")
        except ValueError:  # a back end that returns all results at once
            parallel = Parallel(n_jobs, prefer="threads")
        return parallel(starmap(delayed(_run_once), calls))


def track(
    items: Iterable[Result], total: int, label: str, verbose: int
) -> Iterable[Result]:
    """Yield `items`, behind a progress bar if `verbose`."""
    if not verbose:
        return items
    from tqdm.auto import tqdm  # probes for notebooks on import

    return tqdm(items, total=total, desc=label)


class _Portable:
    """A search that arrives in another process with ordinary arrays of its own.

    Dask leaves arrays at odd addresses, where NumPy rounds differently, and read-only
    memory maps would make workers compile every kernel again.
    """

    def __init__(self, search: Run[Any]) -> None:
        self.search = search

    def __call__(self, rng: np.random.Generator, stop: Mask) -> Any:
        return self.search(rng, stop)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.search = copy.deepcopy(state["search"])


def _run_once(
    search: Run[Result],
    seed: int,
    required: bool,
    deadline: float,
    flag: bytearray,
    long_kernels: bool,
) -> Result | None:
    stop = np.frombuffer(flag, dtype=bool)
    remaining = deadline - time.time()
    if remaining <= 0:
        if not required:
            return None
        stop[0] = True
    alarm = None
    if 0 < remaining < threading.TIMEOUT_MAX:
        alarm = threading.Timer(remaining, stop.fill, [True])
        alarm.start()
    try:
        with single_threaded_blas():
            work = partial(search, np.random.default_rng(seed), stop)
            return interruptible(work, is_long=long_kernels)
    finally:
        if alarm:
            alarm.cancel()
