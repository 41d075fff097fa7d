"""
A monitor's signal
==================

A heart rate climbs, settles and then drops at once, while a loose sensor adds spikes. A
monitor can use only the past. The running mean follows the spikes, and the running
median trails the climb. A robust line does neither, and LTS also keeps the drop sharp.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skrobust.timeseries import hampel, rolling_regression

rng = np.random.default_rng(0)
seconds = np.arange(600)
truth = np.interp(seconds, [120, 300], [70, 125]) - 35 * (seconds >= 440)
is_spike = rng.random(seconds.size) < 0.1
rate = truth + rng.normal(0, 1.5, seconds.size) + is_spike * rng.uniform(20, 60, 600)

width = 45
windows = sliding_window_view(np.r_[np.full(width - 1, np.nan), rate], width)
panels = [
    {"Mean": windows.mean(axis=1), "Median": np.median(windows, axis=1)},
    {
        "Repeated median": rolling_regression(rate, width).level,
        "LTS": rolling_regression(rate, width, method="lts").level,
    },
]
flags = hampel(rate, 21, threshold=5, trend=True).outliers
print(f"Found {np.sum(flags & is_spike)} of {is_spike.sum()} spikes")

figure, axes = plt.subplots(2, sharex=True, figsize=(7, 5.4), layout="constrained")
colors = iter(["C1", "C4", "C0", "C2"])
for ax, levels in zip(axes, panels, strict=True):
    ax.plot(rate, ".", color="0.7", markersize=3)
    for name, level in levels.items():
        ax.plot(level, color=next(colors), label=name)
        error = np.abs(level - truth)[165:300].mean()
        print(f"{name}: off by {error:.1f} during the climb")
    ax.set(ylabel="Beats per minute")
axes[1].plot(
    seconds[flags], rate[flags], "C3x", markersize=4, label="Flagged by hampel"
)
axes[0].set(title=f"The level, from the last {width} seconds")
axes[1].set(xlabel="Second")
for ax in axes:
    ax.legend(loc="upper left")
figure.savefig("monitor.png", dpi=110)
