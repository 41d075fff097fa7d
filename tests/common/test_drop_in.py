"""Ordinary scikit-learn code, with only the import changed."""

import re
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import (
    cluster,
    covariance,
    cross_decomposition,
    decomposition,
    linear_model,
    mixture,
    preprocessing,
)
from sklearn import discriminant_analysis as discriminant
from sklearn.compose import make_column_transformer
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.pipeline import make_pipeline

import skrobust
from tests.discovery import (
    data_for,
    each,
    make_data,
    output,
    seeded,
    takes,
    untuned,
)

NAMESAKES = {
    "MMRegressor": [linear_model.LinearRegression, linear_model.HuberRegressor],
    "BetaRegressor": [linear_model.LinearRegression],
    "SparseLTS": [
        linear_model.ElasticNet,
        linear_model.ElasticNetCV,
        linear_model.Ridge,
        linear_model.RidgeCV,
    ],
    "RobustPoissonRegressor": [linear_model.PoissonRegressor],
    "RobustGammaRegressor": [linear_model.GammaRegressor],
    "RobustTweedieRegressor": [linear_model.TweedieRegressor],
    "BetaCovariance": [covariance.MinCovDet, covariance.EllipticEnvelope],
    "MCDCovariance": [covariance.MinCovDet],
    "BetaLDA": [discriminant.LinearDiscriminantAnalysis],
    "BetaQDA": [discriminant.QuadraticDiscriminantAnalysis],
    "MultinomialMixtureLogit": [linear_model.LogisticRegression],
    "RobustLogisticRegression": [linear_model.LogisticRegression],
    "BetaPCA": [decomposition.PCA],
    "BetaFactorAnalysis": [decomposition.FactorAnalysis],
    "BetaCCA": [lambda: cross_decomposition.CCA(1)],
    "BetaGaussianMixture": [mixture.GaussianMixture],
    "BetaFeatureAgglomeration": [cluster.FeatureAgglomeration],
    "CellwiseImputer": [IterativeImputer],
    "QnScaler": [preprocessing.RobustScaler],
}


def public_names(model):
    """Arguments, methods and fitted attributes, without those of metadata routing."""
    names = {name for name in dir(model) if name.endswith("_") and hasattr(model, name)}
    names |= {name for name in dir(model) if callable(getattr(type(model), name, 0))}
    return {n for n in names | set(model.get_params()) if not re.match("_|set_", n)}


def listed_as_missing():
    page = (Path(__file__).parents[2] / "docs" / "from_scikit_learn.md").read_text(
        "utf-8"
    )
    listed = {name: set() for name in NAMESAKES}
    table = page.partition("## What is missing")[2]
    for ours, missing, advice in re.findall(
        r"^\| (`.*) \| (.*) \| (.*) \|$", table, re.M
    ):
        assert advice
        for name in re.findall(r"`(\w+)`", ours):
            listed[name] |= set(re.findall(r"`(\w+)`", missing))
    return listed


@pytest.mark.parametrize("name", NAMESAKES)
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_what_a_namesake_has_is_here_or_in_the_migration_table(name):
    X, y = data_for(getattr(skrobust, name))
    ours = public_names(getattr(skrobust, name)().fit(X, y))
    theirs = set().union(*(public_names(Peer().fit(X, y)) for Peer in NAMESAKES[name]))
    listed = listed_as_missing()[name]
    assert theirs - ours - listed == set()
    assert listed & ours == set()


@pytest.mark.parametrize(
    ("name", "habits"),
    [
        ("BetaPCA", {"random_state": 0, "svd_solver": "full"}),
        ("BetaFactorAnalysis", {"random_state": 0, "svd_method": "randomized"}),
        ("BetaCCA", {"scale": False}),
        ("BetaLDA", {"solver": "lsqr", "shrinkage": "auto", "store_covariance": True}),
        ("BetaQDA", {"solver": "eigen", "store_covariance": True}),
        ("BetaCovariance", {"random_state": 0, "store_precision": False}),
        ("BetaGaussianMixture", {"init_params": "random"}),
        ("MultinomialMixtureLogit", {"solver": "saga"}),
    ],
)
def test_arguments_from_habit_change_nothing(name, habits):
    Estimator = getattr(skrobust, name)
    X, y = data_for(Estimator)
    model = seeded(Estimator, 1).set_params(**habits).fit(X, y)
    assert_array_equal(output(model, X), output(seeded(Estimator, 1).fit(X, y), X))


@pytest.mark.parametrize("covariance_type", ["full", "diag"])
def test_reg_param_mixes_in_the_identity(covariance_type):
    X, y = data_for(skrobust.BetaQDA)
    plain, model = (
        skrobust.BetaQDA(reg_param=r, covariance_type=covariance_type).fit(3 * X, y)
        for r in (0, 0.1)
    )
    identity = np.eye(3) if covariance_type == "full" else 1
    assert_allclose(model.covariance_, 0.9 * plain.covariance_ + 0.1 * identity)
    assert np.abs(model.predict_proba(3 * X) - plain.predict_proba(3 * X)).max() > 1e-3


@pytest.mark.parametrize("covariance_type", ["full", "diag"])
def test_assume_centered_pins_the_location(covariance_type):
    X = make_data(400)[0] + [1, 0, 0]
    options = {"assume_centered": True, "covariance_type": covariance_type}
    classical = skrobust.BetaCovariance(beta=0, **options).fit(X)
    assert_allclose(classical.covariance_, X.T @ X / 400)
    X[:40] += 30
    for Estimator in (skrobust.BetaCovariance, skrobust.BetaCovarianceCV):
        model = Estimator(**options).fit(X)
        assert not model.location_.any()
        assert not model.support_[:40].any()
        assert_allclose(model.covariance_, np.diag([2, 1, 1]), atol=0.35)


