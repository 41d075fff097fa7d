"""
Prediction intervals among wrong rows
=====================================

The noise grows with x, and one response in ten is far too large. `MMRegressor` leaves
those out, and its interval follows the noise. That of `BayesianRidge` is far too wide.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import BayesianRidge

from skrobust import MMRegressor

rng = np.random.default_rng(0)
x = rng.uniform(1, 10, 5400)
y = 1 + 2 * x + 0.4 * x * rng.normal(size=x.size)
y[:40] += rng.uniform(25, 45, 40)
(X, X_new), (y, y_new) = np.split(x[:, None], [400]), np.split(y, [400])

model = MMRegressor(random_state=0).fit(X, y)
low, high = model.predict_interval(X_new, coverage=0.9).T
share = np.mean((low <= y_new) & (y_new <= high))
print(f"The 90% intervals hold {share:.0%} of new regular rows")

grid = np.linspace(1, 10, 100)
middle, deviation = BayesianRidge().fit(X, y).predict(grid[:, None], return_std=True)
bounds = model.predict_interval(grid[:, None], coverage=0.9)

figure, ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
inliers = model.inlier_mask_
ax.scatter(X[inliers], y[inliers], color="0.45", s=8, label="Regular")
ax.scatter(X[~inliers], y[~inliers], color="C3", marker="x", s=18, label="Flagged")
ax.plot(grid, model.predict(grid[:, None]), "C0-")
ax.fill_between(grid, *bounds.T, color="C0", alpha=0.25, label="MMRegressor, 90%")
ax.plot(grid, middle + 1.645 * deviation, "C1--", label="BayesianRidge, 90%")
ax.plot(grid, middle - 1.645 * deviation, "C1--")
ax.set(xlabel="x", ylabel="y")
figure.legend(loc="outside upper center", ncols=4, fontsize="small", frameon=False)
figure.savefig("intervals.png", dpi=110)
