"""Clusters of rows, and of features, in the presence of outliers."""

from skrobust.cluster._agglomeration import BetaFeatureAgglomeration
from skrobust.cluster._complementary import BetaComplementaryClustering
from skrobust.cluster._fixed_point import FixedPointClusterRegression
from skrobust.cluster._mixture import BetaGaussianMixture
from skrobust.cluster._regression_mixture import RegressionMixture

__all__ = [
    "BetaComplementaryClustering",
    "BetaFeatureAgglomeration",
    "BetaGaussianMixture",
    "FixedPointClusterRegression",
    "RegressionMixture",
]
