"""Robust scale, location and skewness: of samples, rolling windows and streams."""

from skrobust.scale._offline import hodges_lehmann, medcouple, qn, sn
from skrobust.scale._online import OnlineQn, OnlineSn
from skrobust.scale._rolling import rolling_qn, rolling_sn
from skrobust.scale._scaler import QnScaler

__all__ = [
    "OnlineQn",
    "OnlineSn",
    "QnScaler",
    "hodges_lehmann",
    "medcouple",
    "qn",
    "rolling_qn",
    "rolling_sn",
    "sn",
]
