"""Readable decision diagrams. Saved models refer to this module by name."""

from collections.abc import Iterator
from graphlib import TopologicalSorter

import numpy as np
from numpy.typing import ArrayLike

from skrobust._core.arrays import Indices
from skrobust._core.inputs.columns import Table
from skrobust._core.text import one_line
from skrobust.classify._rule import Rule, evaluate_monomials, spell, spell_parts

# For each inner node: the index of its default edge, and where each edge leads.
Nodes = list[tuple[int, list[int]]]


class Diagram:
    """A decision tree whose branches may join again.

    :class:`~skrobust.classify.DecisionDiagramClassifier` makes them. A row starts at
    node #1, and follows the edges that it meets until one names a class. A value that
    is missing, or a level that no edge names, takes the edge marked "or unknown".

    Attributes
    ----------
    n_nodes : int
        The number of inner nodes, each of which asks about one feature.
    order : tuple or None
        The names or numbers of the features that it uses, in the order in which every
        path asks about them. None if the diagram is not ordered.
    """

    def __init__(
        self, nodes: Nodes, tests: Rule, labels: np.ndarray, root: int, is_ordered: bool
    ) -> None:
        # `tests` has a monomial for each edge. Parents come first, and ~k is class k.
        self._nodes, self._tests, self._labels, self._root = nodes, tests, labels, root
        self.n_nodes = len(nodes)
        self.order = self._find_order() if is_ordered else None

    def evaluate(self, X: ArrayLike) -> np.ndarray:
        """Return each row's class. A frame needs only the columns in the diagram."""
        return self._labels[self._sinks(Table(X, self._tests._missing))]

    def to_dot(self) -> str:
        """Return the diagram in Graphviz's language. Default edges are bold."""
        names, edges = self._picture()
        ids = {node: f"n{node + 1}" if node >= 0 else f"c{~node}" for node in names}
        lines = [
            f"{ids[node]} [label={_quoted(name)}{', shape=box' * (node < 0)}]"
            for node, name in names.items()
        ] + [
            f"{ids[a]} -> {ids[b]} [label={_quoted(text)}{', style=bold' * is_default}]"
            for a, b, text, is_default in edges
        ]
        return "\n".join(["digraph {", *(f"    {line};" for line in lines), "}"])

    def __str__(self) -> str:
        lines, width, last = [], len(str(self.n_nodes)) + 2, None
        for node, target, literal, is_default in self._edges():
            head, last = f"#{node + 1}" * (node != last), node
            test = spell(literal) + " or unknown" * is_default
            lines.append(f"{head:<{width}}{test} → {self._name(target)}")
        return "\n".join(lines) or f"always → {self._name(self._root)}"

    def __repr__(self) -> str:
        return f"<Diagram of {self.n_nodes} nodes>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Diagram) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))

    def _name(self, node: int) -> str:
        return f"#{node + 1}" if node >= 0 else one_line(str(self._labels[~node]))

    def _edges(self) -> Iterator[tuple[int, int, tuple, bool]]:
        monomials = iter(self._tests.monomials)
        for node, (default, targets) in enumerate(self._nodes):
            for edge, target in enumerate(targets):
                yield node, target, next(monomials)[0], edge == default

    def _picture(self) -> tuple[dict[int, str], list[tuple[int, int, str, bool]]]:
        """What to write in each node; and the edges, with their text and if default."""
        names, edges = {self._root: self._name(self._root)}, []
        for node, target, literal, is_default in self._edges():
            names[node], text = spell_parts(literal)
            names.setdefault(target, self._name(target))
            edges.append((node, target, text, is_default))
        return names, edges

    def _find_order(self) -> tuple:
        features = {node: literal[0] for node, _, literal, _ in self._edges()}
        sorter: TopologicalSorter = TopologicalSorter(
            dict.fromkeys(features.values(), ())
        )
        for node, target, _, _ in self._edges():
            if target >= 0 and features[target] != features[node]:
                sorter.add(features[target], features[node])
        return tuple(sorter.static_order())

    def _sinks(self, table: Table) -> Indices:
        truth = evaluate_monomials(self._tests, table)
        reached, first = np.full(len(truth), self._root), 0
        for node, (default, targets) in enumerate(self._nodes):
            rows = np.flatnonzero(reached == node)
            is_met = truth[rows, first : first + len(targets)]
            edges = np.where(is_met.any(axis=1), is_met.argmax(axis=1), default)
            reached[rows], first = np.take(targets, edges), first + len(targets)
        return ~reached


def _quoted(text: str) -> str:
    return (
        '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'
    )
