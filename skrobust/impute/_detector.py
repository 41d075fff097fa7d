"""The detector of rows with a wrong cell, for a frame as it was read."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri
from sklearn.base import OutlierMixin
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.arguments import check_contamination
from skrobust._core.inputs.columns import Table
from skrobust._core.inputs.tables import column_labels
from skrobust._core.numeric.selection import sample_of
from skrobust._core.outlier_table import (
    Cell,
    OutlierTableMixin,
    Verdict,
    format_outliers,
)
from skrobust._core.stats.regular import WIDE
from skrobust._core.text import Report, one_line
from skrobust.impute._base import SAMPLE_ROWS, BaseCellwise
from skrobust.impute._cellwise import CellwiseImputer
from skrobust.impute._fitted import Fitted


@shares_docs(CellwiseImputer)
class CellwiseDetector(OutlierTableMixin, OutlierMixin, BaseCellwise):
    """Find the rows that hold a wrong cell, and name the cell.

    It takes a frame as it was read, with text and gaps, and compares each number and
    label with what the rest of its row predicts, under the model of `CellwiseImputer`.
    A row's score is that of its worst cell. Use it in place of `IsolationForest` to
    look for errors in a table.

    Parameters
    ----------
    contamination : "auto" or float, default="auto"
        The share of the training rows to flag, in (0, 0.5]. "auto" follows `quantile`.
    quantile : float, default=0.99
        The share of clean normal rows that "auto" does not flag, in (0, 1). Real tails
        differ, so the cutoff moves to flag from half to twice the rest: 0.5% to 2%.
        It never moves beyond six deviations, however many rows are that far off.
    {max_iter}
    tol : float, default=1e-3
        The change of the mean and covariance, in robust units, at which it stops.
    {n_jobs, random_state}

    Attributes
    ----------
    offset_ : float
        Rows whose `score_samples` is lower are flagged.
    skipped_columns_ : list
        The names of the columns that are not judged: names, identifiers and times.
    location_ : ndarray of shape (n_features,)
        As in `CellwiseImputer`.
    covariance_ : ndarray of shape (n_features, n_features)
        As in `CellwiseImputer`.
    {n_iter_, n_features_in_, feature_names_in_}

    See Also
    --------
    CellwiseImputer : Repairs the cells, and fills the gaps.
    skrobust.covariance.BetaCovariance : Finds rows that are a little off in many cells.
    sklearn.ensemble.IsolationForest : Finds rows that are rare, right or wrong.

    Examples
    --------
    >>> import numpy as np
    >>> from skrobust import CellwiseDetector
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 1)) + rng.normal(0, 0.1, (500, 3))
    >>> X[7] = 1, -1, 1
    >>> table = CellwiseDetector().fit(X).outlier_table(X, n_rows=1)
    >>> table["row"], table["column"], table["expected"].round(1)
    (array([7]), array(['x1'], dtype=object), array([1.]))
    """

    def __init__(
        self,
        *,
        contamination: float | str = "auto",
        quantile: float = 0.99,
        max_iter: int = 200,
        tol: float = 1e-3,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.contamination = contamination
        self.quantile = quantile
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs
        self.random_state = random_state

    def score_samples(self, X: ArrayLike) -> Floats:
        """Return minus the score of each row's worst cell, which is in deviations."""
        return -self._row_scores(self._read(X)[0])

    def decision_function(self, X: ArrayLike) -> Floats:
        """Return `score_samples` less `offset_`, which is negative for outliers."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return 1 for regular rows and -1 for outliers."""
        return np.where(self.decision_function(X) >= 0, 1, -1)

    def summary(self) -> str:
        """Count the flagged training rows, list the worst, and name skipped columns."""
        check_is_fitted(self)
        return Report(self._summary)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_contamination(self.contamination)

    def _finish(self, X: Any, cells: Floats, is_missing: Mask) -> None:
        sample, layout = np.arange(len(cells)), self._layout
        if isinstance(self.contamination, str):
            sample = sample[sample_of(len(cells), SAMPLE_ROWS)]
        rows, is_skipped = cells[sample], np.zeros(cells.shape[1], bool)
        for k, (columns, state) in enumerate(self._parts):
            fitted = Fitted(*state).with_spreads(rows[:, columns])
            self._parts[k] = columns, tuple(fitted)
            is_skipped[columns] = fitted.columns["is_running"]
        is_skipped = is_skipped[layout.starts[:-1]] | [c == [] for c in layout.labels]
        names = self._names(X)
        self.skipped_columns_ = [names[j] for j in np.flatnonzero(is_skipped)]

        scores = self._row_scores(rows)
        self.offset_ = -self._cutoff_of(scores)
        every, n_flagged = np.zeros(len(cells)), int(np.sum(scores > -self.offset_))
        every[sample], share = scores, n_flagged / sample.size
        which = "rows" if sample.size == len(cells) else "sampled rows"
        skipped = ", ".join(one_line(str(name)) for name in self.skipped_columns_)
        text = [
            f"{type(self).__name__}, cutoff {-self.offset_:.3g}",
            f"Outliers: {n_flagged} of {sample.size} {which} ({share:.1%})",
            *[f"Skipped, as names, identifiers or times: {skipped}"] * bool(skipped),
            *format_outliers(self._blame(X, cells, every).table(X, min(n_flagged, 10))),
        ]
        self._summary = "\n".join(text)

    def _cutoff_of(self, scores: Floats) -> float:
        if not isinstance(self.contamination, str):
            return float(np.quantile(scores, 1 - self.contamination))
        share = 1 - self.quantile
        bonferroni = np.sqrt(chdtri(1, share / self.n_features_in_))
        levels = np.maximum([1 - 2 * share, 1 - share / 2], 0)
        low, high = np.quantile(scores, levels, method="inverted_cdf")
        return float(np.clip(bonferroni, min(low, WIDE), high))

    def _names(self, X: Any) -> list:
        return Table(X).names or column_labels(self)

    def _row_scores(self, cells: Floats) -> Floats:
        scores = self._by_rows(Fitted.scores, cells)
        return np.fmax.reduce(scores, axis=1, initial=0).clip(max=1e100)

    def _verdict(self, X: Any, y: Any) -> Verdict:
        cells, _ = self._read(X)
        return self._blame(X, cells, self._row_scores(cells))

    def _blame(self, X: Any, cells: Floats, scores: Floats) -> Verdict:
        def blame(rows: Indices) -> list[Cell]:
            own = np.fmax(self._by_rows(Fitted.scores, cells[rows]), -1)
            # The worst, or a label's two worst dummies; and all others that are flagged
            is_worst = own >= own.max(axis=1, keepdims=True).clip(max=-self.offset_)
            expected = self._repair(np.where(is_worst, np.nan, cells[rows]), False)
            table, layout, names = Table(X), self._layout, self._names(X)
            table.keep(rows)
            columns = layout.starts.searchsorted(own.argmax(axis=1), "right") - 1
            values = {j: table.cells(int(j)).tolist() for j in np.unique(columns)}
            guesses = {j: layout.values_of(j, expected, table) for j in values}
            return [
                (names[j], values[j][i], guesses[j][i]) for i, j in enumerate(columns)
            ]

        return Verdict(scores, scores > -self.offset_, blame)
