"""
Several clouds, each with its own axes
======================================

Three long clouds lie among scattered rows. PCA draws one axis through them all.
`BetaLocalPCA` finds how many there are, and the main axis of each.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.decomposition import PCA

from skrobust import BetaLocalPCA

rng = np.random.default_rng(0)
clouds = [
    rng.normal(center, 0.25, (300, 2)) + rng.normal(size=(300, 1)) * axis
    for center, axis in [
        ([-7, 4], [1.5, 1]),
        ([6, 5], [1.2, -1.4]),
        ([0, -5], [2, 0.2]),
    ]
]
X = np.vstack([*clouds, rng.uniform(-12, 12, (150, 2))])

model, pca = BetaLocalPCA(1).fit(X), PCA(1).fit(X)
print(
    f"{model.n_structures_} structures, and {np.sum(model.labels_ < 0)} scattered rows"
)

figure, ax = plt.subplots(figsize=(6, 5), layout="constrained")
ax.scatter(*X.T, s=6, c=["0.7" if k < 0 else f"C{k}" for k in model.labels_])
ends = np.array([[-3], [3]])
for mean, axes, variances in zip(
    model.means_, model.components_, model.explained_variance_, strict=True
):
    (local,) = ax.plot(*(mean + ends * np.sqrt(variances) * axes).T, "k", linewidth=1)
(overall,) = ax.plot(*(pca.mean_ + 4 * ends * pca.components_).T, "C3--")
ax.legend([local, overall], ["BetaLocalPCA", "PCA"], loc="lower right")
ax.set(aspect="equal", title="The first component")
figure.savefig("local_pca.png", dpi=110)
