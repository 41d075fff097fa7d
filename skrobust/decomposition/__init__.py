"""Components, factors and canonical directions of the regular rows."""

from skrobust.decomposition._cca import BetaCCA
from skrobust.decomposition._factor_analysis import BetaFactorAnalysis
from skrobust.decomposition._pca import BetaPCA

__all__ = ["BetaCCA", "BetaFactorAnalysis", "BetaPCA"]
