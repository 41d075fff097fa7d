"""
Market segments from repeated purchases
=======================================

Three hundred households buy one of three brands, twelve times each, and one purchase in
twenty is recorded wrongly. Told which rows belong to one household, a mixture of logits
finds how many segments there are, what moves each, and who belongs to it.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import LogisticRegression

from skrobust import MultinomialMixtureLogit
from skrobust.datasets import make_choice_panel

prices, brands, households = make_choice_panel(
    300, 12, contamination=0.05, random_state=0
)
is_last = np.arange(brands.size) % 12 == 11
X, y, groups = prices[~is_last], brands[~is_last], households[~is_last]

model = MultinomialMixtureLogit("auto", random_state=0).fit(X, y, groups=groups)
shares = model.responsibilities(X, y, groups)[::11]  # one row for each household
guesses = model.predict_proba(prices[is_last], shares).argmax(axis=1)
plain = LogisticRegression().fit(X, y).score(prices[is_last], brands[is_last])
print(f"{model.n_components_} segments, with shares {model.weights_.round(2)}")
print(f"Last purchases foreseen: {np.mean(guesses == brands[is_last]):.0%}", end=", ")
print(f"or {plain:.0%} without segments")

figure, axes = plt.subplots(
    1, model.n_components_, sharey=True, figsize=(9.6, 3.4), layout="constrained"
)
offers = np.linspace(-2, 2, 50)[:, None] * [1, 0, 0]
for segment, ax in enumerate(axes):
    members = np.eye(model.n_components_)[[segment] * len(offers)]
    proba = model.predict_proba(offers, members)
    ax.plot(offers[:, 0], proba, label=["Brand 0", "Brand 1", "Brand 2"])
    ax.set_title(f"Segment {segment}: {model.weights_[segment]:.0%} of households")
    ax.set(xlabel="Price of brand 0, in standard deviations", ylim=(0, 1))
axes[0].set_ylabel("Probability of purchase")
axes[0].legend()
figure.savefig("market_segments.png", dpi=110)
