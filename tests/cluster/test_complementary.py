import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import adjusted_rand_score

from skrobust import BetaComplementaryClustering

STRONG, WEAK = np.arange(60) < 24, np.arange(60) % 2 == 0


def table(seed, gross=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(60, 500))
    X[STRONG, :50] += 5
    X[WEAK, 50:150] += 1.5
    return X + gross * (rng.random(X.shape) < 0.05)


def agreement(X, **arguments):
    model = BetaComplementaryClustering(**arguments).fit(X)
    pairs = (STRONG, model.labels_), (WEAK, model.complementary_labels_)
    return min(adjusted_rand_score(*pair) for pair in pairs)


@pytest.mark.parametrize("seed", range(3))
def test_both_groupings_survive_gross_cells_unless_beta_is_zero(seed):
    assert agreement(table(seed)) > 0.9
    assert agreement(table(seed), beta=0) > 0.9
    assert agreement(table(seed, 20)) > 0.9
    assert agreement(table(seed, 1e300)) > 0.9
    assert agreement(table(seed, 20), beta=0) < 0.5


@pytest.mark.parametrize("linkage", ["complete", "ward"])
def test_other_linkages_and_any_units(linkage):
    assert agreement(table(0, 20) * np.geomspace(1e-8, 1e8, 500), linkage=linkage) > 0.9


def test_importances_name_the_columns_of_each_grouping():
    model = BetaComplementaryClustering().fit(table(0, 20))
    assert model.feature_importances_[:50].sum() > 0.95
    assert model.complementary_importances_[50:150].sum() > 0.8
    assert model.complementary_importances_.sum() == pytest.approx(1)


def test_transform_takes_the_strong_grouping_out_of_new_rows():
    model, fresh = BetaComplementaryClustering().fit(table(0, 20)), table(1, 20)
    rest = model.transform(fresh)
    for rows in (STRONG, ~STRONG):
        assert_allclose(np.median(rest[rows, :50]), 0, atol=0.2)
    gap = np.median(rest[WEAK, 50:150]) - np.median(rest[~WEAK, 50:150])
    assert gap == pytest.approx(1.5, abs=0.2)


@pytest.mark.parametrize(
    ("n", "message"), [(2, "at least 3 rows"), (20_001, "limit is 20000")]
)
def test_too_few_or_too_many_rows(n, message):
    with pytest.raises(ValueError, match=message):
        BetaComplementaryClustering(n_clusters=3).fit(np.ones((n, 2)))


def test_a_stray_row_gets_no_cluster():
    X = table(0)
    X[7] += 4
    model = BetaComplementaryClustering().fit(X)
    for truth, labels in (STRONG, model.labels_), (WEAK, model.complementary_labels_):
        assert adjusted_rand_score(np.delete(truth, 7), np.delete(labels, 7)) > 0.9
