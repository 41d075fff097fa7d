"""Folds that hold every row out, and what fits to the other rows say of it."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import GroupKFold
from sklearn.utils.parallel import Parallel, delayed

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.parallel.restarts import track

Split = tuple[Indices, Indices]


class Folds(NamedTuple):
    splits: list[Split]
    n_rows: int
    n_jobs: int | None
    verbose: int

    def held_out(self, predict: Callable[[Indices, Indices], Floats]) -> Floats:
        """``predict(train, test)`` for each row, averaged over the folds that test it.

        It is NaN for a row that is NaN in all of them.
        """
        calls = (delayed(predict)(*split) for split in self.splits)
        try:
            parallel = Parallel(self.n_jobs, return_as="generator")
        except ValueError:  # a back end that returns all results at once
            parallel = Parallel(self.n_jobs)
        results = track(parallel(calls), len(self.splits), "Folds", self.verbose)
        means, n_tests = np.empty(0), np.zeros(self.n_rows)
        for result, (_, test) in zip(results, self.splits, strict=True):
            if not means.size:
                means = np.zeros((*result.shape[:-1], self.n_rows))
            is_known = ~np.isnan(result).reshape(-1, test.size).any(axis=0)
            means[..., test[is_known]] += result[..., is_known]
            n_tests[test[is_known]] += 1
        means /= np.where(n_tests > 0, n_tests, np.nan)
        return means


def check_splitter(cv: Any) -> None:
    is_count = isinstance(cv, Integral) and int(cv) >= 2
    is_splitter = hasattr(cv, "split") or hasattr(cv, "__iter__") or cv is None
    if isinstance(cv, str) or not (is_count or is_splitter):
        raise ValueError(
            "cv must be an integer of at least 2, a splitter or an iterable of "
            f"(train, test) pairs, got {cv!r}."
        )


def deal(
    n_folds: int, rows: Indices, strata: np.ndarray, groups: Any, rng: Any
) -> list[Split]:
    """Shuffle the rows, and deal out each stratum in turn; or else whole groups."""
    if groups is not None and (n_groups := np.unique(groups[rows]).size) > 1:
        splits = GroupKFold(min(n_folds, n_groups)).split(rows, groups=groups[rows])
        return [(rows[train], rows[test]) for train, test in splits]
    order = np.lexsort((rng.permutation(rows.size), strata[rows]))
    folds = order.argsort() % n_folds
    return [(rows[folds != k], rows[folds == k]) for k in np.unique(folds)]


def given_splits(
    cv: Any, X: Any, y: np.ndarray, params: dict, used: Mask
) -> list[Split]:
    """The splits of the user's `cv`, within the `used` rows.

    Rows that they never test, such as the first of a `TimeSeriesSplit`, form one more.
    """
    indices, untested, splits = np.arange(used.size), used.copy(), []
    for split in cv.split(X, y, **params) if hasattr(cv, "split") else cv:
        try:
            train, test = (indices[part][used[part]] for part in map(np.asarray, split))
        except (IndexError, TypeError, ValueError):
            raise ValueError(
                f"cv must give pairs of indices into the {used.size} rows, "
                f"got {split!r}."
            ) from None
        if train.size and test.size:
            splits.append((train, test))
            untested[test] = False
    if not splits:
        raise ValueError("cv gave no fold with rows both to fit and to test.")
    if untested.any():
        splits.append((indices[used & ~untested], indices[untested]))
    return splits
