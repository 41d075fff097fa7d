"""One scorer for every estimator, and the warning that sends users to it."""

import pickle
import warnings

import numpy as np
import pytest
from scipy.optimize import brentq
from sklearn import config_context
from sklearn.base import is_classifier
from sklearn.covariance import EmpiricalCovariance, MinCovDet
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.ensemble import IsolationForest
from sklearn.linear_model import GammaRegressor, PoissonRegressor, TweedieRegressor
from sklearn.metrics import mean_tweedie_deviance, r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import LinearSVC

import skrobust as sk
from skrobust.datasets import load_stars, make_planted_motif
from skrobust.metrics import FragileScoreWarning, get_scorer
from tests.discovery import data_for, each, make_data, quick, run_python, untuned

ROBUST = get_scorer("robust")
SHARES = [0.6, 0.75, 0.9, 1.0]


def best(model, name, values, *data, scoring=ROBUST):
    search = GridSearchCV(model, {name: values}, scoring=scoring, cv=3, refit=False)
    return search.fit(*data).best_params_[name]


def spoilt(share, n=300):
    rng = np.random.default_rng(0)
    return rng.normal(size=(n, 4)), rng.normal(size=n), rng.permutation(n) < share * n


@each(strings_too=True)
def test_serves_every_estimator_alone_and_in_a_pipeline(Estimator):
    X, y = data_for(Estimator)
    pipeline = make_pipeline(FunctionTransformer(), untuned(Estimator)).fit(X, y)
    score = pickle.loads(pickle.dumps(ROBUST))(pipeline, X, y)
    assert np.isfinite(score)
    assert score == ROBUST(pipeline[-1], X, y)
    weights = np.arange(len(X)) % 3
    copies = X.repeat(weights, axis=0), y.repeat(weights)
    expected = pytest.approx(ROBUST(pipeline, *copies), abs=1e-9)
    assert ROBUST(pipeline, X, y, sample_weight=weights) == expected
    if is_classifier(pipeline):
        assert score > -np.log(3)


def test_regression_is_scored_by_the_s_scale():
    X, errors, _ = spoilt(0, 20_000)
    model = DummyRegressor(strategy="constant", constant=0).fit(X, errors)

    def excess(scale):
        return np.mean(np.minimum((errors / scale / 1.5476) ** 2 - 1, 0) ** 3) + 0.5

    assert -ROBUST(model, X, errors) == pytest.approx(brentq(excess, 0.1, 10))
    assert -ROBUST(model, X, 1e200 * errors) == pytest.approx(1e200, rel=0.03)
    assert ROBUST(model, X[:4], [0, 0, 1, 2]) == 0


def test_h_of_a_regression_with_two_outliers_in_five():
    X, errors, is_odd = spoilt(0.38)
    y = X.sum(axis=1) + errors + 6 * is_odd
    assert best(quick(sk.EvolutionaryLTS), "h", [1.0, 0.75, 0.55], X, y) == 0.55


@pytest.mark.parametrize(
    ("share", "h"), [(0, 1.0), (0.08, 0.9), (0.22, 0.75), (0.37, 0.6)]
)
def test_h_of_the_selector_follows_the_share_of_junk(share, h):
    X, _, is_odd = spoilt(share, 600)
    X[is_odd] *= 10
    assert best(quick(sk.VariantSelector), "h", SHARES, X) == h


@pytest.mark.parametrize("model", [sk.BetaCovariance(), sk.BetaPCA(2)], ids=repr)
def test_beta_rejects_a_near_cluster(model):
    X, _, is_odd = spoilt(0.2)
    assert best(model, "beta", [0.0, 0.01, 0.3], X + 3.5 * is_odd[:, None]) == 0.3


def test_no_cluster_of_a_mixture_is_taken_for_outliers():
    X = spoilt(0)[0][:, :2] + 8 * (np.arange(300) % 3)[:, None]
    assert best(quick(sk.BetaGaussianMixture), "n_components", [1, 2, 3], X) == 3


def test_c_keeps_two_lines_apart_and_r2_warns():
    X, errors, is_odd = spoilt(0.5)
    data = X[:, :1], X[:, 0] + 0.3 * errors + 4 * is_odd
    model = quick(sk.FixedPointClusterRegression)
    assert best(model, "c", [200, 10], *data) == 10
    with pytest.warns(FragileScoreWarning, match="Several clusters"):
        assert best(model, "c", [200, 10], *data, scoring=None) == 200


