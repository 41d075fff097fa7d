"""Missing values and wrong cells."""

from skrobust.impute._cellwise import CellwiseImputer
from skrobust.impute._detector import CellwiseDetector

__all__ = ["CellwiseDetector", "CellwiseImputer"]
