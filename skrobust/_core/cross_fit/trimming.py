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
from sklearn.model_selection import GroupKFold
from sklearn.utils import Tags, check_random_state, get_tags, indexable
from sklearn.utils.metadata_routing import (
    UNUSED,
    MetadataRouter,
    MethodMapping,
    process_routing,
)
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_consistent_length, check_is_fitted

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.cross_fit.folds import Folds, check_splitter, deal, given_splits
from skrobust._core.cross_fit.inner import Task, columns_for, seeded, weight_names
from skrobust._core.estimator import Estimator
from skrobust._core.inputs.arguments import check_count, check_n_jobs, check_seed
from skrobust._core.inputs.collecting import in_memory, pairs_rows
from skrobust._core.inputs.frames import as_array
from skrobust._core.inputs.tables import (
    require_target,
    validate_features,
    validate_weights,
)
from skrobust._core.inputs.weights import Rows, as_counts, kept_weights
from skrobust._core.text import Report, format_table

N_FOLDS = 5
_N_LISTED = 10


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
            return 1.0 * used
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


class TrimmedEstimator(MetaEstimatorMixin, Estimator, ABC):
    # They are the splitter's, which asks for them itself.
    __metadata_request__fit: ClassVar = {"groups": UNUSED}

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
    def _trim(self, problem: CrossFit) -> None:
        """Set `inlier_mask_`, `outlier_scores_` and `estimator_`."""

    @abstractmethod
    def _details(self, rows: Indices) -> tuple[str, dict[str, list[str]]]:
        """For the summary: a line on the noise, and columns on these rows."""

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
            For `cv`. If that is a number, the rows of a group are held out together.
        **params : dict
            For the estimator's `fit`. Those with an entry per row follow their rows.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._check_arguments()
        require_target(self, y)
        (X,) = indexable(self._read_X(X, reset=True))
        y = self._read_y(X, y)
        weights = validate_weights(sample_weight, y.size)
        rows, counts = _counted(weights, y.size)
        is_auto = self.h is None or (isinstance(self.h, str) and self.h == "auto")
        h = None if is_auto else rows.resolve_h(self.h, minimum=2)

        rng, estimator = check_random_state(self.random_state), self._template()
        if self.random_state is not None:
            estimator = seeded(estimator, rng.randint(2**31 - 1))
        if self.estimator is None and weights is not None:  # its penalty counts rows
            weights = None if np.allclose(counts, 1, rtol=1e-12, atol=0) else counts
        params, split_params = self._route(weights, groups, params)
        splits = self._splits(X, y, counts > 0, split_params, rng)
        folds = Folds(splits, y.size, self.n_jobs, self.verbose)
        self._trim(CrossFit(Task(estimator, X, y, params), folds, counts, h))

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

    def summary(self) -> Report:
        """Report how much was left out, and list the rows to check first.

        Returns
        -------
        text : str
            A printable table. Rows are counted from 0.
        """
        check_is_fitted(self)
        n_out, scores = self._total - self.h_, self.outlier_scores_
        noise, details = self._details(rows := self._suspects())
        columns = {"row": [str(row) for row in rows]}
        columns |= {"score": [f"{score:.3g}" for score in scores[rows]]} | details
        inner = getattr(self.estimator_, "steps", [(None, self.estimator_)])[-1][1]
        text = [
            f"{type(self).__name__} around {type(inner).__name__}",
            f"Left out: {n_out:.10g} of {self._total:.10g} rows "
            f"({n_out / self._total:.1%})",
            noise,
        ]
        table = [list(columns), *zip(*columns.values(), strict=True)]
        return Report("\n".join(text + [format_table(table)] * bool(rows.size)))

    def get_metadata_routing(self) -> MetadataRouter:
        """Say how metadata reaches the estimator and the splitter.

        Returns
        -------
        routing : MetadataRouter
            For scikit-learn's metadata routing.
        """
        to_inner = MethodMapping().add(caller="fit", callee="fit")
        to_inner.add(caller="predict", callee="predict")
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

    def _suspects(self) -> Indices:
        """The worst of the rows that were left out."""
        rows = np.flatnonzero(~self.inlier_mask_ & (self.outlier_scores_ > 0))
        return rows[np.argsort(-self.outlier_scores_[rows], kind="stable")[:_N_LISTED]]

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
        grouping = {} if groups is None else {"groups": groups}
        if get_config()["enable_metadata_routing"]:
            weighting = {} if weights is None else {"sample_weight": weights}
            routed = process_routing(self, "fit", **params, **grouping, **weighting)
            return dict(routed.estimator.fit), dict(routed.splitter.split)
        names = [] if weights is None else weight_names(self._template())
        return dict.fromkeys(names, weights) | params, grouping

    def _splits(
        self, X: Any, y: np.ndarray, used: Mask, params: dict, rng: Any
    ) -> list:
        if (n_folds := self._n_folds()) is None:
            return given_splits(self.cv, X, y, params, used)
        if (groups := params.get("groups")) is not None:
            check_consistent_length(y, groups := as_array(groups))
        strata = y if is_classifier(self) else np.zeros(y.size)
        return deal(n_folds, np.flatnonzero(used), strata, groups, rng)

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
        return getattr(self.estimator_, method)(X, **params)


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
