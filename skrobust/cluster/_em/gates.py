"""The components' shares, as a multinomial logit of the features.

Gates have a row for each component. With one column, they are constant shares.
"""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.linear.newton import damped_step
from skrobust._core.stats.mixtures import log_normalise

# A normal prior of scale 10 on each standardised coefficient. It only keeps the gates
# finite where the features tell the components apart without error.
RIDGE = 1 / 10**2
_REACH = 10  # in standard deviations


def gate_features(columns: Floats) -> Floats:
    """The gates' inputs: ones and standardised features, winsorised by row length."""
    features = columns.copy()
    lengths = np.sqrt(np.einsum("ij,ij->j", columns[1:], columns[1:]) / len(columns))
    features[1:] /= np.maximum(lengths / _REACH, 1)
    return features


def log_shares_of(gates: Floats, features: Floats) -> Floats:
    return log_normalise(gates @ features if gates.shape[1] > 1 else gates)


def gate_penalty(gates: Floats) -> float:
    return RIDGE / 2 * np.vdot(gates, gates) if gates.shape[1] > 1 else 0.0


def gate_information(shares: Floats, features: Floats, weights: Floats) -> Floats:
    """Minus the Hessian of the log-shares and the prior, for the flattened gates."""
    size = len(features)
    spread = (shares[:, None] * features).reshape(len(shares) * size, -1)
    weighted = spread * weights
    information, blocks = -weighted @ spread.T, weighted @ features.T
    for first in range(0, len(spread), size):
        own = slice(first, first + size)
        information[own, own] += blocks[own]
    information.flat[:: len(spread) + 1] += RIDGE
    return information


def improve_gates(
    gates: Floats, log_shares: Floats, features: Floats, targets: Floats
) -> tuple[Floats, Floats]:
    """The M-step, by one of Newton's: better gates, and their log-shares."""
    shares, weights = np.exp(log_shares), targets.sum(axis=0)
    gradient = (targets - shares * weights) @ features.T - RIDGE * gates
    reached = np.vdot(targets, log_shares) - gate_penalty(gates)
    trial = gates, log_shares

    def is_no_worse(step: Floats) -> bool:
        nonlocal trial
        moved = gates + step.reshape(gates.shape)
        trial = moved, log_shares_of(moved, features)
        return np.vdot(targets, trial[1]) - gate_penalty(moved) >= reached

    information = gate_information(shares, features, weights)
    step = damped_step(gradient.ravel(), information, is_no_worse)
    return (gates, log_shares) if step is None else trial
