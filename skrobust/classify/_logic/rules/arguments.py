"""Checks of `GPASClassifier`'s arguments, and what they mean for a given table."""

from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from skrobust._core.inputs.arguments import check_choice, check_count
from skrobust._core.parallel.restarts import Restarts
from skrobust.classify._logic.arguments import check_limit, check_shared, gain_of
from skrobust.classify._logic.rules.search import RuleSearch

_MOST_LITERALS = 4096


def check(model: Any) -> None:
    check_choice("fitness", model.fitness, ("discrimination", "interaction"))
    check_choice("literals", model.literals, ("all", "dominant_recessive"))
    check_count("max_monomials", model.max_monomials, also=(None,))
    check_limit("max_literals", model.max_literals, _MOST_LITERALS)
    check_shared(model)


def make_search(model: Any, n_rules: int) -> RuleSearch:
    """The search for each of `n_rules` rules, which share `max_time`."""
    rng = check_random_state(model.random_state)
    max_time = model.max_time and model.max_time / n_rules
    return RuleSearch(
        model.fitness == "interaction",
        gain_of(model),
        model.max_monomials,
        model.max_literals,
        model.max_iter,
        None if model.n_iter_no_change == "auto" else model.n_iter_no_change,
        Restarts.of(model, random_state=rng, max_time=max_time),
    )


def described_classes(labels: np.ndarray, pos_label: Any) -> list[int]:
    """The indices of the classes that get a rule."""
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
