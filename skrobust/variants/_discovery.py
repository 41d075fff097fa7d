"""The motifs that sequences share beyond chance."""

from collections.abc import Iterator
from itertools import compress, islice, takewhile
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats, Mask
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs import arguments
from skrobust._core.inputs.collecting import pairs_rows, pairs_rows_in
from skrobust._core.text import Report, format_table
from skrobust._core.warn import warn
from skrobust._selection.multistart import restarts_of
from skrobust.variants._found_motif import Motif
from skrobust.variants._motif import MotifFinder
from skrobust.variants._motifs.alignment import Aligner, Alignment
from skrobust.variants._motifs.background import Chain, choose_chain
from skrobust.variants._motifs.chance import p_values
from skrobust.variants._motifs.inputs import SequenceTransformer, read_sequences
from skrobust.variants._motifs.reports import format_exp, meme_text
from skrobust.variants._motifs.text import (
    ALPHABETS,
    Text,
    choose_alphabet,
    read_background,
)

_MOST_MOTIFS = 20
_POINTS = 100  # to a unit of score: whole points have an exact distribution


@pairs_rows_in("transform")
@shares_docs(MotifFinder)
class MotifDiscovery(SequenceTransformer):
    """Find the motifs that DNA, RNA or protein sequences share, if there are any.

    It runs the search of `MotifFinder` for many widths and counts of sites, one or
    none in each sequence, and keeps the motif with the least E-value under a Markov
    chain fitted to the sequences. It then erases that motif and looks for the next.
    Case is ignored, and windows with an unknown letter, such as N or X, are skipped.

    Parameters
    ----------
    n_motifs : int or "auto", default="auto"
        How many motifs to find, significant or not. "auto" finds those within
        `max_e_value`, which may be none, and 20 at most.
    min_width : int, default=6
        The fewest letters in a motif.
    max_width : int, default=30
        The most letters in a motif.
    both_strands : bool or "auto", default="auto"
        Whether a site may also be on the reverse complement. "auto" is True for DNA.
    {alphabet}
    max_e_value : float, default=0.05
        With ``n_motifs="auto"``, the first motif above this ends the search.
    n_init : int, default=5
        The number of random starts for each width and count of sites that is tried.
    {random_state, n_jobs}
    verbose : int, default=0
        1 shows a progress bar for each motif sought.

    Attributes
    ----------
    motifs_ : list of Motif
        The motifs, in the order in which they were found.
    alphabet_ : str
        The letters.
    both_strands_ : bool
        Whether both strands were searched.
    background_ : ndarray of shape (n_letters,)
        The letters' frequencies, which scores and p-values are measured against.
    background_order_ : int
        The order of the Markov chain behind the E-values: 0, 1 or 2.
    {sequence_names_}

    See Also
    --------
    MotifFinder : One motif of a given width, in a given share of the sequences.
    Motif : What is found.
    skrobust.plot.MotifLogoDisplay : Draws a motif.

    References
    ----------
    Hertz and Stormo (1999), Identifying DNA and protein patterns with statistically
    significant alignments of multiple sequences, Bioinformatics 15.

    Examples
    --------
    >>> from skrobust import MotifDiscovery
    >>> from skrobust.datasets import make_planted_motif
    >>> sequences, _ = make_planted_motif(20, 50, motif="TTGACATGCA", random_state=0)
    >>> discovery = MotifDiscovery(random_state=0).fit(sequences)
    >>> [motif.consensus for motif in discovery.motifs_]
    ['TTGACATGCA']
    """

    def __init__(
        self,
        n_motifs: int | str = "auto",
        *,
        min_width: int = 6,
        max_width: int = 30,
        both_strands: bool | str = "auto",
        alphabet: str = "auto",
        max_e_value: float = 0.05,
        n_init: int = 5,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_motifs = n_motifs
        self.min_width = min_width
        self.max_width = max_width
        self.both_strands = both_strands
        self.alphabet = alphabet
        self.max_e_value = max_e_value
        self.n_init = n_init
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @pairs_rows
    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the motifs in `X`: strings or Biopython's sequences, of any lengths."""
        self._check_parameters()
        sequences, names = read_sequences(X)
        is_asked = bool(self.both_strands) and self.both_strands != "auto"
        alphabet = choose_alphabet(self.alphabet, sequences, is_asked)
        is_dna = alphabet == ALPHABETS["dna"]
        both_strands = is_dna if self.both_strands == "auto" else is_asked
        text = Text.of(sequences, alphabet, both_strands)
        text.require_windows("min_width", int(self.min_width))
        _warn_of_copies(sequences, text.windows(int(self.min_width))[1] > 0)

        self.alphabet_, self.both_strands_ = alphabet, both_strands
        self.sequence_names_ = names
        self.background_ = read_background("auto", text, alphabet)
        chain = choose_chain(text, len(alphabet), self._widths(text))
        self.background_order_ = chain.order
        self.motifs_ = self._keep(self._one_after_another(text, chain))
        return self

    def transform(self, X: Any) -> Floats:
        """Return each sequence's best score, in a column for each motif.

        A window's score is the logarithm of its probability under the motif over that
        under `background_`. A sequence without a window gets the lowest possible.
        """
        text, names = self._read(X)
        scores = np.empty((names.size, len(self.motifs_)))
        for index, motif in enumerate(self.motifs_):
            scores[:, index] = text.best_scores(_points(motif)) / _POINTS
        return scores

    def scan(self, X: Any, *, p_value: float = 1e-4) -> dict[str, np.ndarray]:
        """Find every occurrence of the motifs, overlapping ones too.

        Parameters
        ----------
        X : iterable or dict of sequences
            As in `fit`.
        p_value : float, default=1e-4
            The largest p-value of an occurrence: the chance that one window of
            independent letters from `background_` scores as high.

        Returns
        -------
        hits : dict of ndarray
            A table with the columns "motif" (its index in `motifs_`), "sequence",
            "position", "strand", "score" and "p_value", sorted by the first three.
        """
        text, names = self._read(X)
        arguments.check_share("p_value", p_value)
        parts: list[tuple] = [(*np.empty((4, 0), np.intp), *np.empty((2, 0)))]
        for index, motif in enumerate(self.motifs_):
            table = _points(motif)
            starts, _ = text.windows(len(table))
            points = text.sum_windows(table, starts)
            tails = p_values(points.astype(int), table.astype(int), motif.background)
            is_hit = tails <= p_value
            located = text.locate(starts[is_hit], len(table))
            labels = np.full(is_hit.sum(), index)
            parts.append((labels, *located, points[is_hit] / _POINTS, tails[is_hit]))
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = np.lexsort(columns[2::-1])
        columns[1] = names[columns[1]]
        fields = "motif", "sequence", "position", "strand", "score", "p_value"
        return {f: column[order] for f, column in zip(fields, columns, strict=True)}

    def to_meme(self) -> str:
        """Return the motifs in MEME's minimal format, which Tomtom and FIMO read."""
        check_is_fitted(self, "motifs_")
        return meme_text(
            self.motifs_, self.alphabet_, self.background_, self.both_strands_
        )

    def summary(self) -> str:
        """Return a printable table of the motifs, under a line on the search."""
        check_is_fitted(self, "motifs_")
        strands = ", both strands" * self.both_strands_
        title = (
            f"MotifDiscovery: {self.sequence_names_.size} sequences{strands}, "
            f"background of order {self.background_order_}"
        )
        rows = [["motif", "consensus", "width", "sites", "E-value"]]
        for i, m in enumerate(self.motifs_):
            cells = i, m.consensus, len(m.consensus), m.n_sites
            rows.append([*map(str, cells), format_exp(m.log_e_value)])
        table = format_table(rows) if self.motifs_ else "No motif is significant."
        return Report(f"{title}\n{table}")

    @property
    def _n_features_out(self) -> int:
        return len(self.motifs_)

    def _check_parameters(self) -> None:
        arguments.check_count("n_motifs", self.n_motifs, also=("auto",))
        arguments.check_count("min_width", self.min_width)
        arguments.check_count("max_width", self.max_width)
        if self.max_width < self.min_width:
            raise ValueError(
                f"max_width={self.max_width} is below min_width={self.min_width}."
            )
        arguments.check_flag("both_strands", self.both_strands, also=("auto",))
        arguments.check_choice("alphabet", self.alphabet, ("auto", *ALPHABETS))
        arguments.check_positive("max_e_value", self.max_e_value)
        arguments.check_search_parameters(self)

    def _widths(self, text: Text) -> range:
        return range(int(self.min_width), min(int(self.max_width), text.widest()) + 1)

    def _one_after_another(self, text: Text, chain: Chain) -> Iterator[Motif]:
        """Each motif in what the earlier ones have left, under a new background."""
        restarts = restarts_of(self)
        while widths := self._widths(text):
            aligner = Aligner.of(text, text, chain, self.background_, widths)
            alignment, text = aligner.search(restarts, self.max_e_value)
            yield self._describe(alignment, text)

    def _keep(self, motifs: Iterator[Motif]) -> list[Motif]:
        if self.n_motifs != "auto":
            kept = list(islice(motifs, int(self.n_motifs)))
            if len(kept) < int(self.n_motifs):
                warn(
                    f"n_motifs={self.n_motifs}, but after {len(kept)} no two sequences "
                    f"have min_width={self.min_width} letters in a row left."
                )
            return kept
        significant = takewhile(lambda m: m.e_value <= self.max_e_value, motifs)
        kept = list(islice(significant, _MOST_MOTIFS))
        if len(kept) == _MOST_MOTIFS:
            warn(
                f"n_motifs='auto' stops at {_MOST_MOTIFS} motifs; give a number for "
                "more. So many often mean that some sequences are close relatives."
            )
        return kept

    def _describe(self, alignment: Alignment, text: Text) -> Motif:
        indices, positions, strands = text.locate(alignment.starts, alignment.width)
        shares = alignment.estimate.counts[:, :-1] / indices.size
        if strands.sum() < 0:  # the motif and its reverse complement fit alike
            strands, shares = -strands, np.flip(shares).copy()
        sites = {
            "sequence": self.sequence_names_[indices],
            "position": positions,
            "strand": strands,
        }
        return Motif(
            shares, self.alphabet_, self.background_, alignment.log_e_value, sites
        )

    def _read(self, X: Any) -> tuple[Text, np.ndarray]:
        check_is_fitted(self, "motifs_")
        sequences, names = read_sequences(X)
        return Text.of(sequences, self.alphabet_, self.both_strands_), names


def _warn_of_copies(sequences: list[str], is_usable: Mask) -> None:
    usable = [sequence.upper() for sequence in compress(sequences, is_usable)]
    if n_copies := len(usable) - len(set(usable)):
        warn(
            f"{n_copies} of the sequences repeat an earlier one. E-values take them "
            "for independent, so any stretch of a copy may pass for a motif."
        )


def _points(motif: Motif) -> Floats:
    """Each letter's score, with one more site drawn from the background."""
    counts = motif.n_sites * motif.probabilities + motif.background
    return np.round(_POINTS * np.log(counts / (motif.n_sites + 1) / motif.background))
