import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

from skrobust import MotifDiscovery, MotifFinder, VariantSelector
from skrobust.plot import MotifLogoDisplay


@pytest.fixture(autouse=True)
def _draw_off_screen():
    matplotlib.use("agg")
    yield
    plt.close("all")


def spans(display):
    """Each letter, its place, and the heights of its foot and its top."""
    boxes = [patch.get_path().get_extents() for patch in display.letters_]
    labels = "".join(patch.get_label() for patch in display.letters_)
    return labels, [((box.x0 + box.x1) / 2, box.y0, box.y1) for box in boxes]


def test_letters_are_as_high_as_their_information():
    table = [[0, 0, 0, 1], [0.25] * 4, [0.5, 0.25, 0.25, 0]]
    labels, places = spans(
        MotifLogoDisplay(probabilities=table, alphabet="ACGT").plot()
    )
    assert labels == "TCGA"
    expected = [(0, 0, 2), (2, 0, 0.125), (2, 0.125, 0.25), (2, 0.25, 0.5)]
    assert_allclose(places, expected, atol=1e-9)


def test_from_estimator_draws_on_given_axes_against_its_background():
    finder = MotifFinder(2, background=[1, 1, 2, 4], n_init=1).fit(["AT", "AT"])
    figure, ax = plt.subplots()
    display = MotifLogoDisplay.from_estimator(finder, ax=ax)
    assert (display.ax_, display.figure_) == (ax, figure)
    assert_allclose(spans(display)[1], [(0, 0, 3), (1, 0, 1)], atol=1e-9)
    assert ax.get_ylim() == (0, 3)


def test_each_discovered_motif_is_drawn():
    sequences = ["AAACCCaGAGTGT", "GAGTGTcAAACCC", "AAACCCgGAGTGT", "GAGTGTtAAACCC"]
    model = MotifDiscovery(2, max_width=6, both_strands=False, random_state=0)
    for index, motif in enumerate(model.fit(sequences).motifs_):
        letters, places = spans(MotifLogoDisplay.from_estimator(model, motif=index))
        assert (letters, places) == spans(MotifLogoDisplay.from_motif(motif))
        assert letters == motif.consensus
        shares = model.background_[["ACGT".index(letter) for letter in letters]]
        assert_allclose(np.array(places)[:, 2], -np.log2(shares))
    with pytest.raises(ValueError, match="the fit found 2"):
        MotifLogoDisplay.from_estimator(model, motif=2)
    with pytest.raises(TypeError, match="must be a Motif,"):
        MotifLogoDisplay.from_motif(model)


def test_odd_letters_stay_plain_text():
    display = MotifLogoDisplay(probabilities=[[1, 0], [0, 1]], alphabet="$<").plot()
    display.figure_.canvas.draw()
    assert spans(display)[0] == "$<"


def test_bad_input_is_named():
    with pytest.raises(NotFittedError):
        MotifLogoDisplay.from_estimator(MotifFinder())
    with pytest.raises(TypeError, match="must be a MotifFinder"):
        MotifLogoDisplay.from_estimator(VariantSelector())
    for table in ([[0.5, 0.5]], [[3, 1, 0, 0]], [[2, -1, 0, 0]]):
        with pytest.raises(ValueError, match="probabilities must"):
            MotifLogoDisplay(probabilities=table, alphabet="ACGT").plot()
    with pytest.raises(ValueError, match="background must"):
        MotifLogoDisplay(
            probabilities=[[1, 0]], alphabet="AB", background=[0, 1]
        ).plot()
