"""
Resolving ambiguous readings before a classifier
================================================

A scanner offers three readings of each iris. One is right, and the other two have the
four measurements in a wrong order. VariantSelector learns which are right without the
labels, and hands one reading per flower to the classifier.
"""

from itertools import permutations

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_iris
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from skrobust import VariantSelector

flowers, species = load_iris(return_X_y=True)
rng = np.random.default_rng(0)
orders = np.array(list(permutations(range(4))))  # the first is the right one
picks = [rng.permutation([0, *rng.choice(range(1, 24), 2)]) for _ in flowers]
readings = flowers[np.arange(150)[:, None, None], orders[picks]]
X = readings.reshape(150, 12)

selector = VariantSelector(n_variants=3, h=1.0, random_state=0)
classifier = LinearDiscriminantAnalysis()
for name, model, table in [
    ("The first reading", classifier, X[:, :4]),
    ("All three readings", classifier, X),
    ("The selected reading", make_pipeline(selector, classifier), X),
    ("The true reading", classifier, flowers),
]:
    print(f"{name}: {cross_val_score(model, table, species).mean():.0%} right")

figure, axes = plt.subplots(
    1, 2, figsize=(8, 3.8), sharex=True, sharey=True, layout="constrained"
)
panels = {"All readings": readings, "Selected readings": selector.fit_transform(X)}
for ax, (title, points) in zip(axes, panels.items(), strict=True):
    for code, name in enumerate(["Setosa", "Versicolor", "Virginica"]):
        petals = points[species == code].reshape(-1, 4)[:, 2:]
        ax.scatter(*petals.T, marker="os^"[code], s=14, alpha=0.7, label=name)
    ax.set(title=title, xlabel="Read as petal length (cm)")
axes[0].set_ylabel("Read as petal width (cm)")
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
figure.savefig("ambiguous_readings.png", dpi=110)
