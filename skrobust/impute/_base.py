"""What the imputer and the detector share: the fit, and the residuals of cells."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from skrobust._core.arrays import Floats, Mask
from skrobust._core.estimator import Estimator
from skrobust._core.inputs import arguments
from skrobust._core.inputs.collecting import as_dense, in_memory, pairs_rows
from skrobust._core.inputs.columns import Table
from skrobust._core.inputs.frames import like
from skrobust._core.inputs.tables import feature_names, validate_cells
from skrobust._core.numeric.selection import sample_of
from skrobust._core.parallel.threads import map_row_blocks, single_threaded_blas
from skrobust._core.warn import warn
from skrobust.impute._fitted import Fitted
from skrobust.impute._labels.parts import split_columns
from skrobust.impute._layout import Layout
from skrobust.impute._model import Model

SAMPLE_ROWS = 20_000
_MOST_FEATURES = 4000


class BaseCellwise(Estimator):
    quantile: float
    max_iter: int
    tol: float
    n_jobs: int | None
    n_features_in_: int
    _parts: list[tuple[Any, Any]]  # some columns, and the fields of their `Fitted`
    _labels: list | None = None  # a model of 0.2.0 has none
    _allows_nan = True

    @pairs_rows
    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Learn how the columns go together, and return the estimator.

        `X` holds numbers, which may be missing or infinite; in a frame, labels too.
        """
        self._check_parameters()
        layout = Layout.of(X := as_dense(X, "X"))
        self._labels = layout and layout.labels
        cells, is_missing = self._read(X, reset=True)
        with single_threaded_blas(), np.errstate(all="ignore"):
            self._fit(cells)
            self._finish(X, cells, is_missing)
        return self

    def cell_residuals(self, X: ArrayLike) -> Any:
        """Measure each cell against what the other good cells of its row predict.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Numbers, which may be missing or infinite; in a frame, labels too.

        Returns
        -------
        residuals : ndarray or DataFrame of shape (n_samples, n_features)
            In standard deviations of that prediction, and positive if the cell is too
            high. NaN for a gap. A time has 0, and so has a dummy, a code or a label,
            unless it contradicts its row.
        """
        return like(X := in_memory(X, "X"), self._residuals(*self._read(X)))

    def _check_parameters(self) -> None:
        arguments.check_open_share("quantile", self.quantile)
        arguments.check_count("max_iter", self.max_iter)
        arguments.check_positive("tol", self.tol)
        arguments.check_n_jobs(self.n_jobs)
        arguments.check_compatibility_arguments(self)

    def _read(self, X: Any, *, reset: bool = False) -> tuple[Floats, Mask]:
        """The numbers that the model sees, and the gaps of `X`."""
        if not reset:
            check_is_fitted(self, "n_iter_")
        if self._labels is None:
            cells = validate_cells(self, X, reset=reset)
            return cells, np.isnan(cells)
        table = Table(X)
        validate_data(self, table.data, reset=reset, skip_check_array=True)
        return self._layout.encode(table)

    def _finish(self, X: Any, cells: Floats, is_missing: Mask) -> None:
        """Learn the rest, from the user's `X` and what `_read` made of it."""
        raise NotImplementedError

    @property
    def _layout(self) -> Layout:
        return Layout(self._labels or [None] * self.n_features_in_)

    def _fit(self, X: Floats) -> None:
        n, p = X.shape
        if p > _MOST_FEATURES:
            raise ValueError(
                f"X has n_features={p}, with one for each label, and the limit is "
                f"{_MOST_FEATURES}. Impute groups of related columns apart, with a "
                "ColumnTransformer."
            )
        layout = self._layout
        self._cutoff = float(np.sqrt(chdtri(1, 1 - self.quantile)))
        self._parts, models = [], []
        options = int(self.max_iter), self.tol, self.n_jobs
        for own in split_columns(X[sample_of(n, SAMPLE_ROWS)], layout.blocks):
            blocks = [own.searchsorted(b) for b in layout.blocks if b[0] in own]
            cells = X[:, own] if own.size < p else X
            fitted, model = Fitted.of(cells, blocks, self._cutoff, *options)
            self._parts.append((own if own.size < p else slice(None), tuple(fitted)))
            models.append(model)
        self._store_moments(X, fitted, model)
        self.n_iter_ = max(model.n_iter for model in models)
        is_empty = np.count_nonzero(np.isfinite(X), axis=0)[layout.starts[:-1]] == 0
        if is_empty.any():
            warn(
                f"Columns {feature_names(self, is_empty)} have no observed value. "
                "They keep their places, and count as 0."
            )
        if not all(model.converged for model in models):
            warn(
                f"EM did not converge in {self.n_iter_} iterations. "
                "Increase max_iter or tol.",
                ConvergenceWarning,
            )

    def _store_moments(self, X: Floats, fitted: Fitted, model: Model) -> None:
        """Those of the model or, where it is not of one piece, of repaired rows."""
        columns, *_, blocks = fitted.judge
        if len(self._parts) > 1 or any(block.stratified.size for block in blocks):
            rows = self._repair(X[sample_of(len(X), SAMPLE_ROWS)], True)
            moments = rows.mean(axis=0), np.cov(rows.T, bias=True)
        else:
            slopes = columns.slopes(model.mean) * (columns.lows < columns.highs)
            location = columns.from_normal(model.mean[None])[0]
            moments = location, model.covariance * slopes * slopes[:, None]
        if self._labels:
            moments = self._layout.moments(*moments)
        self.location_, self.covariance_ = moments

    def _by_rows(self, work: Callable[[Fitted, Floats], Floats], X: Floats) -> Floats:
        result = np.empty(X.shape)

        def fill(rows: slice) -> None:
            with np.errstate(over="ignore", invalid="ignore"):
                for columns, state in self._parts:
                    cells = np.ascontiguousarray(X[rows, columns])
                    result[rows, columns] = work(Fitted(*state), cells)

        map_row_blocks(fill, X.shape, self.n_jobs)
        return result

    def _repair(self, X: Floats, replace_outliers: bool) -> Floats:
        return self._by_rows(lambda fit, x: fit.repair(x, replace_outliers), X)

    def _residuals(self, X: Floats, is_missing: Mask) -> Floats:
        residuals = self._by_rows(Fitted.residuals, X)
        if self._labels is None:
            return residuals
        own = np.fmax.reduceat(residuals, self._layout.starts[:-1], axis=1)
        return np.where(is_missing, np.nan, np.where(np.isnan(own), 0, own))
