"""The imputer of gaps and wrong cells. Saved models refer to this module by name."""

from collections.abc import Callable
from itertools import starmap
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri
from sklearn import get_config
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skrobust._core.arrays import Floats, Mask
from skrobust._core.estimator import Estimator
from skrobust._core.inputs.arguments import (
    check_compatibility_arguments,
    check_count,
    check_flag,
    check_n_jobs,
    check_open_share,
    check_positive,
)
from skrobust._core.inputs.collecting import (
    as_dense,
    in_memory,
    pairs_rows,
    pairs_rows_in,
)
from skrobust._core.inputs.columns import Table
from skrobust._core.inputs.frames import is_frame, library_of, like, names_of
from skrobust._core.inputs.tables import feature_names, validate_cells
from skrobust._core.numeric.jit import writable
from skrobust._core.numeric.selection import sample_of
from skrobust._core.parallel.threads import map_row_blocks, single_threaded_blas
from skrobust._core.warn import warn
from skrobust.impute._blocks import Block, find_blocks
from skrobust.impute._columns import Columns
from skrobust.impute._layout import Layout
from skrobust.impute._model import Model, fit_model
from skrobust.impute._peeling import fill_rows, peel
from skrobust.impute._totals import Totals
from skrobust.impute._writing import Filled, as_table

_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN = 20_000, 100
_MOST_FEATURES = 4000
_SURELY_WRONG = 2.5  # cutoffs


