"""
Finding SNP interactions
========================

In a simulated case-control study, two combinations of SNPs raise the risk, and 45 other
SNPs do nothing. GPASClassifier names both, and predicts better than a random forest.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier

from skrobust import GPASClassifier
from skrobust.datasets import make_snp_interaction
from skrobust.plot import InteractionTreeDisplay, ParetoFrontDisplay

counts, y = make_snp_interaction(6000, random_state=0)
names = [f"SNP{j}" for j in range(1, 51)]
genotypes = pd.DataFrame(np.array(["AA", "AG", "GG"])[counts], columns=names)
train, test = slice(1000), slice(1000, None)

model = GPASClassifier(random_state=0).fit(genotypes[train], y[train])
forest = RandomForestClassifier(random_state=0).fit(counts[train], y[train])
print(f"A case if {model.rules_[0]}")
print(f"Test error of the rule: {1 - model.score(genotypes[test], y[test]):.3f}")
print(f"Test error of a forest: {1 - forest.score(counts[test], y[test]):.3f}")

figure, (left, right) = plt.subplots(
    1, 2, figsize=(11.5, 4.4), width_ratios=[1, 2], layout="constrained"
)
ParetoFrontDisplay.from_estimator(model, ax=left)
InteractionTreeDisplay.from_estimator(model, ax=right)
left.set_title("Error against length")
right.set_title("The commonest interactions in these rules")
figure.savefig("snp_interactions.png", dpi=110)
