"""What the mixtures of all families share."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skrobust._core.arrays import Floats
from skrobust._core.warn import warn

Fit = TypeVar("Fit")

MOST_COMPONENTS = 10


def add_components(
    fit: Callable[[int], Fit], is_better: Callable[[Fit, Fit], bool], room: int
) -> Fit:
    """Fit 1, 2, ... components, up to `room`, while each fit beats the last."""
    best = fit(1)
    for n_components in range(2, min(room, MOST_COMPONENTS) + 1):
        if not is_better(larger := fit(n_components), best):
            break
        best = larger
    return best


def log_normalise(logs: Floats) -> Floats:
    """The log-softmax over the first axis. SciPy's checks would double its cost."""
    logs = logs - logs.max(axis=0)
    return logs - np.log(np.exp(logs).sum(axis=0))


def warn_if_unfinished(run: Any) -> None:
    if not run.converged:
        message = f"EM did not converge in {run.n_iter} iterations."
        warn(f"{message} Increase max_iter or tol.", ConvergenceWarning)
