"""From many starts to the best selection."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from skrobust._core.arrays import Indices, Mask
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.parallel.threads import interruptible, single_threaded_blas
from skrobust._selection.problem import Problem, Selection
from skrobust._selection.steps import (
    Step,
    local_step,
    multi_point_step,
    random_sweeps,
    short_local_step,
    single_point_step,
)

STEPS: dict[str, tuple[Step, ...]] = {
    "auto": (multi_point_step, short_local_step),
    "multi": (multi_point_step,),
    "single": (single_point_step,),
    "local": (local_step,),
}
_DRAWS = 4
_SMALL, _SMALL_WITHOUT_UPDATES = 64, 16
_NEAR_GAIN, _BAND_WIDTH = 2.0, 1.6
_ROUGH_GAIN = 0.005  # for each selected variant


def restarts_of(estimator: Any) -> Restarts:
    """The estimator's restarts, with a RandomState that several stages draw from."""
    rng = check_random_state(estimator.random_state)
    return Restarts.of(estimator, random_state=rng)


@dataclass(frozen=True)
class SelectionSearch:
    restarts: Restarts
    step: str = "auto"
    temperature: float = 0.0
    leave_one_out: bool = False
    always_jumps: bool = True  # else only in small problems, where that gains most

    @property
    def steps(self) -> tuple[Step, ...]:
        return STEPS[self.step]

    def solve(self, problem: Problem) -> Selection:
        """Compare starts on a subsample, if that saves time; finish on all objects."""
        seed = self.restarts.random_state.randint(2**31 - 1)
        rng = np.random.default_rng([seed, 1])
        sample = problem.subsample(rng, problem.model.enough_rows)
        with single_threaded_blas():  # once, which is cheaper than for each run
            runs = self.restarts.run(
                partial(self._run, sample), long_kernels=problem.model.is_slow
            )
            return stoppable(
                partial(self._finish, problem, sample, runs, seed), problem
            )

    def _run(self, problem: Problem, rng: np.random.Generator, stop: Mask) -> Selection:
        is_thorough = self.step == "auto" and _is_small(problem)
        n_draws = _DRAWS if is_thorough else 1
        draws = [problem.model.draw(problem.h, rng) for _ in range(n_draws)]
        selection = best_of([_start(problem, rows) for rows in draws])
        if self.temperature or self.leave_one_out:
            selection = random_sweeps(
                problem, selection, self.temperature, self.leave_one_out, rng, stop
            )
        if is_thorough:
            return _polish(rng, stop, problem, selection)
        return self._settle(problem, selection, stop)

    def _finish(
        self, problem: Problem, sample: Problem, runs: list, seed: int, stop: Mask
    ) -> Selection:
        guessed = [
            self._settle(sample, _start(sample, rows), stop)
            for rows in sample.model.guesses(sample.h)
        ]
        best = best_of(guessed + runs)
        rng = np.random.default_rng(seed)
        has_bands = sample is not problem and problem.model.can_pin
        jumps = self.always_jumps or _is_small(sample)
        polish = partial(_polish, rng if jumps else None, stop)
        if self.step == "auto":
            best = polish(sample, best, is_rough=has_bands)
        if sample is problem:
            return best
        if self.step == "auto" and has_bands:
            middle = problem.subsample(rng, _band_size(problem))
            if middle.h > sample.h:
                best = _approach(middle, middle.select(best.estimate), stop)
            return _descend_in_bands(
                problem, problem.select(best.estimate), polish, stop
            )
        return descend(problem, problem.select(best.estimate), self.steps, stop)

    def _settle(self, problem: Problem, start: Selection, stop: Mask) -> Selection:
        """Descend far enough for starts to be compared."""
        if self.step != "auto" or _is_small(problem):
            return descend(problem, start, self.steps, stop)
        return descend(problem, start, STEPS["multi"], stop, _ROUGH_GAIN * problem.h)


def stoppable(work: Callable[[Mask], Selection], problem: Problem) -> Selection:
    """Call ``work(stop)`` so that Ctrl-C is heard at once, and ends the work."""
    stop = np.zeros(1, dtype=bool)
    try:
        with single_threaded_blas():
            return interruptible(partial(work, stop), is_long=problem.model.is_slow)
    finally:
        stop[0] = True


def descend(
    problem: Problem,
    selection: Selection,
    steps: tuple[Step, ...],
    stop: Mask,
    least_gain: float = 0.0,
) -> Selection:
    """Take the first of the steps that gains, until none does, or too little."""
    while not stop[0]:
        for step in steps:
            if (moved := step(problem, selection)).beats(selection):
                break
        else:
            return selection
        if moved.objective - selection.objective < least_gain:
            return moved
        selection = moved
    return selection


def best_of(selections: list[Selection]) -> Selection:
    """The first of those that are best but for rounding."""
    best = selections[0]
    for selection in selections[1:]:
        best = selection if selection.beats(best) else best
    return best


def _polish(
    rng: np.random.Generator | None,
    stop: Mask,
    problem: Problem,
    start: Selection,
    *,
    is_rough: bool = False,
) -> Selection:
    """Descend to a local optimum, and with `rng` on to better ones by jumps.

    A sample's optimum may be rough, since all objects will move it anyway.
    """
    steps, least_gain = (STEPS["multi"], _NEAR_GAIN) if is_rough else (STEPS["auto"], 0)

    def jump_step(problem: Problem, selection: Selection) -> Selection:
        for rows in problem.model.jumps(selection.rows, rng) if rng else ():
            moved = descend(problem, _start(problem, rows), steps, stop, least_gain)
            if moved.beats(selection):
                return moved
        return selection

    optimum = descend(problem, start, steps, stop, least_gain)
    return descend(problem, optimum, (jump_step,), stop, least_gain)


def _approach(problem: Problem, start: Selection, stop: Mask) -> Selection:
    """Descend to within the sampling error of an optimum."""
    return descend(problem, start, STEPS["multi"], stop, least_gain=_NEAR_GAIN)


def _descend_in_bands(
    problem: Problem, selection: Selection, polish: Callable, stop: Mask
) -> Selection:
    """Late steps move only doubtful objects, so most steps look at those alone."""
    size = _band_size(problem)
    is_narrow = size == problem.model.enough_rows
    if is_narrow:
        selection = _approach(problem, selection, stop)
    while not stop[0]:
        band, start, widen = problem.band(selection, size)
        if is_narrow:
            selection = widen(polish(band, start))
        else:
            selection = widen(_descend_in_bands(band, start, polish, stop))
        if not (moved := multi_point_step(problem, selection)).beats(selection):
            break
        selection = moved
    return selection


def _band_size(problem: Problem) -> int:
    """As many objects as sampling error can move, unless those are nearly all."""
    enough = problem.model.enough_rows
    size = int(_BAND_WIDTH * (enough * problem.h) ** 0.5)
    return size if 3 * size < problem.h else enough


def _start(problem: Problem, rows: Indices) -> Selection:
    return problem.select(problem.model.fit(rows))


def _is_small(problem: Problem) -> bool:
    """Whether each variant weighs so much that multi-point steps stall early."""
    return problem.h <= (
        _SMALL if problem.model.has_updates else _SMALL_WITHOUT_UPDATES
    )
