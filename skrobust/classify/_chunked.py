"""`BetaLDA` and `BetaQDA` on a Dask table."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.multiclass import unique_labels

from skrobust._core.arrays import Floats
from skrobust._core.dask.chunks import Chunks, Source
from skrobust._core.dask.routing import Chunked
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust._divergence.chunked import finish_moments
from skrobust._divergence.search import sample_size


def _fit(model: Any, X: Any, y: Any, source: Source) -> None:
    training = model._validate_training(X, y, None, is_sample=len(X) < source.n_rows)
    model.priors_ = model._validate_priors(source.counts)
    with single_threaded_blas():
        fits, labels = model._search(training), model.classes_.tolist()
        model._store_best(training, finish_moments(source, fits, labels, model.beta))


def _score(model: Any, X: Any, chunks: Chunks) -> float:
    return chunks.mean(partial(_is_right, model))


def _is_right(model: Any, X: Floats, labels: np.ndarray) -> Floats:
    unique_labels(labels, model.classes_)  # refuses strings against numbers
    return model.predict(X) == labels


CHUNKED_BAYES = Chunked(sample_size, _fit, _score)
