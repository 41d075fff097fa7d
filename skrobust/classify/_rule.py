"""Readable rules. Saved models refer to this module by name."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.columns import Table, Text
from skrobust._core.text import one_line
from skrobust.classify._logic.columns.genotypes import meaning

Literal = tuple[int | str, str, Any]

_SYMBOLS = {"==": "=", "!=": "≠", "<=": "≤", ">": ">"}
_COMPARE = {"==": np.equal, "!=": np.not_equal, "<=": np.less_equal, ">": np.greater}


class Rule:
    """A condition on rows: some monomial holds, which means all of its literals do.

    :class:`~skrobust.classify.GPASClassifier` makes rules, and they can be written
    by hand. Two rules are equal if they have the same monomials, in any order.

    Parameters
    ----------
    monomials : iterable of iterables of (feature, operator, value)
        `feature` is a column's name or number, `operator` is "==", "!=", "<=" or
        ">", and `value` is a number or a string. Without monomials the rule is never
        true, and a monomial without literals is always true.

    Attributes
    ----------
    monomials : tuple of tuples of (feature, operator, value)
        The monomials.
    length : int
        The number of literals.

    Examples
    --------
    >>> from skrobust.classify import Rule
    >>> rule = Rule([[(0, "!=", "AA"), (1, "<=", 40)], [(0, "==", "GG")]])
    >>> print(rule)
    (x0 ≠ AA and x1 ≤ 40) or x0 = GG
    >>> rule.evaluate([["AG", 35], ["AG", 50], [None, 35]])
    array([ True, False, False])
    """

    def __init__(self, monomials: Iterable[Iterable[Literal]]) -> None:
        self.monomials = tuple(tuple(map(_checked, m)) for m in monomials)
        # How the training table was read: each feature's index and notation.
        self._columns: dict[int | str, tuple[int, str]] = {}
        self._missing: int | None = None

    @property
    def length(self) -> int:
        return sum(map(len, self.monomials))

    def evaluate(self, X: ArrayLike) -> Mask:
        """Return True for the rows of `X` that meet the rule.

        A frame needs only the columns that the rule names; an array has those of
        the training data. No literal is true of a missing value.
        """
        return np.asarray(evaluate_monomials(self, Table(X, self._missing)).any(axis=1))

    def __str__(self) -> str:
        terms = [" and ".join(map(spell, m)) or "always" for m in self.monomials]
        if len(terms) > 1:
            pairs = zip(terms, self.monomials, strict=True)
            terms = [f"({term})" if len(m) > 1 else term for term, m in pairs]
        return " or ".join(terms) or "never"

    def __repr__(self) -> str:
        return f"<Rule: {self}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rule) and self._as_sets() == other._as_sets()

    def __hash__(self) -> int:
        return hash(self._as_sets())

    def _as_sets(self) -> frozenset:
        return frozenset(map(frozenset, self.monomials))


def fitted_rule(
    monomials: list[list[tuple[int, str, Any]]],
    names: Any,
    notations: dict[int, str],
    missing: int | None,
) -> Rule:
    """A rule on numbered columns that reads tables as its training data was read."""
    features = {j: j if names is None else names[j] for m in monomials for j, _, _ in m}
    rule = Rule([[(features[j], op, value) for j, op, value in m] for m in monomials])
    rule._columns = {f: (j, notations.get(j, "text")) for j, f in features.items()}
    rule._missing = missing
    return rule


def evaluate_monomials(rule: Rule, table: Table) -> Mask:
    """One column per monomial."""
    truth = np.ones((table.shape[0], len(rule.monomials)), dtype=bool, order="F")
    columns = {}
    for m, monomial in enumerate(rule.monomials):
        for feature, operator, value in monomial:
            index, notation = rule._columns.get(feature, (feature, "text"))
            j = _locate(table, feature, index)
            if j not in columns:
                columns[j] = table.column(j)
            truth[:, m] &= _test(columns[j], operator, value, notation, table.title(j))
    return truth


def _locate(table: Table, feature: int | str, index: int | str) -> int:
    if isinstance(feature, str) and feature in (table.names or ()):
        return (table.names or []).index(feature)
    is_named = isinstance(feature, str) and any(
        isinstance(name, str) for name in table.names or ()
    )
    if is_named or isinstance(index, str) or index >= table.shape[1]:
        raise ValueError(f"The rule needs column {feature!r}, which X lacks.")
    return index


def _test(
    column: Floats | Text, operator: str, value: Any, notation: str, title: str
) -> Mask:
    if not isinstance(column, Text):
        is_present = ~np.isnan(column)
        if not isinstance(value, str):
            return _COMPARE[operator](column, value) & is_present
        if not is_present.any():
            return is_present
    elif isinstance(value, str):
        wanted = meaning(value, notation)
        levels = [meaning(label, notation) for label in column.labels]
        truth = [m is not None and (m == wanted) == (operator == "==") for m in levels]
        return np.array([*truth, False])[column.codes]
    kind = "text" if isinstance(column, Text) else "numbers"
    raise ValueError(f"{title} holds {kind}, but the rule compares it with {value!r}.")


def _checked(literal: Any) -> Literal:
    if isinstance(literal, tuple | list) and len(literal) == 3:
        feature, operator, value = (
            part.item() if isinstance(part, np.generic) else part for part in literal
        )
        if isinstance(value, str):
            is_test = operator in ("==", "!=")
        else:
            is_test = (
                operator in _SYMBOLS and isinstance(value, Real) and value == value
            )
        if is_test and (
            isinstance(feature, str) or (isinstance(feature, int) and feature >= 0)
        ):
            return feature, operator, value
    raise ValueError(
        "A literal must be a column's name or number, one of '==', '!=', '<=' and "
        f"'>', and a number, or for the first two a string; got {literal!r}."
    )


def spell(literal: Literal) -> str:
    return " ".join(spell_parts(literal))


def spell_parts(literal: Literal) -> tuple[str, str]:
    """The feature, and what is asked of it."""
    feature, operator, value = literal
    name = feature if isinstance(feature, str) else f"x{feature}"
    shown = repr(value) if str(value) != str(value).strip() or value == "" else value
    return one_line(name), one_line(f"{_SYMBOLS[operator]} {shown}")
