"""Pictures of the rules that `GPASClassifier` found."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skrobust._core.inputs.arguments import check_count
from skrobust._core.inputs.tables import validate_vector
from skrobust.classify import GPASClassifier, Rule
from skrobust.plot._axes import Display, fitted_model, plain

_MOST_LEAVES = 200


class ParetoFrontDisplay(Display):
    """The training error of rules against their length, with the lower convex hull.

    The hull turns flat where further literals only fit noise.

    Parameters
    ----------
    lengths : array-like of shape (n_rules,)
        The rules' numbers of literals.
    errors : array-like of shape (n_rules,)
        Their training errors.
    selected : int or None, default=None
        The index of a rule to mark.

    Attributes
    ----------
    line_ : matplotlib Line2D
        The hull.
    scatter_ : matplotlib PathCollection
        The rules.
    """

    def __init__(
        self, *, lengths: ArrayLike, errors: ArrayLike, selected: int | None = None
    ) -> None:
        self.lengths = lengths
        self.errors = errors
        self.selected = selected

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, label: Any = None, ax: Any = None
    ) -> Self:
        """Draw a fitted classifier's front on `ax`, or on new axes.

        With more than two classes, `label` names the one whose front is drawn.
        """
        estimator, _ = fitted_model(estimator, None, GPASClassifier)
        index = estimator._rule_index(label)
        front = estimator.pareto_front_[index]
        selected = front["rule"].index(estimator.rules_[index])
        display = cls(lengths=front["length"], errors=front["error"], selected=selected)
        return display.plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on `ax`, or on new axes."""
        lengths = validate_vector(self.lengths, "lengths")
        errors = validate_vector(self.errors, "errors")
        if lengths.size != errors.size:
            raise ValueError(
                f"There are {lengths.size} lengths but {errors.size} errors."
            )
        check_count("selected", self.selected, minimum=0, also=(None,))
        if (self.selected or 0) >= lengths.size:
            raise ValueError(f"selected={self.selected}, of {lengths.size} rules.")
        ax = self._use(ax)
        self.scatter_ = ax.scatter(lengths, errors, s=10, color="0.7", label="Rules")
        (self.line_,) = ax.plot(
            *_lower_hull(lengths, errors), "o-", markersize=4, label="Convex hull"
        )
        if self.selected is not None:
            point = lengths[self.selected], errors[self.selected]
            ax.plot(*point, "*", color="C3", markersize=14, label="Selected")
        ax.set(xlabel="Literals", ylabel="Training error")
        ax.locator_params(axis="x", integer=True)
        ax.legend(loc="upper right")
        return self


class InteractionTreeDisplay(Display):
    """An interaction tree from left to right, with the cases and controls of each path.

    A node is red if its path holds a larger share of the cases than of the controls,
    and blue otherwise. A line is as wide as the share of monomials that follow it.

    Parameters
    ----------
    tree : dict
        What :meth:`~skrobust.classify.GPASClassifier.interaction_tree` returns.

    Attributes
    ----------
    texts_ : list of matplotlib Text
        The nodes, each after its children.
    """

    def __init__(self, *, tree: dict[str, Any]) -> None:
        self.tree = tree

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        label: Any = None,
        max_depth: int | None = 3,
        max_children: int | None = 2,
        ax: Any = None,
    ) -> Self:
        """Draw a fitted classifier's tree on `ax`, or on new axes.

        The other arguments are those of its `interaction_tree`.
        """
        estimator, _ = fitted_model(estimator, None, GPASClassifier)
        tree: Any = estimator.interaction_tree(
            label=label, max_depth=max_depth, max_children=max_children
        )
        return cls(tree=tree).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on `ax`, or on new axes that are as large as the tree needs."""
        if not isinstance(self.tree, dict):
            raise TypeError("tree must be the dict that interaction_tree() returns.")
        n_levels, n_leaves = _extent(self.tree)
        if n_leaves > _MOST_LEAVES:
            raise ValueError(
                f"The tree has {n_leaves} leaves, and {_MOST_LEAVES} can be drawn. "
                "Lower max_depth or max_children."
            )
        ax = self._use(ax, figsize=(1.9 * n_levels, 0.5 * n_leaves + 0.3))
        self.texts_: list[Any] = []
        self._draw(self.tree, 0, 0)
        ax.set(xlim=(-0.5, n_levels - 0.5), ylim=(n_leaves - 0.5, -0.5))
        ax.set_axis_off()
        return self

    def _draw(self, node: dict[str, Any], depth: int, top: int) -> float:
        """Draw a branch whose first leaf is in row `top`; return the node's row."""
        rows = []
        for child in node["children"]:
            rows.append(self._draw(child, depth + 1, top))
            top += _extent(child)[1]
        row = (rows[0] + rows[-1]) / 2 if rows else top
        for child, end in zip(node["children"], rows, strict=True):
            x = [depth, depth + 0.5, depth + 0.5, depth + 1]
            width = 0.7 + 6 * child["count"] / self.tree["count"]
            self.ax_.plot(x, [row, row, end, end], color="0.6", linewidth=width)
        title = Rule([node["rule"].monomials[0][-1:]]) if depth else "All rows"
        counts = f"{node['cases']:,} cases, {node['controls']:,} controls"
        box = {"boxstyle": "round", "fc": self._colour(node), "ec": "0.6"}
        style = {"ha": "center", "va": "center", "fontsize": 8, "bbox": box}
        text = self.ax_.text(depth, row, f"{plain(title)}\n{counts}", **style)
        self.texts_.append(text)
        return row

    def _colour(self, node: dict[str, Any]) -> tuple[float, float, float]:
        cases, controls = (node[k] / self.tree[k] for k in ("cases", "controls"))
        excess = (cases - controls) / (cases + controls or 1)
        pale, paler = 1 - 0.6 * abs(excess), 1 - 0.45 * abs(excess)
        return (1, paler, pale) if excess > 0 else (pale, paler, 1)


def _extent(node: dict[str, Any]) -> tuple[int, int]:
    """A branch's numbers of levels and of leaves."""
    if not node["children"]:
        return 1, 1
    levels, leaves = zip(*map(_extent, node["children"]), strict=True)
    return 1 + max(levels), sum(leaves)


def _lower_hull(lengths: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The lower convex hull's corners, from the shortest rule to the least error."""
    corners: list[tuple[float, float]] = []
    for x, y in sorted(zip(lengths, errors, strict=True)):
        if corners and y >= corners[-1][1]:
            continue
        while len(corners) > 1:
            (x0, y0), (x1, y1) = corners[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            corners.pop()
        corners.append((x, y))
    return np.transpose(corners)
