"""Classifiers that outliers in the training data do not mislead."""

from skrobust.classify._discriminant import BetaLDA, BetaQDA

__all__ = ["BetaLDA", "BetaQDA"]
