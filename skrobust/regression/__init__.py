"""Regression that withstands outliers: linear, or around any estimator."""

from skrobust.regression._beta import BetaRegressor
from skrobust.regression._evolutionary import (
    EvolutionaryLMS,
    EvolutionaryLTA,
    EvolutionaryLTS,
)
from skrobust.regression._glm import (
    RobustGammaRegressor,
    RobustPoissonRegressor,
    RobustTweedieRegressor,
)
from skrobust.regression._lqd import LQDRegressor
from skrobust.regression._mm import MMRegressor
from skrobust.regression._sparse import SparseLTS
from skrobust.regression._trimmed import TrimmedRegressor

__all__ = [
    "BetaRegressor",
    "EvolutionaryLMS",
    "EvolutionaryLTA",
    "EvolutionaryLTS",
    "LQDRegressor",
    "MMRegressor",
    "RobustGammaRegressor",
    "RobustPoissonRegressor",
    "RobustTweedieRegressor",
    "SparseLTS",
    "TrimmedRegressor",
]
