"""Robust statistics for scikit-learn."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from skrobust._warm_up.run import warm_up
    from skrobust.classify import (
        BetaLDA,
        BetaQDA,
        DecisionDiagramClassifier,
        GPASClassifier,
        MultinomialMixtureLogit,
        RobustLogisticRegression,
        TrimmedClassifier,
    )
    from skrobust.cluster import (
        BetaComplementaryClustering,
        BetaFeatureAgglomeration,
        BetaGaussianMixture,
        FixedPointClusterRegression,
        RegressionMixture,
    )
    from skrobust.covariance import BetaCovariance, BetaCovarianceCV, MCDCovariance
    from skrobust.decomposition import (
        BetaCCA,
        BetaFactorAnalysis,
        BetaLocalPCA,
        BetaPCA,
    )
    from skrobust.impute import CellwiseDetector, CellwiseImputer
    from skrobust.regression import (
        BetaRegressor,
        EvolutionaryLMS,
        EvolutionaryLTA,
        EvolutionaryLTS,
        LQDRegressor,
        MMRegressor,
        RobustGammaRegressor,
        RobustPoissonRegressor,
        RobustTweedieRegressor,
        SparseLTS,
        TrimmedRegressor,
    )
    from skrobust.scale import QnScaler
    from skrobust.variants import MotifDiscovery, MotifFinder, VariantSelector

__version__ = "0.3.0"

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

_HOME_OF = {
    "BetaCCA": "decomposition",
    "BetaComplementaryClustering": "cluster",
    "BetaCovariance": "covariance",
    "BetaCovarianceCV": "covariance",
    "MCDCovariance": "covariance",
    "BetaFactorAnalysis": "decomposition",
    "BetaFeatureAgglomeration": "cluster",
    "BetaGaussianMixture": "cluster",
    "BetaLDA": "classify",
    "BetaLocalPCA": "decomposition",
    "BetaPCA": "decomposition",
    "BetaQDA": "classify",
    "BetaRegressor": "regression",
    "CellwiseDetector": "impute",
    "CellwiseImputer": "impute",
    "DecisionDiagramClassifier": "classify",
    "EvolutionaryLMS": "regression",
    "EvolutionaryLTA": "regression",
    "EvolutionaryLTS": "regression",
    "FixedPointClusterRegression": "cluster",
    "GPASClassifier": "classify",
    "LQDRegressor": "regression",
    "MMRegressor": "regression",
    "MotifDiscovery": "variants",
    "MotifFinder": "variants",
    "MultinomialMixtureLogit": "classify",
    "QnScaler": "scale",
    "RegressionMixture": "cluster",
    "RobustLogisticRegression": "classify",
    "RobustGammaRegressor": "regression",
    "RobustPoissonRegressor": "regression",
    "RobustTweedieRegressor": "regression",
    "SparseLTS": "regression",
    "TrimmedClassifier": "classify",
    "TrimmedRegressor": "regression",
    "VariantSelector": "variants",
}
_SUBPACKAGES = {"datasets", "metrics", "plot", "timeseries", *_HOME_OF.values()}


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
