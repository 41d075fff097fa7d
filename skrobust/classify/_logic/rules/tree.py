"""The interaction tree of Algorithm 8.2."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

from skrobust._core.text import Report, format_table
from skrobust.classify._logic.rules.polynomials import Polynomial

Monomials = list[tuple[frozenset[int], int]]


def interactions(polynomials: Iterable[Polynomial]) -> list[tuple[int, int, int]]:
    """The nodes below the root, depth first: depth, literal and number of monomials.

    A monomial counts once for each polynomial that holds it.
    """
    counts = Counter(map(frozenset, chain.from_iterable(polynomials)))
    return list(_branch(list(counts.items()), 1))


def _branch(monomials: Monomials, depth: int) -> Iterator[tuple[int, int, int]]:
    counts: dict[int, int] = defaultdict(int)
    holders = defaultdict(list)
    for index, (literals, count) in enumerate(monomials):
        for literal in literals:
            counts[literal] += count
            holders[literal].append(index)
    counts = dict(sorted(counts.items()))  # ties go to the first literal
    unplaced = dict(enumerate(monomials))
    while counts:
        commonest = max(counts, key=counts.__getitem__)
        yield depth, commonest, counts[commonest]
        branch = [unplaced.pop(i) for i in holders[commonest] if i in unplaced]
        for literals, count in branch:
            for literal in literals:
                counts[literal] -= count
                if not counts[literal]:
                    del counts[literal]
        rest = [(held - {commonest}, count) for held, count in branch if len(held) > 1]
        if rest:
            yield from _branch(rest, depth + 1)


def format_tree(root: dict[str, Any], spell: Callable[[Any], str]) -> Report:
    """One line per node, with its own literal indented below its parent's."""
    rows = [["", "monomials", "cases", "controls"]]

    def add(node: dict[str, Any], title: str, indent: str) -> None:
        rows.append([title, *(str(node[k]) for k in ("count", "cases", "controls"))])
        for child in node["children"]:
            fork, rail = (
                ("└─ ", "   ") if child is node["children"][-1] else ("├─ ", "│  ")
            )
            literal = child["rule"].monomials[0][-1]
            add(child, indent + fork + spell(literal), indent + rail)

    add(root, "all rows", "")
    return Report(format_table(rows))
