"""
DNA motifs and their logos
==========================

Of 60 random sequences, 48 hold an imperfect copy of one pattern and 30 of another.
MotifDiscovery is told neither their number nor their widths. It finds both, and none
once the letters are shuffled.
"""

import matplotlib.pyplot as plt
import numpy as np

from skrobust import MotifDiscovery
from skrobust.datasets import make_planted_motif
from skrobust.plot import MotifLogoDisplay

heads, _ = make_planted_motif(
    60, 50, motif="TGGCCACACCCTGC", contamination=0.2, random_state=0
)
tails, _ = make_planted_motif(
    60, 50, motif="CAGATAAGGA", mutation_rate=0.05, contamination=0.5, random_state=1
)
sequences = [head + tail for head, tail in zip(heads, tails, strict=True)]
discovery = MotifDiscovery(random_state=0).fit(sequences)
print(discovery.summary())
print("Found:", *(motif.consensus for motif in discovery.motifs_))

rng = np.random.default_rng(0)
shuffled = ["".join(rng.permutation(list(sequence))) for sequence in sequences]
print("After shuffling:", MotifDiscovery(random_state=0).fit(shuffled).motifs_)

figure, axes = plt.subplots(1, 2, figsize=(9, 2.6), layout="constrained", sharey=True)
for motif, ax in zip(discovery.motifs_, axes, strict=True):
    MotifLogoDisplay.from_motif(motif, ax=ax)
    ax.set_title(f"{motif.n_sites} sites, E = {motif.e_value:.0e}")
figure.savefig("motif.png", dpi=110)
