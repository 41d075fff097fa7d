import io
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from Bio import SeqIO, motifs
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from skrobust import MotifDiscovery, MotifFinder
from skrobust.datasets import make_planted_motif
from skrobust.variants import _discovery
from skrobust.variants._motifs.background import (
    Chain,
    _overdispersion,
    log_probabilities,
)
from skrobust.variants._motifs.chance import log_column_sums
from skrobust.variants._motifs.text import Text
from tests.variants import naive

MOTIF, SECOND = "TTGACAGCTAGG", "CCGTATCGA"
PROTEIN = "ACDEFGHIKLMNPQRSTVWY"


def discovery(*arguments, **options):
    short = {"random_state": 0, "n_init": 2, "max_width": 16}
    return MotifDiscovery(*arguments, **short | options)


def planted(n_samples=20, length=40, **arguments):
    defaults = {"motif": MOTIF, "mutation_rate": 0.03, "random_state": 0}
    return make_planted_motif(n_samples, length, **defaults | arguments)


def random_sequences(n, length, seed=0, shares=None):
    letters = np.random.default_rng(seed).choice(list("ACGT"), (n, length), p=shares)
    return ["".join(row) for row in letters]


@cache
def two_motifs():
    """The first is in 24 of 30 sequences, and the second in 18."""
    heads, truth = planted(30, contamination=0.2)
    tails, _ = planted(30, motif=SECOND, contamination=0.4, random_state=1)
    sequences = [head + tail for head, tail in zip(heads, tails, strict=True)]
    return discovery().fit(sequences), sequences, truth


def test_number_of_motifs_their_widths_and_their_sites_are_chosen():
    model, _, truth = two_motifs()
    assert [motif.consensus for motif in model.motifs_] == [MOTIF, SECOND]
    assert_array_equal(model.motifs_[0].sites["sequence"], np.flatnonzero(truth >= 0))
    assert_array_equal(model.motifs_[0].sites["position"], truth[truth >= 0])
    lines = model.summary().splitlines()
    assert "30 sequences, both strands" in lines[0]
    assert lines[2].split()[:4] == ["0", MOTIF, "12", "24"]
    e_value = float(lines[2].split()[4])
    assert e_value == pytest.approx(model.motifs_[0].e_value, rel=0.05, abs=0)


def test_sites_on_either_strand_spell_the_matrix():
    sequences, truth = planted()
    is_reverse = np.arange(20) % 3 == 0
    for i in np.flatnonzero(is_reverse):
        sequences[i], truth[i] = naive.reverse_complement(sequences[i]), 28 - truth[i]
    (motif,) = discovery().fit(sequences).motifs_
    assert_array_equal(motif.sites["position"], truth)
    assert_array_equal(motif.sites["strand"], np.where(is_reverse, -1, 1))
    words = [s[t : t + 12] for s, t in zip(sequences, truth, strict=True)]
    words[::3] = map(naive.reverse_complement, words[::3])
    shares = [[c.count(x) / 20 for x in "ACGT"] for c in zip(*words, strict=True)]
    assert_allclose(motif.probabilities, shares)


def test_frequent_motif_at_the_centre_does_not_grow_into_its_flanks():
    sequences = [s[:20] + MOTIF + s[20:] for s in random_sequences(500, 40)]
    (motif,) = discovery(1, n_init=1).fit(sequences).motifs_
    assert (motif.consensus, motif.n_sites) == (MOTIF, 500)


def test_random_sequences_have_no_motif_unless_one_is_asked_for():
    sequences = random_sequences(20, 50)
    model = discovery().fit(sequences)
    assert model.motifs_ == []
    assert "No motif" in model.summary()
    assert model.transform(sequences).shape == (20, 0)
    assert pd.DataFrame(model.scan(sequences)).shape == (0, 6)
    assert not motifs.parse(io.StringIO(model.to_meme()), "minimal")
    (motif,) = discovery(1).fit(sequences).motifs_
    assert motif.e_value > 0.05
    lenient = discovery(max_e_value=1.01 * motif.e_value).fit(sequences)
    assert lenient.motifs_[0] == motif


