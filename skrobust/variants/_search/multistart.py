"""From many starts to the best selection."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from skrobust._core.arrays import Indices, Mask
from skrobust._core.restarts import Restarts
from skrobust._core.threads import interruptible, single_threaded_blas
from skrobust.variants._search.problem import Problem, Selection
from skrobust.variants._search.steps import (
    Step,
    local_step,
    multi_point_step,
    short_local_step,
    single_point_step,
    wander,
)

STEPS: dict[str, tuple[Step, ...]] = {
    "auto": (multi_point_step, short_local_step),
    "multi": (multi_point_step,),
    "single": (single_point_step,),
    "local": (local_step,),
}
_DRAWS = 4
_SMALL, _SMALL_WITHOUT_UPDATES = 64, 16
_ROUGH_GAIN = 0.005  # for each selected variant


def restarts_of(estimator: Any) -> Restarts:
    """With a RandomState in place of a seed, since several stages draw from it."""
    rng = check_random_state(estimator.random_state)
    return Restarts.of(estimator, random_state=rng)


@dataclass(frozen=True)
class Search:
    restarts: Restarts
    step: str = "auto"
    temperature: float = 0.0
    leave_one_out: bool = False

    @property
    def steps(self) -> tuple[Step, ...]:
        return STEPS[self.step]

    def solve(self, problem: Problem) -> Selection:
        """Compare starts on a subsample, if that saves time; finish on all objects."""
        rng = self.restarts.random_state
        sample, seed = problem.subsample(rng), rng.randint(2**31 - 1)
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
            selection = wander(
                problem, selection, self.temperature, self.leave_one_out, rng, stop
            )
        if is_thorough:
            return _jump(problem, selection, rng, stop)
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
        if self.step == "auto":
            best = _jump(sample, best, rng, stop)
        if sample is problem:
            return best
        best, steps = problem.select(best.estimate), self.steps
        if self.step == "auto" and problem.model.can_pin:
            best = descend(problem, best, STEPS["multi"], stop, least_gain=1.0)
            steps = (partial(_band_step, rng, stop), *steps)
        return descend(problem, best, steps, stop)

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


def _jump(
    problem: Problem, start: Selection, rng: np.random.Generator, stop: Mask
) -> Selection:
    """Descend to a local optimum, and on to better ones while jumps find them."""

    def jump_step(problem: Problem, selection: Selection) -> Selection:
        for rows in problem.model.jumps(selection.rows, rng):
            moved = descend(problem, _start(problem, rows), STEPS["auto"], stop)
            if moved.beats(selection):
                return moved
        return selection

    optimum = descend(problem, start, STEPS["auto"], stop)
    return descend(problem, optimum, (jump_step,), stop)


def _band_step(
    rng: np.random.Generator, stop: Mask, problem: Problem, selection: Selection
) -> Selection:
    """Search thoroughly among the doubtful objects, with the others held fixed."""
    size = problem.model.enough_rows
    places, outside = problem.doubts(selection, size, size)
    loose, pinned = np.sort(selection.rows[places]), np.delete(selection.rows, places)
    chosen = np.unique(problem.objects.owners(np.append(loose, outside)))
    objects, rows = problem.objects.take(chosen)
    band = Problem(problem.model.pin(rows, pinned), objects, size)
    best = _jump(band, band.evaluate(rows.searchsorted(loose)), rng, stop)
    return problem.evaluate(np.sort(np.append(pinned, rows[best.rows]), kind="stable"))


def _start(problem: Problem, rows: Indices) -> Selection:
    return problem.select(problem.model.fit(rows))


def _is_small(problem: Problem) -> bool:
    """Where each variant weighs much, multi-point steps stall far from the optimum."""
    return problem.h <= (
        _SMALL if problem.model.has_updates else _SMALL_WITHOUT_UPDATES
    )
