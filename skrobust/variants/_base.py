"""What a fitted VariantSelector does with new objects."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import (
    ClassNamePrefixFeaturesOutMixin,
    OneToOneFeatureMixin,
    OutlierMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats, Indices
from skrobust._core.estimator import Estimator
from skrobust._core.inputs.arguments import resolve_h
from skrobust._core.inputs.collecting import pairs_rows, pairs_rows_in
from skrobust._core.inputs.tables import column_labels
from skrobust._core.numeric.selection import lowest
from skrobust._core.outlier_table import Cell, OutlierTableMixin, Verdict
from skrobust._core.stats.blame import Normal
from skrobust._selection.elliptical import Gaussian, Student
from skrobust._selection.model import Model, Parameters
from skrobust.variants._models.categorical import Categorical
from skrobust.variants._models.custom import Custom
from skrobust.variants._models.poisson import Poisson
from skrobust.variants._models.spherical import Spherical
from skrobust.variants._tables import Variants, encode, read_table, split_variants

MODELS: dict[str, type[Model]] = {
    "gaussian": Gaussian,
    "spherical": Spherical,
    "student": Student,
    "poisson": Poisson,
    "categorical": Categorical,
}


@pairs_rows_in("transform", "fit_transform")
class BaseSelector(
    OutlierTableMixin,
    OutlierMixin,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
    Estimator,
):
    """Every method takes `groups` and `prior` as `fit` does, and answers per object."""

    # With routing on, Pipeline.score always passes sample_weight, if only as None, and
    # fails unless its last step knows that name.
    __metadata_request__score: ClassVar = {"sample_weight": None}

    score_h: float
    offset_: float
    _model_name: str | None
    _n_variants: int
    _parameters: Parameters

    @pairs_rows
    def select(self, X: ArrayLike, groups: Any = None, *, prior: Any = None) -> Indices:
        """Return the index of each object's best variant; -1 if it has none at all."""
        variants = self._read(X, groups, prior)
        return variants.spread(variants.indices[self._best(variants)[0]], -1)

    def transform(self, X: ArrayLike, *, groups: Any = None, prior: Any = None) -> Any:
        """Return each object's best variant, an outlier's too; NaN if it has none.

        With `groups`, a pandas frame gives a frame indexed by the objects' labels.
        """
        variants = self._read(X, groups, prior)
        best = variants.spread(variants.values[self._best(variants)[0]], np.nan)
        if groups is not None and hasattr(X, "iloc"):
            # Else set_output would try to give the objects the index of the variants.
            import pandas as pd

            return pd.DataFrame(best, variants.labels, self.get_feature_names_out())
        return best

    @pairs_rows
    def score_samples(
        self, X: ArrayLike, *, groups: Any = None, prior: Any = None
    ) -> Floats:
        """Return the log-density of each object's best variant; -inf if it has none."""
        variants = self._read(X, groups, prior)
        return variants.spread(self._best(variants)[1], -np.inf)

    @pairs_rows
    def decision_function(
        self, X: ArrayLike, *, groups: Any = None, prior: Any = None
    ) -> Floats:
        """Return `score_samples` less `offset_`, which is negative for outliers."""
        return self.score_samples(X, groups=groups, prior=prior) - self.offset_

    @pairs_rows
    def predict(
        self, X: ArrayLike, *, groups: Any = None, prior: Any = None
    ) -> np.ndarray:
        """Return 1 for objects as likely as those that `fit` kept, else -1."""
        return np.where(
            self.decision_function(X, groups=groups, prior=prior) >= 0, 1, -1
        )

    @pairs_rows
    def score(
        self, X: ArrayLike, y: Any = None, *, groups: Any = None, prior: Any = None
    ) -> float:
        """Return the mean of `score_samples` over the best `score_h` of the objects."""
        scores = self._best(self._read(X, groups, prior))[1]
        count = resolve_h(float(self.score_h), scores.size)
        return float(scores[lowest(-scores, count)].mean())

    def fit_transform(
        self, X: ArrayLike, y: Any = None, *, groups: Any = None, prior: Any = None
    ) -> Any:
        """Fit, and return each object's best variant."""
        self.fit(X, groups=groups, prior=prior)
        return self.transform(X, groups=groups, prior=prior)

    @pairs_rows
    def fit_predict(
        self, X: ArrayLike, y: Any = None, *, groups: Any = None, prior: Any = None
    ) -> np.ndarray:
        """Fit, and return 1 for regular objects and -1 for outliers."""
        self.fit(X, groups=groups, prior=prior)
        return self.predict(X, groups=groups, prior=prior)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the input's names if a row is one variant, else numbered ones."""
        check_is_fitted(self, "offset_")
        if self._n_variants == 1:
            return OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        return super().get_feature_names_out(input_features)

    @property
    def _n_features_out(self) -> int:
        return self.n_features_in_ // self._n_variants

    def _read(
        self, X: ArrayLike, groups: Any, prior: Any, *, reset: bool = False
    ) -> Variants:
        if not reset:
            check_is_fitted(self, "offset_")
        table = read_table(
            self,
            X,
            reset=reset,
            allow_nan=self._n_variants > 1,
            allow_text=self._model_name == "categorical",
        )
        return split_variants(table, self._n_variants, groups, prior)

    def _verdict(self, X: Any, y: Any) -> Verdict:
        """Blame the cell of the best variant that costs it the most density."""
        variants = self._read(X, None, None)
        if not variants.has_variant.all():
            raise ValueError("outlier_table needs a variant in every row of X.")
        best, scores = self._best(variants)
        names, d = column_labels(self), variants.values.shape[1]

        def blame(rows: Indices) -> list[Cell]:
            values = variants.values[best[rows]]
            expected = self._expected(values, variants.values[best])
            gains = [
                self._log_likelihoods(np.where(np.arange(d) == j, expected, values))
                for j in range(d)
            ]
            firsts, worst = d * variants.indices[best[rows]], np.argmax(gains, axis=0)
            return [
                (names[firsts[i] + j], values[i, j], expected[i, j])
                for i, j in enumerate(worst)
            ]

        return Verdict(-scores, scores < self.offset_, blame)

    def _expected(self, values: np.ndarray, table: np.ndarray) -> np.ndarray:
        """Each cell given the rest of its row; for a user's model, `table`'s median."""
        fitted = self._parameters
        if np.ndim(fitted.get("whitener", 0)) == 2:
            return Normal(fitted["location_"], fitted["whitener"]).compare(values)[1]
        if self._model_name == "categorical":
            pairs = zip(fitted["categories_"], fitted["probabilities_"], strict=True)
            usual = np.array([c[shares.argmax()] for c, shares in pairs], values.dtype)
        else:
            usual = fitted.get("location_", np.median(table, axis=0))
        usual = usual.round() if self._model_name == "poisson" else usual
        return np.broadcast_to(usual, values.shape)

    def _log_likelihoods(self, values: np.ndarray) -> Floats:
        if self._model_name == "categorical":
            values = encode(values, self._parameters["categories_"])
        model = Custom if self._model_name is None else MODELS[self._model_name]
        return model.score(values, self._parameters)

    def _best(self, variants: Variants) -> tuple[Indices, Floats]:
        """The row and the score of each object's best variant."""
        values, objects = variants.values, variants.objects
        if not len(objects):
            return np.empty(0, np.intp), np.empty(0)
        scores = objects.weigh(self._log_likelihoods(values))
        rows = objects.best_rows(scores, len(objects))
        return rows, scores[rows]
