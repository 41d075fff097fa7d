"""
A map of the wrong cells
========================

Three thousand people are measured. One clerk types heights in metres, a scale sticks at
−1 for a while, some digits are swapped, and the hips of the last rows were not taken.
`CellwiseImputer` finds each fault by comparing a cell with the rest of its row.
"""

import matplotlib.pyplot as plt
import numpy as np

from skrobust import CellwiseImputer
from skrobust.plot import CellMapDisplay

rng = np.random.default_rng(0)
names = ["height", "arm span", "leg", "weight", "waist", "hip", "chest"]
tall, stout = rng.normal(size=(2, 3000, 1))
true = rng.normal([170, 171, 80, 72, 85, 99, 96], 1.5, (3000, 7))
true += tall * [9, 10, 5, 7, 2, 2, 4] + stout * [0, 0, 0, 10, 10, 7, 8]

X = true.copy()
X[600:750, 0] /= 100
X[1800:1900, 3] = -1
typos = rng.choice(3000, 20), rng.choice([2, 4, 6], 20)
X[typos] += rng.choice([-27, 27], 20)  # such as 85 for 58
is_wrong = true != X
X[2600:, 5] = np.nan

imputer = CellwiseImputer(quantile=0.9999).fit(X)
flags, errors = imputer.outlier_cells(X), np.abs(imputer.transform(X) - true)
print(f"Found {np.sum(flags & is_wrong)} of {is_wrong.sum()} wrong cells")
print(f"False alarms: {np.sum(flags & ~is_wrong)}")
print(f"Mean error: {np.abs(X - true)[is_wrong].mean():.0f} before, ", end="")
print(f"{errors[is_wrong].mean():.1f} after")

figure, ax = plt.subplots(figsize=(6.4, 4.6), layout="constrained")
CellMapDisplay.from_estimator(imputer, X, ax=ax)
ax.set_xticklabels(names)  # a DataFrame would bring its own
ax.set_title("Too high (red), too low (blue) and missing (grey)")
figure.savefig("wrong_cells.png", dpi=110)
