"""Classifiers for outliers, wrong labels and hidden interactions."""

from skrobust.classify._decision_diagram import DecisionDiagramClassifier
from skrobust.classify._diagram import Diagram
from skrobust.classify._discriminant import BetaLDA, BetaQDA
from skrobust.classify._gpas import GPASClassifier
from skrobust.classify._logistic import RobustLogisticRegression
from skrobust.classify._mixture_logit import MultinomialMixtureLogit
from skrobust.classify._rule import Rule
from skrobust.classify._trimmed import TrimmedClassifier

__all__ = [
    "BetaLDA",
    "BetaQDA",
    "DecisionDiagramClassifier",
    "Diagram",
    "GPASClassifier",
    "MultinomialMixtureLogit",
    "RobustLogisticRegression",
    "Rule",
    "TrimmedClassifier",
]
