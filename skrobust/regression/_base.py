"""The one `fit` of the linear regressions, and how its result flags and describes."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.estimator import Estimator, RegressorScore
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import (
    validate_precisions,
    validate_regression,
    validate_weights,
)
from skrobust._core.inputs.weights import Rows, part_of, times
from skrobust._core.linear.clustered import read_clusters
from skrobust._core.linear.design import Design, make_design
from skrobust._core.numeric.selection import weighted_order_statistic
from skrobust._core.outlier_table import OutlierTableMixin, Verdict
from skrobust._core.parallel.threads import map_row_blocks, single_threaded_blas
from skrobust._core.stats.blame import blame_responses
from skrobust.regression._inference import describing
from skrobust.regression._inference.flags import Flags
from skrobust.regression._inference.line import Line
from skrobust.regression._inference.summary import regression_summary
from skrobust.regression._m_estimation.efficient import Weighted

_WIDEST = 1e16  # ratio of a precision to the median, beyond which only rounding changes

# For `shares_docs`.
LINEAR_DOCS = """
coef_ : ndarray of shape (n_features,)
    The slopes that `predict` uses.
intercept_ : float
    The intercept that `predict` uses.
raw_coef_ : ndarray of shape (n_features,)
    The slopes of the raw fit, which minimises the objective.
raw_intercept_ : float
    The intercept of the same fit.
objective_ : float
    The value of the objective at the raw fit.
h_ : int
    The number of rows that the objective kept.
scale_ : float
    The standard deviation of the regular rows' errors, if they are normal.
inlier_mask_ : ndarray of shape (n_samples,)
    True for the inliers: the training rows within 2.24 times `scale_` of the
    least-squares fit to the inliers.
"""


class Training(NamedTuple):
    """The user's `rows` that a fit sees, and the roots of their relative precisions."""

    X: Floats
    y: Floats
    rows: Rows
    roots: Floats | None = None
    groups: Indices | None = None

    @property
    def outputs(self) -> Floats:
        return self.y.reshape(len(self.y), -1)


