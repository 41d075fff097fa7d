"""
A DNA motif and its logo
========================

Four in five of 100 random sequences hold an imperfect copy of one pattern, each at its
own place. MotifFinder recovers the pattern, the places and the sequences without it.
"""

import numpy as np

from skrobust import MotifFinder
from skrobust.datasets import make_planted_motif
from skrobust.plot import MotifLogoDisplay

sequences, positions = make_planted_motif(
    100, 200, motif="TGTGATCTAGATCACA", contamination=0.2, random_state=0
)
finder = MotifFinder(16, h=0.8, random_state=0).fit(sequences)
print(f"Consensus: {finder.consensus_}")
print(f"Right in {np.sum(finder.positions_ == positions)} of 100 sequences")

display = MotifLogoDisplay.from_estimator(finder)
display.ax_.set_title(f"The motif of {finder.h_} sites")
display.figure_.savefig("motif.png", dpi=110)
