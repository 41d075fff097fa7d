"""
More columns than rows
======================

Of 300 columns, three matter. Six of the 60 responses are wrong, which hides those three
from the lasso. `SparseLTS` finds them, and the wrong rows.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import LassoCV

from skrobust import SparseLTS

rng = np.random.default_rng(0)
X = rng.normal(size=(60, 300))
columns, slopes = [40, 150, 260], [3, -2, 2]
y = X[:, columns] @ slopes + 0.5 * rng.normal(size=60)
y[:6] += 40

sparse = SparseLTS(random_state=0).fit(X, y)
lasso = LassoCV(tol=0.01).fit(X, y)
print("Largest slopes: columns", *np.sort(np.abs(sparse.coef_).argsort()[-3:]))
print("Flagged rows:", *np.flatnonzero(~sparse.inlier_mask_))

figure, axes = plt.subplots(2, figsize=(6.4, 4.2), sharex=True, layout="constrained")
for ax, model in zip(axes, (lasso, sparse), strict=True):
    ax.axhline(0, color="0.7", linewidth=0.8)
    ax.vlines(np.arange(300), 0, model.coef_, linewidth=2, label="Fitted")
    ax.scatter(columns, slopes, facecolor="none", edgecolor="C3", label="True")
    ax.set(title=type(model).__name__, ylabel="Slope", ylim=(-3, 4))
axes[0].legend(loc="lower right", ncols=2)
axes[1].set_xlabel("Column")
figure.savefig("wide_data.png", dpi=110)
