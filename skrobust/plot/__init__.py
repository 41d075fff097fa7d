"""Pictures of fitted estimators. They need matplotlib."""

from skrobust.plot._cell_map import CellMapDisplay
from skrobust.plot._diagram import DecisionDiagramDisplay
from skrobust.plot._ellipse import ToleranceEllipseDisplay
from skrobust.plot._fixed_point import FixedPointClusterDisplay
from skrobust.plot._gpas import InteractionTreeDisplay, ParetoFrontDisplay
from skrobust.plot._motif import MotifLogoDisplay
from skrobust.plot._outlier_maps import (
    DistanceDistanceDisplay,
    PCAOutlierMapDisplay,
    RegressionOutlierMapDisplay,
)
from skrobust.plot._residuals import ResidualDisplay

__all__ = [
    "CellMapDisplay",
    "DecisionDiagramDisplay",
    "DistanceDistanceDisplay",
    "FixedPointClusterDisplay",
    "InteractionTreeDisplay",
    "MotifLogoDisplay",
    "PCAOutlierMapDisplay",
    "ParetoFrontDisplay",
    "RegressionOutlierMapDisplay",
    "ResidualDisplay",
    "ToleranceEllipseDisplay",
]
