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
from skrobust.classify._gpas_search.search import Search
from skrobust.classify._gpas_search.table import Table

_MOST_LITERALS = 4096


def check(model: Any) -> None:
    check_choice("fitness", model.fitness, ("discrimination", "interaction"))
    check_choice("literals", model.literals, ("all", "dominant_recessive"))
    check_count("max_monomials", model.max_monomials, also=(None,))
    check_limit("max_literals", model.max_literals, _MOST_LITERALS)
    check_shared(model)


def check_limit(name: str, value: Any, most: int) -> None:
    check_count(name, value, also=(None,))
    if (value or 0) > most:
        raise ValueError(f"{name} must be at most {most}, got {value}.")


def check_shared(model: Any) -> None:
    """Those that the diagram classifier has too."""
    check_choice("selection", model.selection, ("threshold", "best"))
    check_share("min_gain", model.min_gain)
    check_count("max_iter", model.max_iter)
    check_count("n_iter_no_change", model.n_iter_no_change, also=("auto",))
    check_count("missing_values", model.missing_values, minimum=-(2**63), also=(None,))
    check_search_parameters(model)


def gain_of(model: Any) -> float:
    return 0.0 if model.selection == "best" else float(model.min_gain)


def make_search(model: Any, n_rules: int) -> Search:
    """The search for each of `n_rules` rules, which share `max_time`."""
    return Search(
        model.fitness == "interaction",
        gain_of(model),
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


def described_classes(labels: np.ndarray, pos_label: Any) -> list[int]:
    """The places of those that get a rule."""
    if pos_label is None:
        return list(range(labels.size == 2, labels.size))
    if labels.size > 2 or np.ndim(pos_label) or pos_label not in labels.tolist():
        raise ValueError(
            f"pos_label must be None or one of two classes, got {pos_label!r} for the "
            f"classes {labels.tolist()}."
        )
    return [labels.tolist().index(pos_label)]


def rule_index(described: list, label: Any) -> int:
    """Which of the fitted rules describes this class."""
    if label is None and len(described) == 1:
        return 0
    if label not in described:
        raise ValueError(
            f"label must be a class that has a rule, one of {described}, got {label!r}."
        )
    return described.index(label)
