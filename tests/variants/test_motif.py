import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from skrobust import MotifFinder
from skrobust.datasets import make_planted_motif
from skrobust.variants._models.motif import _best_matches
from tests.variants import naive

MOTIF = "TTGACAGCTAGCTCAG"
# Gallegos and Ritter (2006), Table 4, in hundredths.
TABLE_4 = [
    [0, 0, 6, 11, 89, 33, 33, 6, 39, 6, 28, 0, 6, 78, 6, 78],
    [11, 11, 6, 6, 11, 28, 22, 22, 0, 22, 22, 0, 83, 0, 83, 11],
    [0, 72, 0, 78, 0, 17, 28, 33, 22, 56, 17, 22, 0, 22, 6, 6],
    [89, 17, 89, 6, 0, 22, 17, 39, 39, 17, 33, 78, 11, 0, 6, 6],
]
CRP_STARTS = [64, 58, 79, 66, 53, 10, 54, 23, 12, 17, 64, 44, 51, 74, 20, 56, 87, 81]


def finder(width=16, **arguments):
    return MotifFinder(width, **{"random_state": 0, "n_init": 3} | arguments)


def planted(n_samples=20, length=60, **arguments):
    return make_planted_motif(n_samples, length, random_state=0, **arguments)


@pytest.mark.parametrize("criterion", ["likelihood", "integrated"])
def test_crp_sites_of_the_paper(external_data, criterion):
    entries = (external_data / "crp0.fasta").read_text().split(">")[1:]
    sequences = ["".join(entry.splitlines()[1:]) for entry in entries]
    for seed in range(2):
        model = MotifFinder(16, criterion=criterion, random_state=seed).fit(sequences)
        assert_array_equal(model.positions_ + 1, CRP_STARTS)
        assert_array_equal((100 * model.probabilities_.T).round(), TABLE_4)
    if criterion == "likelihood":
        assert model.objective_ == pytest.approx(-236.7776, abs=1e-4)


def test_motif_in_most_of_a_thousand_sequences():
    sequences, truth = planted(1000, 500, contamination=0.2)
    model = finder(h=0.8).fit(sequences)
    assert model.consensus_ == MOTIF
    assert np.mean(model.positions_ == truth) > 0.96
    assert model.h_ == np.count_nonzero(model.strands_) == 800


def test_motif_in_a_few_long_sequences():
    sequences, truth = planted(12, 8000, mutation_rate=0.03)
    assert_array_equal(finder(n_init=1).fit(sequences).positions_, truth)


@pytest.mark.parametrize("background", [None, [0.4, 0.1, 0.2, 0.3]])
def test_tiny_problem_reaches_the_exhaustive_optimum(background):
    rng = np.random.default_rng(0)
    codes = [rng.integers(4, size=length) for length in (6, 9, 5, 8, 7)]
    windows = [np.lib.stride_tricks.sliding_window_view(c, 4) for c in codes]
    groups = np.repeat(np.arange(5), list(map(len, windows)))
    X = np.vstack(windows)
    log_priors = -np.log(background or np.ones(4))[X].sum(axis=1)
    expected = naive.best_objective(naive.categorical, X, groups, 4, log_priors)
    sequences = ["".join("ACGT"[code] for code in c) for c in codes]
    model = finder(4, h=4, background=background).fit(sequences)
    assert model.objective_ == pytest.approx(expected)


def test_seed_matches_equal_direct_sums():
    rng = np.random.default_rng(0)
    profile = rng.integers(9, size=(4, 50)).astype(np.int16)
    text = rng.integers(4, size=60).astype(np.uint16)
    stretches = [np.arange(0, 20), np.arange(27, 28), np.arange(36, 56)]
    matches = [
        [
            [profile[text[t : t + 5], j + np.arange(5)].sum() for j in range(46)]
            for t in s
        ]
        for s in stretches
    ]
    starts, bounds = np.concatenate(stretches), np.array([0, 20, 21, 41])
    expected = sum(np.max(part, axis=0) for part in matches)
    assert_array_equal(_best_matches(profile, text, starts, bounds, 5), expected)


@pytest.mark.parametrize(
    ("letters", "motif"),
    [("ACGU", "GGAUCCUUAGCA"), ("ACDEFGHIKLMNPQRSTVWY", "HEAGAWGHEE")],
)
def test_alphabet_is_recognised(letters, motif):
    sequences, truth = planted(letters=letters, motif=motif, mutation_rate=0.05)
    model = finder(len(motif)).fit(sequences)
    assert (model.alphabet_, model.consensus_) == (letters, motif)
    assert_array_equal(model.positions_, truth)


@pytest.mark.parametrize("seed", range(3))
def test_both_strands(seed):
    sequences, truth = planted(mutation_rate=0.05)
    is_reverse = np.arange(20) % 3 == 0
    for i in np.flatnonzero(is_reverse):
        sequences[i], truth[i] = naive.reverse_complement(sequences[i]), 44 - truth[i]
    model = finder(both_strands=True, random_state=seed).fit(sequences)
    assert model.consensus_ == MOTIF
    assert_array_equal(model.positions_, truth)
    assert_array_equal(model.strands_, np.where(is_reverse, -1, 1))
    sites = model.scan(sequences)
    assert_array_equal([sites["position"], sites["strand"]], [truth, model.strands_])
    mirrored = list(map(naive.reverse_complement, sequences))
    assert_allclose(model.transform(mirrored), model.transform(sequences))


