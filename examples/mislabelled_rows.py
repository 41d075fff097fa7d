"""
Finding mislabelled rows
========================

A tenth of these handwritten digits get a wrong label. A model that expects wrong labels
is not drawn to them. It flags most, and ranks the rows for a second look.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits

from skrobust import MultinomialMixtureLogit

X, truth = load_digits(return_X_y=True)
rng = np.random.default_rng(0)
is_wrong = rng.permutation(truth.size) < 180
y = (truth + is_wrong * rng.integers(1, 10, size=truth.size)) % 10

model = MultinomialMixtureLogit(n_components=1).fit(X, y)
flagged = ~model.inlier_mask_
print(
    f"{flagged.sum()} rows flagged, among them {is_wrong[flagged].sum()} of 180 wrong"
)
print(f"{model.score(X[is_wrong], truth[is_wrong]):.0%} of the wrong are put right")

figure = plt.figure(figsize=(9.6, 4), layout="constrained")
left, right = figure.subfigures(1, 2)
ax, scores = left.subplots(), model.outlier_scores_
bins = np.linspace(0, scores.max(), 40)
for rows, color, label in [(~is_wrong, "0.45", "Right"), (is_wrong, "C3", "Wrong")]:
    ax.hist(
        scores[rows], bins, color=color, alpha=0.7, log=True, label=f"{label} label"
    )
ax.axvline(scores[flagged].min(), color="C0", linestyle="--", label="Flagged from here")
ax.set(xlabel="Outlier score", ylabel="Rows")
ax.legend()
left.suptitle("Wrong labels score high")

suspects = np.argsort(-scores)[:15]
for ax, row in zip(right.subplots(3, 5).flat, suspects, strict=True):
    ax.imshow(X[row].reshape(8, 8), cmap="gray_r")
    ax.set(xticks=[], yticks=[], xlabel=f"{y[row]} → {model.predict(X[[row]])[0]}")
right.suptitle("The most suspect rows: label → prediction")
figure.savefig("mislabelled_rows.png", dpi=110)
