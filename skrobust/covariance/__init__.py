"""Location and covariance by minimum β-divergence, with outlier detection."""

from skrobust.covariance._beta import BetaCovariance, BetaCovarianceCV

__all__ = ["BetaCovariance", "BetaCovarianceCV"]
