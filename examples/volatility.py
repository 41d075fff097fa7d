"""
Tracking volatility through bad ticks
=====================================

The returns of a simulated price have calm and wild spells, and 3% of them are recording
errors. Each error inflates the rolling standard deviation for a whole window. The
rolling Qn and Sn stay with the truth.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skrobust.scale import rolling_qn, rolling_sn

rng = np.random.default_rng(0)
truth = np.repeat([1.0, 2.5, 0.7, 1.5], 500)
returns = rng.normal(0, truth)
is_error = rng.random(truth.size) < 0.03
returns[is_error] = rng.normal(0, 15, is_error.sum())

window = 101
deviations = sliding_window_view(returns, window).std(axis=1, ddof=1)
estimates = {
    "Standard deviation": np.pad(deviations, window // 2, constant_values=np.nan),
    "Sn": rolling_sn(returns, window, center=True),
    "Qn": rolling_qn(returns, window, center=True),
}
for name, estimate in estimates.items():
    print(f"{name}: median error {np.nanmedian(np.abs(estimate / truth - 1)):.0%}")

figure, (top, bottom) = plt.subplots(
    2, sharex=True, figsize=(7, 5), layout="constrained"
)
top.plot(returns, color="0.45", linewidth=0.6)
top.set(ylabel="Return", title="Volatility in a window of 101 steps")
bottom.plot(truth, "k--", linewidth=1, label="Truth")
for (name, estimate), color in zip(estimates.items(), ["C1", "C2", "C0"], strict=True):
    bottom.plot(estimate, color=color, label=name)
bottom.set(xlabel="Step", ylabel="Scale", ylim=(0, None))
figure.legend(loc="outside lower center", ncols=4)
figure.savefig("volatility.png", dpi=110)
