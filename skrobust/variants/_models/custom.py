"""The user's own model, which is fitted anew for every trial."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from skrobust._core.arrays import Floats, Indices
from skrobust._divergence.gaussian import standardize
from skrobust._selection.model import Model, Parameters, neighborhood
from skrobust._selection.units import tightest_units


class Fitted(NamedTuple):
    objective: float
    rows: Indices
    model: Any


class Custom(Model):
    """Never fitted to just a few variants, since it may not bear that."""

    def __init__(
        self, X: Floats, n_objects: int, template: Any, rng: np.random.RandomState
    ) -> None:
        self.data, self.template = X, clone(template, safe=False)
        self.units = tightest_units(X, n_objects)
        if hasattr(template, "get_params"):
            for name, value in template.get_params().items():
                if name.endswith("random_state") and value is None:
                    self.template.set_params(**{name: rng.randint(2**31 - 1)})

    def fit(self, rows: Indices) -> Fitted:
        model = clone(self.template, safe=False)
        model.fit(self.data[rows])
        return Fitted(self.score(self.data[rows], {"model_": model}).sum(), rows, model)

    def log_densities(self, estimate: Fitted, rows: Indices) -> Floats:
        return self.score(self.data[rows], self.parameters(estimate))

    def draw(self, h: int, rng: np.random.Generator) -> Indices:
        if rng.random() < 0.5:
            return neighborhood(standardize(self.data, *self.units), h, rng)
        return rng.choice(len(self.data), h, replace=False)

    def jumps(self, rows: Indices, rng: np.random.Generator) -> Iterator[Indices]:
        return iter(())

    def parameters(self, estimate: Fitted) -> Parameters:
        return {"model_": estimate.model}

    @staticmethod
    def score(X: Floats, parameters: Parameters) -> Floats:
        scores = np.array(parameters["model_"].score_samples(X), dtype=np.float64)
        if scores.shape != (len(X),) or not (scores < np.inf).all():
            raise ValueError(
                "model.score_samples must give one log-density for each row, "
                "and none may be NaN or +inf."
            )
        return scores
