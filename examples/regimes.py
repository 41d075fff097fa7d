"""
Fixed points or a mixture
=========================

Above, two regimes overlap. No strip holds one of them without the other, but the
mixture tells them apart. Below, two regimes lie apart, and one is curved. They are two
fixed points. The mixture needs two lines for the curve, and cuts the straight regime at
the same place.
"""

import matplotlib.pyplot as plt
import numpy as np

from skrobust import FixedPointClusterRegression, RegressionMixture
from skrobust.plot import FixedPointClusterDisplay

rng = np.random.default_rng(0)
x, is_first = rng.uniform(0, 10, 300), np.arange(300) < 150
crossing = np.where(is_first, 2 + 0.8 * x, 6 + 0.1 * x) + rng.normal(0, 0.6, 300)
line = 1 + 0.5 * x + rng.normal(0, 0.2, 300)
curve = 11 + 0.2 * (x - 5) ** 2 + rng.gamma(4, 0.4, 300)
responses = {"Overlapping": crossing, "Apart": np.where(is_first, line, curve)}

X = x[:, None]
figure, axes = plt.subplots(2, 2, figsize=(10, 7), sharey="row", layout="constrained")
for row, (name, y) in zip(axes, responses.items(), strict=True):
    fixed = FixedPointClusterRegression(random_state=0).fit(X, y)
    mixture = RegressionMixture(random_state=0).fit(X, y)
    n_fixed = np.sum(~fixed.is_overall_)
    print(f"{name}: fixed points {n_fixed}, components {mixture.n_components_}")
    for ax, model in zip(row, [fixed, mixture], strict=True):
        FixedPointClusterDisplay.from_estimator(model, X, y, ax=ax)
        ax.set(xlabel="x", title=f"{name}: {type(model).__name__}")
        ax.legend(loc="upper center", ncols=2, fontsize="small")
figure.savefig("regimes.png", dpi=100)