@pytest.mark.parametrize("is_mixed", [False, True], ids=["one way", "either way"])
def test_strands_that_differ_in_their_letters_hold_no_motif(is_mixed):
    sequences = random_sequences(80, 60, shares=[0.42, 0.08, 0.42, 0.08])
    if is_mixed:
        sequences[::2] = map(naive.reverse_complement, sequences[::2])
    assert discovery(max_width=30, n_init=1).fit(sequences).motifs_ == []


def test_short_motif_that_the_background_would_learn():
    sequences, _ = planted(800, 20, motif="GATC", mutation_rate=0, contamination=0.35)
    model = discovery(max_width=8).fit(sequences)
    assert model.background_order_ == 2
    assert ["GATC" in motif.consensus for motif in model.motifs_] == [True]


def test_palindrome_gains_no_flanks():
    sequences, _ = planted(400, 24, motif="GGATCC", mutation_rate=0)
    assert discovery(1).fit(sequences).motifs_[0].consensus == "GGATCC"


def test_two_motifs_with_a_common_core_are_told_apart():
    words = "CAGTTGACAGC", "TTGACAGCTAGG"
    first, second = (
        planted(45, motif=word, mutation_rate=0.08, random_state=seed)[0]
        for seed, word in enumerate(words)
    )
    found = discovery(max_width=20).fit(first + second).motifs_
    assert {motif.consensus for motif in found} == set(words)


@pytest.mark.simulation
@pytest.mark.parametrize("kind", ["sticky", "mixed"])
def test_dependent_letters_are_no_motif(kind):
    def sequences(rng):
        if kind == "sticky":  # half of the letters repeat the one before
            steps = rng.choice(4, (30, 80), p=[0.5, 1 / 6, 1 / 6, 1 / 6])
            codes = (rng.integers(4, size=(30, 1)) + steps.cumsum(axis=1)) % 4
        else:
            is_strong = rng.random((30, 80)) < rng.uniform(0.2, 0.8, (30, 1))
            codes = 2 * is_strong + rng.integers(2, size=(30, 80))
        return ["".join(row) for row in np.array(list("ATCG"))[codes]]

    fits = [discovery().fit(sequences(np.random.default_rng(s))) for s in range(20)]
    assert sum(bool(fit.motifs_) for fit in fits) <= 2


@pytest.mark.simulation
def test_real_files(external_data):
    def fit(name):
        records = SeqIO.parse(external_data / f"{name}.fasta", "fasta")
        model = MotifDiscovery(random_state=0).fit(records)
        return [motif.consensus for motif in model.motifs_]

    def holds(consensus, core):
        return core in consensus or core in naive.reverse_complement(consensus)

    klf1, gata = fit("motifs/klf1-200-100")
    assert holds(klf1, "CACACCC")
    assert holds(gata, "GATAA")
    assert not fit("motifs/klf1-200-100-shuffled")
    assert holds(fit("crp0")[0], "TGTGA")
    assert "UGUAAAUA" in fit("motifs/puf3p-200")[0]


@pytest.mark.parametrize(("h", "n_letters"), [(2, 4), (5, 4), (7, 2), (3, 20)])
def test_column_sums_equal_enumeration(h, n_letters):
    expected = naive.column_sum(h, n_letters)
    assert np.exp(log_column_sums(h, n_letters)) == pytest.approx(expected)


@pytest.mark.parametrize("order", range(3))
def test_e_value_equals_its_formula(order, monkeypatch):
    monkeypatch.setattr(_discovery, "choose_chain", lambda *_: Chain(order))
    rng, letters = np.random.default_rng(0), list("ACGT" * 8)
    sequences = ["".join(rng.permutation(letters * (1 + i % 2))) for i in range(6)]
    sequences[:4] = [s[:9] + "TTGACAGCTAGC" + s[9:] for s in sequences[:4]]
    (motif,) = discovery(1, both_strands=False).fit(sequences).motifs_
    sites = list(zip(motif.sites["sequence"], motif.sites["position"], strict=True))
    expected = naive.log_e_value(sequences, sites, len(motif.consensus), 6, order)
    assert motif.log_e_value == pytest.approx(expected)


