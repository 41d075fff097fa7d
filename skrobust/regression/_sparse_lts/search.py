"""Sparse LTS at one alpha (Alfons, Croux and Gelper, 2013): concentration steps."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.linear.refit import nearest, refit
from skrobust._core.parallel.restarts import Restarts
from skrobust.regression._sparse_lts.net import Fit, Net

_SAMPLE_ROWS = 1500
_SEED_ROWS = 3
_TRIAL_STEPS, _MAX_STEPS = 2, 50
_CELLS_PER_RUN = 20_000


class Trimmed(NamedTuple):
    """A fit, its nearest rows or their kept weights, and the objective on them."""

    fit: Fit
    rows: Any
    objective: float


def concentrate(net: Net, h: float, fit: Fit, n_steps: int = _MAX_STEPS) -> Trimmed:
    """Refit on the h nearest rows, for as long as they change."""

    def fit_rows(rows: Any) -> Floats:
        nonlocal fit
        return net.residuals(fit := net.fit(rows, fit.alpha, fit))

    select = partial(nearest, h=h, counts=net.counts)
    residuals, _, rows, *_ = refit(
        fit_rows, select, select(net.residuals(fit)), n_steps
    )
    loss = float(np.square(residuals[rows > 0]) @ rows[rows > 0]) / h / 2
    return Trimmed(fit, rows, loss + net.penalty(fit))


def search(net: Net, h: int, known: Fit, restarts: Restarts) -> Trimmed:
    """Concentrate from a `known` fit, and from three random rows at its alpha."""
    best = concentrate(net, h, known)
    is_long = net.columns.size > 1e6
    found = restarts.run(partial(_run, net, h, best.fit), long_kernels=is_long)
    rival = min((f for f in found if f is not None), key=lambda f: f.objective)
    rival = concentrate(net, h, rival.fit)
    return rival if rival.objective < best.objective * (1 - 1e-9) else best


def _run(net: Net, h: int, known: Fit, rng: np.random.Generator, stop: Mask) -> Trimmed:
    n_samples, size = net.y.size, max(_SAMPLE_ROWS, 5 * known.coef.size)
    if n_samples > 2 * size:
        drawn = np.sort(rng.choice(n_samples, size, replace=False))
        net = net.take(drawn)
        h, n_samples = max(h * size // n_samples, 2), size
    trials: list[Trimmed] = []
    for _ in range(int(np.clip(_CELLS_PER_RUN / net.columns.size, 2, 16))):
        seed = net.fit(nearest(rng.random(n_samples), _SEED_ROWS), known.alpha)
        fit = net.fit(nearest(net.residuals(seed), h), known.alpha, known)
        trials.append(concentrate(net, h, fit, _TRIAL_STEPS))
        if stop[0]:
            break
    return concentrate(net, h, min(trials, key=lambda trial: trial.objective).fit)
