"""
Separating signals that have spikes
===================================

FastICA first whitens its input with the sample covariance, which a few spikes ruin.
BetaCovariance whitens by the regular samples. FastICA's own contrast is drawn to spikes
too, so it is fitted on the rows that were not flagged.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.decomposition import FastICA

from skrobust import BetaCovariance

rng = np.random.default_rng(0)
time = np.linspace(0, 40, 3000)
sources = np.column_stack([np.sin(2 * time), np.sign(np.sin(3.1 * time)), time % 1.7])
mixed = sources @ rng.normal(size=(3, 3)) + rng.normal(0, 0.01, sources.shape)
is_spike = rng.random(time.size) < 0.02
mixed[is_spike] += rng.normal(0, 20, (is_spike.sum(), 3))

whitening = BetaCovariance(beta=0.1).fit(mixed)
white = whitening.transform(mixed)
regular = white[whitening.support_]
results = {
    "Sources": sources,
    "FastICA": FastICA(random_state=0, max_iter=2000).fit_transform(mixed),
    "β-whitening, then FastICA": FastICA(whiten=False, random_state=0)
    .fit(regular)
    .transform(white),
}

figure, axes = plt.subplots(3, sharex=True, figsize=(7, 6), layout="constrained")
for ax, (name, signals) in zip(axes, results.items(), strict=True):
    clean = signals[~is_spike]
    match = np.abs(np.corrcoef(sources[~is_spike].T, clean.T)[:3, 3:]).max(axis=1).min()
    print(f"{name}: the worst source is matched with correlation {match:.2f}")
    shown = (clean - clean.mean(axis=0)) / clean.std(axis=0) + [0, 5, 10]
    ax.plot(time[~is_spike][:1000], shown[:1000], linewidth=0.9)
    ax.set(title=name, yticks=[])
ax.set_xlabel("Time (spikes not drawn)")
figure.savefig("source_separation.png", dpi=110)
