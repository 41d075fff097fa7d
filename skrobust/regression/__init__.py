"""Linear regression that withstands up to half of the rows being outliers."""

from skrobust.regression._beta import BetaRegressor
from skrobust.regression._evolutionary import (
    EvolutionaryLMS,
    EvolutionaryLTA,
    EvolutionaryLTS,
)
from skrobust.regression._lqd import LQDRegressor
from skrobust.regression._mm import MMRegressor
from skrobust.regression._sparse import SparseLTS

__all__ = [
    "BetaRegressor",
    "EvolutionaryLMS",
    "EvolutionaryLTA",
    "EvolutionaryLTS",
    "LQDRegressor",
    "MMRegressor",
    "SparseLTS",
]
