"""What `TrimmedRegressor` and `TrimmedClassifier` share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import deepcopy
from numbers import Integral
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import MetaEstimatorMixin, is_classifier, is_regressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GroupKFold
from sklearn.utils import Tags, check_random_state, get_tags, indexable
from sklearn.utils.metadata_routing import (
    UNUSED,
    MetadataRouter,
    MethodMapping,
    process_routing,
)
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.cross_fit.folds import Folds, check_splitter, deal, given_splits
from skrobust._core.cross_fit.inner import (
    Task,
    columns_for,
    names_for,
    seeded,
    takes_groups,
    takes_weights,
)
from skrobust._core.estimator import Estimator
from skrobust._core.inputs.arguments import check_count, check_n_jobs, check_seed
from skrobust._core.inputs.collecting import in_memory, is_sparse, pairs_rows
from skrobust._core.inputs.frames import as_array, library_of, row_labels
from skrobust._core.inputs.groups import read_groups
from skrobust._core.inputs.tables import (
    require_target,
    validate_features,
    validate_weights,
)
from skrobust._core.inputs.weights import Rows, as_counts, kept_weights
from skrobust._core.numeric.selection import sample_of
from skrobust._core.outlier_table import OutlierTableMixin, Verdict, format_outliers
from skrobust._core.stats.blame import target_names
from skrobust._core.text import Report
from skrobust._core.warn import warn
from skrobust._core.wrappers import unwrap

N_FOLDS = 5
_N_COMPARED = 1000  # kept rows, beside which a dropped row's cells are judged
_OFFSETS = "init_score", "base_margin", "baseline", "offset"
_METHODS = "predict", "predict_proba", "predict_log_proba", "decision_function"


class CrossFit(NamedTuple):
    """A task, its folds and the weight `h` to keep. Rows of count 0 take no part."""

    task: Task
    folds: Folds
    counts: Floats
    h: float | None

    def evidence(self, strata: Indices | None = None) -> Floats:
        """How many observations each row is, in a likelihood or a test.

        Whole weights are copies. Any others are scaled to Kish's effective number of
        rows. A weight that all rows of a stratum share says nothing of their number.
        """
        counts, used = self.counts, self.counts > 0
        strata = np.zeros(used.size, np.intp) if strata is None else strata
        means = np.bincount(strata, counts) / np.bincount(strata, used).clip(1)
        relative = counts / np.where(used, means[strata], 1)
        if np.allclose(relative, used):
            return used.astype(np.float64)
        is_whole = np.allclose(counts, np.rint(counts), rtol=1e-12, atol=0)
        return counts if is_whole else relative * relative.sum() / (relative @ relative)

    def least_suspect(self, scores: Floats) -> Mask:
        """The first rows, by their scores, to make up a weight of `h`."""
        assert self.h is not None
        return kept_weights(scores, self.counts, self.h) > 0


def inner_has(method: str) -> Callable[[Any], bool]:
    def check(self: Any) -> bool:
        inner = self.estimator_ if hasattr(self, "estimator_") else self._template()
        return hasattr(inner, method)

    return check


class TrimmedEstimator(OutlierTableMixin, MetaEstimatorMixin, Estimator, ABC):
    # They are the splitter's, which asks for them itself.
    __metadata_request__fit: ClassVar = {"groups": UNUSED}
    _record: tuple = ()  # of the training rows, for `outlier_table`

    def __init__(
        self,
        estimator: Any = None,
        *,
        h: float | str | None = "auto",
        cv: Any = N_FOLDS,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.h = h
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @abstractmethod
    def _default(self) -> Any:
        """The estimator that ``estimator=None`` stands for."""

    @abstractmethod
    def _read_y(self, X: Any, y: Any) -> np.ndarray: ...

    @abstractmethod
    def _trim(self, problem: CrossFit) -> np.ndarray:
        """Set the fitted attributes, and return each row's expected target."""

    @abstractmethod
    def _blame(self, *arguments: Any) -> Verdict:
        """`blame_responses` or `blame_labels`."""

    @abstractmethod
    def _details(self) -> list[str]:
        """The summary's lines on the noise."""

    @pairs_rows
    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Judge each row by fits that have not seen it, and fit the trusted rows.

        Parameters
        ----------
        X : array-like, sparse matrix, frame or list of length n_samples
            Whatever the estimator takes.
        y : array-like of shape (n_samples,)
            The targets, of which some may be wrong.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts. The estimator gets the weights too; of a
            Pipeline, each step that takes them.
        groups : array-like of shape (n_samples,), default=None
            For `cv`, and for a search inside that splits by groups. If `cv` is a
            number, the rows of a group are held out together.
        **params : dict
            For the estimator's `fit`. Those with an entry per row follow their rows.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._check_arguments()
        require_target(self, y)
        given = X, y
        (X,) = indexable(self._read_X(X, reset=True))
        y = self._read_y(X, y)
        if get_tags(self).input_tags.pairwise and np.shape(X) != (y.size, y.size):
            raise ValueError(f"A precomputed X must be square, got {np.shape(X)}.")
        weights = validate_weights(sample_weight, y.size)
        rows, counts = _counted(weights, y.size)
        is_auto = self.h is None or (isinstance(self.h, str) and self.h == "auto")
        h = None if is_auto else rows.resolve_h(self.h, minimum=2)

        rng, estimator = check_random_state(self.random_state), self._template()
        if self.random_state is not None:
            estimator = seeded(estimator, rng.randint(2**31 - 1))
        if self.estimator is None and weights is not None:  # its penalty counts rows
            weights = None if np.allclose(counts, 1, rtol=1e-12, atol=0) else counts
        repeats = _repeats(estimator, weights)
        params, split_params = self._route(
            weights if repeats is None else None, groups, params
        )
        splits = self._splits(X, y, counts, split_params, rng)
        folds = Folds(splits, y.size, self.n_jobs, self.verbose)
        task = Task(estimator, X, y, params, repeats)
        self._keep_record(*given, y, self._trim(CrossFit(task, folds, counts, h)))

        self.h_ = rows.to_given(float(counts @ self.inlier_mask_))
        self._total = rows.to_given(rows.total)
        if self.estimator is not None:
            self._adopt_input()
        return self

    def predict(self, X: Any, **params: Any) -> np.ndarray:
        """Predict with the estimator that was fitted to the trusted rows.

        Parameters
        ----------
        X : array-like, sparse matrix, frame or list of length n_samples
            As in `fit`.
        **params : dict
            For the estimator's `predict`.

        Returns
        -------
        y : ndarray of shape (n_samples,)
            The predictions.
        """
        return self._ask("predict", X, **params)

    @available_if(inner_has("transform"))
    def transform(self, X: Any) -> Any:
        """Call the `transform` of the fitted estimator."""
        return self._ask("transform", X)

    @available_if(inner_has("transform"))
    def fit_transform(self, X: Any, y: ArrayLike, **params: Any) -> Any:
        """Fit, and transform all the rows."""
        return self.fit(X, y, **params).transform(X)

    @available_if(inner_has("get_feature_names_out"))
    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Call the `get_feature_names_out` of the fitted estimator."""
        check_is_fitted(self)
        return self.estimator_.get_feature_names_out(input_features)

    @available_if(inner_has("transform"))
    def set_output(self, *, transform: str | None = None) -> Self:
        """Call the `set_output` of the estimator, as a Pipeline does for its steps."""
        for inner in self.estimator, getattr(self, "estimator_", self.estimator):
            inner.set_output(transform=transform)
        return self

    @property
    def feature_importances_(self) -> Floats:
        return self.estimator_.feature_importances_

    @property
    def coef_(self) -> Floats:
        if self.estimator is not None:
            return self.estimator_.coef_
        return self.estimator_[-1].coef_ / self.estimator_[-2].scale_

    @property
    def intercept_(self) -> Floats:
        if self.estimator is not None:
            return self.estimator_.intercept_
        return self.estimator_[-1].intercept_ - self.coef_ @ self.estimator_[-2].mean_

    def outlier_table(
        self, X: Any = None, y: Any = None, *, n_rows: int | None = None
    ) -> dict[str, np.ndarray]:
        """List the dropped rows, the worst first, each with the cell most to blame.

        Parameters
        ----------
        X : array-like, sparse matrix, frame, list or None, default=None
            New rows to judge. None is the training rows, by their held-out predictions.
        y : array-like of shape (n_samples,), default=None
            The targets of the new rows.
        n_rows : int or None, default=None
            List this many of the worst rows, flagged or not.

        Returns
        -------
        table : dict of ndarray
            For ``pd.DataFrame`` or ``pl.DataFrame``. ``row`` is the index label or the
            position, and a higher ``score`` is more suspect. ``column`` names the cell,
            ``value`` is what it holds, and ``expected`` is what its row predicts.
        """
        check_is_fitted(self)
        if X is not None or y is not None:
            require_target(self, y)
            return super().outlier_table(X, y, n_rows=n_rows)
        if not self._record:
            raise ValueError("A model from before 0.4.0 needs X and y, or a new fit.")
        labels, can_mix, name, targets, expected, cells = self._record

        def blame(rows: Indices) -> list:
            return [cells.get(i) or (name, targets[i], expected[i]) for i in rows]

        table = Verdict(self.outlier_scores_, self._dropped(), blame).table(
            None, n_rows
        )
        for key in "column", "value", "expected":
            if table[key].dtype == object and not can_mix:
                table[key] = table[key].astype(str).astype(object)
        return table | {"row": labels[table["row"]]}

    def summary(self) -> Report:
        """Report how much was left out, and list the rows to check first.

        Returns
        -------
        text : str
            Printable, with the top of `outlier_table`.
        """
        check_is_fitted(self)
        n_out, inner = self._total - self.h_, unwrap(self.estimator_, None)[0]
        text = [
            f"{type(self).__name__} around {type(inner).__name__}",
            f"Left out: {n_out:.10g} of {self._total:.10g} rows "
            f"({n_out / self._total:.1%})",
            *self._details(),
            *(format_outliers(self.outlier_table()) if self._record else []),
        ]
        return Report("\n".join(text))

    def get_metadata_routing(self) -> MetadataRouter:
        """Say how metadata reaches the estimator and the splitter.

        Returns
        -------
        routing : MetadataRouter
            For scikit-learn's metadata routing.
        """
        to_inner = MethodMapping()
        for method in ("fit", *_METHODS) if self.estimator is not None else ():
            to_inner.add(caller=method, callee=method)
        to_splitter = MethodMapping().add(caller="fit", callee="split")
        splitter = GroupKFold() if self._n_folds() else self.cv
        return (
            MetadataRouter(owner=type(self).__name__)
            .add_self_request(self)
            .add(estimator=self._template(), method_mapping=to_inner)
            .add(splitter=splitter, method_mapping=to_splitter)
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if hasattr(type(self.estimator), "__sklearn_tags__"):
            inner = deepcopy(get_tags(self.estimator))
            tags.input_tags = inner.input_tags
            tags.transformer_tags = inner.transformer_tags
            tags.non_deterministic = inner.non_deterministic
            tags.target_tags.positive_only = inner.target_tags.positive_only
            tags.regressor_tags = inner.regressor_tags or tags.regressor_tags
            tags.classifier_tags = inner.classifier_tags or tags.classifier_tags
            if tags.classifier_tags:
                tags.classifier_tags.multi_label = False
        return tags

    def _dropped(self) -> Mask:
        return ~self.inlier_mask_ & (self.outlier_scores_ > 0)  # unlike weight zero

    def _keep_record(self, X: Any, y: Any, targets: Any, expected: np.ndarray) -> None:
        """`X` is not kept, so the cells of the dropped rows are blamed now."""
        scores, kept = self.outlier_scores_, np.flatnonzero(self.inlier_mask_)
        is_other, rows = np.ones(scores.size, bool), np.flatnonzero(self._dropped())
        is_other[kept[sample_of(kept.size, _N_COMPARED)]] = False
        is_table = len(getattr(X, "shape", ())) == 2 and not is_sparse(X)
        is_table = is_table and not get_tags(self).input_tags.pairwise
        verdict = self._blame(X if is_table else None, y, scores, is_other, expected)
        with np.errstate(all="ignore"):
            blamed = verdict.blame(rows) if rows.size else []
        cells = dict(zip(rows.tolist(), blamed, strict=True))
        labels = row_labels(X, np.arange(scores.size))
        can_mix, [name] = library_of(X) in (None, "pandas"), target_names(y, 1)
        self._record = labels, can_mix, name, targets.copy(), expected, cells

    def _template(self) -> Any:
        return self._default() if self.estimator is None else self.estimator

    def _n_folds(self) -> int | None:
        """The number of folds to deal out; None if the user gives them."""
        cv = N_FOLDS if self.cv is None else self.cv
        return int(cv) if isinstance(cv, Integral) else None

    def _check_arguments(self) -> None:
        inner = self._template()
        kind = "classifier" if is_classifier(self) else "regressor"
        is_other = is_regressor if kind == "classifier" else is_classifier
        is_estimator = hasattr(inner, "get_params") and not isinstance(inner, type)
        if not is_estimator or is_other(inner):
            raise TypeError(f"estimator must be a {kind} or None, got {inner!r}.")
        if isinstance(unwrap(inner, None)[0], FrozenEstimator):
            warn(
                "A frozen estimator is not refitted, so no row is held out from it. "
                "It can judge only rows that it was not fitted to."
            )
        check_splitter(self.cv)
        check_n_jobs(self.n_jobs)
        check_seed(self.random_state)
        if not isinstance(self.verbose, bool | np.bool_):
            check_count("verbose", self.verbose, minimum=0)

    def _read_X(self, X: Any, *, reset: bool) -> Any:
        if self.estimator is None:
            return validate_features(self, X, reset=reset)
        return in_memory(X, "X")

    def _route(
        self, weights: Floats | None, groups: Any, params: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The arguments of the estimator's `fit`, and those of `split`."""
        if offsets := [n for n in params if n.rpartition("__")[2] in _OFFSETS]:
            raise ValueError(
                f"Held-out predictions would lack the offset {offsets[0]}. Fit the "
                "rate y / exposure instead, with the exposure as sample_weight."
            )
        grouping = {} if groups is None else {"groups": groups}
        weighting = {} if weights is None else {"sample_weight": weights}
        if get_config()["enable_metadata_routing"]:
            # The default estimator takes the weights that the wrapper was given.
            own, asked = (weighting, {}) if self.estimator is None else ({}, weighting)
            routed = process_routing(self, "fit", **params, **grouping, **asked)
            return own | routed.estimator.get("fit", {}), dict(routed.splitter.split)
        inner = self._template()
        names = names_for("groups", inner, takes_groups) if grouping else []
        params = dict.fromkeys(names, groups) | params
        names = names_for("sample_weight", inner, takes_weights) if weighting else []
        return dict.fromkeys(names, weights) | params, grouping

    def _splits(
        self, X: Any, y: np.ndarray, counts: Floats, params: dict, rng: Any
    ) -> list:
        if (n_folds := self._n_folds()) is None:
            return given_splits(self.cv, X, y, params, counts > 0)
        if (groups := params.get("groups")) is not None:
            groups = read_groups(groups, y.size).codes
        strata = y if is_classifier(self) else np.zeros(y.size)
        splits = deal(n_folds, np.flatnonzero(counts), strata, groups, rng)
        if groups is not None or not is_classifier(self):
            return splits
        # Without one label of a cell, a fit would see only the others, and accuse it.
        cells = _cells_of_counts(X, counts)
        return [(np.union1d(train, cells), test) for train, test in splits]

    def _adopt_input(self) -> None:
        for name in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
            if hasattr(self.estimator_, name):
                setattr(self, name, getattr(self.estimator_, name))
        if get_tags(self).input_tags.pairwise:  # it has seen only some of the columns
            self.__dict__.pop("feature_names_in_", None)
            self.n_features_in_ = self.inlier_mask_.size

    def _new_rows(self, X: Any) -> Any:
        check_is_fitted(self, "estimator_")
        return self._read_X(X, reset=False)

    def _ask(self, method: str, X: Any, **params: Any) -> Any:
        X = self._new_rows(X)
        X = columns_for(self.estimator_, X, self.inlier_mask_)
        if params and get_config()["enable_metadata_routing"]:
            params = process_routing(self, method, **params).estimator[method]
        return getattr(self.estimator_, method)(X, **params)


