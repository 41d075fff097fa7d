"""The imputer of gaps and wrong cells. Saved models refer to this module by name."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from skrobust._core.arrays import Floats, Mask
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.arguments import check_flag
from skrobust._core.inputs.collecting import in_memory, pairs_rows_in
from skrobust._core.inputs.columns import Table
from skrobust._core.inputs.frames import is_frame, library_of, like, names_of
from skrobust.impute._base import BaseCellwise
from skrobust.impute._fitted import Fitted
from skrobust.impute._layout import Layout
from skrobust.impute._writing import Filled, as_table


@pairs_rows_in("transform")
@shares_docs()
class CellwiseImputer(OneToOneFeatureMixin, TransformerMixin, BaseCellwise):
    """Fill gaps, and replace the cells that do not fit the rest of their row.

    One step at the front of a pipeline guards any estimator against missing values,
    typos, codes such as -9999, and wrong units. Use it in place of `IterativeImputer`.
    Columns may be skewed, dummies or codes, in any units. A frame may also hold text,
    categories and dates. New values respect columns that add up to a total and groups
    of one-hot columns, and otherwise stay within the observed range.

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
    {n_iter_, n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.impute.IterativeImputer : Fills gaps, and trusts all observed cells.
    CellwiseDetector : Lists the wrong cells, and leaves them as they are.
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

    _output: str | None = None  # a model of 0.2.0 has none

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
        repaired = self._repair(cells, bool(self.replace_outliers))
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

    def outlier_cells(self, X: ArrayLike) -> Any:
        """Return True where `cell_residuals` are beyond the cutoff of `quantile`."""
        residuals = self._residuals(*self._read(X := in_memory(X, "X")))
        return like(X, np.abs(residuals) > self._cutoff)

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

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_mean" in state and "_parts" not in state:  # before 0.4.0
            fields = {k: state[f"_{k}"] for k in Fitted._fields if f"_{k}" in state}
            state = state | {"_parts": [(slice(None), tuple(Fitted(**fields)))]}
        super().__setstate__(state)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_flag("replace_outliers", self.replace_outliers)
        check_flag("add_indicator", self.add_indicator)

    def _finish(self, X: Any, cells: Floats, is_missing: Mask) -> None:
        self._has_indicator = is_missing.any(axis=0) & bool(self.add_indicator)
