"""`MMRegressor`, `BetaRegressor` and `EvolutionaryLTS` on a Dask table."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.dask.chunks import Chunks, Source
from skrobust._core.dask.routing import Chunked
from skrobust._core.inputs.weights import Rows
from skrobust._core.numeric.selection import N_JUDGED
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust.regression._inference.chunked import r2_of_chunks, tally_inliers
from skrobust.regression._inference.describing import warn_of_codes
from skrobust.regression._m_estimation.chunked import (
    finish_bisquare,
    finish_divergence,
    finish_efficient,
    finish_trimmed,
)

Finish = Callable[[Any, Floats, Floats, Source], None]


def _fit_mm(model: Any, X: Floats, y: Floats, source: Source) -> None:
    model._median_precision = 1.0
    design, raw, fit = model._search(X, y)
    if fit.scale > 0 and model.loss == "auto":
        fit = finish_efficient(source, design, fit)
    elif fit.scale > 0:
        raw, fit = finish_bisquare(source, design, raw, fit, model.efficiency)
    model._store(X, y, (design, raw, fit), 1.0)


def _fit_beta(model: Any, X: Floats, y: Floats, source: Source) -> None:
    model._median_precision = 1.0
    found = model._search(X, y)
    if found.covariance.any():
        is_automatic = isinstance(model.beta, str)
        fits, covariance = finish_divergence(
            source,
            found.designs,
            found.fits,
            found.beta,
            found.covariance,
            is_automatic,
        )
        found = found._replace(fits=fits, covariance=covariance)
    model._store(X, y, found, source.n_rows / len(X))


def _fit_lts(model: Any, X: Floats, y: Floats, source: Source) -> None:
    model.h_ = h = model._resolve_h(Rows(slice(None), None, source.n_rows), X.shape[1])
    in_sample = max(round(h / source.n_rows * len(X)), X.shape[1] + 2)
    found, objective = model._search(X, y, None, in_sample), None
    if found.fit.scale > 0:
        coef, objective, fit = finish_trimmed(
            source, found.design, found.raw.coef, h, found.fit
        )
        found = found._replace(raw=found.raw._replace(coef=coef), fit=fit)
    model._store(X, y, h, found)
    is_exact = objective is None
    model.objective_ = (
        model._objective(X, y, None, in_sample) if is_exact else objective
    )


def _fit(finish: Finish, model: Any, X: Any, y: Any, source: Source) -> None:
    X, y = model._validate_training(X, y)
    with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
        finish(model, X, y, source)
        warn_of_codes(model, X, model.inlier_mask_)
    lines = model._fitted_lines()
    n_inliers, r2s = tally_inliers(source.chunks, lines, model._flag)
    model._counts = source.n_rows, n_inliers
    for state, line, r2 in zip(model._lines, lines, r2s, strict=True):
        state.update(r2=r2, dof=n_inliers - line.rank)


def _score(model: Any, X: Any, chunks: Chunks) -> float:
    return r2_of_chunks(chunks, model._predict)


CHUNKED_MM, CHUNKED_BETA, CHUNKED_LTS = (
    Chunked(lambda n_features: N_JUDGED, partial(_fit, finish), _score)
    for finish in (_fit_mm, _fit_beta, _fit_lts)
)
