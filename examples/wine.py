"""
Discriminant analysis on contaminated wine data
===============================================

In a fifth of the training rows, three measurements were entered ten times too large.
Classical LDA loses the directions that separate the cultivars; BetaLDA keeps them.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import train_test_split

from skrobust import BetaLDA

X, y = load_wine(return_X_y=True)
train, test, y_train, y_test = train_test_split(
    X, y, test_size=0.3, stratify=y, random_state=0
)
rng = np.random.default_rng(0)
for row in train[::5]:
    row[rng.choice(13, 3, replace=False)] *= 10

figure, axes = plt.subplots(1, 2, figsize=(8, 3.8), layout="constrained")
for ax, model in zip(axes, [LinearDiscriminantAnalysis(), BetaLDA()], strict=True):
    accuracy = model.fit(train, y_train).score(test, y_test)
    title = f"{type(model).__name__}: {accuracy:.0%} right"
    print(title)
    for cultivar, marker in enumerate("os^"):
        scores = model.transform(test[y_test == cultivar])
        ax.scatter(*scores.T, marker=marker, s=20, label=f"Cultivar {cultivar}")
    ax.set(title=title, xlabel="First discriminant", ylabel="Second discriminant")
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
figure.savefig("wine.png", dpi=110)
print(f"Flagged {model.is_outlier(train[::5]).mean():.0%} of the spoiled rows")