def test_background_follows_the_composition_of_each_sequence():
    shares = np.random.default_rng(0).dirichlet(np.full(4, 20 / 4), 1500)
    sequences = [random_sequences(1, 30, i, p)[0] for i, p in enumerate(shares)]
    counts = np.array([[s.count(letter) for letter in "ACGT"] for s in sequences])
    weight = 1 / _overdispersion(counts)
    assert weight == pytest.approx(20, rel=0.25)
    text = Text.of(sequences, "ACGT", False)
    chances = np.exp(log_probabilities(text, text, 4, Chain(0), 5))[0, text.letters < 4]
    assert_allclose(chances, list(naive.tilted_chances(sequences, 5, weight)))


def test_p_values_equal_enumeration():
    sequences, _ = planted(letters="AAACGTT", motif="CGTGC", mutation_rate=0.1)
    model = discovery(1, min_width=5, max_width=5, both_strands=False).fit(sequences)
    codes = np.array(list(product(range(4), repeat=5)))
    words = ["".join(row) for row in np.array(list("ACGT"))[codes]]
    hits, chances = model.scan(words, p_value=1.0), model.background_[codes].prod(1)
    expected = (hits["score"] >= hits["score"][:, None]) @ chances
    assert_allclose(hits["p_value"], expected)
    (motif,) = model.motifs_
    shares = motif.n_sites * motif.probabilities + model.background_
    odds = shares[np.arange(5), codes].prod(1) / (motif.n_sites + 1) ** 5 / chances
    assert_allclose(hits["score"], np.log(odds), atol=5 * 0.005)
    assert_array_equal(model.transform(words).ravel(), hits["score"])


def test_random_sequence_gives_the_stated_share_of_hits():
    model = two_motifs()[0]
    sequences = random_sequences(1, 400_000, shares=model.background_)
    hits = model.scan(sequences, p_value=1e-3)
    for index in range(2):
        p_values = hits["p_value"][hits["motif"] == index]
        assert 0.5e-3 < p_values.max() <= 1e-3  # scores are discrete
        assert p_values.size == pytest.approx(2 * 400_000 * p_values.max(), rel=0.15)


def test_scan_names_every_occurrence():
    mirror = naive.reverse_complement(MOTIF)
    X = {"b": f"{SECOND}NN{mirror}nn{MOTIF.lower()}", "none": "ACG", "a": MOTIF}
    hits = pd.DataFrame(two_motifs()[0].scan(X, p_value=1e-5))
    assert list(hits.columns[4:]) == ["score", "p_value"]
    expected = [[0, "b", 11, -1], [0, "b", 25, 1], [0, "a", 0, 1], [1, "b", 0, 1]]
    assert hits.to_numpy()[:, :4].tolist() == expected
    with pytest.raises(ValueError, match="p_value"):
        two_motifs()[0].scan(X, p_value=5)


def test_biopython_reads_the_meme_format_back():
    model = two_motifs()[0]
    record = motifs.parse(io.StringIO(model.to_meme()), "minimal")
    assert_allclose([record.background[c] for c in "ACGT"], model.background_)
    for read, motif in zip(record, model.motifs_, strict=True):
        assert_allclose([read.pwm[c] for c in "ACGT"], motif.probabilities.T)
        assert read.num_occurrences == motif.n_sites
        assert read.evalue == pytest.approx(motif.e_value, rel=0.05, abs=0)