def _repeats(estimator: Any, weights: Floats | None) -> Indices | None:
    """Whole weights as copies, if the estimator takes no weights."""
    if weights is None or takes_weights(unwrap(estimator, None)[0]):
        return None
    rows = Rows.of(weights, (weights.size, 1))
    if rows.weights is not None or get_tags(estimator).input_tags.pairwise:
        if get_config()["enable_metadata_routing"]:
            return None
        raise TypeError(
            f"{estimator!r} takes no sample_weight, and these are no copies."
        )
    return np.bincount(np.arange(weights.size)[rows.indices], minlength=weights.size)


def _cells_of_counts(X: Any, counts: Floats) -> Indices:
    """The rows that stand for several copies, and whose `X` is another row's too."""
    rows = np.flatnonzero(counts)
    if counts.max() <= 1 or (counts % 1).any() or is_sparse(X):
        return rows[:0]
    table = X if isinstance(X, list | tuple) else as_array(X)
    is_plain = getattr(table, "dtype", object) != np.dtype(object)
    keys = [table[i].tobytes() if is_plain else repr(table[i]) for i in rows]
    cells = read_groups(keys, rows.size).codes
    return rows[(np.bincount(cells)[cells] > 1) & (counts[rows] > 1)]


def _counted(weights: Floats | None, n_rows: int) -> tuple[Rows, Floats]:
    """The rows that have weight, and how much each of all the rows counts."""
    counts = np.ones(n_rows) if weights is None else weights.copy()
    indices = np.flatnonzero(counts)
    if indices.size < 2:
        raise ValueError(
            f"Holding rows out takes at least 2, got n_samples={indices.size}."
        )
    if weights is None:
        return Rows(indices, None, n_rows), counts
    counts[indices], unit = as_counts(counts[indices], 1)
    return Rows(indices, counts[indices], n_rows, unit), counts
