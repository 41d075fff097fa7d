"""
Rows to check, from any classifier
==================================

Twelve of these wines get the label of another grower. A forest learns every wrong label
by heart. Inside `TrimmedClassifier`, it lists them, with the labels that it suggests.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_wine
from sklearn.ensemble import RandomForestClassifier

from skrobust import TrimmedClassifier

wines = load_wine()
X, truth, rng = wines.data, wines.target, np.random.default_rng(0)
is_wrong = rng.permutation(truth.size) < 12
y = (truth + is_wrong * rng.integers(1, 3, size=truth.size)) % 3

model = TrimmedClassifier(RandomForestClassifier(30), random_state=0).fit(X, y)
print(model.summary())
flagged, suggested = ~model.inlier_mask_, model.suggested_labels_
n_mended = np.sum(is_wrong & flagged & (suggested == truth))
print(f"{flagged.sum()} rows to check; {n_mended} of 12 wrong labels are put right")

figure, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
points = X[:, [wines.feature_names.index(name) for name in ("alcohol", "flavanoids")]]
for label in model.classes_:
    ax.scatter(*points[y == label].T, s=18, label=f"Labelled {label}")
ax.scatter(*points[flagged].T, s=110, fc="none", ec="black", label="To check")
for row in np.flatnonzero(flagged):
    text = f"{y[row]} → {suggested[row]}"
    ax.annotate(text, points[row], (7, 5), textcoords="offset points", fontsize=8)
ax.set(xlabel="Alcohol", ylabel="Flavanoids", title="Label → suggested label")
ax.legend()
figure.savefig("rows_to_check.png", dpi=110)
