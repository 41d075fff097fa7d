"""The covariance of a mixture's planes, from the observed information (Louis 1982).

That is the information that known memberships would give, less the variance of their
score under the posterior. The parameters are each component's plane and log-scale,
then the gates. The noise's shares count as known: they bear on the scales, not on the
planes, about which the errors are symmetric.
"""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust.cluster._em.gates import gate_information
from skrobust.cluster._em.regression import Mixture
from skrobust.cluster._em.table import Table

_FAR = 1e10  # in scales: such rows have no weight, but would overflow


def covariance_roots(table: Table, mixture: Mixture) -> Floats:
    """For each plane, R with R R' its covariance; NaN if the fit is no maximum."""
    k, width = len(mixture.planes), len(table.data)
    information = observed_information(table, mixture)
    sizes = np.sqrt(np.abs(information.diagonal())) + 1e-300
    values, vectors = np.linalg.eigh(information / sizes / sizes[:, None])
    # A direction without information gets a huge variance, and spoils no other.
    values = np.where(values > -1e-8, values.clip(1e-16), np.nan)
    root = vectors / sizes[:, None] / np.sqrt(values)
    return (
        root[: k * width].reshape(k, width, -1)[:, :-1] * mixture.scales[:, None, None]
    )


def observed_information(table: Table, mixture: Mixture) -> Floats:
    """The observed information, with each plane in units of its scale."""
    planes, scales, gates, _, log_shares, found, _ = mixture
    grouping, columns, width = table.grouping, table.data[:-1], len(table.data)
    features, shares = table.gate_features[: gates.shape[1]], np.exp(log_shares)
    size, weights = len(planes) * width + gates.size, grouping.weights
    gating = np.arange(size - gates.size, size)

    information, mean_scores = np.zeros((size, size)), np.zeros((size, weights.size))
    information[np.ix_(gating, gating)] = gate_information(shares, features, weights)
    for k, chances in enumerate(found.responsibilities):
        own = k * width + np.arange(width)
        fit_weights, regular = found.fit_weights[k], found.regular[k]
        errors = (table.data[-1] - planes[k] @ columns) / scales[k]
        errors = errors.clip(-_FAR, _FAR)
        slopes = np.vstack([columns, 2 * errors])
        known = slopes * fit_weights @ slopes.T
        known[-1, -1] /= 2

        # It is open whether a row is noise, and which component its group has.
        of_rows = np.vstack([columns * errors, errors**2 - 1])
        information[np.ix_(own, own)] += (
            known - of_rows * (fit_weights * (1 - regular)) @ of_rows.T
        )
        surprises = (np.arange(len(planes)) == k)[:, None] - shares
        of_gates = (surprises[:, None] * features).reshape(gates.size, -1)
        scores = np.vstack([grouping.sums(of_rows * regular), of_gates])
        indices = np.append(own, gating)
        information[np.ix_(indices, indices)] -= scores * (chances * weights) @ scores.T
        mean_scores[indices] += scores * chances
    return information + mean_scores * weights @ mean_scores.T
