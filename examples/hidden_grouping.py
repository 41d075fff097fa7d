"""
A weak grouping behind a strong one
===================================

Sixty samples come from two labs, whose difference fills 50 of 300 columns. A disease
shifts 60 others by much less, and one cell in twenty is grossly wrong. Ordinary
clustering finds the labs at best. `BetaComplementaryClustering` finds both.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.metrics import adjusted_rand_score

from skrobust import BetaComplementaryClustering

rng = np.random.default_rng(0)
lab, is_ill = rng.integers(0, 2, (2, 60))
X = rng.normal(size=(60, 300))
X[:, :50] += 5 * (lab[:, None] - 0.5)
X[:, 120:180] += 1.8 * (is_ill[:, None] - 0.5)
X += rng.choice([-20, 0, 20], X.shape, p=[0.025, 0.95, 0.025])

model = BetaComplementaryClustering().fit(X)
labs, disease = model.labels_, model.complementary_labels_
print(f"Agreement with the labs: {adjusted_rand_score(lab, labs):.2f}", end=", ")
print(f"with the disease: {adjusted_rand_score(is_ill, disease):.2f}")

figure, (top, bottom) = plt.subplots(
    2, sharex=True, height_ratios=[3, 1], figsize=(7, 4.6), layout="constrained"
)
top.imshow(
    X[np.lexsort([disease, labs])], cmap="RdBu_r", vmin=-4, vmax=4, aspect="auto"
)
top.set(ylabel="Sample", title="Rows sorted by the two groupings that were found")
bottom.plot(model.feature_importances_, label="Strong")
bottom.plot(model.complementary_importances_, label="Weak")
bottom.set(xlabel="Column", ylabel="Importance")
bottom.legend(loc="upper right")
figure.savefig("hidden_grouping.png", dpi=110)
