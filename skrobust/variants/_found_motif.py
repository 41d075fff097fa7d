"""A motif that was found, with its sites."""

from dataclasses import dataclass

import numpy as np

from skrobust._core.arrays import Floats
from skrobust.variants._motifs.reports import format_exp


@dataclass(frozen=True, eq=False, repr=False)
class Motif:
    """One of the `motifs_` of a fitted `MotifDiscovery`.

    Attributes
    ----------
    probabilities : ndarray of shape (width, n_letters)
        The share of each letter at each place of the sites.
    alphabet : str
        The letters, in the order of those columns.
    background : ndarray of shape (n_letters,)
        The letters' frequencies in all the sequences.
    log_e_value : float
        The natural logarithm of `e_value`, which itself is 0 below 1e-323.
    sites : dict of ndarray
        A table with a row for each site: its "sequence", by name or number; the
        "position" where it begins in the sequence as given, from 0; and its "strand",
        1 as given or -1 for the reverse complement.

    See Also
    --------
    MotifDiscovery : Finds motifs.
    skrobust.plot.MotifLogoDisplay : Draws one.
    """

    probabilities: Floats
    alphabet: str
    background: Floats
    log_e_value: float
    sites: dict[str, np.ndarray]

    @property
    def consensus(self) -> str:
        """The most frequent letter at each place."""
        return "".join(self.alphabet[c] for c in self.probabilities.argmax(axis=1))

    @property
    def e_value(self) -> float:
        """At most so many alignments as good are expected in random sequences."""
        with np.errstate(over="ignore"):
            return float(np.exp(self.log_e_value))

    @property
    def n_sites(self) -> int:
        """The number of sequences with a site."""
        return len(self.sites["position"])

    def __repr__(self) -> str:
        e_value = format_exp(self.log_e_value)
        return f"<Motif {self.consensus}: {self.n_sites} sites, E-value {e_value}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Motif):
            return NotImplemented
        return all(map(np.array_equal, self._values(), other._values()))

    def _values(self) -> list:
        fields = self.probabilities, self.alphabet, self.background, self.log_e_value
        return [*fields, *self.sites.values()]
