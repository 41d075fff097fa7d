"""Checks of estimators' arguments, with errors that name the argument."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

Count = TypeVar("Count", int, float)

_COMPATIBLE_CHOICES = {
    "solver": "auto svd lsqr eigen lbfgs liblinear newton-cg newton-cholesky sag saga",
    "svd_solver": "auto full covariance_eigh arpack randomized",
    "svd_method": "lapack randomized",
    "init_params": "kmeans k-means++ random random_from_data",
}


def check_flag(name: str, value: Any, *, also: tuple = ()) -> None:
    if not isinstance(value, bool | np.bool_) and not _is_one_of(value, also):
        expected = _either("True or False", also)
        error = ValueError if also and isinstance(value, str) else TypeError
        raise error(f"{name} must be {expected}, got {value!r}.")


def check_choice(name: str, value: Any, options: tuple[str, ...]) -> None:
    if not _is_one_of(value, options):
        raise ValueError(f"{name} must be one of {list(options)}, got {value!r}.")


def check_count(name: str, value: Any, *, minimum: int = 1, also: tuple = ()) -> None:
    expected = f"an integer of at least {minimum}"
    _check_number(name, value, also, expected, lambda x: x >= minimum, Integral)


def check_positive(name: str, value: Any, *, also: tuple = ()) -> None:
    expected = "a finite positive number"
    _check_number(name, value, also, expected, lambda x: 0 < x < math.inf)


def check_non_negative(name: str, value: Any, *, also: tuple = ()) -> None:
    if not _is_one_of(value, also) and not (
        _is_number(value, Real) and 0 <= value < math.inf
    ):
        expected = _either("a finite number of at least 0", also)
        raise ValueError(f"{name} must be {expected}, got {value!r}.")


def check_share(name: str, value: Any, *, also: tuple = ()) -> None:
    _check_number(name, value, also, "a number in [0, 1]", lambda x: 0 <= x <= 1)


def check_open_share(name: str, value: Any) -> None:
    expected = "a number between 0 and 1, such as 0.95"
    _check_number(name, value, (), expected, lambda x: 0 < x < 1)


def check_contamination(value: Any) -> None:
    check_positive("contamination", value, also=("auto",))
    if not isinstance(value, str) and value > 0.5:
        raise ValueError(f"contamination must be at most 0.5, got {value}.")


def check_search_parameters(estimator: Any, *, also_n_init: tuple = ()) -> None:
    """Check the arguments that every random search takes."""
    check_count("n_init", estimator.n_init, also=also_n_init)
    check_positive("max_time", getattr(estimator, "max_time", None), also=(None,))
    if not isinstance(estimator.verbose, bool | np.bool_):
        check_count("verbose", estimator.verbose, minimum=0)
    check_n_jobs(estimator.n_jobs)
    check_seed(estimator.random_state)


def check_n_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and not (_is_number(n_jobs, Integral) and n_jobs != 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer, got {n_jobs!r}.")


def check_compatibility_arguments(estimator: Any) -> None:
    """Check the arguments that are only there for code written for scikit-learn."""
    for name, value in estimator.get_params(deep=False).items():
        if name == "random_state":
            check_seed(value)
        elif name in ("store_covariance", "store_precision", "scale"):
            check_flag(name, value)
        elif name in _COMPATIBLE_CHOICES:
            check_choice(name, value, tuple(_COMPATIBLE_CHOICES[name].split()))


def check_seed(seed: Any) -> None:
    if seed is None or isinstance(seed, np.random.RandomState):
        return
    if not (_is_number(seed, Integral) and 0 <= seed < 2**32):
        raise (ValueError if _is_number(seed, Integral) else TypeError)(
            "random_state must be an integer from 0 to 2**32 - 1, a NumPy RandomState "
            f"or None, got {seed!r}."
        )


def resolve_h(
    h: Any, n_samples: Count, *, minimum: float = 1, name: str = "h"
) -> Count:
    """Turn `h` into a count of rows: a count as it is, a share rounded up.

    With weights, `n_samples` is their sum.
    """
    count: Count
    expected = f"{name} must be a count of rows or a share in (0, 1]"
    if _is_number(h, Integral):
        count = int(h)
    elif not _is_number(h, Real):
        raise TypeError(f"{expected}, got {h!r}.")
    elif 0 < h <= 1:
        # The share as it was typed: 0.07 of 100 rows is 7, not 7.000000000000001.
        share = float(str(h)) if isinstance(h, np.floating) else float(h)
        count = min(math.ceil(share * n_samples * (1 - 1e-14)), n_samples)
    else:
        raise ValueError(f"{expected}, got {h!r}.")
    if not minimum <= count <= n_samples:
        raise ValueError(
            f"{name}={h} keeps {count} rows, but between {minimum} and "
            f"n_samples={n_samples} must be kept."
        )
    return count


def resolve_n_components(n_components: Any, most: int) -> int:
    check_count("n_components", n_components, also=(None,))
    if n_components is not None and n_components > most:
        raise ValueError(
            f"n_components={n_components}, but these data allow at most {most}."
        )
    return most if n_components is None else int(n_components)


def _check_number(
    name: str, value: Any, also: tuple, expected: str, fits: Callable, kind: type = Real
) -> None:
    """Accept a number of this `kind` that `fits`, or one of the values in `also`."""
    if not _is_one_of(value, also) and not (_is_number(value, kind) and fits(value)):
        error = ValueError if _is_number(value, kind) else TypeError
        raise error(f"{name} must be {_either(expected, also)}, got {value!r}.")


def _is_number(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def _is_one_of(value: Any, options: tuple) -> bool:
    return isinstance(value, str | None) and value in options


def _either(first: str, others: tuple) -> str:
    return " or ".join([first, *map(repr, others)])
