"""
Exact LQD on the Belgian telephone calls
========================================

From 1964 to 1969 the statistics counted minutes instead of calls, and in the years on
either side they partly did. The least quartile difference line ignores those years.
"""

import matplotlib.pyplot as plt
from sklearn.linear_model import LinearRegression

from skrobust import LQDRegressor
from skrobust.datasets import load_telephone

X, y = load_telephone(return_X_y=True)
years = 1900 + X
lqd = LQDRegressor().fit(years, y)
print(lqd.summary())
print("Flagged years:", *years[~lqd.inlier_mask_, 0].astype(int))

figure, ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
inliers = lqd.inlier_mask_
ax.scatter(years[inliers], y[inliers], color="0.45", s=22, label="Regular years")
ax.scatter(years[~inliers], y[~inliers], color="C3", marker="x", label="Flagged")
ax.plot(
    years,
    LinearRegression().fit(years, y).predict(years),
    "C1--",
    label="Least squares",
)
ax.plot(years, lqd.predict(years), "C0-", label="LQD")
ax.set(xlabel="Year", ylabel="Calls (tens of millions)")
ax.set_title("International calls from Belgium")
ax.legend()
figure.savefig("telephone.png", dpi=110)