class RobustRegressor(OutlierTableMixin, RegressorScore, Estimator):
    """A linear model of one or several outputs, with a rule for outliers.

    A subclass supplies `_check_parameters`, `_search` and `_store`.
    """

    coef_: Floats
    intercept_: Any
    raw_intercept_: Any
    scale_: Any
    inlier_mask_: Mask
    n_jobs: int | None
    _median_precision: float = 1.0  # these are also those of older models
    _n_dropped: int | None = None  # None if they are the flagged rows, or not known
    _notes: Sequence[str] = ()

    @pairs_rows
    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit the model and flag the outliers.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Finite numbers.
        y : array-like of shape (n_samples,)
            The response. `BetaRegressor` also takes (n_samples, n_outputs).
        sample_weight : array-like of shape (n_samples,), default=None
            Each row counts as that many copies of itself.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        return self._fit(X, y, sample_weight)

    @pairs_rows
    def is_outlier(self, X: ArrayLike, y: ArrayLike) -> Mask:
        """Flag the rows whose responses are too far from their predictions.

        The cutoff is the one that gave `inlier_mask_` for the training rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows' features.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            Their responses.

        Returns
        -------
        is_outlier : ndarray of shape (n_samples,)
            True where `y` is too far from the fit.
        """
        return self._flag(*self._validate_rows(X, y))

    def summary(self) -> str:
        """Describe the fit in a printable table.

        Returns
        -------
        table : str
            The final and the raw coefficients by feature name, the numbers of flagged
            and dropped rows, `scale_`, R² on the inliers, and what the fit is. All but
            `SparseLTS` add `coef_table`.
        """
        check_is_fitted(self, "coef_")
        return regression_summary(self, self._fitted_lines())

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_inlier_fit" in state and "_lines" not in state:  # format 1
            fit = state["_inlier_fit"]
            state = state | {
                "_lines": [fit | {"dof": state["inlier_mask_"].sum() - fit["rank"]}],
                "_flags": Flags.at_scale(state["scale_"])._asdict(),
                "_title": f"h = {state['h_']}: least squares on the inliers",
            }
        if "inlier_mask_" in state and "_counts" not in state:
            mask = state["inlier_mask_"]
            state = state | {"_counts": (mask.size, int(mask.sum()))}
        super().__setstate__(state)

    def _fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        precision_weight: Any = None,
        groups: Any = None,
    ) -> Self:
        self._check_parameters()
        X, y = self._validate_training(X, y)
        rows, roots = self._weigh(X.shape, sample_weight, precision_weight)
        seen = rows.indices
        clusters = None if groups is None else read_clusters(groups, len(X), seen)
        training = Training(X[seen], y[seen], rows, part_of(roots, seen), clusters)
        with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
            if rows.size < self._fewest_rows(X.shape[1]):
                self._interpolate(training)
            else:
                self._store(training, self._search(training))
            describing.warn_of_codes(self, training.X, self.inlier_mask_)
            if not rows.are_given:
                is_regular = ~self._flag(X, y.reshape(len(y), -1), roots)
                self.inlier_mask_ = rows.spread(self.inlier_mask_, is_regular)
        self._counts = self.inlier_mask_.size, int(self.inlier_mask_.sum())
        return self

    def _check_parameters(self) -> None:
        raise NotImplementedError

    def _search(self, training: Training) -> Any:
        """Find the fit, in working coordinates. Of a Dask table it gets a sample."""
        raise NotImplementedError

    def _store(self, training: Training, found: Any) -> None:
        """Set the attributes, with the `inlier_mask_` of the rows in `training`."""
        raise NotImplementedError

    def _has_intercept(self) -> bool:
        return bool(getattr(self, "fit_intercept", True))

    def _fewest_rows(self, n_features: int) -> int:
        return n_features + self._has_intercept()

    def _design(self, training: Training, output: int = 0) -> Design:
        X, y = training.X, np.ascontiguousarray(training.outputs[:, output])
        counts = training.rows.weights
        design = make_design(X, y, self._has_intercept(), self.n_jobs, counts)
        return design.with_precisions(training.roots)

    def _weigh(
        self, shape: tuple[int, ...], sample_weight: Any, precision_weight: Any
    ) -> tuple[Rows, Floats | None]:
        """The rows to fit, and the `_roots` of all rows."""
        self._median_precision = 1.0
        if (precisions := validate_precisions(precision_weight, shape[0])) is None:
            return Rows.of(sample_weight, shape), None
        weights = validate_weights(sample_weight, shape[0])
        counts = times(1.0 * (precisions > 0), weights)
        if not counts.any():
            raise ValueError("precision_weight is zero for all rows, so none is left.")
        rows = Rows.of(counts, shape)
        self._median_precision = weighted_order_statistic(
            np.array(precisions[rows.indices]), (rows.total + 1) // 2, rows.weights
        )
        return rows, self._roots(precisions, shape[0])

    def _roots(self, precision_weight: Any, n_rows: int) -> Floats | None:
        """Square roots of the precision weights, relative to their median."""
        if (precisions := validate_precisions(precision_weight, n_rows)) is None:
            return None
        with np.errstate(over="ignore"):
            return np.sqrt((precisions / self._median_precision).clip(max=_WIDEST))

    def _validate_training(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        return validate_regression(self, X, y)

    def _predict(self, X: Floats) -> Floats:
        return X @ self.coef_.T + self.intercept_

    def _validate_rows(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """The responses come back with one column for each output."""
        check_is_fitted(self, "coef_")
        X, y = validate_regression(self, X, y, reset=False)
        return X, y[:, None]

    def _fitted_lines(self) -> list[Line]:
        return [Line.from_state(state) for state in self._lines]

    def _standardise(
        self, X: Floats, Y: Floats, roots: Floats | None = None
    ) -> tuple[Floats, float]:
        """The residuals in deviations, and the cutoff of their size."""
        flags = Flags(**self._flags)
        return flags.standardise(self._fitted_lines(), X, Y, roots), flags.cutoff

    def _flag(self, X: Floats, Y: Floats, roots: Floats | None = None) -> Mask:
        def flag(rows: slice) -> Mask:
            own = part_of(roots, rows)
            residuals, cutoff = self._standardise(X[rows], Y[rows], own)
            return ~(np.abs(residuals) <= cutoff)

        return np.concatenate(map_row_blocks(flag, X.shape, self.n_jobs))

    def _verdict(self, X: Any, y: Any, precision_weight: Any = None) -> Verdict:
        values, Y = self._validate_rows(X, y)
        roots = self._roots(precision_weight, len(Y))
        residuals, cutoff = self._standardise(values, Y, roots)
        scores = np.abs(residuals)
        return blame_responses(X, y, scores, scores > cutoff, self._predict(values))

    def _store_lines(
        self,
        title: str,
        lines: Sequence[Line],
        flags: Flags,
        raw: Floats,
        scale: Any,
        final: Floats | None = None,
    ) -> None:
        """Set the coefficients. `raw` and `final` begin with the intercept."""
        described = np.reshape([line.parameters for line in lines], raw.shape)
        final = described if final is None else final
        if not np.isfinite([described, raw]).all():
            raise ValueError("The coefficients overflow float64. Rescale X or y.")
        number = float if raw.ndim == 1 else np.array
        self.raw_intercept_, self.raw_coef_ = number(raw[..., 0]), raw[..., 1:].copy()
        self.intercept_, self.coef_ = number(final[..., 0]), final[..., 1:].copy()
        self.scale_ = number(np.reshape(scale, raw.shape[:-1]))
        self._title, self._flags = title, flags._asdict()
        self._n_dropped, self._notes = None, []
        self._lines = [line.to_state() for line in lines]

    def _store_inliers(self, training: Training, inliers: Mask | None = None) -> None:
        """Flag the training rows, by default by the stored rule; and measure R²."""
        X, Y = training.X, training.outputs
        roots, counts = training.roots, training.rows.weights
        self.inlier_mask_ = ~self._flag(X, Y, roots) if inliers is None else inliers
        counts = counts if roots is None else times(roots * roots, counts)
        for state, line, y in zip(self._lines, self._fitted_lines(), Y.T, strict=True):
            state["r2"] = line.explained(X, y, self.inlier_mask_, counts)

    def _store_weighted(
        self,
        title: str,
        training: Training,
        fits: Sequence[tuple[Design, Weighted]],
        raw: Floats,
    ) -> None:
        """Store a fit for each output, with flags that follow its noise."""
        X, Y, first = training.X, training.outputs, fits[0][0]
        points = first.data[:-1]  # the other designs hold only their responses
        errors = [fit.error(points, training.groups) for _, fit in fits]
        described = [
            describing.describe(design, X, y, fit, error, points)
            for (design, fit), y, error in zip(fits, Y.T, errors, strict=True)
        ]
        lines, masks = zip(*described, strict=True)
        regular = np.arange(len(X))[first.sample()][np.all(masks, axis=0)]
        roots = part_of(training.roots, regular)
        flags = Flags.by_noise(lines, X[regular], Y[regular], roots)
        scales = [fit.scale * design.scales[-1] for design, fit in fits]
        self._store_lines(title, lines, flags, raw, scales)
        self._store_inliers(training)
        is_dropped = training.rows.spread(fits[0][1].weights == 0, False)
        self._n_dropped = int(np.count_nonzero(is_dropped))
        for (design, fit), error in zip(fits, errors, strict=True):
            describing.warn_of_trouble(design, fit)
            describing.warn_of_lone_rows(self, points, design, error)

    def _interpolate(self, training: Training) -> None:
        """With fewer rows than coefficients, fit least squares of least norm."""
        X, y, *_ = training
        lines = describing.interpolate(X, y, self._has_intercept())
        raw = np.reshape([line.parameters for line in lines], (*y.shape[1:], -1))
        flags, scales = Flags(np.inf, 1.0, np.eye(len(lines))), np.zeros(len(lines))
        self._store_lines("least squares of least norm", lines, flags, raw, scales)
        self._store_inliers(training._replace(roots=None))
        self.n_iter_ = 1
        describing.warn_of_too_few_rows(self, len(X), self._fewest_rows(X.shape[1]))
