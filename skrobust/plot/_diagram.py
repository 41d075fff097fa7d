"""The picture of a decision diagram."""

from collections import defaultdict
from itertools import pairwise
from typing import Any, Self

import numpy as np

from skrobust.classify import DecisionDiagramClassifier, Diagram
from skrobust.plot._axes import Display, fitted_model, plain

_MOST_NODES = 100

Point = tuple[float, float]


class DecisionDiagramDisplay(Display):
    """A decision diagram from its root down to the classes.

    Missing and unknown values follow the thick edges.

    Parameters
    ----------
    diagram : Diagram
        A classifier's `diagram_`, or another from its `pareto_front_`.

    Attributes
    ----------
    texts_ : list of matplotlib Text
        The nodes.
    """

    def __init__(self, *, diagram: Diagram) -> None:
        self.diagram = diagram

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Draw a fitted classifier's diagram on `ax`, or on new axes."""
        estimator, _ = fitted_model(estimator, None, DecisionDiagramClassifier)
        return cls(diagram=estimator.diagram_).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on `ax`, or on new axes that are as large as the diagram needs."""
        if not isinstance(self.diagram, Diagram):
            raise TypeError("diagram must be a Diagram, such as a model's diagram_.")
        if self.diagram.n_nodes > _MOST_NODES:
            raise ValueError(
                f"The diagram has {self.diagram.n_nodes} nodes, and {_MOST_NODES} can "
                "be drawn. Use to_dot, or a smaller one from pareto_front_."
            )
        names, edges = self.diagram._picture()
        joined = defaultdict(list)
        for source, target, text, is_default in edges:
            joined[source, target].append((text, is_default))
        routes: dict[tuple[int, int], list] = {pair: [] for pair in joined}
        positions = _lay_out(list(names), routes)
        width, height = np.ptp(list(positions.values()), axis=0) + 1
        ax = self._use(ax, figsize=(max(0.9 * width, 4), 0.9 * height))
        for pair, route in routes.items():
            texts, defaults = zip(*joined[pair], strict=True)
            points = np.array([positions[stop] for stop in route])
            ax.plot(*points.T, color="0.6", linewidth=2.2 if any(defaults) else 0.8)
            label = "\n".join(map(plain, texts))
            _write(ax, points[:2].mean(axis=0), label, 7, fc="white", ec="none")
        self.texts_ = []
        for node, name in names.items():
            box = {"fc": "#cfe2f3" if node < 0 else "0.96", "ec": "0.5"}
            self.texts_.append(_write(ax, positions[node], plain(name), 8, **box))
        ax.set(xlim=(-width / 2, width / 2), ylim=(height - 0.6, -0.4))
        ax.set_axis_off()
        return self


def _write(ax: Any, point: Any, text: str, size: int, **box: Any) -> Any:
    style = {"boxstyle": "round,pad=0.2"} | box
    return ax.text(*point, text, ha="center", va="center", fontsize=size, bbox=style)


def _lay_out(nodes: list[int], routes: dict[tuple[int, int], list]) -> dict[Any, Point]:
    """Put nodes in layers below their parents, and give `routes` a stop in each."""
    depths: dict[Any, int] = dict.fromkeys(nodes, 0)
    for source, target in routes:
        depths[target] = max(depths[target], depths[source] + 1)
    bottom = max(depths.values())
    depths |= {node: bottom for node in nodes if node < 0}
    parents = defaultdict(list)
    for (source, target), route in routes.items():
        # Long edges to one target share their stops, which keeps the picture narrow.
        stops = {(target, d): d for d in range(depths[source] + 1, depths[target])}
        depths |= stops
        route += [source, *stops, target]
        for above, below in pairwise(route):
            parents[below].append(above)
    positions: dict[Any, Point] = {}
    for depth in range(bottom + 1):
        layer = [stop for stop in depths if depths[stop] == depth]
        layer.sort(
            key=lambda stop: np.mean([positions[p][0] for p in parents[stop]] or 0)
        )
        positions |= {s: (i - (len(layer) - 1) / 2, depth) for i, s in enumerate(layer)}
    return positions
