"""Classifiers that outliers in the training data do not mislead."""

from skrobust.classify._discriminant import BetaLDA, BetaQDA
from skrobust.classify._mixture_logit import MultinomialMixtureLogit

__all__ = ["BetaLDA", "BetaQDA", "MultinomialMixtureLogit"]
