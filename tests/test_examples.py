import re
import runpy
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))
FINDINGS = {
    "ambiguous_readings": "The selected reading: 98% right",
    "decision_diagram": "Diagram: 12 nodes, 100% right",
    "geyser": "Cluster sizes: 299 187 93 53",
    "hidden_grouping": "labs: 1.00, with the disease: 1.00",
    "local_pca": "3 structures",
    "mislabelled_rows": "94% of the wrong are put right",
    "monitor": "Median: off by 5.9 during the climb\nRepeated median: off by 0.4",
    "motif": "Found: TGGCCACACCCTGC CAGATAAGGA\nAfter shuffling: []",
    "outlier_detection": "BetaCovariance flags 100 of 100",
    "outlier_maps": "Off the plane: 0 1 2 3 4 5 6 7 8 9\n",
    "quickstart": "star 33: log temperature 3.49, log light 6.29, a giant",
    "recording_errors": "1969: Calls is 21.2, expected 2.4",
    "regimes": "Overlapping: fixed points 1, components 2\nApart: fixed points 2",
    "snp_interactions": "SNP9 = AA and SNP10 = AA) or (SNP6 ≠ AA and SNP7 = AA)",
    "telephone": "1963 1964 1965 1966 1967 1968 1969 1970",
    "tuning": "0.3 by the robust score\nc: 200 by its own score, 30 by the robust",
    "volatility": "Qn: median error 10%",
    "wide_data": "columns 40 150 260\nFlagged rows: 0 1 2 3 4 5",
}
# Figures that depend on the path of a search, and the range that each must lie in.
FIGURES = {
    "bias_curve": (r"The default: a bias of at most ([\d.]+)", 0.2, 0.6),
    "doctor_visits": (r"(\d+) dropped from the fit", 202, 215),
    "intervals": (r"The 90% intervals hold (\d+)%", 86, 94),
    "market_segments": (r"^3 segments, .*\nLast purchases foreseen: (\d+)%", 70, 80),
    "rows_to_check": (r"(\d+) of 12 wrong labels are put right", 8, 12),
    "source_separation": (r"FastICA: .* correlation ([\d.]+)\s*$", 0.98, 1),
    "wine": (r"BetaLDA: (\d+)% right", 96, 100),
    "wrong_cells": (r"Found (\d+) of 270 wrong cells", 265, 270),
}


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_example_prints_its_finding_and_saves_a_picture(
    path, tmp_path, monkeypatch, capsys
):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path))
    plt.close("all")
    printed = capsys.readouterr().out
    if path.stem in FIGURES:
        pattern, low, high = FIGURES[path.stem]
        assert low <= float(re.search(pattern, printed)[1]) <= high
    else:
        assert FINDINGS[path.stem] in printed
    assert (tmp_path / f"{path.stem}.png").stat().st_size > 10_000
