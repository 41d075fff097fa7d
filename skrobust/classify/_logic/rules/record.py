"""A class's Pareto front and interaction tree, as small arrays for the saved model.

A record is a dict. Its literals are numbered from 1 in the order of "literals".

- "literals": each one's column, operator and value.
- "genes": the literals of the front's rules, with 0 after each monomial.
- "rules": per rule, its number of genes and the cases and controls that meet it.
- "errors": per rule, its weighted training error.
- "nodes": per node of the tree, depth first from the root: its depth, literal and
  number of monomials, and the cases and controls that meet its path.
"""

from collections.abc import Callable
from functools import reduce
from itertools import chain
from operator import and_, or_
from typing import Any

import numpy as np

from skrobust._core.numeric.bits import Bits
from skrobust.classify._logic.columns.literals import Literals
from skrobust.classify._logic.columns.rows import Layout
from skrobust.classify._logic.rules.front import Front
from skrobust.classify._logic.rules.polynomials import END, to_genes, to_polynomial
from skrobust.classify._logic.rules.tree import interactions

Record = dict[str, Any]
MakeRule = Callable[[list[list[tuple]]], Any]


def make_record(front: Front, literals: Literals, layout: Layout, case: int) -> Record:
    polynomials = front.polynomials
    genes = [to_genes(polynomial) for polynomial in polynomials]
    used = sorted(set(chain.from_iterable(genes)) - {END})
    numbers = {literal: number for number, literal in enumerate([END, *used])}
    rows = {literal: _as_integer(literals.sets[literal]) for literal in used}
    everyone = _as_integer(layout.everyone)
    cases = _as_integer(layout.everyone * (layout.class_of_word == case))

    def count(covered: int) -> tuple[int, int]:
        n_cases = (covered & cases).bit_count()
        return n_cases, covered.bit_count() - n_cases

    rules = []
    for polynomial, own_genes in zip(polynomials, genes, strict=True):
        products = (reduce(and_, map(rows.get, m), everyone) for m in polynomial)
        rules.append((len(own_genes), *count(reduce(or_, products, 0))))
    path = [everyone]
    n_monomials = sum(len(polynomial) for polynomial in polynomials if any(polynomial))
    nodes = [(0, 0, n_monomials, *count(everyone))]
    for depth, literal, n_holders in interactions(polynomials):
        path[depth:] = [path[depth - 1] & rows[literal]]
        nodes.append((depth, numbers[literal], n_holders, *count(path[depth])))
    return {
        "literals": [literals.describe(literal) for literal in used],
        "genes": _narrow([numbers[gene] for gene in chain.from_iterable(genes)]),
        "rules": _narrow(rules),
        "errors": front.errors,
        "nodes": _narrow(nodes),
    }


def read_front(record: Record, make_rule: MakeRule) -> dict[str, Any]:
    sizes, cases, controls = record["rules"].T.astype(np.intp)
    genomes = np.split(record["genes"].astype(np.intp) - 1, sizes.cumsum()[:-1])
    rules = [
        make_rule([[record["literals"][i] for i in m] for m in to_polynomial(genes)])
        for genes in map(np.ndarray.tolist, genomes)
    ]
    return {
        "rule": rules,
        "length": np.array([rule.length for rule in rules]),
        "error": record["errors"].copy(),
        "cases": cases,
        "controls": controls,
    }


def read_tree(
    record: Record, make_rule: MakeRule, max_depth: int | None, max_children: int | None
) -> dict[str, Any]:
    ancestors: list[dict[str, Any]] = []
    path: list[tuple] = []
    for depth, number, count, cases, controls in record["nodes"].tolist():
        del ancestors[depth:]
        if depth:
            if (
                len(ancestors) < depth  # the parent was left out
                or depth - 1 == max_depth
                or len(ancestors[-1]["children"]) == max_children
            ):
                continue
            path[depth - 1 :] = [record["literals"][number - 1]]
        node = {
            "rule": make_rule([path]),
            "count": count,
            "cases": cases,
            "controls": controls,
            "children": [],
        }
        if depth:
            ancestors[-1]["children"].append(node)
        ancestors.append(node)
    return ancestors[0]


def _as_integer(rows: Bits) -> int:
    return int.from_bytes(rows.tobytes())


def _narrow(values: list) -> np.ndarray:
    return np.array(values, np.min_scalar_type(np.max(values, initial=0)))
