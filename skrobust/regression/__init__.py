"""Linear regression that withstands up to half of the rows being outliers."""

from skrobust.regression._evolutionary import (
    EvolutionaryLMS,
    EvolutionaryLTA,
    EvolutionaryLTS,
)
from skrobust.regression._lqd import LQDRegressor

__all__ = ["EvolutionaryLMS", "EvolutionaryLTA", "EvolutionaryLTS", "LQDRegressor"]
