"""The pattern that many sequences share."""

from numbers import Real
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs import arguments
from skrobust._core.inputs.collecting import pairs_rows, pairs_rows_in
from skrobust._core.inputs.frames import library_of
from skrobust._selection.multistart import SelectionSearch, restarts_of
from skrobust._selection.problem import Objects, Problem
from skrobust.variants._models.motif import Windows
from skrobust.variants._motifs.inputs import SequenceTransformer, read_sequences
from skrobust.variants._motifs.text import (
    ALPHABETS,
    Text,
    choose_alphabet,
    read_background,
)

_FIELDS = ["sequence", "position", "strand", "score"]


@pairs_rows_in("transform")
@shares_docs()
class MotifFinder(SequenceTransformer):
    """Find the pattern of letters that DNA, RNA or protein sequences share.

    Every window of a sequence is one of its variants. The fit selects one window in
    each of `h` sequences, so that their columns of letters have the least entropy.
    Case is ignored, and windows with an unknown letter, such as N or X, are skipped.

    Parameters
    ----------
    width : int, default=8
        The number of letters in the motif.
    h : int, float or None, default=1.0
        How many sequences hold the motif: a count, or a share in (0, 1], rounded up,
        of those that have a window. None is all of them.
    alphabet : {"auto", "dna", "rna", "protein"}, default="auto"
        "auto" takes the sequences for nucleotides if 90% of their letters are among
        ACGTUNX.
    both_strands : bool, default=False
        Whether a site may also be on the reverse complement.
    background : None, "auto", dict or array-like of shape (n_letters,), default=None
        The letters' frequencies outside the motif, so that windows of common letters
        count for less. "auto" takes those of the sequences. None is equal ones.
    criterion : {"likelihood", "integrated"}, default="likelihood"
        Whether the likelihood is maximised over the probabilities or integrated.
    n_init : int, default=20
        The number of runs from random starts. The best is kept.
    {random_state, n_jobs, verbose}

    Attributes
    ----------
    positions_ : ndarray of shape (n_sequences,)
        Where each site begins in its sequence as given, from 0; -1 for no site.
    strands_ : ndarray of shape (n_sequences,)
        1 for a site as given, -1 for one on the reverse complement, 0 for no site.
    sequence_names_ : ndarray of shape (n_sequences,)
        The keys of a dict, the index of a Series or the records' ids; else 0, 1, ...
    probabilities_ : ndarray of shape (width, n_letters)
        The share of each letter at each place of the sites.
    alphabet_ : str
        The letters, in the order of those columns.
    consensus_ : str
        The most frequent letter at each place.
    background_ : ndarray of shape (n_letters,)
        The frequencies that scores are measured against.
    threshold_ : float
        The score of the weakest site.
    objective_ : float
        The sites' log-likelihood, less that under the background if one was given.
    h_ : int
        The number of sites.

    See Also
    --------
    MotifDiscovery : Chooses the width and `h`, and tells a motif from chance.
    VariantSelector : The same search for rows of numbers or categories.

    References
    ----------
    Gallegos and Ritter (2006), Parameter estimation under ambiguity and contamination
    with the spurious model, Journal of Multivariate Analysis 97, section 4.2.

    Examples
    --------
    >>> from skrobust import MotifFinder
    >>> sequences = ["ggcTATAATcg", "TATAATgcgcc", "cagcgTATGATa", "acTATAATggt"]
    >>> finder = MotifFinder(6, random_state=0).fit(sequences)
    >>> finder.consensus_, finder.positions_
    ('TATAAT', array([3, 0, 5, 2]))
    """

    def __init__(
        self,
        width: int = 8,
        *,
        h: int | float | None = 1.0,
        alphabet: str = "auto",
        both_strands: bool = False,
        background: Any = None,
        criterion: str = "likelihood",
        n_init: int = 20,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.width = width
        self.h = h
        self.alphabet = alphabet
        self.both_strands = both_strands
        self.background = background
        self.criterion = criterion
        self.n_init = n_init
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @pairs_rows
    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the motif in `X`: strings or Biopython's sequences, of any lengths."""
        self._check_parameters()
        (sequences, names), width = read_sequences(X), int(self.width)
        alphabet = choose_alphabet(self.alphabet, sequences, self.both_strands)
        text = Text.of(sequences, alphabet, self.both_strands)
        background = read_background(self.background, text, alphabet)
        problem = self._pose(text, width, background)
        selection = SelectionSearch(restarts_of(self)).solve(problem)

        fitted = problem.model.parameters(selection.estimate)
        shares = np.array(fitted["probabilities_"])
        log_odds = fitted["log_probabilities"][:, :-1] - np.log(background)
        starts = problem.model.data[selection.rows]
        self.threshold_ = float(text.sum_windows(log_odds, starts).min())
        indices, positions, strands = text.locate(starts, width)
        if strands.sum() < 0:  # the motif and its reverse complement fit alike
            strands, shares, log_odds = -strands, np.flip(shares), np.flip(log_odds)
        self.positions_ = np.full(len(sequences), -1)
        self.strands_ = np.zeros(len(sequences), dtype=int)
        self.positions_[indices], self.strands_[indices] = positions, strands
        self.sequence_names_ = names
        self.probabilities_, self._log_odds = shares.copy(), log_odds.copy()
        self.alphabet_, self.background_ = alphabet, background
        self.consensus_ = "".join(alphabet[code] for code in shares.argmax(axis=1))
        self.h_, self.objective_ = problem.h, float(selection.objective)
        self._both_strands, self._n_features_out = bool(self.both_strands), 1
        return self

    def transform(self, X: Any) -> Floats:
        """Return each sequence's best score, as a column.

        A window's score is the logarithm of its probability under the motif over that
        under the background. A sequence without a window gets the lowest possible.
        """
        return self._read(X)[0].best_scores(self._log_odds)[:, None]

    def scan(self, X: Any, *, threshold: float | None = None) -> np.ndarray:
        """Find every occurrence of the motif, overlapping ones too.

        Parameters
        ----------
        X : iterable or dict of sequences
            As in `fit`.
        threshold : float or None, default=None
            The least score of an occurrence. None is `threshold_`.

        Returns
        -------
        sites : structured ndarray
            With the fields "sequence", "position", "strand" and "score", and sorted
            by the first two. ``pandas.DataFrame`` accepts it. "sequence" is the key in
            a dict or the id of a record, and else counts from 0, in a Series too.
        """
        text, names = self._read(X)
        least = self.threshold_ if threshold is None else threshold
        if not isinstance(least, Real) or least != least:
            raise ValueError(f"threshold must be a number or None, got {threshold!r}.")
        starts, _ = text.windows(len(self._log_odds))
        scores = text.sum_windows(self._log_odds, starts)
        is_site = scores >= least - 1e-9  # a site's own score may round differently
        indices, positions, strands = text.locate(starts[is_site], len(self._log_odds))
        labels = indices if library_of(X) else names[indices]
        columns = [labels, positions, strands, scores[is_site]]
        sites = np.asarray(np.rec.fromarrays(columns, names=_FIELDS))
        return sites[np.lexsort([positions, indices])].astype(sites.dtype.descr)

    def _check_parameters(self) -> None:
        arguments.check_count("width", self.width)
        arguments.check_choice("alphabet", self.alphabet, ("auto", *ALPHABETS))
        arguments.check_flag("both_strands", self.both_strands)
        arguments.check_choice(
            "criterion", self.criterion, ("likelihood", "integrated")
        )
        arguments.check_search_parameters(self)

    def _pose(self, text: Text, width: int, background: Floats) -> Problem:
        text.require_windows("width", width)
        starts, sizes = text.windows(width)
        n = int(np.count_nonzero(sizes))
        h = arguments.resolve_h(1.0 if self.h is None else self.h, n, minimum=2)
        log_priors = None
        if self.background is not None:  # it acts as a prior against common letters
            log_priors = text.sum_windows(
                np.tile(-np.log(background), (width, 1)), starts
            )
        is_integrated = self.criterion == "integrated"
        model = Windows(text.letters, starts, width, background, n, is_integrated)
        return Problem(model, Objects.of_sizes(sizes, log_priors), h)

    def _read(self, X: Any) -> tuple[Text, np.ndarray]:
        check_is_fitted(self, "consensus_")
        sequences, names = read_sequences(X)
        return Text.of(sequences, self.alphabet_, self._both_strands), names