def test_means_init_decides_which_component_is_which():
    X = make_data(300, 2)[0] + np.repeat([[0, 0], [9, 0], [0, 9]], 100, axis=0)
    for means in ([[0, 8], [1, 0], [8, 0]], [[8, 0], [0, 8], [1, 0]]):
        model = skrobust.BetaGaussianMixture(3, means_init=means).fit(X)
        assert_allclose(model.means_, means, atol=1.4)


def test_connectivity_merges_only_neighbours():
    X = make_data(100, 2)[0][:, [0, 1, 0]] + 0.1 * make_data(100, 3, seed=1)[0]
    chain = np.eye(3, k=1) + np.eye(3, k=-1)
    free, chained = (
        skrobust.BetaFeatureAgglomeration(connectivity=c).fit(X).labels_
        for c in (None, chain)
    )
    assert free[0] == free[2]
    assert chained[0] != chained[2]


# Tables


@each()
@pytest.mark.parametrize(
    "convert",
    [sparse.coo_matrix, lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 0))],
    ids=["scipy", "pandas"],
)
def test_sparse_input_gives_the_fit_of_the_dense_table(Estimator, convert):
    X, y = data_for(Estimator, 60)
    X[::4, 0] = 0
    model, dense = untuned(Estimator).fit(convert(X), y), untuned(Estimator).fit(X, y)
    assert_allclose(output(model, convert(X)), output(dense, X), atol=1e-4)


@pytest.mark.parametrize("Estimator", [skrobust.EvolutionaryLTS, skrobust.BetaLDA])
def test_default_one_hot_encoder_in_front(Estimator):
    X, y = data_for(Estimator, 600)
    frame = pd.DataFrame(X, columns=list("abc")).assign(town=np.arange(600) % 30)
    encoder = make_column_transformer(
        (preprocessing.OneHotEncoder(), ["town"]), remainder="passthrough"
    )
    table = encoder.fit_transform(frame)
    assert sparse.issparse(table)
    assert_array_equal(
        make_pipeline(encoder, seeded(Estimator)).fit(frame, y).predict(frame),
        seeded(Estimator).fit(table.toarray(), y).predict(table.toarray()),
    )


def peak_of(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@each(lambda model: "Logi" not in type(model).__name__)  # these keep it sparse
def test_huge_sparse_matrix_is_refused_before_it_is_converted(Estimator):
    X, y = sparse.eye(100_000, format="csr"), np.arange(100_000) % 2

    def refuse():
        with pytest.raises(ValueError, match=r"\(100000, 100000\).*80.0 GB.*Reduce"):
            Estimator().fit(X, y)

    assert peak_of(refuse)[1] < 10**7


@each()
def test_frame_without_columns_is_named(Estimator):
    X, y = data_for(Estimator)
    with pytest.raises(ValueError, match="X has no columns"):
        Estimator().fit(pd.DataFrame(X).astype(str).select_dtypes("number"), y)


@each(lambda model: not takes("categorical_features")(model))
@pytest.mark.parametrize("cells", [[np.inf] * 120, ["high"] * 120], ids=["inf", "text"])
def test_errors_name_the_column_of_an_arrow_table(Estimator, cells):
    cells = ["1.5", "2", "low"] * 40 if "Cellwise" in Estimator.__name__ else cells
    X, y = data_for(Estimator)
    with pytest.raises(ValueError, match="Column 'dose' of X"):
        Estimator().fit(pa.table({"age": X[:, 0], "dose": cells}), y)


@each(takes("random_state"), strings_too=True)
def test_error_for_a_generator_names_random_state_objects(Estimator):
    with pytest.raises(TypeError, match=r"random_state.*RandomState"):
        Estimator(random_state=np.random.default_rng(0)).fit(*data_for(Estimator))


def expression_table(n, p, seed):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(n, p)), np.arange(n) % 2
    X[:, : p // 30] += y[:, None]
    return X, y


def test_lda_fits_a_gene_expression_table_in_linear_memory():
    X, y = expression_table(30, 20_000, 0)
    X[:3] += np.random.default_rng(0).normal(0, 20, (3, 20_000))
    model, peak = peak_of(lambda: skrobust.BetaLDA().fit(X, y))
    assert peak < 15 * X.nbytes
    assert model.is_outlier(X[:3]).all()
    X, y = expression_table(100, 20_000, 1)
    assert model.score(X, y) == 1
    assert model.is_outlier(X).mean() < 0.2
    with pytest.raises(AttributeError, match="no covariance_"):
        _ = model.covariance_


def test_wide_lda_is_the_lda_of_its_covariance():
    X, y = expression_table(30, 1100, 0)
    model = skrobust.BetaLDA(shrinkage=0.3).fit(X * np.arange(1, 1101), y)
    (slopes,), scalings = model.coef_, model.scalings_
    assert_allclose(model.covariance_ @ slopes, np.diff(model.means_, axis=0)[0], 1e-6)
    assert_allclose(scalings.T @ model.covariance_ @ scalings, 1)


@pytest.mark.parametrize("Estimator", [skrobust.BetaLDA, skrobust.BetaQDA])
def test_new_rows_of_a_wide_table_are_no_outliers(Estimator):
    model = Estimator().fit(*expression_table(50, 300, 0))
    assert model.is_outlier(expression_table(200, 300, 1)[0]).mean() < 0.1
