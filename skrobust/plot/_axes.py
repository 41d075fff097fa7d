"""What every display needs from matplotlib, which is imported only to draw."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from skrobust._core.text import one_line
from skrobust._core.wrappers import unwrap


def axes_or_new(ax: Any, **figure_options: Any) -> Any:
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "skrobust.plot needs matplotlib: install it, or skrobust's extra 'plot'."
        ) from error
    return plt.subplots(layout="constrained", **figure_options)[1]


def plain(name: object) -> str:
    """A user's name or value, which matplotlib must not read as mathematics."""
    return one_line(str(name)).replace("$", r"\$")


def fitted_model(estimator: Any, X: Any, *kinds: type) -> tuple[Any, Any]:
    """The estimator, out of any search or pipeline, and `X` as it receives it."""
    model, X = unwrap(estimator, X)
    if not isinstance(model, kinds):
        names = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(f"estimator must be a {names}, got {type(model).__name__}.")
    check_is_fitted(model)
    return model, X
