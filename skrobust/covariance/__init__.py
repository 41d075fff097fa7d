"""Robust location and covariance, with outlier detection."""

from skrobust.covariance._beta import BetaCovariance, BetaCovarianceCV
from skrobust.covariance._mcd import MCDCovariance

__all__ = ["BetaCovariance", "BetaCovarianceCV", "MCDCovariance"]