@pairs_rows_in("transform")
class CellwiseImputer(OneToOneFeatureMixin, TransformerMixin, Estimator):
    """Fill gaps, and replace the cells that do not fit the rest of their row.

    One step at the front of a pipeline guards any estimator against missing values,
    typos, codes such as -9999, and wrong units. Use it in place of `IterativeImputer`.
    Columns may be skewed, dummies or codes, in any units. A frame may also hold text,
    categories and dates. New values stay within the observed range. They respect
    columns that add up to a total, and groups of one-hot columns.

    Parameters
    ----------
    quantile : float, default=0.99
        The share of clean normal cells that are not flagged, in (0, 1).
    replace_outliers : bool, default=True
        Whether `transform` replaces flagged cells. Infinite ones are always replaced,
        and gaps are never filled from wrong cells.
    add_indicator : bool, default=False
        Whether `transform` appends, for each column that had gaps in `fit`, one that
        is 1 where the value is missing.
    max_iter : int, default=200
        The maximum number of iterations of the EM algorithm.
    tol : float, default=1e-3
        The iteration stops when no mean or covariance changes by more than `tol`, in
        units of the columns' robust scales.
    n_jobs : int or None, default=None
        How many threads share the rows. None is one; -1 is all cores.
    random_state : int, RandomState instance or None, default=None
        As in scikit-learn, but without effect: the fit is not random.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
        The mean, estimated without the wrong cells. For a skewed column it is closer to
        the median. NaN for text and dates, here and in `covariance_`.
    covariance_ : ndarray of shape (n_features, n_features)
        The covariance, estimated without the wrong cells. For a skewed column it
        describes the spread near `location_`.
    n_iter_ : int
        The number of iterations.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if `X` had names that are all strings.

    See Also
    --------
    sklearn.impute.IterativeImputer : Fills gaps, and trusts all observed cells.
    skrobust.covariance.BetaCovariance : Finds wrong rows instead of wrong cells.
    skrobust.plot.CellMapDisplay : Draws the flagged cells.

    References
    ----------
    Raymaekers and Rousseeuw (2024), The cellwise minimum covariance determinant
    estimator, Journal of the American Statistical Association 119.

    Examples
    --------
    >>> import numpy as np
    >>> from skrobust import CellwiseImputer
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 1)) + rng.normal(0, 0.1, (500, 3))
    >>> CellwiseImputer().fit(X).transform([[1, 100, 1], [2, 2, np.nan]]).round(1)
    array([[1., 1., 1.],
           [2., 2., 2.]])
    """

    # A model of 0.2.0 has none of these.
    _labels: list | None = None
    _bounds: Floats | None = None
    _blocks: tuple[tuple, ...] = ()
    _totals: tuple | None = None
    _output: str | None = None

    def __init__(
        self,
        *,
        quantile: float = 0.99,
        replace_outliers: bool = True,
        add_indicator: bool = False,
        max_iter: int = 200,
        tol: float = 1e-3,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.quantile = quantile
        self.replace_outliers = replace_outliers
        self.add_indicator = add_indicator
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs
        self.random_state = random_state

    @pairs_rows
    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Learn how the columns go together.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Numbers, which may be missing or infinite; in a frame, labels too.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted imputer.
        """
        self._check_parameters()
        layout = Layout.of(X := as_dense(X, "X"))
        self._labels = layout and layout.labels
        X, is_missing = self._read(X, reset=True)
        n, p = X.shape
        if p > _MOST_FEATURES:
            raise ValueError(
                f"X has n_features={p}, with one for each label, and the limit is "
                f"{_MOST_FEATURES}. Impute groups of related columns apart, with a "
                "ColumnTransformer."
            )
        rows = sample_of(n, max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN * p))
        with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
            columns = Columns.of(X, rows)
            Z = columns.to_normal(X[rows])
            model = fit_model(Z, columns, int(self.max_iter), self.tol, self.n_jobs)
            slopes = columns.slopes(model.mean) * (columns.lows < columns.highs)
            self.location_ = columns.from_normal(model.mean[None])[0]
            self.covariance_ = model.covariance * slopes * slopes[:, None]
            self._columns, self._mean = columns._asdict(), model.mean
            self._precision, self._widths = model.precision, model.widths
            self._cutoff = float(np.sqrt(chdtri(1, 1 - self.quantile)))
            self._learn_rules(X[rows], columns, model)
        self._has_indicator = is_missing.any(axis=0) & bool(self.add_indicator)
        self.n_iter_ = model.n_iter

        is_empty = np.count_nonzero(np.isfinite(X), axis=0) == 0
        if layout:
            self.location_, self.covariance_ = layout.moments(
                self.location_, self.covariance_
            )
            is_empty = is_empty[layout.starts[:-1]]
        if is_empty.any():
            warn(
                f"Columns {feature_names(self, is_empty)} have no observed value. "
                "They keep their places, and are filled with 0."
            )
        if not model.converged:
            warn(
                f"EM did not converge in {model.n_iter} iterations. "
                "Increase max_iter or tol.",
                ConvergenceWarning,
            )
        return self

    def transform(self, X: ArrayLike) -> Any:
        """Fill the gaps and replace the wrong cells, in each row by itself.

        A flagged cell moves towards the value that the row's good cells predict: all
        the way if it is 2.5 times as far off as the cutoff, and less if it is nearer,
        since it may then well be right.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Numbers, which may be missing or infinite; in a frame, labels too.

        Returns
        -------
        X_new : ndarray or DataFrame of shape (n_samples, n_features)
            A copy in which every other cell is as it was, and then any indicators. A
            frame with text or dates gives a frame.
        """
        cells, is_missing = self._read(X := in_memory(X, "X"))
        repaired = self._by_rows(self._repair, cells)
        indicators = 1.0 * is_missing[:, self._has_indicator]
        if self._labels is None:
            return np.hstack([repaired, indicators]) if indicators.size else repaired
        layout = Layout(self._labels)
        columns = layout.decode(Table(X), repaired, is_missing)
        columns += map(Filled, indicators.T)
        library = self._output or get_config()["transform_output"]
        if library not in ("pandas", "polars"):
            if not np.isnan(layout.values).any():
                return as_table(columns, [], X, None).astype(np.float64)
            library = library_of(X)
        own = list(names_of(X)) if is_frame(X) else []
        names = [*own, *self.get_feature_names_out()[len(own) :]]
        return as_table(columns, names, X, library)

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
            high. NaN for a gap, and 0 for a dummy, a code, a label or a time.
        """
        return like(X := in_memory(X, "X"), self._residuals(X))

    def outlier_cells(self, X: ArrayLike) -> Any:
        """Flag the cells whose residuals are beyond the cutoff that `quantile` sets.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Numbers, which may be missing or infinite; in a frame, labels too.

        Returns
        -------
        is_outlier : ndarray or DataFrame of shape (n_samples, n_features)
            True for the flagged cells, and False for gaps.
        """
        return like(X := in_memory(X, "X"), np.abs(self._residuals(X)) > self._cutoff)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the input, and then those of any indicators."""
        names = super().get_feature_names_out(input_features)
        indicators = [f"missingindicator_{name}" for name in names[self._has_indicator]]
        return np.array([*names, *indicators], dtype=object)

    def set_output(self, *, transform: str | None = None) -> Self:
        """As on scikit-learn's transformers. A frame keeps its categorical columns."""
        self._output = transform or self._output
        return super().set_output(transform=transform)

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        return twin.set_output(transform=self._output) if self._output else twin

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _check_parameters(self) -> None:
        check_open_share("quantile", self.quantile)
        check_flag("replace_outliers", self.replace_outliers)
        check_flag("add_indicator", self.add_indicator)
        check_count("max_iter", self.max_iter)
        check_positive("tol", self.tol)
        check_n_jobs(self.n_jobs)
        check_compatibility_arguments(self)

    def _read(self, X: Any, *, reset: bool = False) -> tuple[Floats, Mask]:
        """The numbers that the model sees, and the gaps of `X`."""
        if not reset:
            check_is_fitted(self, "location_")
        if self._labels is None:
            cells = validate_cells(self, X, reset=reset)
            return cells, np.isnan(cells)
        table = Table(X)
        validate_data(self, table.data, reset=reset, skip_check_array=True)
        return Layout(self._labels).encode(table)

    def _learn_rules(self, X: Floats, columns: Columns, model: Model) -> None:
        """What every fill must keep to: blocks, totals and the range of good cells."""
        blocks = Layout(self._labels or []).blocks
        is_alone = ~np.isin(np.arange(X.shape[1]), [j for b in blocks for j in b])
        for indices in list(find_blocks(X, columns.is_dummy & is_alone)):
            blocks.append(indices)
            is_alone[indices] = False
        self._blocks = tuple(tuple(Block.of(b, X, columns, model)) for b in blocks)

        _, residuals, filled = self._judge(X, columns)
        is_good = np.abs(residuals) < _SURELY_WRONG * self._cutoff
        repaired = np.where(is_good, X, columns.from_normal(filled + self._mean))
        totals = Totals.of(columns.scaled(repaired), ~is_good, is_alone, model)
        self._totals = totals and tuple(totals)
        if totals:
            is_good |= totals.confirmed(columns.scaled(X))
        good = np.where(is_good, X, self.location_)
        self._bounds = np.array([good.min(axis=0), good.max(axis=0)])

    def _by_rows(self, work: Callable[[Floats, Columns], Floats], X: Floats) -> Floats:
        result, columns = np.empty(X.shape), Columns(**self._columns)

        def fill(rows: slice) -> None:
            with np.errstate(over="ignore", invalid="ignore"):
                result[rows] = work(X[rows], columns)

        map_row_blocks(fill, X.shape, self.n_jobs)
        return result

    def _judge(self, X: Floats, columns: Columns) -> tuple[Floats, Floats, Floats]:
        """The centred cells, their residuals, and their expected values if flagged."""
        Z, is_given = columns.to_normal(X) - self._mean, columns.is_given
        limits = np.where(is_given, np.inf, self._cutoff * self._widths)
        filled, residuals, _ = peel(Z, writable(self._precision), limits)
        residuals /= self._widths
        residuals[is_given & np.isfinite(X)] = 0
        return np.where(np.isnan(Z), filled, Z), residuals, filled

    def _residuals(self, X: Any) -> Floats:
        cells, is_missing = self._read(X)
        residuals = self._by_rows(lambda *block: self._judge(*block)[1], cells)
        if self._labels is None:
            return residuals
        firsts = residuals[:, Layout(self._labels).starts[:-1]]
        return np.where(is_missing, np.nan, np.where(np.isnan(firsts), 0, firsts))

    def _repair(self, X: Floats, columns: Columns) -> Floats:
        Z, residuals, filled = self._judge(X, columns)
        excess = np.abs(residuals) / self._cutoff - 1
        trust = (1 - excess / (_SURELY_WRONG - 1)).clip(0, 1)
        is_lost, precision = ~(trust > 0), writable(self._precision)
        filled = np.where(is_lost, filled, filled + trust * (Z - filled))
        # What is left of a doubtful cell helps to predict the lost ones.
        rows = is_lost.any(axis=1) & ((excess > 0) & ~is_lost).any(axis=1)
        fill_rows(doubtful := filled[rows], precision, is_lost[rows])
        filled[rows] = doubtful

        is_free = is_lost | ((excess > 0) & bool(self.replace_outliers))
        estimates = columns.from_normal(filled + self._mean)
        if self._bounds is not None:
            estimates = estimates.clip(*self._bounds)
        repaired = np.where(is_free, estimates, X)
        if self._totals and self._bounds is not None:
            spreads = columns.slopes(filled + self._mean) / columns.scales
            bounds = np.where(columns.is_running, [[-np.inf], [np.inf]], self._bounds)
            Totals(*self._totals).restore(repaired, is_free, spreads, columns, bounds)
        columns.round_to_levels(repaired, is_free)
        for block in starmap(Block, self._blocks):
            repaired[:, block.indices] = block.fill(X, filled, is_lost, precision)
        is_kept = np.isfinite(X) & (not self.replace_outliers)
        return np.where(is_kept, X, repaired)
