"""The mixture of logits, written down slowly from a model's public attributes."""

import numpy as np
from scipy.special import softmax


def parameters(model, X):
    """Copies, with the slopes in standard deviations about the mean."""
    shifts = model.shifts_
    return {
        "slopes": model.coef_ * X.std(axis=0),
        "intercepts": model.intercept_ + model.coef_ @ X.mean(axis=0),
        "gates": np.log(model.weights_),
        "log_rate": np.log([model.noise_rate_] if model.noise_rate_ else []),
        "shifts": np.zeros((len(X), 0)) if shifts is None else shifts.copy(),
    }


def objective(model, X, y, slopes, intercepts, gates, log_rate, shifts):
    """`y` holds the classes' places."""
    n, n_classes = len(X), intercepts.shape[1]
    l2 = 0.1 / n if model.l2 == "auto" else model.l2
    standard = (X - X.mean(axis=0)) / X.std(axis=0)
    likelihoods, penalty = np.zeros(n), 0.0
    for k, weight in enumerate(softmax(gates)):
        logits = standard @ slopes[k].T + intercepts[k]
        cost = model.alpha_ * np.abs(slopes[k]).sum() + l2 / 2 * np.sum(slopes[k] ** 2)
        if model.corruption == "parameter":
            logits[np.arange(n), y] += shifts[:, k]
            cost += model.shift_alpha * np.abs(shifts[:, k]).mean()
        likelihoods += weight * softmax(logits, axis=1)[np.arange(n), y]
        penalty += weight * cost
    if model.corruption == "flip":
        rate = np.exp(log_rate[0])
        moved = (1 - likelihoods) / (n_classes - 1)
        likelihoods = (1 - rate) * likelihoods + rate * moved
        redrawn = rate * n_classes / (n_classes - 1)
        penalty -= 0.5 / n * np.log(redrawn)
        penalty -= 2 / np.bincount(y).min() * np.log(1 - redrawn)
    return np.sort(-np.log(likelihoods))[: model.h_].mean() + penalty


def steepest_fall(model, X, y, step=1e-6):
    """The fastest that the objective falls as any one parameter moves either way."""
    values = parameters(model, X)
    here, fall = objective(model, X, y, **values), 0.0
    for name, array in values.items():
        for index in np.ndindex(array.shape):
            # The two classes' slopes are one parameter.
            is_pair = name == "slopes" and array.shape[1] == 2
            for move in (step, -step):
                moved = array.copy()
                moved[index] += move
                if is_pair:
                    moved[index[0], 1 - index[1], index[2]] -= move
                there = objective(model, X, y, **values | {name: moved})
                fall = max(fall, (here - there) / step)
    return fall