def test_flagging_more_right_cells_does_not_pay():
    X = spoilt(0)[0]
    assert best(sk.CellwiseImputer(), "quantile", [0.8, 0.99], X + X[:, :1]) == 0.99


def test_width_of_a_motif():
    sequences, _ = make_planted_motif(45, 40, motif="TTGACAGCTA", random_state=0)
    assert best(quick(sk.MotifFinder), "width", [5, 10, 20], sequences) == 10


@pytest.mark.parametrize(
    ("model", "power"),
    [
        (PoissonRegressor(), 1),
        (GammaRegressor(), 2),
        (TweedieRegressor(power=1.5), 1.5),
    ],
    ids=repr,
)
def test_counts_and_costs_are_scored_by_the_deviance_of_regular_rows(model, power):
    X, errors, is_odd = spoilt(0.1)
    y = np.exp(X[:, 0] + 0.3 * errors)
    predicted = model.fit(X, y).predict(X[~is_odd])
    deviance = mean_tweedie_deviance(y[~is_odd], predicted, power=power)
    score = ROBUST(model, X, np.where(is_odd, np.sign(errors) * 9999, y))
    assert -0.9 * score == pytest.approx(np.sqrt(deviance), rel=0.2)


def test_wrong_labels_cost_a_sure_classifier_only_their_rate():
    X, _, is_odd = spoilt(0.3)
    y = X[:, 0] > 0
    X[:, 0] += 2 * y
    entropy = -0.3 * np.log(0.3) - 0.7 * np.log(0.7)
    for model in (LinearSVC(), sk.BetaLDA()):
        assert ROBUST(model.fit(X, y), X, y ^ is_odd) == pytest.approx(-entropy, 0.03)
    assert ROBUST(DummyClassifier().fit(X, y), X, y ^ is_odd) < -entropy - 0.05


def test_estimators_of_other_libraries():
    X, _, is_odd = spoilt(0.2)
    X[is_odd] += 5
    fits = MinCovDet(random_state=0).fit(X), EmpiricalCovariance().fit(X)
    assert ROBUST(fits[0], X) > ROBUST(fits[1], X)
    with pytest.raises(TypeError, match="IsolationForest neither predicts"):
        ROBUST(IsolationForest(n_estimators=2).fit(X), X)


def test_groups_are_routed_to_the_selector():
    X, groups = spoilt(0)[0], np.arange(300) // 2
    model = quick(sk.VariantSelector).fit(X, groups=groups)
    with config_context(enable_metadata_routing=True):
        assert ROBUST.get_metadata_routing().consumes("score", ["groups"])
    assert ROBUST(model, X, groups=groups) > ROBUST(model, X)


def test_each_search_by_r2_warns_once():
    X, y = load_stars(return_X_y=True)
    search = GridSearchCV(quick(sk.EvolutionaryLTS), {"h": SHARES})
    with pytest.warns(FragileScoreWarning, match=r'get_scorer\("robust"\)') as caught:
        search.fit(X, y).fit(X, y)
    assert len(caught) == 2
    assert search.set_params(scoring=ROBUST).fit(X, y).best_estimator_.coef_ > 2


@pytest.mark.simulation
@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_a_parallel_search_warns_once(backend, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    code = """
        import os, sys, joblib
        from sklearn.model_selection import GridSearchCV
        from skrobust import MMRegressor, datasets
        os.dup2(1, 2)
        X, y = datasets.make_leverage_regression(300, contamination=0.2, random_state=0)
        search = GridSearchCV(MMRegressor(), {"random_state": range(20)}, n_jobs=2)
        with joblib.parallel_config(sys.argv[1]):
            search.fit(X, y + 100 * (abs(y - 2 * X[:, 0]) > 3))
    """
    assert run_python(code, backend).count("FragileScoreWarning:") == 1
    assert not list(tmp_path.glob("skrobust*"))


def test_score_stays_r2_and_is_quiet_unless_outliers_count():
    X, y = make_data()
    model, is_odd = quick(sk.MMRegressor).fit(X, y), np.arange(len(y)) < 5
    wrong = y + 100 * is_odd
    with pytest.warns(FragileScoreWarning, match="Outliers"):
        assert model.score(X, wrong) == r2_score(wrong, model.predict(X))
    with warnings.catch_warnings(action="error"):
        model.score(X, y + 5 * spoilt(0, len(y))[1])
        model.score(X, wrong, sample_weight=~is_odd / len(y))
