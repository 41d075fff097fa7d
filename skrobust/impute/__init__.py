"""Filling gaps and replacing wrong cells."""

from skrobust.impute._cellwise import CellwiseImputer

__all__ = ["CellwiseImputer"]
