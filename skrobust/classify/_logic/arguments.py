"""Checks of `GPASClassifier`'s arguments, and what they mean for a given table."""

from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from skrobust._core.arrays import Mask
from skrobust._core.parameters import (
    check_choice,
    check_count,
    check_search_parameters,
    check_share,
)
from skrobust._core.restarts import Restarts
from skrobust.classify._logic.search import Search
from skrobust.classify._logic.table import Table

_MOST_LITERALS = 4096


def check(model: Any) -> None:
    check_choice("fitness", model.fitness, ("discrimination", "interaction"))
    check_choice("literals", model.literals, ("all", "dominant_recessive"))
    check_choice("selection", model.selection, ("threshold", "best"))
    check_share("min_gain", model.min_gain)
    check_count("max_monomials", model.max_monomials, also=(None,))
    check_count("max_literals", model.max_literals, also=(None,))
    if (model.max_literals or 0) > _MOST_LITERALS:
        raise ValueError(
            f"max_literals must be at most {_MOST_LITERALS}, got {model.max_literals}."
        )
    check_count("max_iter", model.max_iter)
    check_count("n_iter_no_change", model.n_iter_no_change, also=("auto",))
    check_count("missing_values", model.missing_values, minimum=-(2**63), also=(None,))
    check_search_parameters(model)


def make_search(model: Any, n_rules: int) -> Search:
    """The search for each of `n_rules` rules, which share `max_time`."""
    return Search(
        model.fitness == "interaction",
        0.0 if model.selection == "best" else float(model.min_gain),
        model.max_monomials,
        model.max_literals,
        model.max_iter,
        None if model.n_iter_no_change == "auto" else model.n_iter_no_change,
        Restarts.of(
            model,
            random_state=check_random_state(model.random_state),
            max_time=model.max_time and model.max_time / n_rules,
        ),
    )


def categorical_mask(features: Any, table: Table) -> Mask | None:
    """The columns that `categorical_features` lists, or None for "auto"."""
    if isinstance(features, str) and features == "auto":
        return None
    mask = np.zeros(table.shape[1], dtype=bool)
    listed = np.asarray([] if features is None else features)
    if listed.dtype.kind == "b" and listed.shape == mask.shape:
        return listed
    if listed.ndim == 1 and listed.dtype.kind != "b":
        by_number = listed.dtype.kind in "iu"
        keys = range(mask.size) if by_number else table.names or ()
        places = {key: j for j, key in enumerate(keys)}
        if all(key in places for key in listed.tolist()):
            mask[[places[key] for key in listed.tolist()]] = True
            return mask
    raise ValueError(
        "categorical_features must be 'auto', None, or the numbers, the names or a "
        f"mask of some of X's {mask.size} columns, got {features!r}."
    )


def rule_index(labels: np.ndarray, label: Any) -> int:
    """Which of the fitted rules describes this class."""
    described = labels.tolist()[labels.size == 2 :]
    if label is None and labels.size == 2:
        return 0
    if label not in described:
        raise ValueError(
            f"label must be a class that has a rule, one of {described}, got {label!r}."
        )
    return described.index(label)
