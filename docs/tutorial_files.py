"""Writes the manual's simulated files, and the tutorial's pictures: `make pictures`."""

import doctest
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from Bio.Seq import reverse_complement

from skrobust.datasets import make_planted_motif

DOCS = Path(__file__).parent
PICTURES = ["tutorial_cells", "tutorial_rows", "tutorial_intervals"]


def make_flats(n: int = 800) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    district = rng.choice(3, n, p=[0.3, 0.2, 0.5])
    area, age = rng.normal(75, 18, n).clip(25), rng.uniform(1, 70, n)
    rent = 200 + 11 * area - 3 * age + np.array([250, 120, 0])[district]
    flats = pd.DataFrame(
        {
            "area": area,
            "living_room": 0.3 * area + rng.normal(0, 1.5, n),
            "age": age,
            "heating": 6 * area + 5 * age + rng.normal(0, 25, n),
            "rent": rent * rng.normal(1, 0.05, n),
        }
    )
    flats.loc[200:239, "area"] *= 10.76  # one agent uses square feet
    flats.loc[rng.random(n) < 0.03, "age"] = (
        2020 - flats["age"]
    )  # the year it was built
    flats.loc[rng.random(n) < 0.04, "heating"] = -1  # for "unknown"
    flats.loc[rng.random(n) < 0.04, "rent"] *= 3  # for a quarter, not a month
    flats = flats.round().astype("Int64")
    for name in ("area", "living_room", "heating"):
        flats.loc[rng.random(n) < 0.04, name] = pd.NA
    flats.insert(0, "district", np.array(["centre", "harbour", "suburb"])[district])
    return flats


def make_peaks(n: int = 60) -> str:
    """As FASTA, with every third on the reverse strand."""
    plant = partial(make_planted_motif, n, 50, mutation_rate=0.05)
    heads, _ = plant(motif="TGGCCACACCCTGC", contamination=0.2, random_state=0)
    tails, _ = plant(motif="CAGATAAGGA", contamination=0.5, random_state=1)
    peaks = [head + tail for head, tail in zip(heads, tails, strict=True)]
    peaks[::3] = map(reverse_complement, peaks[::3])
    return "".join(f">peak{i}\n{peak}\n" for i, peak in enumerate(peaks, 1))


if __name__ == "__main__":
    (DOCS / "peaks.fasta").write_text(make_peaks())
    make_flats().to_csv(DOCS / "flats.csv", index=False, na_rep="?")
    doctest.testfile(
        str(DOCS / "tutorial.md"),
        module_relative=False,
        optionflags=doctest.NORMALIZE_WHITESPACE,
        encoding="utf-8",
    )
    for number, name in zip(plt.get_fignums(), PICTURES, strict=True):
        plt.figure(number).savefig(DOCS / "images" / f"{name}.png", dpi=110)
