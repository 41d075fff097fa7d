"""Entries of docstrings that are written once and shown in many places."""

import re
from collections.abc import Callable
from inspect import cleandoc
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])

_COMMON = """
fit_intercept : bool, default=True
    Whether to fit an intercept.
max_time : float or None, default=None
    Seconds after which the search returns its best fit so far. The result then
    depends on the machine's speed.
n_jobs : int or None, default=None
    How many jobs run at once, through joblib. None is one; -1 is all cores.
random_state : int, RandomState instance or None, default=None
    An int makes the fit reproducible, whatever `n_jobs` is.
verbose : int, default=0
    1 shows a progress bar.
classes_ : ndarray of shape (n_classes,)
    The labels.
n_iter_ : int
    The number of iterations.
n_features_in_ : int
    The number of features seen in `fit`.
feature_names_in_ : ndarray of shape (n_features,)
    Their names, if `X` had names that are all strings.
"""
_ENTRY = re.compile(r"^(\w+) : .*(?:\n {4}.*)+", re.MULTILINE)
_SECTION = re.compile(r"^(\w+)\n-+$.*?(?=\n\n[\w ]+\n-+$|\Z)", re.MULTILINE | re.DOTALL)
_PLACEHOLDER = re.compile(r"^\{([\w,\s]+)\}$", re.MULTILINE)


def shares_docs(source: object = "") -> Callable[[Documented], Documented]:
    """Fill a docstring's lines such as ``{n_jobs, verbose}`` or ``{References}``.

    Each name stands for the numpydoc entry or section of that name in `source`, which
    is a text or an object with a docstring; or else for one of the common entries.
    """

    def look_up(name: str) -> str:
        own = cleandoc(source if isinstance(source, str) else source.__doc__ or "")
        for part in *_SECTION.finditer(own), *_ENTRY.finditer(own + _COMMON):
            if part[1] == name:
                return part[0]
        raise KeyError(f"There is no shared documentation of {name!r}.")

    def fill(placeholder: re.Match[str]) -> str:
        parts = [look_up(name.strip()) for name in placeholder[1].split(",")]
        return ("\n\n" if _SECTION.match(parts[0]) else "\n").join(parts)

    def document(target: Documented) -> Documented:
        if target.__doc__:  # python -OO strips it
            target.__doc__ = _PLACEHOLDER.sub(fill, cleandoc(target.__doc__))
        return target

    return document


def documented_as(method: Callable, more: str) -> Callable[[Documented], Documented]:
    """Give it the docstring of the `method` that it extends, with `more` parameters."""

    def document(extended: Documented) -> Documented:
        text = cleandoc(method.__doc__ or "")
        extended.__doc__ = text.replace("\n\nReturns", f"\n{cleandoc(more)}\n\nReturns")
        return extended

    return document
