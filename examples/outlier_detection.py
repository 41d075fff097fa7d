"""
Outliers that mask each other
=============================

A third of these rows come from elsewhere. They stretch the sample covariance until it
covers them, so none looks unusual. The β-weighted fit stays with the majority.
"""

import matplotlib.pyplot as plt
import numpy as np

from skrobust import BetaCovariance

rng = np.random.default_rng(0)
regular = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 200)
foreign = rng.normal([3, -2.5], 0.5, (100, 2))
X = np.vstack([regular, foreign])

figure, ax = plt.subplots(figsize=(6.4, 5), layout="constrained")
grid = np.stack(np.meshgrid(np.linspace(-5, 7, 300), np.linspace(-6, 5, 300)))
for name, beta, color in [
    ("Sample covariance", 0, "C1"),
    ("BetaCovariance", "auto", "C0"),
]:
    model = BetaCovariance(beta=beta).fit(X)
    print(f"{name} flags {np.sum(model.predict(foreign) == -1)} of 100 foreign rows")
    margins = model.decision_function(grid.reshape(2, -1).T).reshape(grid.shape[1:])
    ax.contour(*grid, margins, levels=[0], colors=color)
    ax.plot([], [], color=color, label=name)

ax.scatter(*X[model.support_].T, color="0.45", s=10, label="Regular")
ax.scatter(*X[~model.support_].T, color="C3", marker="x", s=16, label="Flagged")
ax.set(
    xlabel="First feature", ylabel="Second feature", title="97.5% tolerance ellipses"
)
ax.legend()
figure.savefig("outlier_detection.png", dpi=110)
