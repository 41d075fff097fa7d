"""
Quickstart: four stars that reverse a regression
================================================

Hotter stars are brighter, yet least squares finds the opposite in the cluster CYG
OB1, because four of its 47 stars are giants. Least trimmed squares is not misled,
and names them.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, RepeatedKFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import RobustScaler

from skrobust import EvolutionaryLTS
from skrobust.datasets import load_stars
from skrobust.metrics import get_scorer

X, y = load_stars(return_X_y=True)

# %%
# ``h`` is the share of rows to keep. Validation folds hold outliers too, so the
# score must be robust as well. LTS needs no scaling; the scaler only stands for
# whatever your pipeline does first.

print("Fitting. The first run compiles for up to 15 seconds.")
search = GridSearchCV(
    Pipeline([("scale", RobustScaler()), ("lts", EvolutionaryLTS(random_state=0))]),
    {"lts__h": [0.55, 0.65, 0.75, 0.85, 0.95, 1.0]},
    scoring=get_scorer("neg_trimmed_mean_squared_error"),
    cv=RepeatedKFold(n_splits=3, n_repeats=5, random_state=0),
).fit(X, y)

print("\n   h  held-out error")
results = search.cv_results_
for h, score in zip(results["param_lts__h"], results["mean_test_score"], strict=True):
    mark = "  <- chosen" if h == search.best_params_["lts__h"] else ""
    print(f"{h:4.2f}  {-score:.3f}{mark}")

# %%
# The fitted model flags the rows that do not follow it.

fits = {"Least squares": LinearRegression().fit(X, y), "Least trimmed squares": search}
print()
for name, model in fits.items():
    print(f"{name}: slope {np.diff(model.predict([[4.0], [5.0]]))[0]:+.2f}")

inliers = search.best_estimator_["lts"].inlier_mask_
outliers = np.flatnonzero(~inliers)
print("\nOutliers (rows counted from 0):")
for row in outliers:
    kind = ", a giant" if X[row, 0] < 3.6 else ""
    print(f"  star {row:2}: log temperature {X[row, 0]}, log light {y[row]:.2f}{kind}")

# %%
# The picture.

figure, ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
ax.scatter(X[inliers], y[inliers], color="0.45", s=22, label="Regular stars")
ax.scatter(X[outliers], y[outliers], color="C3", marker="x", label="Flagged, with row")
for row in outliers:
    ax.annotate(str(row), (X[row, 0], y[row]), (6, -3), textcoords="offset points")
ends = np.array([[3.4], [4.7]])
for (name, model), style in zip(fits.items(), ["C1--", "C0-"], strict=True):
    ax.plot(ends, model.predict(ends), style, label=name)
ax.set(xlabel="Log temperature", ylabel="Log light", ylim=(3.7, 6.5))
ax.set_title("Stars of CYG OB1")
ax.legend(loc="lower left")
figure.savefig("quickstart.png", dpi=130)
print("\nSaved the plot as quickstart.png")
