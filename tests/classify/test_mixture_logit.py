"""What the fit optimises, and what it finds."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score, roc_auc_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from skrobust import MultinomialMixtureLogit
from skrobust.classify._label_noise import weigh_labels
from skrobust.classify._logit import curvature
from skrobust.classify._logit.descent import descend
from skrobust.classify._logit.design import Design, find_units
from skrobust.classify._logit.objective import Mixture, Objective
from skrobust.classify._logit.suspects import _deal
from skrobust.datasets import make_mixture_classification
from tests.classify import naive_logit
from tests.discovery import unconverged

each_corruption = pytest.mark.parametrize(
    "corruption", ["flip", "confusion", None, "parameter", "output"]
)
two_or_three_classes = pytest.mark.parametrize("n_classes", [2, 3])
each_objective = pytest.mark.parametrize(
    "model",
    [{"flips": True}, {}, {"shift_price": 0.7}, {"n_trimmed": 30}, {"confused": True}],
    ids=str,
)
with_and_without_groups = pytest.mark.parametrize("size", [None, 4])


def mixture(*n_components, **arguments):
    return MultinomialMixtureLogit(*n_components, **{"random_state": 0} | arguments)


def small(n_classes=3, n=300, **options):
    X, y = make_mixture_classification(n, random_state=0, **options)
    return X, y % n_classes


def one_logit(n=1000, n_moved=0):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 6))
    y = (3 * X[:, :3] + rng.gumbel(size=(n, 3))).argmax(axis=1)
    y[:n_moved] = (y[:n_moved] + rng.integers(1, 3, size=n_moved)) % 3
    return X, y


def in_groups(size, n=300):
    return size and np.arange(n) // size


def problem(n_classes, model, convert=np.asarray, size=None):
    X, y = small(n_classes)
    units = find_units(convert(X))
    design = Design(convert(X), y, n_classes, units, groups=in_groups(size))
    if "confused" in model:
        model = {"transitions": softmax(np.diag([2.0, 4, 3][:n_classes]), axis=1)}
    coef = np.random.default_rng(0).normal(size=(2, 1 if n_classes == 2 else 3, 7))
    return Objective(design, 0.003, 0.001, **model), Mixture(coef, np.zeros(2), -2.0)


# The optimum


@pytest.mark.parametrize(
    "corruption",
    [
        pytest.param("confusion", marks=pytest.mark.simulation),
        None,
        "parameter",
        "output",
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")  # the checks use degenerate data
def test_other_corruptions_pass_scikit_learns_checks(corruption):
    results = check_estimator(
        unconverged(MultinomialMixtureLogit, corruption=corruption)
    )
    not_passed = {r["check_name"] for r in results if r["status"] != "passed"}
    assert not_passed <= {"check_array_api_input"}


@each_corruption
@two_or_three_classes
@with_and_without_groups
def test_no_parameter_can_lower_the_documented_objective(corruption, n_classes, size):
    X, y = small(n_classes, 200)
    X, groups = X * [1, 10, 0.1, 1, 5, 1] + 3, in_groups(size, 200)
    model = mixture(corruption=corruption, alpha=0.01, shift_alpha=0.7)
    values = naive_logit.parameters(model.fit(X, y, groups=groups), X)
    value = naive_logit.objective(model, X, y, groups, **values)
    assert model.objective_ == pytest.approx(value, abs=1e-12)
    assert naive_logit.steepest_fall(model, X, y, groups) < 3e-6
    assert 0 < np.count_nonzero(model.coef_) < model.coef_.size
    model.coef_ *= 1.01
    assert naive_logit.steepest_fall(model, X, y, groups) > 1e-4


@each_objective
@two_or_three_classes
@with_and_without_groups
def test_objective_never_rises(model, n_classes, size):
    objective, start = problem(n_classes, model, size=size)
    final = descend(objective, start, 100, 1e-6)
    assert final.converged
    values = [descend(objective, start, i, 1e-6).value for i in range(final.n_iter + 1)]
    assert all(before > after for before, after in pairwise(values))


@each_objective
@two_or_three_classes
@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
@with_and_without_groups
def test_curvature_at_a_solution_is_the_slope_of_the_gradient(
    model, n_classes, convert, size
):
    objective, start = problem(n_classes, model, convert, size)
    run = descend(objective, start, 100, 1e-8)
    values = run.mixture.flat()
    free = np.flatnonzero(values[: None if objective.flips else -1])

    def gradient_at(flat):
        point = objective.evaluate(start.from_flat(flat), run.shifts, run.kept)
        gradient, parts = objective.gradient(point)
        weights = point.mixture.weights[:, None, None]
        lasso = objective.alpha * weights * np.sign(run.mixture.coef[..., 1:])
        start.from_flat(gradient).coef[..., 1:] += lasso
        return point, gradient, parts

    hessian = curvature.hessian(
        curvature.hessian_terms(objective, *gradient_at(values), free)
    )
    matrix = np.array([hessian.times(unit) for unit in np.eye(free.size)])
    steps = 1e-5 * np.eye(values.size)[free]
    slopes = [gradient_at(values + s)[1] - gradient_at(values - s)[1] for s in steps]
    assert_allclose(matrix, np.array(slopes)[:, free] / 2e-5, atol=1e-5)
    if size is None:  # else it only sets the scale of the steps
        assert_allclose(hessian.diagonal, matrix.diagonal(), atol=1e-14)


@two_or_three_classes
@pytest.mark.filterwarnings("ignore:.*penalty")  # its place moved between releases
def test_one_plain_component_is_lasso_logistic_regression(n_classes):
    X, y = small(n_classes)
    model = mixture(1, corruption=None, alpha=0.02, l2=0, tol=1e-9).fit(X * 7, y)
    peer = LogisticRegression(C=1 / 6, solver="saga", tol=1e-10, max_iter=5000)
    is_old = peer.get_params().get("penalty") == "l2"
    peer.set_params(**{"penalty": "l1"} if is_old else {"l1_ratio": 1})
    pipeline = make_pipeline(StandardScaler(), peer).fit(X, y)
    coef = model.coef_[0] * 7 * X.std(axis=0)
    coef = np.diff(coef, axis=0) if n_classes == 2 else coef
    assert_allclose(coef, peer.coef_, atol=1e-6)
    assert_array_equal(coef == 0, peer.coef_ == 0)
    assert_allclose(model.predict_proba(X * 7), pipeline.predict_proba(X), atol=1e-6)


@each_corruption
@two_or_three_classes
def test_names_and_order_of_classes_change_nothing(corruption, n_classes):
    X, y = small(n_classes)
    names = np.array(["z", "a", "m"])[:n_classes]
    plain = mixture(corruption=corruption).fit(X, y)
    renamed = mixture(corruption=corruption).fit(X, names[y])
    assert_array_equal(renamed.coef_, plain.coef_[:, names.argsort()])
    assert_array_equal(renamed.predict(X), names[plain.predict(X)])
    assert_array_equal(renamed.inlier_mask_, plain.inlier_mask_)
    assert renamed.bic(X, names[y]) == pytest.approx(plain.bic(X, y), rel=1e-12)


@each_corruption
@pytest.mark.parametrize("size", [None, 7])
def test_rows_in_several_blocks_give_the_same_fit(corruption, size, monkeypatch):
    data = *small(), None, in_groups(size)
    whole = mixture(corruption=corruption).fit(*data)
    monkeypatch.setattr("skrobust.classify._logit.design._BLOCK_ROWS", 128)
    assert_allclose(
        mixture(corruption=corruption).fit(*data).coef_, whole.coef_, 0, 1e-8
    )


def test_starts_on_a_sample_are_finished_on_all_rows():
    X, y = small(n=12_000, n_features=5)
    model = mixture(1).fit(X, y)
    assert naive_logit.steepest_fall(model, X, y) < 3e-6


# The corruption models


def test_shifts_raise_unlikely_labels_to_one_less_their_price():
    X, y = one_logit(n_moved=100)
    model = mixture(1, corruption="parameter", shift_alpha=0.8).fit(X, y)
    logits = X @ model.coef_[0].T + model.intercept_
    logits[np.arange(1000), y] += model.shifts_[:, 0]
    fits = np.exp(-model.outlier_scores_)
    assert_allclose(softmax(logits, axis=1)[np.arange(1000), y], fits.clip(min=0.2))
    assert_array_equal(model.inlier_mask_, fits > 0.2)


def test_trimmed_fit_keeps_the_likeliest_rows():
    X, y = one_logit(n_moved=100)
    model = mixture(1, corruption="output", h=850).fit(X, y)
    assert model.h_ == model.inlier_mask_.sum() == 850
    scores = model.outlier_scores_
    assert scores[model.inlier_mask_].max() < scores[~model.inlier_mask_].min()


def test_h_without_trimming_is_not_ignored_in_silence():
    with pytest.warns(UserWarning, match="corruption='output'"):
        mixture(1, h=0.7).fit(*small())


def test_auto_h_trims_only_where_it_helps():
    model = mixture(corruption="output", h="auto", n_init=1)
    assert model.fit(*small(n=2000, contamination=0)).h_ == 2000
    assert 1600 <= model.fit(*small(n=2000, kind="leverage")).h_ <= 1900


def test_flip_estimates_its_rate_and_flags_the_moved_labels():
    clean = mixture(1).fit(*one_logit(5000))
    assert clean.noise_rate_ < 0.01
    assert clean.inlier_mask_.mean() > 0.995
    model = mixture(1).fit(*one_logit(5000, n_moved=500))
    is_moved = np.arange(5000) < 500
    assert model.noise_rate_ == pytest.approx(0.1, abs=0.02)
    assert roc_auc_score(is_moved, model.outlier_scores_) > 0.9
    assert is_moved[~model.inlier_mask_].mean() > 0.75
    scores = model.outlier_scores_
    assert scores[model.inlier_mask_].max() < scores[~model.inlier_mask_].min()
    assert model.inlier_mask_[is_moved].mean() < 0.5


def test_rate_and_flags_survive_a_penalty_that_hides_the_noise():
    X, y = one_logit(n_moved=100)
    model = mixture(1, alpha=0.03).fit(X, y)
    assert model._flip_rate < 0.02
    assert model.noise_rate_ == pytest.approx(0.1, abs=0.03)
    assert (
        np.sum(~model.inlier_mask_[:100]) > 50 > 2 * np.sum(~model.inlier_mask_[100:])
    )


@pytest.mark.parametrize("n", [30, 60, 200])
def test_small_clean_samples_have_few_flags(n):
    tables = [
        make_mixture_classification(n, 5, contamination=0, random_state=seed)
        for seed in range(10)
    ]
    assert np.mean([mixture(1).fit(*data).inlier_mask_ for data in tables]) > 0.95


def test_wrong_labels_are_judged_by_the_fits_to_the_other_folds():
    X, y = one_logit(n_moved=150)
    model, proba = mixture(1, alpha=0.002, l2=0), np.empty((1000, 3))
    folds = _deal(Design(X, y, 3, find_units(X)))
    for fold in range(5):
        model.fit(X[folds != fold], y[folds != fold])
        proba[folds == fold] = model.predict_proba(X[folds == fold])
    verdict = weigh_labels(np.log(proba.T + 1 / 1000)[None], y, np.ones(1000), 5)
    model.fit(X, y)
    assert model.noise_rate_ == pytest.approx(verdict.doubts.mean(), abs=0.005)
    assert np.mean(model.inlier_mask_ == (verdict.doubts < 0.5)) > 0.98
    assert_allclose(model.transition_matrix_, verdict.noise.transitions, atol=0.005)


def test_wrong_labels_are_found_although_the_fit_explains_them():
    rng = np.random.default_rng(0)
    truth, is_wrong = np.arange(240) % 3, np.arange(240) < 60
    X = rng.normal(size=(3, 150))[truth] + rng.normal(size=(240, 150))
    y = (truth + is_wrong * rng.integers(1, 3, size=240)) % 3
    model = mixture(1, alpha=0.005).fit(X, y)
    assert model.score(X, y) > 0.9
    assert model.noise_rate_ == pytest.approx(0.25, abs=0.07)
    assert f1_score(is_wrong, ~model.inlier_mask_) > 0.6


def test_confusion_undoes_labels_that_go_one_way():
    X, truth = one_logit(3000)
    y = np.where((truth == 1) & (np.arange(3000) < 1200), 2, truth)
    flip, model = (mixture(1, corruption=c).fit(X, y) for c in ("flip", "confusion"))
    expected = [[1, 0, 0], [0, 0.6, 0.4], [0, 0, 1]]
    assert_allclose(model.transition_matrix_, expected, atol=0.06)
    assert model.score(X, truth) > flip.score(X, truth) + 0.03
    assert model.predict_proba(X)[:, 1].mean() == pytest.approx(1 / 3, abs=0.03)


@pytest.mark.simulation
def test_real_wrong_labels(external_data):
    songs = pd.read_csv(external_data / "crowd" / "music_train.csv.gz")
    model = mixture().fit(songs.filter(like="feature"), songs["given_genre"])
    is_wrong = songs["given_genre"] != songs["true_genre"]
    assert model.noise_rate_ == pytest.approx(is_wrong.mean(), abs=0.1)
    assert f1_score(is_wrong, ~model.inlier_mask_) > 0.72


def test_rare_class_without_signal_is_not_taken_for_noise():
    X, y = one_logit()[0], np.arange(1000) < 20
    assert mixture().fit(X, y).predict_proba(X)[:, 1].mean() > 0.017


@pytest.mark.parametrize(
    ("case", "corruption", "most"),
    [
        ({"contamination": 0}, "flip", 0.03),
        ({"kind": "random"}, "flip", 0.035),
        ({"kind": "leverage"}, "flip", 0.09),
        ({"kind": "leverage"}, "output", 0.06),
    ],
)
def test_probabilities_on_the_simulated_design(case, corruption, most):
    fresh, _, truth = small_with_truth(contamination=0)
    model, errors = mixture(corruption=corruption), []
    for seed in range(1, 4):
        model.fit(*make_mixture_classification(random_state=seed, **case))
        errors.append(np.abs(model.predict_proba(fresh) - truth).mean())
    assert np.mean(errors) < most


def test_five_of_2000_features_are_recovered():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 2000))
    y = (2 * X[:, :5].sum(axis=1) + rng.logistic(size=400) > 0) ^ (np.arange(400) < 20)
    search = GridSearchCV(mixture(1), {"alpha": [0.015, 0.06, 0.24]}, cv=3).fit(X, y)
    sizes = np.abs(search.best_estimator_.coef_[0, 1])
    assert sizes[:5].min() > sizes[5:].max()
    assert np.count_nonzero(sizes) < 20


def test_unscaled_credit_data(external_data):
    table = np.loadtxt(external_data / "australian.csv", delimiter=",", skiprows=1)
    scaled, gaps = make_pipeline(StandardScaler(), LogisticRegression()), []
    for seed in range(5):
        shuffled = np.random.default_rng(seed).permutation(table)
        X, y = shuffled[:, :-1], shuffled[:, -1]
        y[:28] = 1 - y[:28]
        fits = [model.fit(X[:276], y[:276]) for model in (mixture(), scaled)]
        gaps.append(np.diff([fit.score(X[276:], y[276:]) for fit in fits]))
    assert np.mean(gaps) < 0.015


# What a fit tells


@each_corruption
def test_scores_follow_from_the_coefficients(corruption):
    X, y = small()
    model = mixture(corruption=corruption).fit(X, y)
    logits = np.einsum("ip,kcp->ikc", X, model.coef_) + model.intercept_
    proba, values = softmax(logits, axis=2), naive_logit.parameters(model, X)
    values["shifts"] *= 0
    joint = naive_logit.joint(model, X, y, None, **values)
    assert_allclose(model.predict_proba(X), model.weights_ @ proba)
    assert_allclose(model.predict_log_proba(X), np.log(model.weights_ @ proba))
    if corruption not in ("flip", "confusion"):  # which hold each row out
        assert_allclose(model.outlier_scores_, -np.log(joint.sum(axis=1)))
    assert_allclose(model.score_samples(X, y), np.log(joint.sum(axis=1)))
    assert_allclose(model.responsibilities(X, y), joint / joint.sum(axis=1)[:, None])
    if corruption != "confusion":  # under which another label can be likelier
        assert (model.score_samples(X) >= model.score_samples(X, y)).all()
    assert model.weights_[0] > model.weights_[1]


@each_corruption
def test_criteria_count_the_loss_of_the_fit_and_its_parameters(corruption):
    X, y = small()
    model = mixture(1, corruption=corruption, alpha=0, l2=0).fit(X, y)
    count, loss = 14, model.h_ * model.objective_
    if corruption == "flip":
        count, loss = 15, -model.score_samples(X, y).sum()
    elif corruption == "confusion":
        count = 20
    assert model.aic(X, y) == pytest.approx(2 * loss + 2 * count)
    assert model.bic(X, y) == pytest.approx(2 * loss + np.log(model.h_) * count)


@pytest.mark.parametrize(
    ("data", "best"),
    [(small(n=3000), 2), (small(n=3000, kind="leverage"), 2), (one_logit(3000), 1)],
)
def test_bic_finds_the_number_of_components(data, best):
    criteria = [mixture(k, n_init=2).fit(*data).bic(*data) for k in (1, 2, 3)]
    assert np.argmin(criteria) + 1 == best


# Warm starts


@pytest.mark.parametrize("corruption", ["flip", None, "parameter", "output"])
@two_or_three_classes
def test_warm_start_continues(corruption, n_classes):
    X, y = small(n_classes)
    X, y = X * 5 + 1, (y - y[0] - 1) % n_classes
    model = mixture(corruption=corruption, alpha=0.003, warm_start=True).fit(X, y)
    coef = model.coef_
    assert model.fit(X, y).n_iter_ == 1
    assert_allclose(model.coef_, coef, atol=1e-12)
    values = []
    for _ in range(2):
        with pytest.warns(ConvergenceWarning, match="Increase max_iter"):
            model.set_params(alpha=0.0003, max_iter=1).fit(X, y)
        values.append(model.objective_)
    assert values[0] > values[1]


def test_warm_start_leaves_components_that_a_penalty_made_equal():
    X, y = small(n=1000)
    model = mixture(alpha=1, warm_start=True).fit(X, y)
    assert not model.coef_.any()
    model.set_params(alpha="auto").fit(X, y)
    assert model.objective_ == pytest.approx(mixture().fit(X, y).objective_)


def test_warm_start_across_corruptions():
    X, y = small()
    model = mixture(1, warm_start=True)
    for corruption in ["parameter", "flip", "confusion", "output", None]:
        model.set_params(corruption=corruption).fit(X, y)
        assert naive_logit.steepest_fall(model, X, y) < 3e-6
    assert (model.shifts_, model.noise_rate_, model.h_) == (None, 0, 300)


def test_warm_start_refuses_another_shape():
    X, y = small()
    model = mixture(warm_start=True).fit(X, y)
    for data in [(X[:, :3], y), (X, y + 1)]:
        with pytest.raises(ValueError, match="warm_start"):
            model.fit(*data)


# The generator


def small_with_truth(**options):
    return make_mixture_classification(return_proba=True, random_state=0, **options)


def test_generator_draws_labels_from_its_probabilities():
    X, y, proba = small_with_truth(n_samples=50_000, contamination=0)
    expected = 0.6 * softmax(3 * X[:, :3], 1) + 0.4 * softmax(3 * X[:, [4, 0, 3]], 1)
    assert_allclose(proba, expected)
    assert_allclose(proba.T @ (np.eye(3)[y] - proba) / 50_000, 0, atol=0.004)


def test_generator_spoils_only_its_outliers():
    clean_X, clean_y, proba = small_with_truth(contamination=0)
    X, y, outliers, _ = small_with_truth(return_outliers=True)
    assert outliers.sum() == 300
    assert_array_equal(X, clean_X)
    assert_array_equal(y != clean_y, outliers)
    X, y, outliers, _ = small_with_truth(return_outliers=True, kind="leverage")
    assert_array_equal(X, clean_X * np.where(outliers, 4, 1)[:, None])
    assert_array_equal(y, np.where(outliers, proba.argmin(axis=1), clean_y))


@pytest.mark.parametrize(
    ("name", "value"), [("n_features", 4), ("kind", "clean"), ("contamination", 2)]
)
def test_generator_names_bad_arguments(name, value):
    with pytest.raises(ValueError, match=name):
        make_mixture_classification(**{name: value})