@pytest.mark.parametrize(
    ("letters", "motif"), [("ACGU", "GGAUCCUUAGCA"), (PROTEIN, "HEAGAWGHEE")]
)
def test_rna_and_protein_have_one_strand(letters, motif):
    model = discovery().fit(planted(letters=letters, motif=motif)[0])
    assert [m.consensus for m in model.motifs_] == [motif]
    assert (model.alphabet_, model.both_strands_) == (letters, False)
    assert f"ALPHABET= {letters}\n" in model.to_meme()
    if letters != PROTEIN:
        assert (
            motifs.parse(io.StringIO(model.to_meme()), "minimal")[0].consensus == motif
        )


def test_untidy_fasta_file():
    sequences, truth = planted(12)
    entries = [
        f">gene{i // 2} x\n{'N' * i}{s.lower()}" for i, s in enumerate(sequences)
    ]
    text = "\n".join([">short\nACG", ">empty", ">masked\n" + "N" * 50, *entries])
    (motif,) = discovery().fit(SeqIO.parse(io.StringIO(text), "fasta")).motifs_
    assert list(motif.sites["sequence"]) == [f"gene{i // 2}" for i in range(12)]
    assert_array_equal(motif.sites["position"], truth + np.arange(12))


@pytest.mark.parametrize(
    "model", [discovery(1, min_width=12, max_width=12), MotifFinder(12, n_init=1)]
)
def test_containers_keep_their_names(model):
    sequences, names = planted(4, 20)[0], list("dcba")
    expected = model.set_params(random_state=0).fit_transform(list(map(Seq, sequences)))
    assert list(model.sequence_names_) == [0, 1, 2, 3]
    records = list(map(SeqRecord, map(Seq, sequences), names))
    by_name = dict(zip(names, sequences, strict=True))
    for X in [records, iter(records), by_name, pd.Series(by_name)]:
        assert_array_equal(model.fit_transform(X), expected)
        assert list(model.sequence_names_) == names


def test_scores_feed_a_classifier():
    sequences, truth = planted(80, contamination=0.5)
    pipeline = make_pipeline(discovery(1), LogisticRegression())
    pipeline.set_output(transform="pandas").fit(sequences[:40], truth[:40] >= 0)
    assert pipeline.score(sequences[40:], truth[40:] >= 0) > 0.9
    assert list(pipeline[-1].feature_names_in_) == ["motifdiscovery0"]


def test_copies_and_too_few_letters_give_warnings():
    with pytest.warns(UserWarning, match="1 of the sequences repeat"):
        discovery(1).fit(["ACGTAC", "acgtac", "N", "N"])
    with pytest.warns(UserWarning, match="n_motifs=3, but after 1"):
        assert len(discovery(3).fit(["ACGTACGGT", "ACGTACGGA"]).motifs_) == 1


def test_automatic_count_has_a_cap(monkeypatch):
    monkeypatch.setattr(_discovery, "_MOST_MOTIFS", 1)
    with pytest.warns(UserWarning, match="stops at 1 motifs"):
        assert len(discovery().fit(planted()[0]).motifs_) == 1


@pytest.mark.parametrize(
    ("arguments", "X", "message"),
    [
        ({}, [], "0 samples"),
        ({}, iter([]), "read only once"),
        ({}, "peaks.fa", r"SeqIO.parse\('peaks.fa'"),
        ({}, io.StringIO(">a\nACGT"), "SeqIO.parse"),
        ({}, Seq("ACGTACGT"), "got one Seq"),
        ({}, ["ACGTA", "ACNGTACG"], "min_width=6 .* 0 of n_samples=2"),
        ({"min_width": 20}, ["ACGTACGT"], "below min_width"),
        ({"n_motifs": 0}, ["ACGTACGT"], "n_motifs"),
        ({"max_e_value": -1}, ["ACGTACGT"], "max_e_value"),
        ({"both_strands": True}, ["HELPHELP"], "holds protein"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(arguments, X, message):
    with pytest.raises((TypeError, ValueError), match=message):
        discovery(**arguments).fit(X)


@pytest.mark.parametrize("method", ["to_meme", "summary"])
def test_unfitted(method):
    with pytest.raises(NotFittedError):
        getattr(MotifDiscovery(), method)()
