"""
Outlier maps
============

The first ten rows of the data of Hawkins, Bradu and Kass are remote and off the plane;
the next four are remote but on it. Each map sets two distances against their cutoffs,
and so tells the kinds of outlier apart.
"""

import matplotlib.pyplot as plt
import numpy as np

from skrobust import BetaCovariance, BetaPCA, EvolutionaryLTS
from skrobust.datasets import load_hbk
from skrobust.plot import (
    DistanceDistanceDisplay,
    PCAOutlierMapDisplay,
    RegressionOutlierMapDisplay,
    ToleranceEllipseDisplay,
)

X, y = load_hbk(return_X_y=True)
table = np.column_stack([X, y])
regression = EvolutionaryLTS(random_state=0).fit(X, y)
covariance = BetaCovariance().fit(X)
print("Off the plane:", *np.flatnonzero(~regression.inlier_mask_))

figure, axes = plt.subplots(2, 2, figsize=(10, 7.5), layout="constrained")
RegressionOutlierMapDisplay.from_estimator(regression, X, y, ax=axes[0, 0])
PCAOutlierMapDisplay.from_estimator(BetaPCA(2).fit(table), table, ax=axes[0, 1])
DistanceDistanceDisplay.from_estimator(covariance, X, ax=axes[1, 0])
ToleranceEllipseDisplay.from_estimator(covariance, X, ax=axes[1, 1])
titles = ["Regression", "Principal components", "Distances", "Tolerance ellipses"]
for ax, title in zip(axes.flat, titles, strict=True):
    ax.set_title(title)
figure.savefig("outlier_maps.png", dpi=100)
