"""
A decision diagram beside a tree
================================

A patient's urgency depends on how many of five signs are alarming. A tree must repeat
the same questions in every branch. A diagram lets its branches join again.
"""

import numpy as np
import pandas as pd
from sklearn.tree import DecisionTreeClassifier

from skrobust import DecisionDiagramClassifier
from skrobust.plot import DecisionDiagramDisplay

rng = np.random.default_rng(0)
signs = pd.DataFrame(
    rng.choice(["no", "yes"], (2000, 5)),
    columns=["fever", "fast pulse", "low pressure", "confused", "breathless"],
)
count = (signs == "yes").sum(axis=1)
urgency = np.select([count >= 4, count >= 2], ["now", "today"], "can wait")

model = DecisionDiagramClassifier(random_state=0).fit(signs, urgency)
tree = DecisionTreeClassifier(random_state=0).fit(signs == "yes", urgency)
print(
    f"Diagram: {model.diagram_.n_nodes} nodes, {model.score(signs, urgency):.0%} right"
)
print(f"Tree: {tree.get_n_leaves() - 1} nodes")

display = DecisionDiagramDisplay.from_estimator(model)
display.figure_.set_size_inches(7, 5.2)
display.figure_.savefig("decision_diagram.png", dpi=110)
