"""EM for a mixture of regressions with noise, in the coordinates of a `Design`.

Each group of rows draws a component by a multinomial logit, the gate. Each of its rows
then has that component's normal error, or is noise. A lone row is a group of one.
Arrays have a row for each component.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.numeric.blocks import BLOCK_ROWS, add_products, mirror
from skrobust._core.numeric.jit import jit
from skrobust._core.numeric.linalg import cholesky, dot, solve_lower, solve_upper
from skrobust.cluster._em.gates import gate_penalty, improve_gates, log_shares_of
from skrobust.cluster._em.loop import Run, iterate
from skrobust.cluster._em.noise import NOISE_DENSITY
from skrobust.cluster._em.table import Grouping, Table

# Rows of the pooled variance that each component is given, beside its own.
NO_ROWS, ONE_ROW, ENDLESS_ROWS = 0.0, 1.0, 1e30

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
LEAST_EXPONENT = -300.0  # products of smaller numbers are slow


class Posterior(NamedTuple):
    responsibilities: Floats  # for each group
    fit_weights: Floats  # each row's weight in the component's least squares
    regular: Floats  # for each row: the chance that it is no noise, in that component
    sizes: Floats  # each component's weight of groups
    noise_shares: Floats  # the next
    log_likelihood: float
    log_prior: float  # of the noise's shares


class Mixture(NamedTuple):
    planes: Floats
    scales: Floats
    gates: Floats
    noise_shares: Floats  # zeros without a noise component
    log_shares: Floats  # what the gates give
    posterior: Posterior
    objective: float  # the log-likelihood, with the priors of the gates and the noise

    @property
    def n_parameters(self) -> int:
        n_shares = self.gates[1:].size + np.count_nonzero(self.noise_shares)
        return self.planes.size + self.scales.size + int(n_shares)


def expect(
    residuals: Floats,
    scales: Floats,
    log_shares: Floats,
    noise_shares: Floats,
    zones: Indices,
    grouping: Grouping,
) -> Posterior:
    """The E-step. It overwrites `residuals`."""
    k = len(scales)
    responsibilities = np.empty((k, grouping.weights.size))
    found = responsibilities, residuals, np.empty_like(residuals), np.empty(k)
    following = noise_shares.copy()
    logs = _expect(scales, log_shares, zones, *grouping, *found, following)
    return Posterior(*found, following, *logs)


def mixture_of(
    table: Table,
    planes: Floats,
    scales: Floats,
    gates: Floats,
    noise_shares: Floats,
    log_shares: Floats | None = None,
) -> Mixture:
    if log_shares is None:
        log_shares = log_shares_of(gates, table.gate_features)
    residuals = table.data[-1] - planes @ table.data[:-1]
    found = expect(
        residuals, scales, log_shares, noise_shares, table.zones, table.grouping
    )
    objective = found.log_likelihood + found.log_prior - gate_penalty(gates)
    return Mixture(planes, scales, gates, noise_shares, log_shares, found, objective)


def run_em(
    table: Table,
    start: Mixture,
    max_iter: int,
    tol: float,
    prior_rows: float,
    stop: Mask | None = None,
) -> Run[Mixture]:
    """Iterate EM. Each component gets `prior_rows` more rows of pooled variance."""
    return iterate(partial(_step, table, prior_rows), start, max_iter, tol, stop)


def fit_planes(
    table: Table, weights: Floats, planes: Floats, prior_rows: float
) -> tuple[Floats, Floats]:
    """The next planes and their scales, by weighted least squares."""
    data, planes = table.data, planes.copy()
    scales, sizes = np.empty((2, len(planes)))
    _fit_planes(data, weights, table.resolution, prior_rows, planes, scales, sizes)
    return planes, scales


def is_exact(table: Table, mixture: Mixture) -> Mask:
    """The components whose errors are only rounding."""
    floors = np.abs(mixture.planes) @ table.resolution[:-1] + table.resolution[-1]
    return mixture.scales < 2 * floors


def _step(table: Table, prior_rows: float, old: Mixture) -> tuple[Mixture, float]:
    found = old.posterior
    planes, scales = fit_planes(table, found.fit_weights, old.planes, prior_rows)
    if old.gates.shape[1] == 1:
        gates = log_shares = np.log(found.sizes / found.sizes.sum())[:, None]
    else:
        targets = found.responsibilities * table.grouping.weights
        gates, log_shares = improve_gates(
            old.gates, old.log_shares, table.gate_features, targets
        )
    new = mixture_of(table, planes, scales, gates, found.noise_shares, log_shares)
    return new, abs(new.objective - old.objective) / table.total


@jit
def _expect(
    scales: Floats,
    log_shares: Floats,
    zones: Indices,
    codes: Indices,
    counts: Floats,
    weights: Floats,
    joint: Floats,
    fit_weights: Floats,
    regular: Floats,
    sizes: Floats,
    noise: Floats,
) -> tuple[float, float]:
    """The E-step. `fit_weights` come as residuals, and `noise` as the old shares."""
    (n_components, n_rows), has_noise = fit_weights.shape, noise[0, 0] > 0
    for k in range(n_components):
        offset, sizes[k] = -math.log(scales[k]) - _LOG_ROOT_TWO_PI, 0.0
        for g in range(weights.size):
            joint[k, g] = log_shares[k, min(g, log_shares.shape[1] - 1)]
        for i in range(n_rows):
            log_fit = offset - 0.5 * min((fit_weights[k, i] / scales[k]) ** 2, 1e200)
            regular[k, i] = 1.0
            if has_noise:
                near = noise[zones[i] >> 1]
                fit = (1 - near[0] - near[1]) * math.exp(max(log_fit, LEAST_EXPONENT))
                density = fit + near[zones[i] & 1] * NOISE_DENSITY
                log_fit, regular[k, i] = math.log(density), fit / density
            joint[k, codes[i]] += counts[i] * log_fit

    log_likelihood = 0.0
    for g in range(weights.size):
        peak, total = -np.inf, 0.0
        for k in range(n_components):
            peak = max(peak, joint[k, g])
        for k in range(n_components):
            joint[k, g] = math.exp(max(joint[k, g] - peak, LEAST_EXPONENT))
            total += joint[k, g]
        for k in range(n_components):
            joint[k, g] /= total
            sizes[k] += weights[g] * joint[k, g]
        log_likelihood += weights[g] * (peak + math.log(total))

    # Laplace's rule of succession: a row more of noise, and one more that is none.
    noisy, totals = np.full(4, 0.5), np.full(2, 2.0)
    for i in range(n_rows):
        rest = weight = counts[i] * weights[codes[i]]
        for k in range(n_components):
            fit_weights[k, i] = weight * joint[k, codes[i]] * regular[k, i]
            rest -= fit_weights[k, i]
        noisy[zones[i]] += rest
        totals[zones[i] >> 1] += weight
    log_prior = 0.0
    for j in range(2 * has_noise):
        within, beyond = noise[j, 0], noise[j, 1]
        log_prior += math.log(within * beyond) / 2 + math.log(1 - within - beyond)
        noise[j, 0] = noisy[2 * j] / totals[j]
        noise[j, 1] = noisy[2 * j + 1] / totals[j]
    return log_likelihood, log_prior


@jit
def _fit_planes(
    data: Floats,
    fit_weights: Floats,
    resolution: Floats,
    prior_rows: float,
    planes: Floats,
    scales: Floats,
    sizes: Floats,
) -> None:
    """The M-step. It fits the centred residuals, to keep tight components precise."""
    width, n_rows = data.shape
    block, weighted = np.empty((width, BLOCK_ROWS)), np.empty((width, BLOCK_ROWS))
    gram, factor = np.empty((width, width)), np.empty((width - 1, width - 1))
    center, step = np.empty(width - 1), np.empty(width - 1)
    all_squares = all_rows = 0.0
    for k in range(len(planes)):
        plane, sizes[k] = planes[k], dot(fit_weights[k], data[0]) + 1e-300
        for j in range(width - 1):
            center[j] = dot(fit_weights[k], data[j]) / sizes[k] if j else 0.0
        for j in range(width):
            for i in range(width):
                gram[j, i] = 0.0
        for first in range(0, n_rows, BLOCK_ROWS):
            size, weights = min(BLOCK_ROWS, n_rows - first), fit_weights[k, first:]
            response, residuals = data[-1, first:], block[-1]
            for b in range(size):
                residuals[b] = response[b]
            for j in range(width - 1):
                feature, slope, mean = data[j, first:], plane[j], center[j]
                for b in range(size):
                    residuals[b] -= slope * feature[b]
                for b in range(size):
                    block[j, b] = feature[b] - mean
            for j in range(width):
                for b in range(size):
                    weighted[j, b] = weights[b] * block[j, b]
            add_products(weighted, block, size, gram)
        mirror(gram)
        cholesky(gram, factor)
        for j in range(width - 1):
            step[j] = gram[-1, j]
        solve_lower(factor, step)
        # What cancellation hides is left for the next step, not taken for an exact fit.
        scales[k] = max(gram[-1, -1] - dot(step, step), 1e-14 * gram[-1, -1])
        solve_upper(factor, step)
        step[0] -= dot(step, center)
        for j in range(width - 1):
            plane[j] += step[j]
        all_squares, all_rows = all_squares + scales[k], all_rows + sizes[k]
    for k in range(len(planes)):
        squares, floor = scales[k] + prior_rows * all_squares / all_rows, resolution[-1]
        for j in range(width - 1):
            floor += abs(planes[k, j]) * resolution[j]
        scales[k] = max((squares / (sizes[k] + prior_rows)) ** 0.5, floor)
