"""The warning that R² is the wrong score to search by."""

import atexit
import sys
import threading
from multiprocessing import parent_process
from pathlib import Path
from shutil import rmtree
from tempfile import gettempdir
from traceback import walk_stack
from weakref import WeakSet

import numpy as np
from joblib import Parallel
from sklearn.metrics import r2_score

from skrobust._core.arrays import Floats
from skrobust._core.inputs.weights import part_of, times
from skrobust._core.stats.regular import regular_sizes
from skrobust._core.warn import warn

# A clean real table often reaches one of these, and under one in twenty both.
LEAST_SHARE, _LEAST_LOSS = 3 / 4, 2 / 5  # of the squared error, and of R²
_WARNED_SEARCHES: WeakSet[Parallel] = WeakSet()


class FragileScoreWarning(UserWarning):
    """Outliers or several clusters decide the R² that `score` returns.

    A search by that score prefers the fit that gives in to the outliers.

    See Also
    --------
    skrobust.metrics.get_scorer : Gives the score to search by instead.
    """


def outliers_decide(y: Floats, predicted: Floats, weights: Floats | None) -> bool:
    """Whether they supply most of one output's squared error, and much lower R²."""
    rows = regular_sizes(np.abs(y - predicted), weights).rows
    squares = times(np.square(y - predicted), weights)
    if rows.sum() < 2 or squares[~rows].sum() <= LEAST_SHARE * squares.sum():
        return False
    regular = r2_score(y[rows], predicted[rows], sample_weight=part_of(weights, rows))
    return bool(regular > r2_score(y, predicted, sample_weight=weights) + _LEAST_LOSS)


def warn_of_score(cause: str) -> None:
    if _is_first_of_search():
        warn(
            f"{cause} decide this R², so it is no guide for tuning. Use "
            'scoring=skrobust.metrics.get_scorer("robust").',
            FragileScoreWarning,
        )


def _is_first_of_search() -> bool:
    """Python would repeat the warning, since scikit-learn resets its memory of them."""
    if parent := parent_process():  # of a pool's workers, the one that leaves a mark
        mark = Path(gettempdir(), f"skrobust-warned-{parent.pid}")
        try:
            mark.mkdir()
        except OSError:
            return not mark.exists()
        atexit.register(rmtree, mark, ignore_errors=True)
        return True
    frames = sys._current_frames()
    for thread in (threading.main_thread(), threading.current_thread()):
        searches = [
            frame.f_locals["self"]
            for frame, _ in walk_stack(frames.get(thread.ident or 0))
            if frame.f_code is Parallel.__call__.__code__
        ]
        if searches:
            is_first = searches[-1] not in _WARNED_SEARCHES
            _WARNED_SEARCHES.add(searches[-1])
            return is_first
    return True
