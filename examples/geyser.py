"""
The regimes of Old Faithful
===========================

Eruptions are long or short, and in both kinds the duration falls a little with the wait
before it. At night, long eruptions were simply noted as four minutes: those rows are a
cluster of their own, inside the strip of the long ones.
"""

from skrobust import FixedPointClusterRegression
from skrobust.datasets import load_geyser
from skrobust.plot import FixedPointClusterDisplay

X, y = load_geyser(return_X_y=True)
model = FixedPointClusterRegression(init="random", random_state=1).fit(X, y)
print(model.summary())
print("Cluster sizes:", *model.memberships_.sum(axis=1))

display = FixedPointClusterDisplay.from_estimator(model, X, y)
display.ax_.set(
    xlabel="Wait since the last eruption (minutes)",
    ylabel="Duration (minutes)",
    title="Fixed point clusters of Old Faithful",
)
display.figure_.savefig("geyser.png", dpi=110)
