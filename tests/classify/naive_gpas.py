"""Slow, obvious versions of what GPAS does with bits."""

import operator
import re
from collections import Counter
from itertools import combinations_with_replacement, product

import numpy as np

COMPARE = {"==": operator.eq, "!=": operator.ne, "<=": operator.le, ">": operator.gt}


def evaluate(monomials, X):
    def holds(cell, op, value):
        return cell is not None and cell == cell and COMPARE[op](cell, value)

    return np.array(
        [
            any(all(holds(row[j], op, value) for j, op, value in m) for m in monomials)
            for row in np.asarray(X).tolist()
        ]
    )


def parse(text):
    """The monomials of a printed rule on numbered, numeric columns."""
    names = {"=": "==", "≠": "!=", "≤": "<=", ">": ">"}
    return [
        [
            (int(j), names[symbol], float(value))
            for j, symbol, value in re.findall(r"x(\d+) (.) ([^ )]+)", term)
        ]
        for term in text.split(" or ")
        if term != "never"
    ]


def dominates(a, b):
    return a != b and all(map(operator.le, a, b))


def walk_hull(lengths, errors, min_gain):
    """Section 8.3: go to the next corner while it gains enough per literal."""
    points = sorted(zip(lengths, errors, strict=True))
    length, error = points[0]
    while True:
        slopes = [((error - e) / (n - length), n, e) for n, e in points if n > length]
        if not slopes or max(slopes)[0] <= min_gain + 1e-12:
            return length, error
        _, length, error = max(slopes)


def log_loss(is_met, y):
    """In bits, with each side of the rule at its own shares of the classes."""
    cells = list(zip(is_met.tolist(), y.tolist(), strict=True))
    sides, counts = Counter(is_met.tolist()), Counter(cells)
    return -sum(c * np.log2(c / sides[m]) for (m, _), c in counts.items()) / len(y)


def beyond_chance(rules, X, y, n_literals):
    """The rules that min_gain="auto" may select, on three codes without gaps."""
    n, price = len(y), np.log(n_literals)
    met = {rule: rule.evaluate(X) for rule in rules}
    costs = {rule: sum(met[rule] != y) + price * rule.length for rule in rules}
    constant = min((rule for rule in rules if rule.length == 0), key=costs.get)
    cheapest = min(rules, key=costs.get)
    error = np.mean(met[cheapest] != y)
    limit = costs[cheapest] + max(price, np.sqrt(n * error * (1 - error)))

    def evidence(rule):
        gain = n * np.log(2) * (log_loss(met[constant], y) - log_loss(met[rule], y))
        middles = {j for m in rule.monomials for j, _, value in m if value == 1}
        return gain - price * (rule.length + len(middles)) - np.log(n) / 2

    scores = {rule: evidence(rule) for rule in rules}
    near = [r for r in rules if costs[r] <= limit and costs[r] < costs[constant]]
    if not near or max(scores.values()) <= 0:
        return [constant]
    return [r for r in near if scores[r] > max(map(scores.get, near)) - 1e-9]


def fewest_errors_of_three_literals(X, y):
    """Every polynomial of up to three literals on three codes."""
    literals = [
        COMPARE[op](column, level)
        for column, op, level in product(X.T, ["==", "!="], range(3))
    ]
    return min(
        np.sum(rule != y)
        for a, b, c in combinations_with_replacement(literals, 3)
        for rule in (a & b & c, a | b | c, a & b | c, a & c | b, b & c | a)
    )


def check_tree(node, monomials):
    """Algorithm 8.2, following the tree's own choice among equally common literals."""
    for child in node["children"]:
        counts = Counter(literal for monomial in monomials for literal in monomial)
        literal = child["rule"].monomials[0][-1]
        assert child["count"] == counts[literal] == max(counts.values())
        check_tree(child, [m - {literal} for m in monomials if literal in m])
        monomials = [m for m in monomials if literal not in m]
    assert not any(monomials)


def nodes(tree):
    yield tree
    for child in tree["children"]:
        yield from nodes(child)
