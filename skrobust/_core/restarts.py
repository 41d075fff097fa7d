"""Seeded, independent runs of a random search, over joblib."""

import time
from collections.abc import Callable
from concurrent.futures import wait
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed
from sklearn.utils import check_random_state

from skrobust._core.arrays import Mask
from skrobust._core.threads import in_background, single_threaded_blas
from skrobust._core.progress import track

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

    def run(self, search: Run[Result]) -> list[Result | None]:
        """Call ``search(rng, stop)`` once per seed; return the results in seed order.

        `stop` is an array of one flag that kernels can poll. It is raised at
        `max_time` and on Ctrl-C, and `search` then returns the best it has. Runs
        that had no time to begin give None; the first always begins.
        """
        seeds = check_random_state(self.random_state).randint(
            2**32, size=self.n_init, dtype=np.uint32
        )
        # The wall clock, because runs may be in other processes.
        deadline = time.time() + (self.max_time or np.inf)
        flag = bytearray(1)
        tasks = (
            delayed(_run_once)(search, seed, index == 0, deadline, flag)
            for index, seed in enumerate(seeds)
        )
        try:
            results = self._parallel()(tasks)
            return list(track(results, self.n_init, "Runs", self.verbose))
        finally:
            flag[0] = True  # joblib leaves threads running after an interrupt

    def _parallel(self) -> Parallel:
        # Read-only memory maps would make workers compile every kernel again.
        options = {"n_jobs": self.n_jobs, "prefer": "threads", "mmap_mode": "c"}
        try:
            return Parallel(return_as="generator", **options)
        except ValueError:  # a back end that returns all results at once
            return Parallel(**options)


def _run_once(
    search: Run[Result], seed: int, required: bool, deadline: float, flag: bytearray
) -> Result | None:
    stop = np.frombuffer(flag, dtype=bool)
    if time.time() >= deadline:
        if not required:
            return None
        stop[0] = True

    def work() -> Result:
        with single_threaded_blas():
            return search(np.random.default_rng(seed), stop)

    # Kernels see neither signals nor the clock, so this thread watches both for them.
    future = in_background(work)
    while wait([future], timeout=np.clip(deadline - time.time(), 0.01, 0.5)).not_done:
        if time.time() >= deadline:
            stop[0] = True
    return future.result()
