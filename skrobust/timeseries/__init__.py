"""Robust filters for time series: lines in moving windows, and spike removal."""

from skrobust.timeseries._hampel import hampel
from skrobust.timeseries._online import OnlineRegression
from skrobust.timeseries._rolling import rolling_regression

__all__ = ["OnlineRegression", "hampel", "rolling_regression"]
