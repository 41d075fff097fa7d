"""`BetaCovariance` on a Dask table."""

from typing import Any

import numpy as np

from skrobust._core.dask.chunks import Chunks, Source
from skrobust._core.dask.routing import Chunked
from skrobust._core.dask.sample import draw_sample
from skrobust._divergence.chunked import finish_table
from skrobust._divergence.search import sample_size
from skrobust.covariance._likelihood import HeldOutLikelihood


def _fit(model: Any, X: Any, y: None, source: Source) -> None:
    X = model._validate_training(X)
    table, stand_ins = finish_table(source, X, model._search(X))
    model._store_moments(*stand_ins)
    model._store_flags(X, table)


def _score(model: Any, X: Any, chunks: Chunks) -> float:
    sample = draw_sample(X, None, sample_size)[0]
    likelihood = HeldOutLikelihood(np.asarray(sample), model.score_beta)
    return likelihood.of(model.location_, model._whitener, model._log_det)


CHUNKED_COVARIANCE = Chunked(sample_size, _fit, _score)
