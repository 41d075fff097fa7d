"""`BetaPCA` on a Dask table."""

from typing import Any

from skrobust._core.dask.chunks import Chunks, Source
from skrobust._core.dask.routing import Chunked
from skrobust._core.inputs.tables import validate_features
from skrobust._divergence.chunked import finish_moments
from skrobust._divergence.search import sample_size


def _fit(model: Any, X: Any, y: None, source: Source) -> None:
    X = validate_features(model, X, reset=True)
    (moments,) = finish_moments(source, [model._fit_moments(X)], [None], model.beta)
    model._store(X, moments, source.n_rows)


def _score(model: Any, X: Any, chunks: Chunks) -> float:
    return chunks.mean(lambda rows, _: model.score_samples(rows))


CHUNKED_PCA = Chunked(sample_size, _fit, _score)
