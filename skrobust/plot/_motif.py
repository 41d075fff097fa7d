"""A motif's sequence logo."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import rel_entr

from skrobust._core.inputs.arguments import check_count
from skrobust.plot._axes import Display, fitted_model, plain
from skrobust.variants import Motif, MotifDiscovery, MotifFinder

_GREEN, _BLUE, _ORANGE = "#009E73", "#0072B2", "#E69F00"
_RED, _PINK, _GREY = "#D55E00", "#CC79A7", "#444444"
_NUCLEOTIDE_COLORS = {"A": _GREEN, "C": _BLUE, "G": _ORANGE, "TU": _RED}
# Polar, amide, basic and acidic. The hydrophobic ones stay grey.
_RESIDUE_COLORS = {"CGSTY": _GREEN, "NQ": _PINK, "HKR": _BLUE, "DE": _RED}


class MotifLogoDisplay(Display):
    """A sequence logo: at each position, letters stacked as high as its information.

    The information is the relative entropy to the background, in bits. Each letter
    has its probability's share of the stack, and the likeliest is on top.

    Parameters
    ----------
    probabilities : array-like of shape (width, n_letters)
        The probability of each letter at each position.
    alphabet : str
        The letters, in the order of those columns.
    background : array-like of shape (n_letters,), default=None
        The letters' probabilities outside the motif. None is equal ones.

    Attributes
    ----------
    letters_ : list of matplotlib PathPatch
        The letters drawn, position by position and from the bottom up.

    See Also
    --------
    skrobust.variants.MotifDiscovery : Finds the motifs that are significant.
    skrobust.variants.MotifFinder : Finds one motif of a given width.

    Examples
    --------
    >>> from skrobust.plot import MotifLogoDisplay
    >>> shares = [[1, 0, 0, 0], [0, 0.5, 0.5, 0]]
    >>> display = MotifLogoDisplay(probabilities=shares, alphabet="ACGT").plot()
    >>> [letter.get_label() for letter in display.letters_]
    ['A', 'C', 'G']
    """

    def __init__(
        self,
        *,
        probabilities: ArrayLike,
        alphabet: str,
        background: ArrayLike | None = None,
    ) -> None:
        self.probabilities = probabilities
        self.alphabet = alphabet
        self.background = background

    @classmethod
    def from_motif(cls, motif: Motif, *, ax: Any = None) -> Self:
        """Draw a `Motif`, on `ax` or in a new figure."""
        if not isinstance(motif, Motif):
            raise TypeError(f"motif must be a Motif, got {type(motif).__name__}.")
        display = cls(
            probabilities=motif.probabilities,
            alphabet=motif.alphabet,
            background=motif.background,
        )
        return display.plot(ax)

    @classmethod
    def from_estimator(cls, estimator: Any, *, motif: int = 0, ax: Any = None) -> Self:
        """Draw a fitted `MotifFinder`, or the `motif`-th of a `MotifDiscovery`."""
        estimator, _ = fitted_model(estimator, None, MotifFinder, MotifDiscovery)
        check_count("motif", motif, minimum=0)
        is_discovery = isinstance(estimator, MotifDiscovery)
        if motif >= (n_found := len(estimator.motifs_) if is_discovery else 1):
            raise ValueError(
                f"motif={motif} counts from 0, and the fit found {n_found}."
            )
        if is_discovery:
            return cls.from_motif(estimator.motifs_[motif], ax=ax)
        display = cls(
            probabilities=estimator.probabilities_,
            alphabet=estimator.alphabet_,
            background=estimator.background_,
        )
        return display.plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the logo, on `ax` or in a new figure."""
        heights = self._heights()
        width = len(heights)
        ax = self._use(ax, figsize=(np.clip(1 + 0.4 * width, 4, 16), 2.6))
        from matplotlib.ticker import MaxNLocator

        self.letters_ = []
        for position, stack in enumerate(heights):
            bottom = 0.0
            for code in stack.argsort(kind="stable"):
                if stack[code] > 0:
                    box = (position - 0.46, bottom, 0.92, stack[code])
                    self.letters_.append(ax.add_patch(self._letter(code, box)))
                    bottom += stack[code]
        top = max(np.log2(len(self.alphabet)), heights.sum(axis=1).max())
        ax.set(xlim=(-0.5, width - 0.5), ylim=(0, top))
        ax.set(xlabel="Place in the motif", ylabel="Information (bits)")
        ax.xaxis.set_major_locator(MaxNLocator(20, integer=True, min_n_ticks=1))
        ax.spines[["top", "right"]].set_visible(False)
        return self

    def _heights(self) -> np.ndarray:
        size = len(self.alphabet)
        shares = _distributions("probabilities", self.probabilities, 2, size)
        given = np.full(size, 1 / size) if self.background is None else self.background
        background = _distributions("background", given, 1, size)
        if not background.all():
            raise ValueError("background must be positive.")
        return shares * rel_entr(shares, background).sum(1, keepdims=True) / np.log(2)

    def _letter(self, code: int, box: tuple[float, float, float, float]) -> Any:
        """The letter, stretched to fill a box given by its corner, width and height."""
        from matplotlib.font_manager import FontProperties
        from matplotlib.patches import PathPatch
        from matplotlib.textpath import TextPath
        from matplotlib.transforms import Bbox, BboxTransform

        letter = self.alphabet[code]
        font = FontProperties(family="DejaVu Sans Mono", weight="bold")
        path = TextPath((0, 0), plain(letter), prop=font)
        stretch = BboxTransform(path.get_extents(), Bbox.from_bounds(*box))
        is_nucleic = set(self.alphabet.upper()) <= set("ACGTU")
        colors = _NUCLEOTIDE_COLORS if is_nucleic else _RESIDUE_COLORS
        color = next((colors[key] for key in colors if letter.upper() in key), _GREY)
        return PathPatch(path.transformed(stretch), color=color, lw=0, label=letter)


def _distributions(name: str, given: ArrayLike, ndim: int, size: int) -> np.ndarray:
    values = np.asarray(given, dtype=np.float64)
    if values.ndim != ndim or values.shape[-1] != size or not values.size:
        raise ValueError(
            f"{name} must be a {ndim}d array with one entry for each of the {size} "
            f"letters on its last axis, got shape {values.shape}."
        )
    totals = values.sum(axis=-1, keepdims=True)
    # Loosely, since published tables are rounded.
    if (values < 0).any() or not np.allclose(totals, 1, atol=0.05):
        raise ValueError(f"{name} must be non-negative and sum to 1 over the letters.")
    return values / totals
