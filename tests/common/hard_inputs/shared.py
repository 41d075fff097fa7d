"""The groups of estimators that these tests run on, and short ways to fit them."""

import numpy as np
import pytest
from sklearn.utils import get_tags

from tests.discovery import (
    each,
    is_beta_model_of_rows,
    is_linear_regression,
    output,
    own_arguments,
    quick,
    seeded,
    takes,
    untuned,
)

each_regressor = each(is_linear_regression)
each_high_breakdown = each(lambda m: is_linear_regression(m) and takes("max_time")(m))
each_everyday = each(lambda m: is_linear_regression(m) and not takes("max_time")(m))
each_unpenalised = each(lambda m: is_linear_regression(m) and not takes("alpha")(m))
each_beta_estimator = each(is_beta_model_of_rows)
each_that_rejects_gaps = each(lambda model: not get_tags(model).input_tags.allow_nan)
one_or_more_features = pytest.mark.parametrize("p", [1, 3])
TRUE_COEF = np.array([2.0, 3.0, 4.0])  # of `make_data`


def fit_predict(Estimator, X, y):
    return output(seeded(Estimator).fit(X, y), X)


def quick_output(Estimator, X, y):
    return output(quick(Estimator).fit(X, y), X)


def untuned_output(Estimator, X, y):
    return output(untuned(Estimator).fit(X, y), X)


def with_own(Estimator, seed=0, **arguments):
    return seeded(Estimator, seed, **own_arguments(Estimator, arguments))


def weights_of(model):
    return getattr(model, "weights_", model.inlier_mask_)
