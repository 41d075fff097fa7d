"""What the mixtures of all families share."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.frames import row_labels
from skrobust._core.text import one_line
from skrobust._core.warn import warn

Fit = TypeVar("Fit")

_MOST_COMPONENTS = 10
_FEWEST_GROUPS, _FEWEST_OF_A_LEVEL = 200, 20  # in a sample


def add_components(
    fit: Callable[[int], Fit], is_better: Callable[[Fit, Fit], bool], room: int
) -> Fit:
    """Fit 1, 2, ... components, up to `room`, while each fit beats the last."""
    best = fit(1)
    for n_components in range(2, min(room, _MOST_COMPONENTS) + 1):
        if not is_better(larger := fit(n_components), best):
            return best
        best = larger
    if room > _MOST_COMPONENTS:
        warn(
            f'n_components="auto" stopped at its limit of {_MOST_COMPONENTS}, and more '
            "might fit better. Pass a number to try them.",
            ConvergenceWarning,
        )
    return best


def sample_groups(owners: Indices, size: int) -> Indices:
    """About `size` rows, by whole groups; of groups that are few and long, a part."""
    rng = np.random.default_rng(0)
    turns = rng.permutation(owners.max() + 1)[owners]
    rows = np.flatnonzero(turns <= max(np.partition(turns, size)[size], _FEWEST_GROUPS))
    return np.sort(rng.permutation(rows)[: 2 * size])


def with_rare_levels(X: Any, rows: Indices) -> Indices:
    """A sample's `rows`, and more for each column that hardly varies among them."""
    sample, fewest = X[rows], _FEWEST_OF_A_LEVEL
    usual = 0 if sparse.issparse(X) else np.quantile(sample, 0.5, 0, method="lower")
    columns = np.flatnonzero((sample != usual).sum(axis=0) < fewest)
    usual = usual if sparse.issparse(X) else np.take(usual, columns)
    lacking = sparse.csc_array(X[:, columns] != usual)
    counts = np.diff(lacking.indptr)
    ranks = np.arange(lacking.nnz) - lacking.indptr[:-1].repeat(counts)
    more = lacking.indices[ranks * fewest % counts.repeat(counts) < fewest]
    return np.sort(np.append(rows, np.setdiff1d(more, rows)))


def log_normalise(logs: Floats) -> Floats:
    """The log-softmax over the first axis. SciPy's checks would double its cost."""
    logs = logs - logs.max(axis=0)
    return logs - np.log(np.exp(logs).sum(axis=0))


def worst_rows(X: Any, scores: Floats, is_flagged: Mask) -> str:
    """The end of a summary's line on the flagged rows of the user's `X`."""
    rows = np.flatnonzero(is_flagged)
    labels = row_labels(X, rows[np.argsort(-scores[rows], kind="stable")[:10]])
    return one_line(f"; the worst: {', '.join(map(str, labels))}") if rows.size else ""


def warn_if_unfinished(run: Any) -> None:
    if not run.converged:
        message = f"EM did not converge in {run.n_iter} iterations."
        warn(f"{message} Increase max_iter or tol.", ConvergenceWarning)
