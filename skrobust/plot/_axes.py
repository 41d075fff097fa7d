"""What every display needs from matplotlib, which is imported only to draw."""

from inspect import cleandoc
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats, Indices
from skrobust._core.text import one_line
from skrobust._core.wrappers import unwrap

FARTHEST = 1e100  # matplotlib's transforms overflow before float64 does
_NO_MATPLOTLIB = "skrobust.plot needs matplotlib: install it, or the extra 'plot'."
_ATTRIBUTES = """ax_ : matplotlib Axes
    The axes drawn on.
figure_ : matplotlib Figure
    Their figure.
"""


class Display:
    """Holds the axes and the figure, and adds them to each display's docstring."""

    def __init_subclass__(cls) -> None:
        text, header = cleandoc(cls.__doc__ or ""), "Attributes\n----------\n"
        text += "" if header in text else f"\n\n{header}"
        cls.__doc__ = text.replace(header, header + _ATTRIBUTES)

    def _use(self, ax: Any, **figure_options: Any) -> Any:
        """Keep and return `ax` or, for None, the axes of a new figure."""
        if ax is None:
            try:
                import matplotlib.pyplot as plt
            except ImportError as error:
                raise ImportError(_NO_MATPLOTLIB) from error
            ax = plt.subplots(layout="constrained", **figure_options)[1]
        self.ax_, self.figure_ = ax, ax.figure
        return ax


def plain(name: object) -> str:
    """A user's name or value, which matplotlib must not read as mathematics."""
    return one_line(str(name)).replace("$", r"\$")


def label_rows(ax: Any, points: Floats, rows: Indices, labels: Any) -> None:
    """Write the labels or positions of some rows by their points, never overlapping."""
    ax.margins(0.08)
    ax.autoscale_view()
    taken = np.empty((0, 2))
    for row in rows:
        text = plain(row if labels is None else np.asarray(labels)[row])
        position = ax.transData.transform(points[row]) * 72 / ax.figure.dpi
        if not (np.abs(taken - position) < (6 * len(text), 9)).all(axis=1).any():
            taken = np.vstack([taken, position])
            ax.annotate(
                text, points[row], (5, 2), textcoords="offset points", size="small"
            )


def fitted_model(estimator: Any, X: Any, *kinds: type) -> tuple[Any, Any]:
    """The estimator, out of any search or pipeline, and `X` as it receives it."""
    model, X = unwrap(estimator, X)
    if not isinstance(model, kinds):
        names = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(f"estimator must be a {names}, got {type(model).__name__}.")
    check_is_fitted(model)
    return model, X
