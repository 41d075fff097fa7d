"""Classic contaminated tables, and the simulations of the source papers."""

from skrobust.datasets._classic import (
    load_geyser,
    load_hbk,
    load_stackloss,
    load_stars,
    load_telephone,
    load_wood,
)
from skrobust.datasets._logic import make_multiplexer, make_snp_interaction
from skrobust.datasets._logit import make_choice_panel, make_mixture_classification
from skrobust.datasets._regimes import make_constellation, make_mixture_regression
from skrobust.datasets._regression import (
    make_break_regression,
    make_leverage_regression,
)
from skrobust.datasets._variants import make_ambiguous_records, make_planted_motif

__all__ = [
    "load_geyser",
    "load_hbk",
    "load_stackloss",
    "load_stars",
    "load_telephone",
    "load_wood",
    "make_ambiguous_records",
    "make_break_regression",
    "make_choice_panel",
    "make_constellation",
    "make_leverage_regression",
    "make_mixture_classification",
    "make_mixture_regression",
    "make_multiplexer",
    "make_planted_motif",
    "make_snp_interaction",
]
