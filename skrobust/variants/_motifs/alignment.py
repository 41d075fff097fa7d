"""The sites with the least E-value, over all widths and counts of sites.

`SelectionSearch` finds the best sites for a few fixed widths and counts. From there
the width and the count move too, for as long as the E-value falls.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import product
from operator import attrgetter
from typing import NamedTuple, Self

import numpy as np
from scipy.special import xlogy

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.parallel.restarts import Restarts
from skrobust._selection.multistart import STEPS, SelectionSearch, descend
from skrobust._selection.problem import Objects, Problem
from skrobust.variants._models.counts import Counts, worth
from skrobust.variants._motifs.background import Chain, choose_chain, log_probabilities
from skrobust.variants._motifs.blocks import Blocks, BlockWindows
from skrobust.variants._motifs.chance import log_column_sums, log_e_values
from skrobust.variants._motifs.kinds import second_kind
from skrobust.variants._motifs.text import Text

# These set the effort of the search, and play no part in the E-value.
_SAMPLE_SIZE = 200  # sequences
_WIDTH_RATIO, _COUNT_RATIO = 1.75, 4
_LEAST_GAIN = 0.005  # for each site


class Alignment(NamedTuple):
    log_e_value: float
    starts: Indices
    estimate: Counts

    @property
    def width(self) -> int:
        return len(self.estimate.counts)

    def beats(self, other: "Alignment") -> bool:
        """Whether the E-value is lower by enough to be worth another step."""
        return self.log_e_value < other.log_e_value - _LEAST_GAIN * self.starts.size


class Aligner:
    """A text with its background, and the widths that a motif may have in it."""

    def __init__(
        self, text: Text, chain: Chain, logs: Floats, frequencies: Floats, widths: range
    ) -> None:
        self.text, self.chain = text, chain
        self.logs, self.frequencies = logs, frequencies
        self.blocks = Blocks.of(text.letters, frequencies.size)
        # A window's log-probability is `sums` at its end less `heads` at its start.
        self.sums, order = np.append(0, logs[-1].cumsum()), len(logs) - 1
        self.heads = self.sums[order:] - sum(
            logs[k, k : logs.shape[1] + 1 + k - order] for k in range(order)
        )
        self.widths = range(widths.start, min(widths.stop, text.widest() + 1))
        # At every width, since a motif that keeps away from the sequences' ends would
        # else gain by growing: a wider one has fewer windows to be chosen from.
        self.n_windows = text.windows(widths.start)[1]

    @classmethod
    def of(
        cls, text: Text, source: Text, chain: Chain, frequencies: Floats, widths: range
    ) -> Self:
        """An aligner of `text`, whose background chain is fitted to `source`."""
        logs = log_probabilities(text, source, frequencies.size, chain, widths[-1])
        return cls(text, chain, logs, frequencies, widths)

    def search(self, restarts: Restarts, max_e_value: float) -> tuple[Alignment, Text]:
        """The best motif, and the text in which its occurrences are erased."""
        aligner, best = self, self._finish(self._rough(restarts))
        letters = self.text.letters[best.starts[:, None] + np.arange(best.width)]
        if best.log_e_value > (most := np.log(max_e_value)):
            if self.chain.order > 0:
                best = _best_of([best, self._learnt_by_chain(restarts)])
        elif (is_other := second_kind(letters, self.frequencies.size)).any():
            text = self.text.erase(best.starts[is_other], best.width)
            apart = self.of(text, text, self.chain, self.frequencies, self.widths)
            problem = apart.pose(best.width)
            own = problem.model.fit(_rows_at(problem, best.starts[~is_other]))
            if (part := apart._finish(apart._align(problem, own))).log_e_value <= most:
                aligner, best = apart, part
        return best, self.text.erase(aligner._occurrences(best), best.width)

    def _learnt_by_chain(self, restarts: Restarts) -> Alignment:
        """A motif so short and frequent that the chain has taken it for background.

        It is judged under a chain without its sites, and pays what that chain loses.
        """
        chain, widths = self.chain._replace(order=0), self.widths[:1]
        plain = self.of(self.text, self.text, chain, self.frequencies, widths)
        rough = plain._rough(restarts)
        other = self._without(rough)
        best = other._align(other.pose(rough.width), rough.estimate)
        loss = (self.sums[-1] - other.sums[-1]) / self.text.n_strands
        return best._replace(log_e_value=best.log_e_value + max(loss, 0))

    def _without(self, sites: Alignment) -> Self:
        """This aligner, under a chain that has not seen these sites."""
        rest = self.text.erase(sites.starts, sites.width)
        chain = choose_chain(rest, self.frequencies.size, self.widths)
        return self.of(self.text, rest, chain, self.frequencies, self.widths)

    def _rough(self, restarts: Restarts) -> Alignment:
        """The best find in a sample of the sequences, aligned on all."""
        sample = self._sample(restarts.random_state)
        n = int(np.count_nonzero(sample.n_windows))
        widths = _geometric_grid(sample.widths[0], sample.widths[-1], _WIDTH_RATIO)
        tasks = [
            partial(self._explore, sample, width, h / n, restarts.n_init)
            for width, h in product(widths, _geometric_grid(2, n, _COUNT_RATIO))
        ]
        if sample is not self:  # which may have missed a rare motif
            tasks += [partial(self._from_words, width) for width in widths]
        return _best_of(restarts.run_each(tasks, long_kernels=False))

    def pose(self, width: int) -> Problem:
        """The choice among windows of one width, by the objective of `log_e_values`."""
        starts, sizes = self.text.windows(width)
        n_windows, sizes = self.n_windows[sizes > 0], sizes[sizes > 0]
        log_priors = self.heads[starts] - self.sums[width:][starts]
        log_priors -= np.log(n_windows).repeat(sizes)
        model = BlockWindows(
            self.blocks, self.text.letters, starts, width, self.frequencies, sizes.size
        )
        return Problem(model, Objects.of_sizes(sizes, log_priors), sizes.size)

    def _occurrences(self, sites: Alignment) -> Indices:
        """The starts of all windows that score as well as the weakest site."""
        problem = self.pose(sites.width)
        scores = problem.scores(sites.estimate)
        weakest = scores[_rows_at(problem, sites.starts)].min()
        return problem.model.data[scores >= weakest]

    def _sample(self, rng: np.random.RandomState) -> "Aligner":
        usable = np.flatnonzero(self.n_windows)
        if usable.size <= _SAMPLE_SIZE:
            return self
        text, indices = self.text.take(rng.choice(usable, _SAMPLE_SIZE, replace=False))
        logs = self.logs[:, indices]
        return Aligner(text, self.chain, logs, self.frequencies, self.widths)

    def _explore(
        self,
        sample: "Aligner",
        width: int,
        share: float,
        n_init: int,
        rng: np.random.Generator,
        stop: Mask,
    ) -> Alignment:
        problem = sample.pose(width)
        runs = Restarts(n_init, np.random.RandomState(rng.integers(2**32)), n_jobs=1)
        h = max(round(share * problem.h), 2)
        selection = SelectionSearch(runs, step="multi").solve(problem.keeping(h))
        start = sample._converge(problem, selection.estimate, stop)
        best = sample._move_edges(start, stop)
        if sample is self:
            return best
        return self._align(self.pose(best.width), best.estimate)

    def _from_words(
        self, width: int, rng: np.random.Generator, stop: Mask
    ) -> Alignment:
        """The best start from a word that is more frequent than expected."""
        model = (problem := self.pose(width)).model
        guesses = model.guesses(problem.h) or [model.draw(problem.h, rng)]
        return _best_of(self._align(problem, model.fit(rows)) for rows in guesses)

    def _finish(self, rough: Alignment) -> Alignment:
        """Place the edges under a chain that has not seen the sites.

        One that has learnt a frequent motif fits its flanks so badly that they would
        join it. The E-value is under the whole text's chain, which favours no site.
        """
        other, never = self._without(rough), np.zeros(1, dtype=bool)
        start = other._align(other.pose(rough.width), rough.estimate)
        best = other._move_edges(start, never, is_thorough=True)
        return self._converge(self.pose(best.width), best.estimate, never)

    def _move_edges(
        self, best: Alignment, stop: Mask, is_thorough: bool = False
    ) -> Alignment:
        """Move the motif's edges while that lowers the E-value."""
        while not stop[0]:
            for first, end in self._candidate_edges(best, is_thorough):
                problem = self.pose(end - first)
                rows = _rows_at(problem, best.starts + first)
                if rows.size:
                    moved = self._converge(problem, problem.model.fit(rows), stop)
                    if moved.beats(best):
                        break
            else:
                break
            best = moved
        return best

    def _candidate_edges(
        self, sites: Alignment, is_thorough: bool
    ) -> Iterator[tuple[int, int]]:
        """The run of columns that suits these sites best; then one more or less."""
        n_letters, reach = self.frequencies.size, self.widths[-1]
        offsets = np.arange(-reach, sites.width + reach)
        indices = (sites.starts[:, None] + offsets).clip(-1, self.text.letters.size - 1)
        counts = (self.text.letters[indices, None] == np.arange(n_letters)).sum(axis=0)
        totals = counts.sum(axis=1)
        gains = xlogy(counts, counts).sum(axis=1) - xlogy(totals, totals)
        gains -= self.logs[-1, indices].sum(axis=0)
        gains -= log_column_sums(sites.starts.size, n_letters)
        # Turning each site of a palindrome can give a flank up to log 2 for each.
        for cost in np.log([1, 2])[: self.text.n_strands if is_thorough else 1]:
            sums = np.append(0, (gains - cost * sites.starts.size).cumsum())
            runs = [(sums[w:] - sums[:-w], w) for w in self.widths]
            totals, width = max(runs, key=lambda run: run[0].max())
            first = int(offsets[totals.argmax()])
            if (first, width) != (0, sites.width):
                yield first, first + width
        for left, right in [(1, 0), (0, -1), (-1, 0), (0, 1)] * is_thorough:
            if sites.width + right - left in self.widths:
                yield left, sites.width + right

    def _converge(self, problem: Problem, estimate: Counts, stop: Mask) -> Alignment:
        """At one width, choose the count and the sites in turn."""
        best = self._align(problem, estimate)
        while not stop[0]:
            kept = problem.keeping(best.starts.size)
            start = kept.evaluate(_rows_at(problem, best.starts))
            selection = descend(kept, start, STEPS["auto"], stop, _LEAST_GAIN * kept.h)
            moved = self._align(problem, selection.estimate)
            if not moved.beats(best):
                return _best_of([best, moved])
            best = moved
        return best

    def _align(self, problem: Problem, estimate: Counts) -> Alignment:
        """The sequences' best windows, from the best down to where E is least."""
        model, n = problem.model, len(problem.objects)
        width, n_letters = len(estimate.counts), self.frequencies.size
        scores = problem.scores(estimate)
        rows = problem.objects.best_rows(scores, n)
        rows = rows[np.argsort(-scores[rows], kind="stable")]
        letters = self.text.letters[model.data[rows, None] + np.arange(width)]
        sizes, worths = np.arange(1, n + 1), worth(np.arange(n + 1), False)
        objectives = problem.objects.weigh(np.zeros(n), rows).cumsum()
        objectives -= width * worths[1:]
        for code in range(n_letters):
            objectives += worths[(letters == code).cumsum(axis=0)].sum(axis=1)
        if self.text.n_strands == 2:  # a site may be read either way
            mirrors = model.data.searchsorted(self.text.mirror(model.data[rows], width))
            objectives += np.logaddexp(scores[mirrors] - scores[rows], 0).cumsum()
        logs = log_e_values(objectives, sizes, n, width, n_letters)
        h = 2 + int(logs[1:].argmin())
        rows = np.sort(rows[:h])
        return Alignment(float(logs[h - 1]), model.data[rows], model.fit(rows))


def _best_of(alignments: Iterable) -> Alignment:
    return min(alignments, key=attrgetter("log_e_value"))


def _rows_at(problem: Problem, starts: Indices) -> Indices:
    """The windows that begin there, if any, and one in a sequence at most."""
    windows = problem.model.data
    rows = windows.searchsorted(starts).clip(max=windows.size - 1)
    rows = rows[windows[rows] == starts]
    return rows[np.diff(problem.objects.owners(rows), prepend=-1) > 0]


def _geometric_grid(low: int, high: int, ratio: float) -> list[int]:
    """Whole numbers from `low` to `high`, in steps of about `ratio` at most."""
    n_rungs = 1 + int(np.ceil(np.log(high / low) / np.log(ratio)))
    return np.unique(np.geomspace(low, high, n_rungs).round().astype(int)).tolist()
