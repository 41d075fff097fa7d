"""What a first fit costs: with an empty cache, and in a later process."""

import os
import subprocess
import sys
import tempfile

from harness import duration, main, print_table

# One of each group that shares its kernels.
NAMES = """
BetaCovariance BetaGaussianMixture BetaLDA CellwiseImputer DecisionDiagramClassifier
EvolutionaryLTS FixedPointClusterRegression GPASClassifier LQDRegressor MMRegressor
MCDCovariance MotifDiscovery MultinomialMixtureLogit QnScaler RegressionMixture
SparseLTS VariantSelector
"""
FIRST_FIT = """
import sys, time
import numpy as np
import skrobust
from sklearn.base import is_classifier
from sklearn.utils import get_tags

model = getattr(skrobust, sys.argv[1])()
rng = np.random.default_rng(0)
X = rng.normal(size=(200, 3))
y = X.sum(axis=1) + rng.normal(size=200)
if not get_tags(model).input_tags.two_d_array:
    X = ["".join(letters) for letters in rng.choice(list("ACGT"), (20, 50))]
start = time.perf_counter()
model.fit(X, y > 0 if is_classifier(model) else y)
print(time.perf_counter() - start)
"""


def first_fit(name: str, cache: str) -> float:
    command = [sys.executable, "-W", "ignore", "-c", FIRST_FIT, name]
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return float(subprocess.check_output(command, env=environment))


def startup() -> None:
    def row(name: str) -> list[str]:
        with tempfile.TemporaryDirectory() as cache:
            return [name, *(duration(first_fit(name, cache)) for _ in range(2))]

    rows = map(row, NAMES.split())
    print_table("First fit", ["", "Empty cache", "Later process"], rows)


if __name__ == "__main__":
    main(startup)
