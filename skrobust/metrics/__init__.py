"""Scores that outliers in a validation fold cannot wreck."""

from skrobust._core.fragile import FragileScoreWarning
from skrobust.metrics._classification import trimmed_log_loss
from skrobust.metrics._cluster import cluster_similarity
from skrobust.metrics._regression import (
    tau_scale_error,
    trimmed_mean_squared_error,
    trimmed_r2_score,
)
from skrobust.metrics._scorers import get_scorer

__all__ = [
    "FragileScoreWarning",
    "cluster_similarity",
    "get_scorer",
    "tau_scale_error",
    "trimmed_log_loss",
    "trimmed_mean_squared_error",
    "trimmed_r2_score",
]
