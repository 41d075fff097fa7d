"""scikit-learn's checks, with the arguments that users set most often."""

import pytest
from sklearn.utils.estimator_checks import check_estimator

import skrobust
from tests.discovery import unconverged

# Several arguments share an entry, since each entry takes a second or two.
OTHER_ARGUMENTS = [
    ("BetaCovariance", {"beta": 0.2, "contamination": 0.1}),
    ("BetaCovariance", {"covariance_type": "diag", "init": "median"}),
    ("BetaFactorAnalysis", {"n_components": 1, "rotation": "varimax"}),
    ("BetaGaussianMixture", {"n_components": 2, "covariance_type": "diag"}),
    ("BetaLDA", {"beta": 0.2}),
    ("BetaPCA", {"n_components": 1, "whiten": True}),
    ("BetaQDA", {"beta": 0.2, "covariance_type": "diag"}),
    ("BetaQDA", {"beta": 0.2}),
    ("BetaRegressor", {"beta": 0.2, "fit_intercept": False}),
    ("CellwiseDetector", {"contamination": 0.1}),
    ("CellwiseImputer", {"add_indicator": True, "replace_outliers": False}),
    ("DecisionDiagramClassifier", {"ordered": False, "min_gain": "auto"}),
    ("EvolutionaryLMS", {"h": 0.75, "fit_intercept": False}),
    ("EvolutionaryLTA", {"h": 0.9, "reweight": "mm"}),
    ("EvolutionaryLTS", {"h": 0.75, "reweight": False}),
    ("FixedPointClusterRegression", {"c": 10, "init": "random"}),
    ("GPASClassifier", {"fitness": "interaction", "min_gain": 0.01}),
    ("GPASClassifier", {"selection": "best", "class_weight": "balanced"}),
    ("LQDRegressor", {"h": 0.75, "reweight": True, "solver": "evolution"}),
    ("MMRegressor", {"loss": "bisquare", "efficiency": 0.85}),
    ("MultinomialMixtureLogit", {"corruption": "output", "h": 0.8}),
    ("MultinomialMixtureLogit", {"corruption": "parameter", "n_components": 1}),
    ("MultinomialMixtureLogit", {"corruption": "confusion"}),
    ("MultinomialMixtureLogit", {"corruption": None, "class_weight": "balanced"}),
    ("QnScaler", {"method": "sn", "with_centering": False}),
    ("RegressionMixture", {"n_components": 2, "gating": "features"}),
    ("RobustGammaRegressor", {"loss": "huber"}),
    ("RobustLogisticRegression", {"C": 0.1, "class_weight": "balanced"}),
    ("RobustPoissonRegressor", {"loss": "huber", "alpha": 0.1}),
    ("RobustTweedieRegressor", {"power": 1.2, "alpha": 0.1}),
    ("SparseLTS", {"h": 0.9, "l1_ratio": 0.5, "reweight": False}),
    ("TrimmedClassifier", {"h": 0.9}),
    ("TrimmedRegressor", {"h": 0.9}),
    ("VariantSelector", {"h": 0.9, "model": "student"}),
    ("VariantSelector", {"h": "auto", "model": "spherical"}),
]
WEIGHTS = {f"sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")}
# By estimator and value. docs/from_scikit_learn.md gives the reasons.
CANNOT_APPLY = {
    ("BetaGaussianMixture", 2): {"estimator_sparse_array", "estimator_sparse_matrix"},
    ("GPASClassifier", "best"): {"class_weight_classifiers"},
    ("RegressionMixture", 2): WEIGHTS | {"regressors_no_decision_function"},
    ("TrimmedClassifier", 0.9): WEIGHTS,
    ("TrimmedRegressor", 0.9): WEIGHTS,
    ("VariantSelector", "auto"): {"outliers_fit_predict", "outliers_train"},
}


@pytest.mark.simulation
@pytest.mark.parametrize(("name", "arguments"), OTHER_ARGUMENTS, ids=str)
@pytest.mark.filterwarnings("ignore::UserWarning")  # the checks use degenerate data
def test_passes_scikit_learns_checks(name, arguments):
    model = unconverged(getattr(skrobust, name), **arguments)
    excused = {
        f"check_{check}": "It cannot apply."
        for value in arguments.values()
        for check in CANNOT_APPLY.get((name, value), ())
    }
    check_estimator(model, expected_failed_checks=excused)
