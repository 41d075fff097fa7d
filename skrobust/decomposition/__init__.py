"""Components, factors and canonical directions of the regular rows."""

from skrobust.decomposition._cca import BetaCCA
from skrobust.decomposition._factor_analysis import BetaFactorAnalysis
from skrobust.decomposition._local_pca import BetaLocalPCA
from skrobust.decomposition._pca import BetaPCA

__all__ = ["BetaCCA", "BetaFactorAnalysis", "BetaLocalPCA", "BetaPCA"]
