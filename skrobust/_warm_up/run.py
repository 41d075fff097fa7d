"""`warm_up`, which spreads the exercises over processes."""

import warnings

from joblib import Parallel, delayed, effective_n_jobs

from skrobust._core.inputs.arguments import check_count, check_n_jobs
from skrobust._core.numeric.cache import can_save
from skrobust._core.numeric.compiling import WATCHER
from skrobust._core.parallel.restarts import track
from skrobust._core.warn import warn
from skrobust._warm_up.exercises import exercise, known_names

# They start first, so that the processes end together.
_SLOWEST = ("classify", "timeseries", "regression", "scale")


def warm_up(*names: str, n_jobs: int | None = None, verbose: int = 0) -> None:
    """Compile and cache the kernels of estimators and functions ahead of use.

    Later processes on the same kind of processor load them from disk. What is cached
    already is not compiled again. ``python -m skrobust warm-up`` does the same.

    Parameters
    ----------
    *names : str
        Such as "MMRegressor" or "rolling_qn". With none, everything is compiled.
    n_jobs : int or None, default=None
        The number of processes that compile. None is one, and -1 is one for each core.
    verbose : int, default=0
        1 shows a progress bar.

    Warns
    -----
    UserWarning
        If no folder is writable. Then only this process is spared the wait.

    Examples
    --------
    >>> import skrobust
    >>> skrobust.warm_up("QnScaler", "rolling_qn")
    """
    check_n_jobs(n_jobs)
    if not isinstance(verbose, bool):
        check_count("verbose", verbose, minimum=0)
    families = _by_family(names)
    if not can_save():
        warn(
            "No folder for compiled kernels is writable, so other processes will "
            "compile them again. Set NUMBA_CACHE_DIR to a writable folder."
        )
        n_jobs = 1
    # Threads would take turns at the compiler, and a cluster has other disks.
    parallel = Parallel(
        min(effective_n_jobs(n_jobs), len(families)),
        backend="loky",
        batch_size=1,
        return_as="generator_unordered",
    )
    done = parallel(delayed(_exercise_all)(family) for family in families)
    each_name = (name for family in done for name in family)
    for _ in track(each_name, sum(map(len, families)), "Compiling", verbose):
        pass


def _by_family(names: tuple[str, ...]) -> list[list[str]]:
    """A family shares its kernels, which two processes would both compile."""
    family_of = known_names()
    for name in names:
        if not isinstance(name, str) or name not in family_of:
            raise ValueError(
                f"Cannot warm up {name!r}. The known names are "
                f"{', '.join(sorted(family_of))}."
            )
    families: dict[str, list[str]] = {family: [] for family in _SLOWEST}
    for name, family in family_of.items():
        if name in names or not names:
            families.setdefault(family, []).append(name)
    return [family for family in families.values() if family]


def _exercise_all(names: list[str]) -> list[str]:
    # The searches are cut short, and warn of it.
    with warnings.catch_warnings(action="ignore"), WATCHER.silenced():
        for name in names:
            exercise(name)
    return names
