"""
How far outliers move a slope
=============================

A tenth of the rows lie at x = 2, and ever farther above the line. Least squares follows
them, and Huber's loss follows them part of the way. The bisquare lets go of them.
The skipped fit waits for a gap. The default takes the nearest ones for a curve.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import HuberRegressor, LinearRegression

from skrobust import MMRegressor

rng = np.random.default_rng(0)
is_wrong = np.arange(300) < 30
X = np.where(is_wrong, rng.normal(2, 0.2, 300), rng.normal(size=300))[:, None]
noise, distances = rng.normal(size=300), np.arange(0, 12.1, 0.5)
clean = LinearRegression().fit(X, noise).coef_[0]
models = {
    "Least squares": (LinearRegression(), "C1-"),
    "Huber": (HuberRegressor(), "C2-"),
    'loss="skipped"': (MMRegressor(loss="skipped", random_state=0), "C4-"),
    'loss="bisquare"': (MMRegressor(loss="bisquare", random_state=0), "C0-"),
    "The default": (MMRegressor(random_state=0), "k:"),
}

figure, ax = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
for name, (model, style) in models.items():
    bias = [model.fit(X, noise + d * is_wrong).coef_[0] - clean for d in distances]
    print(f"{name}: a bias of at most {max(bias):.2f}")
    ax.plot(distances, bias, style, label=name)
ax.set(
    xlabel="Distance of the outliers, in σ",
    ylabel="Bias of the slope",
    ylim=(-0.1, 1.2),
)
ax.legend(frameon=False)
figure.savefig("bias_curve.png", dpi=110)
