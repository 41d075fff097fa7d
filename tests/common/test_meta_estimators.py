"""Every estimator inside each of scikit-learn's meta-estimators that it fits."""

import numpy as np
import pytest
from sklearn import config_context, ensemble
from sklearn.base import is_classifier, is_regressor
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.feature_selection import RFE, SelectFromModel, SequentialFeatureSelector
from sklearn.impute import IterativeImputer
from sklearn.model_selection import (
    GroupKFold,
    TunedThresholdClassifierCV,
    cross_validate,
)
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputClassifier, MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skrobust
from skrobust.metrics import get_scorer
from tests.discovery import (
    data_for,
    each,
    is_glm,
    is_wrapper,
    make_data,
    own_arguments,
    seeded,
    untuned,
)

# Small resamples repeat rows, and the short searches end early.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
with_and_without_routing = pytest.mark.parametrize("routing", [False, True])


def one_run(Estimator):
    return untuned(Estimator, **own_arguments(Estimator, {"n_components": 1}))


def predictors(model, y):
    """Each meta-estimator with its target."""
    kind = "Classifier" if is_classifier(model) else "Regressor"
    Bagging, AdaBoost, Stacking, Voting = (
        getattr(ensemble, name + kind)
        for name in ("Bagging", "AdaBoost", "Stacking", "Voting")
    )
    yield Bagging(model, n_estimators=2, random_state=0), y
    yield Stacking([("ours", model)], cv=2), y
    yield Voting([("ours", model)]), y
    with config_context(enable_metadata_routing=False):  # AdaBoost has no routing
        yield AdaBoost(model, n_estimators=3, random_state=0), y
    if is_classifier(model):
        yield CalibratedClassifierCV(model, cv=2), y
        yield TunedThresholdClassifierCV(model, cv=2, thresholds=10), y
        yield OneVsRestClassifier(model), y
        yield MultiOutputClassifier(model), np.c_[y, 1 - y]
    elif is_glm(model):
        yield MultiOutputRegressor(model), np.c_[y, 1 / y]
    else:
        yield MultiOutputRegressor(model), np.c_[y, -y]
        yield TransformedTargetRegressor(model, transformer=StandardScaler()), y


def selectors(model):
    yield SequentialFeatureSelector(model, n_features_to_select=1, cv=2)
    if isinstance(model, skrobust.MultinomialMixtureLogit):
        yield RFE(model, importance_getter="feature_importances_")
        yield SelectFromModel(model, importance_getter="feature_importances_")
    elif is_wrapper(model):
        yield RFE(model, importance_getter=lambda fit: fit.estimator_[-1].coef_)
    elif not isinstance(model, skrobust.BetaQDA):  # like its namesake, it has no slopes
        yield RFE(model)
        yield SelectFromModel(model, threshold="mean")


@each(lambda model: is_classifier(model) or is_regressor(model))
@with_and_without_routing
def test_inside_meta_estimators(Estimator, routing):
    X, noise = make_data(80, 2)[0], make_data(80, 1, seed=1)[0][:, 0]
    y, model = 3 * X[:, 1] + 0.5 * noise, one_run(Estimator)
    y = 1 * (y > 0) if is_classifier(model) else y
    y = np.exp(y / 8) if is_glm(model) else y
    with config_context(enable_metadata_routing=routing):
        for meta, target in predictors(model, y):
            assert meta.fit(X, target).score(X, target) > 0.85, meta
        for selector in selectors(model):
            assert selector.fit(X, y).get_support().tolist() == [False, True], selector
        if is_regressor(model):
            gappy = np.c_[X, np.where(np.arange(80) < 10, np.nan, y)]
            filled = IterativeImputer(model, max_iter=1, skip_complete=True)
            assert np.abs(filled.fit_transform(gappy)[:10, 2] - y[:10]).mean() < 1
        if routing:
            bagging, _ = next(predictors(model.set_fit_request(sample_weight=True), y))
            weights = np.linspace(0.5, 2, 80)
            assert bagging.fit(X, y, sample_weight=weights).score(X, y) > 0.85


@each(lambda model: hasattr(model, "score"), strings_too=True)
@with_and_without_routing
def test_pipeline_scores_as_its_last_step(Estimator, routing):
    X, y = data_for(Estimator, 60)
    with config_context(enable_metadata_routing=routing):
        pipeline = make_pipeline(one_run(Estimator)).fit(X, y)
        assert pipeline.score(X, y) == pipeline[-1].score(X, y)


def test_boosting_combines_rules_that_are_too_short_alone():
    X = np.random.default_rng(0).integers(0, 2, (300, 3))
    y, stump = X.sum(axis=1) >= 2, seeded(skrobust.GPASClassifier, max_literals=1)
    assert stump.fit(X, y).score(X, y) < 0.85
    assert ensemble.AdaBoostClassifier(stump, n_estimators=8).fit(X, y).score(X, y) == 1


def test_log_likelihood_scorer_gets_groups_and_prior():
    X, groups = make_data(200, 2)[0], np.arange(200) // 2
    X[::2] += 30 * make_data(100, 2, seed=1)[0]
    metadata = {"groups": groups, "prior": np.tile([0.2, 0.8], 100)}
    with config_context(enable_metadata_routing=True):
        model = one_run(skrobust.VariantSelector).set_fit_request(
            groups=True, prior=True
        )
        found = cross_validate(
            model,
            X,
            cv=GroupKFold(2),
            scoring=get_scorer("log_likelihood"),
            params=metadata,
            return_estimator=True,
            return_indices=True,
        )
    rows = found["indices"]["test"][0]
    own = {name: values[rows] for name, values in metadata.items()}
    expected = found["estimator"][0].score_samples(X[rows], **own).mean()
    assert found["test_score"][0] == expected > -10
