"""Estimation when each object has several candidate records, one at most right."""

from skrobust.variants._discovery import MotifDiscovery
from skrobust.variants._found_motif import Motif
from skrobust.variants._motif import MotifFinder
from skrobust.variants._selector import VariantSelector

__all__ = ["Motif", "MotifDiscovery", "MotifFinder", "VariantSelector"]