@pytest.mark.parametrize("background", ["auto", {"a": 12, "c": 1, "g": 1, "t": 1}])
def test_background_sees_past_common_letters(background):
    sequences, _ = planted(30, 200, letters="A" * 12 + "CGT", motif="CGTTGCGC")
    assert finder(8).fit(sequences).consensus_ == "AAAAAAAA"
    model = finder(8, background=background).fit(sequences)
    assert model.consensus_ == "CGTTGCGC"
    assert_allclose(model.background_, np.array([12, 1, 1, 1]) / 15, atol=0.04)


def test_case_unknown_letters_and_short_sequences():
    sequences = ["ccGATTACAg", "NNgattacaN", "GATT", "", "GATNACAGATRACA", "tGaTuAcA"]
    model = finder(7).fit(sequences)
    assert_array_equal(model.positions_, [2, 2, -1, -1, -1, 1])
    assert (model.consensus_, model.h_) == ("GATTACA", 3)
    best, worst = 7 * np.log(4), 7 * np.log(4 / 3 / np.e)
    expected = [best, best, worst, worst, worst, best]
    assert_allclose(model.transform(sequences).ravel(), expected)
    assert_allclose(model.transform(["A"]), [[worst]])
    assert model.scan(["A"]).size == 0
    protein = finder(3).fit(["WXWWHEL", "helXww*"])
    assert_array_equal(protein.positions_, [4, 0])


def test_scan_finds_further_and_overlapping_occurrences():
    model = finder(4).fit(["ATAT", "ATAT"])
    sites = pd.DataFrame(model.scan(["CCCC", "ATATATCATAT", "ATAG"]))
    assert list(sites) == ["sequence", "position", "strand", "score"]
    assert sites.to_numpy()[:, :3].tolist() == [[1, 0, 1], [1, 2, 1], [1, 7, 1]]
    assert_allclose(sites["score"], model.threshold_)
    assert model.scan(["ATAGC"], threshold=-np.inf).size == 2
    with pytest.raises(ValueError, match="threshold"):
        model.scan(["ATAT"], threshold=np.nan)


def test_containers_give_the_same_fit():
    sequences, _ = planted(8, 30)
    expected = finder().fit_transform(sequences)
    for X in [
        tuple(sequences),
        np.array(sequences),
        np.array(sequences, dtype="S")[:, None],
        pd.Series(sequences, index=range(8, 0, -1), dtype="string"),
        pd.DataFrame({"dna": sequences}),
        pl.Series(sequences),
        pl.DataFrame({"dna": sequences}),
    ]:
        assert_array_equal(finder().fit_transform(X), expected)


def test_score_is_a_feature_for_a_classifier():
    sequences, truth = planted(60, contamination=0.5, mutation_rate=0.05)
    frame = pd.DataFrame({"dna": sequences}, index=np.arange(60)[::-1])
    columns = make_column_transformer((finder(h=0.5), "dna"))
    pipeline = make_pipeline(columns, LogisticRegression()).set_output(
        transform="pandas"
    )
    assert pipeline.fit(frame, truth >= 0).score(frame, truth >= 0) == 1
    assert list(pipeline[-1].feature_names_in_) == ["motiffinder__motiffinder0"]


@pytest.mark.parametrize(
    ("arguments", "X", "message"),
    [
        ({}, "ACGTACGT", "got one str"),
        ({}, [], "0 samples"),
        ({}, np.ones((3, 2)), r"shape \(3, 2\)"),
        ({}, ["ACGT", None], "entry 1 is None"),
        ({}, pd.Series(["ACGT", np.nan]), "entry 1 is nan"),
        ({}, np.ma.array(["ACGT", "ACGT"], mask=[0, 1]), "entry 1"),
        ({}, ["ACGT", "AC\nGT"], r"Sequence 1 holds '\\n' at position 2"),
        ({}, ["ACGTé", "ACGT"], "Sequence 0 holds 'é' at position 4"),
        ({"alphabet": "dna"}, ["ACGT", "HELP"], "holds 'E'"),
        ({}, ["ACGT", "ACG"], "1 of n_samples=2"),
        ({"width": 10**12}, ["ACGT", "ACGT"], "0 of n_samples=2"),
        ({"h": 3}, ["ACGT", "ACGT", "A"], "^h=3"),
        ({"both_strands": True}, ["HELP", "HELP"], "both_strands"),
        ({"background": [1, 1, 1, 0]}, ["ACGT", "ACGT"], "background"),
        ({"background": {"A": 1}}, ["ACGT", "ACGT"], "background"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(arguments, X, message):
    with pytest.raises((TypeError, ValueError), match=message):
        finder(**{"width": 4} | arguments).fit(X)


@pytest.mark.parametrize("method", ["transform", "scan", "get_feature_names_out"])
def test_unfitted(method):
    with pytest.raises(NotFittedError):
        getattr(MotifFinder(), method)(["ACGT"])


def test_generator_plants_mutated_copies():
    sequences, positions = planted(500, 30, mutation_rate=0.25, contamination=0.2)
    assert {len(sequence) for sequence in sequences} == {30}
    assert set(positions) == set(range(-1, 15))
    copies = [
        list(s[p : p + 16]) for s, p in zip(sequences, positions, strict=True) if p >= 0
    ]
    assert len(copies) == 400
    assert np.mean(np.array(copies) != list(MOTIF)) == pytest.approx(0.25, abs=0.02)
    with pytest.raises(ValueError, match="motif"):
        make_planted_motif(motif="HELP")
