"""
Counts with a code for "unknown"
================================

Visits to a doctor in the RAND Health Insurance Experiment (Manning et al. 1987), as
statsmodels ships them. We write the code 999 into one row in a hundred. The robust fit
keeps the long real tail, and with it the total, and drops the codes.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import PoissonRegressor
from statsmodels.datasets import randhie

from skrobust import RobustPoissonRegressor

X = randhie.load_pandas().data
visits = X.pop("mdvis")
recorded = visits.mask(np.arange(len(X)) % 100 == 0, 999)

plain = PoissonRegressor(alpha=0, solver="newton-cholesky").fit(X, recorded)
robust = RobustPoissonRegressor(random_state=0).fit(X, recorded)
print(robust.summary())

fifths = X["disea"].rank(method="first") * 5 // (len(X) + 1) + 1
figure, ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
ax.plot(visits.groupby(fifths).mean(), "ko", label="True visits")
for model in (plain, robust):
    means = X.assign(mean=model.predict(X))["mean"].groupby(fifths).mean()
    ax.plot(means, label=type(model).__name__)
ax.set(xlabel="Fifth, by chronic diseases", ylabel="Visits a year", xticks=range(1, 6))
ax.legend(frameon=False)
figure.savefig("doctor_visits.png", dpi=110)
