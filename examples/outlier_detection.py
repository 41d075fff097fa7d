"""
Outliers that mask each other
=============================

A third of these rows come from elsewhere. They stretch the sample covariance until it
covers them, so none looks unusual. The β-weighted fit stays with the majority.
"""

import numpy as np

from skrobust import BetaCovariance
from skrobust.plot import ToleranceEllipseDisplay

rng = np.random.default_rng(0)
regular = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 200)
foreign = rng.normal([3, -2.5], 0.5, (100, 2))
X = np.vstack([regular, foreign])

for name, beta in [("Sample covariance", 0), ("BetaCovariance", "auto")]:
    model = BetaCovariance(beta=beta).fit(X)
    print(f"{name} flags {np.sum(model.predict(foreign) == -1)} of 100 foreign rows")

display = ToleranceEllipseDisplay.from_estimator(model, X)
display.ax_.set_title("97.5% tolerance ellipses")
display.figure_.savefig("outlier_detection.png", dpi=110)
