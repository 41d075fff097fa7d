"""What every display needs from matplotlib, which is imported only to draw."""

from typing import Any

from skrobust._core.text import one_line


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
