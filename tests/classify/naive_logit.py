"""The mixture of logits, written down slowly from a fitted model's attributes."""

import numpy as np
from scipy.special import softmax


def parameters(model, X):
    """Copies, with the slopes in standard deviations about the mean."""
    shifts = model.shifts_
    return {
        "slopes": model.coef_ * X.std(axis=0),
        "intercepts": model.intercept_ + model.coef_ @ X.mean(axis=0),
        "gates": np.log(model.weights_),
        "log_rate": np.log([model._flip_rate] if model._flip_rate else []),
        "shifts": np.zeros((len(X), 0)) if shifts is None else shifts.copy(),
    }


def label_chances(model, X, y, slopes, intercepts, log_rate, shifts):
    """Of each row's label in each component. `y` holds the classes' places."""
    standard, rows = (X - X.mean(axis=0)) / X.std(axis=0), np.arange(len(X))
    logits = np.einsum("ip,kcp->ikc", standard, slopes) + intercepts
    transitions = np.eye(n_classes := intercepts.shape[1])
    if model.corruption == "parameter":
        logits[rows, :, y] += shifts
    elif model.corruption == "confusion":
        transitions = model.transition_matrix_
    elif model.corruption == "flip":
        rate = np.exp(log_rate[0])
        transitions = np.where(transitions, 1 - rate, rate / (n_classes - 1))
    return (softmax(logits, axis=2) @ transitions)[rows, :, y]


def joint(model, X, y, groups, gates, **others):
    """The probability of each component with all the labels of a group, or a row's."""
    chances = label_chances(model, X, y, **others)
    if groups is None:
        return softmax(gates) * chances
    if model.corruption == "output":
        chances[~model.inlier_mask_] = 1
    if model.corruption == "parameter":
        chances *= np.exp(-model.shift_alpha * np.abs(others["shifts"]))
    products = np.ones((groups.max() + 1, gates.size))
    np.multiply.at(products, groups, chances)
    return softmax(gates) * products


def objective(model, X, y, groups=None, **values):
    n, n_classes = len(X), model.classes_.size
    slopes, l2 = values["slopes"], 0.1 / n if model.l2 == "auto" else model.l2
    costs = np.sum(model.alpha_ * np.abs(slopes) + l2 / 2 * slopes**2, axis=(1, 2))
    if model.corruption == "parameter" and groups is None:
        costs += model.shift_alpha * np.abs(values["shifts"]).mean(axis=0)
    penalty = softmax(values["gates"]) @ costs
    if model.corruption == "flip":
        redrawn = np.exp(values["log_rate"][0]) * n_classes / (n_classes - 1)
        penalty -= 0.5 / n * np.log(redrawn)
        penalty -= 2 / np.bincount(y).min() * np.log(1 - redrawn)
    losses = -np.log(joint(model, X, y, groups, **values).sum(axis=1))
    return np.sort(losses)[: model.h_].sum() / model.h_ + penalty


def steepest_fall(model, X, y, groups=None, step=1e-6):
    """The fastest that the objective falls as any one parameter moves either way."""
    values = parameters(model, X)
    here, fall = objective(model, X, y, groups, **values), 0.0
    for name, array in values.items():
        for index in np.ndindex(array.shape):
            # The two classes' slopes are one parameter.
            is_pair = name == "slopes" and array.shape[1] == 2
            for move in (step, -step):
                moved = array.copy()
                moved[index] += move
                if is_pair:
                    moved[index[0], 1 - index[1], index[2]] -= move
                there = objective(model, X, y, groups, **values | {name: moved})
                fall = max(fall, (here - there) / step)
    return fall
