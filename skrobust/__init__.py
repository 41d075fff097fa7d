"""Robust statistics for scikit-learn."""

# Type checkers follow the star imports and `__all__`, and Python `__getattr__`.
# ruff: noqa: F403, F405

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from skrobust._warm_up.run import warm_up
    from skrobust.classify import *
    from skrobust.cluster import *
    from skrobust.covariance import *
    from skrobust.decomposition import *
    from skrobust.impute import *
    from skrobust.regression import *
    from skrobust.scale import *
    from skrobust.variants import *

__version__ = "0.4.0"

__all__ = [
    "BetaCCA",
    "BetaComplementaryClustering",
    "BetaCovariance",
    "BetaCovarianceCV",
    "BetaFactorAnalysis",
    "BetaFeatureAgglomeration",
    "BetaGaussianMixture",
    "BetaLDA",
    "BetaLocalPCA",
    "BetaPCA",
    "BetaQDA",
    "BetaRegressor",
    "CellwiseDetector",
    "CellwiseImputer",
    "DecisionDiagramClassifier",
    "EvolutionaryLMS",
    "EvolutionaryLTA",
    "EvolutionaryLTS",
    "FixedPointClusterRegression",
    "GPASClassifier",
    "LQDRegressor",
    "MCDCovariance",
    "MMRegressor",
    "MotifDiscovery",
    "MotifFinder",
    "MultinomialMixtureLogit",
    "QnScaler",
    "RegressionMixture",
    "RobustGammaRegressor",
    "RobustLogisticRegression",
    "RobustPoissonRegressor",
    "RobustTweedieRegressor",
    "SparseLTS",
    "TrimmedClassifier",
    "TrimmedRegressor",
    "VariantSelector",
    "__version__",
    "warm_up",
]

_ESTIMATORS = {
    "classify": """BetaLDA BetaQDA DecisionDiagramClassifier GPASClassifier
        MultinomialMixtureLogit RobustLogisticRegression TrimmedClassifier""",
    "cluster": """BetaComplementaryClustering BetaFeatureAgglomeration
        BetaGaussianMixture FixedPointClusterRegression RegressionMixture""",
    "covariance": "BetaCovariance BetaCovarianceCV MCDCovariance",
    "decomposition": "BetaCCA BetaFactorAnalysis BetaLocalPCA BetaPCA",
    "impute": "CellwiseDetector CellwiseImputer",
    "regression": """BetaRegressor EvolutionaryLMS EvolutionaryLTA EvolutionaryLTS
        LQDRegressor MMRegressor RobustGammaRegressor RobustPoissonRegressor
        RobustTweedieRegressor SparseLTS TrimmedRegressor""",
    "scale": "QnScaler",
    "variants": "MotifDiscovery MotifFinder VariantSelector",
}
_HOME_OF = {name: home for home, names in _ESTIMATORS.items() for name in names.split()}
_SUBPACKAGES = {"datasets", "metrics", "plot", "timeseries", *_ESTIMATORS}


def __getattr__(name: str) -> object:
    """Import on first use, so that ``import skrobust`` loads no compiler."""
    if name in _SUBPACKAGES:
        return _import_module(f"{__name__}.{name}")
    if name == "warm_up":
        return _import_module(f"{__name__}._warm_up.run").warm_up
    if name in _HOME_OF:
        return getattr(_import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBPACKAGES])
