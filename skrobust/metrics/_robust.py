"""A score that withstands 40% of outliers, for each kind of estimator."""

from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import entr, ndtri
from sklearn.base import is_classifier, is_regressor

from skrobust._core.arrays import Floats
from skrobust._core.inputs.frames import as_array
from skrobust._core.inputs.tables import validate_targets
from skrobust._core.inputs.weights import mean_score
from skrobust._core.linear.refit import refit
from skrobust._core.numeric.selection import weighted_median
from skrobust._core.stats.regular import CORE, MAX_ITER, regular_sizes
from skrobust._core.stats.tweedie import deviances
from skrobust.metrics._classification import observed_probabilities
from skrobust.metrics._trimming import weigh

_BISQUARE = 1.5476  # makes the S-scale of normal errors their standard deviation
_POWERS = {"PoissonRegressor": 1, "GammaRegressor": 2}


def robust_score(model: Any, X: Any, y: Any, sample_weight: Any, call: Any) -> float:
    """Score by the model's kind. `call(name)` gives a method `X` and its metadata."""
    if is_classifier(model):
        return _noisy_label_likelihood(model, X, y, sample_weight)
    if is_regressor(model) and hasattr(model, "predict_cluster"):
        return mean_score(call("score_samples"), sample_weight)  # it allows for noise
    if is_regressor(model):
        return -_error_scale(model, y, call("predict"), sample_weight)
    if hasattr(model, "cell_residuals"):
        return mean_score(_cellwise_likelihoods(model, X), sample_weight)
    if hasattr(model, "_log_odds_of_sites"):
        return mean_score(model._log_odds_of_sites(X), sample_weight)
    if hasattr(model, "_log_densities"):
        logs = model._log_densities(X)
    elif hasattr(model, "mahalanobis"):
        logs = (np.linalg.slogdet(model.get_precision())[1] - model.mahalanobis(X)) / 2
    elif hasattr(model, "score_samples") and hasattr(model, "score"):
        logs = call("score_samples")  # without `score`, it is a rank and no density
    elif hasattr(model, "inverse_transform"):
        restored = model.inverse_transform(model.transform(X))
        errors = validate_targets(X, "X") - validate_targets(restored, "X")
        return -_s_scale(*weigh(np.hypot.reduce(errors, 1), sample_weight)[:2])
    else:
        raise TypeError(
            f"{type(model).__name__} neither predicts nor models new rows, so it has "
            "no score. Put it in a Pipeline before an estimator that does."
        )
    return _regular_likelihood(*weigh(logs, sample_weight)[:2])


def _error_scale(model: Any, y: Any, predicted: Any, sample_weight: Any) -> float:
    """The geometric mean over the outputs, in which their units play no part."""
    y = validate_targets(y, "y_true")
    pair = np.dstack([y.reshape(len(y), -1), np.reshape(predicted, (len(y), -1))])
    pair, weights, _ = weigh(pair, sample_weight)
    power = getattr(
        model, "power", getattr(model, "_power", _POWERS.get(type(model).__name__, 0))
    )
    scales = [
        _regular_deviance(y, mean, weights, power)
        if power >= 1
        else _s_scale(np.abs(y - mean), weights)
        for y, mean in pair.transpose(1, 2, 0)
    ]
    return float(np.prod(np.power(scales, 1 / len(scales))))


def _s_scale(errors: Floats, weights: Floats) -> float:
    """The s at which the bisquare loss of errors / s averages a half."""
    unit = weighted_median(errors, weights)
    if not 0 < unit < np.inf or 2 * (weights @ (errors > 0)) <= weights.sum():
        return 0.0 if unit < np.inf else np.inf

    def excess(log_scale: float) -> float:
        bound = unit * np.exp(log_scale)
        inside = 1 - np.square(np.minimum(errors, bound) / bound)
        return float(np.average(inside**3, weights=weights) - 0.5)

    return float(unit * np.exp(brentq(excess, -50, 50)) / _BISQUARE)


def _regular_deviance(y: Floats, mean: Floats, weights: Floats, power: float) -> float:
    """The root mean Tweedie deviance of the regular rows, over their share.

    A scale of half the rows would hold only the zeros of a rare count.
    """
    sizes = np.sqrt(deviances(y, mean, power))
    regular = regular_sizes(sizes, weights)
    return regular.fit / float(np.average(regular.rows, weights=weights))


def _noisy_label_likelihood(model: Any, X: Any, y: Any, sample_weight: Any) -> float:
    """The mean log-likelihood, if the likeliest share of labels is drawn at random."""
    if hasattr(model, "predict_proba"):
        proba = model.predict_proba(X)
    else:
        proba = np.reshape(model.predict(X), (-1, 1)) == model.classes_
    observed = observed_probabilities(y, proba, model.classes_)
    observed, weights, _ = weigh(observed, sample_weight)

    def loss(rate: float) -> float:
        chances = (1 - rate) * observed + rate / len(model.classes_)
        return -np.average(np.log(chances), weights=weights)

    return -float(minimize_scalar(loss, bounds=(0, 1)).fun)


def _cellwise_likelihoods(model: Any, X: Any) -> Floats:
    """Each row's log-densities of a cell given the others, with residuals capped."""
    is_number = model.covariance_.diagonal() > 0
    covariance = model.covariance_[np.ix_(is_number, is_number)]
    units = np.sqrt(covariance.diagonal())
    pivots = np.linalg.pinv(covariance / np.outer(units, units)).diagonal()
    sizes = np.abs(as_array(model.cell_residuals(X))[:, is_number])
    # A flagged cell costs the cap, or else flagging more would always pay.
    sizes[sizes > min(ndtri((1 + model.quantile) / 2), CORE)] = CORE
    return np.nansum((np.log(pivots) - sizes**2) / 2 - np.log(units), axis=1)


def _regular_likelihood(logs: Floats, weights: Floats) -> float:
    """The regular rows' mean log-density, less the entropy of which those are.

    A fixed share of rows would favour the narrowest fit. These are the same rows for a
    fit of any width: `sizes` are like distances, and are cut by their own spread.
    """
    with np.errstate(invalid="ignore"):
        sizes = np.sqrt(np.fmin(np.fmax.reduce(logs) - logs, np.inf))
    if (median := weighted_median(sizes, weights)) == np.inf:
        return -np.inf

    def cutoff(rows: Any) -> float:
        center = np.average(sizes[rows], weights=weights[rows])
        variance = np.average((sizes[rows] - center) ** 2, weights=weights[rows])
        return max(center + CORE * np.sqrt(variance), median)

    rows = refit(cutoff, lambda most: sizes <= most, sizes <= median, MAX_ITER).rows
    share = np.average(rows, weights=weights)
    mean = np.average(logs[rows], weights=weights[rows])
    return float(mean - entr(share) - entr(1 - share))
