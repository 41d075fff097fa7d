"""`MMRegressor`, `BetaRegressor` and `EvolutionaryLTS` on a Dask table."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skrobust._core.dask.chunks import Chunks, Source
from skrobust._core.dask.routing import Chunked
from skrobust._core.inputs.weights import Rows
from skrobust._core.numeric.selection import N_JUDGED
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust.regression._base import Training
from skrobust.regression._inference.chunked import r2_of_chunks, tally_inliers
from skrobust.regression._inference.describing import warn_of_codes
from skrobust.regression._m_estimation.chunked import (
    finish_divergence,
    finish_mm,
    finish_trimmed,
)

Finish = Callable[[Any, Training, Source], None]


def _fit_mm(model: Any, sample: Training, source: Source) -> None:
    design, raw, fit = model._search(sample)
    if fit.scale > 0:
        raw, fit = finish_mm(source, design, raw, fit, model.efficiency)
    model._store(sample, (design, raw, fit))


def _fit_beta(model: Any, sample: Training, source: Source) -> None:
    designs, raws, objectives, fits, beta, covariance = model._search(sample)
    if covariance.any():
        is_automatic = isinstance(model.beta, str)
        fits, covariance = finish_divergence(
            source, designs, fits, beta, covariance, is_automatic
        )
    objectives *= source.n_rows / len(sample.X)
    model._store(sample, (designs, raws, objectives, fits, beta, covariance))


def _fit_lts(model: Any, sample: Training, source: Source) -> None:
    n_rows, n_features = sample.X.shape
    h = model._resolve_h(Rows(slice(None), None, source.n_rows), n_features)
    in_sample = max(round(h / source.n_rows * n_rows), n_features + 2)
    design, raw, _, fit = model._search(sample, in_sample)
    coef, objective = raw.coef, 0.0
    if fit.scale > 0:
        coef, objective, fit = finish_trimmed(source, design, coef, h, fit)
    model._store(sample, (design, raw._replace(coef=coef), in_sample, fit))
    model._title = model._title.replace(f"h = {in_sample}:", f"h = {h}:")
    model.h_, model.objective_ = h, objective if fit.scale > 0 else model.objective_


def _fit(finish: Finish, model: Any, X: Any, y: Any, source: Source) -> None:
    X, y = model._validate_training(X, y)
    with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
        finish(model, Training(X, y, *model._weigh(X.shape, None, None)), source)
        warn_of_codes(model, X, model.inlier_mask_)
    lines = model._fitted_lines()
    n_inliers, r2s = tally_inliers(source.chunks, lines, model._flag)
    model._counts, model._n_dropped = (source.n_rows, n_inliers), None
    for state, line, r2 in zip(model._lines, lines, r2s, strict=True):
        state.update(r2=r2, dof=n_inliers - line.rank)


def _score(model: Any, X: Any, chunks: Chunks) -> float:
    return r2_of_chunks(chunks, model._predict)


CHUNKED_MM, CHUNKED_BETA, CHUNKED_LTS = (
    Chunked(lambda n_features: N_JUDGED, partial(_fit, finish), _score)
    for finish in (_fit_mm, _fit_beta, _fit_lts)
)
