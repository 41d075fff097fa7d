"""MotifDiscovery beside what MEME reports and on random sequences; MotifFinder."""

import csv
import json
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np
from Bio import SeqIO
from Bio.Seq import reverse_complement
from harness import duration, external, main, print_table

from skrobust import MotifDiscovery, MotifFinder
from skrobust.datasets import make_planted_motif

MOTIF = "TTGACAGCTAGCTCAG"
CRP_STARTS = [64, 58, 79, 66, 53, 10, 54, 23, 12, 17, 64, 44, 51, 74, 20, 56, 87, 81]
DNA = ["klf1-200-100", "lex0", "ino_up800", "crp0"]
FILES = [*DNA, "puf3p-200", "adh", "lipocalin"]
CONTROL = "klf1-200-100-shuffled"


def read(name: str) -> list[str]:
    path = external("crp0.fasta" if name == "crp0" else f"motifs/{name}.fasta")
    return [str(record.seq).upper() for record in SeqIO.parse(path, "fasta")]


def crp_sites() -> list[dict[str, str]]:
    return list(csv.DictReader(external("crp0_sites.csv").read_text().splitlines()))


def known_motif(name: str) -> str:
    """MEME's first, with one site or none per sequence; or the known sites' core."""
    if name == "crp0":
        columns = zip(*(row["site_22bp"][3:-3] for row in crp_sites()), strict=True)
        return "".join(Counter(column).most_common(1)[0][0] for column in columns)
    entry = json.loads(external("motifs/reference.json").read_text())[f"{name}.fasta"]
    runs = entry["runs"] or entry["other_runs"]
    run = next(run for run in runs if run.get("model") == "zoops")
    return run["motifs"][0]["consensus"]


def agree(found: str, known: str) -> bool:
    """In 80% of an overlap of 6 letters and 2/3 of the shorter, on either strand."""
    least = max(6, 2 * min(len(found), len(known)) / 3)
    strands = [found, reverse_complement(found)][: 1 + (set(known) <= set("ACGT"))]
    for word, shift in product(strands, range(-len(found), len(known))):
        pairs = zip(word[max(-shift, 0) :], known[max(shift, 0) :], strict=False)
        is_same = [a == b for a, b in pairs]
        if len(is_same) >= least and np.mean(is_same) >= 0.8:
            return True
    return False


def shuffled(sequence: str, rng: np.random.Generator) -> str:
    """With the same count of each pair of letters (Altschul and Erickson, 1985)."""
    followers, last = defaultdict(list), sequence[-1]
    for letter, follower in pairwise(sequence):
        followers[letter].append(follower)

    def leads_to_the_end(letter: str) -> bool:
        for _ in followers:
            letter = letter if letter == last else followers[letter][0]
        return letter == last

    while True:  # the first of each list is used last
        for letters in followers.values():
            rng.shuffle(letters)
        if all(map(leads_to_the_end, followers)):
            break
    letters = [sequence[0]]
    for _ in sequence[1:]:
        letters.append(followers[letters[-1]].pop())
    return "".join(letters)


def cpu_seconds(model: MotifDiscovery | MotifFinder, sequences: list[str]) -> float:
    start = time.process_time()
    model.fit(sequences)
    return time.process_time() - start


def mixed_composition(n: int, length: int, spread: float, seed: int) -> list[str]:
    """Independent letters, whose share of G and C varies among the sequences."""
    rng = np.random.default_rng(seed)
    shares = rng.normal(0.45, spread, (n, 1))
    codes = 2 * (rng.random((n, length)) < shares) + rng.integers(2, size=(n, length))
    return ["".join(row) for row in np.array(list("ATCG"))[codes]]


def real_files() -> None:
    def row(name: str) -> list:
        sequences, known = read(name), known_motif(name)
        fits = [MotifDiscovery(2, random_state=s).fit(sequences) for s in range(3)]
        hits = [[m for m in fit.motifs_ if agree(m.consensus, known)] for fit in fits]
        ours = f"`{hits[0][0].consensus}`" if hits[0] else "none"
        default = MotifDiscovery(random_state=0).fit(sequences)
        cells = [f"`{known}`", ours, f"{sum(map(bool, hits))}/3", len(default.motifs_)]
        return [name, len(sequences), *cells]

    header = ["File", "Sequences", "Known", "Ours", "Seeds", "Motifs by default"]
    print_table("The known motif among two", header, map(row, FILES))


def known_sites() -> None:
    def row(seed: int) -> list:
        records = list(SeqIO.parse(external("crp0.fasta"), "fasta"))
        crp = MotifDiscovery(2, random_state=seed).fit(records).motifs_[0]
        centres = crp.sites["position"] + len(crp.consensus) / 2
        n_known = sum(
            any(
                site["name"] == name and abs(int(site["start_1based"]) + 10 - at) <= 3
                for site in crp_sites()
            )
            for name, at in zip(crp.sites["sequence"], centres, strict=True)
        )
        klf1 = MotifDiscovery(2, random_state=seed).fit(read("klf1-200-100"))
        second = klf1.motifs_[1]
        cells = [f"`{second.consensus}`", f"{second.e_value:.0e}"]
        return [seed, f"{n_known}/{crp.n_sites}", *cells]

    header = ["Seed", "CRP sites that are known", "Klf1's second motif", "Its E-value"]
    print_table("Known sites and a second factor", header, map(row, range(3)))


def no_motif() -> None:
    def row(label: str, sets: list[list[str]]) -> list:
        fits = [MotifDiscovery(random_state=i).fit(X) for i, X in enumerate(sets)]
        return [label, f"{sum(bool(fit.motifs_) for fit in fits)}/{len(fits)}"]

    def rows() -> Iterator[list]:
        yield row("Klf1's own shuffled control, three seeds", [read(CONTROL)] * 3)
        sets = []
        for name in FILES[:5]:
            rng, sequences = np.random.default_rng(0), read(name)
            sets += [[shuffled(s, rng) for s in sequences] for _ in range(20)]
        yield row("The first five files, shuffled", sets)
        for spread in (0, 0.15):
            sets = [mixed_composition(60, 200, spread, seed) for seed in range(20)]
            yield row(f"60 × 200 random letters, G + C 45% ± {spread:.0%}", sets)

    print_table("Fits that report a motif by chance", ["Data", "Fits"], rows())


def weak_motifs() -> None:
    def row(n: int, length: int, width: int, rate: float, share: float) -> list:
        n_found, widths, counts = 0, [], []
        for seed in range(5):
            motif = "".join(np.random.default_rng(seed).choice(list("ACGT"), width))
            sequences, _ = make_planted_motif(
                n,
                length,
                motif=motif,
                mutation_rate=rate,
                contamination=1 - share,
                random_state=seed,
            )
            found = MotifDiscovery(1, random_state=0).fit(sequences).motifs_[0]
            n_found += found.e_value <= 0.05 and agree(found.consensus, motif)
            widths.append(len(found.consensus))
            counts.append(found.n_sites)
        cells = [f"{n:,} × {length}", f"{rate:.0%}", f"{n_found}/5"]
        cells += [f"{width}: {min(widths)}–{max(widths)}"]
        return [*cells, f"{round(share * n)}: {min(counts)}–{max(counts)}"]

    cases = [(20, 500, 15, 0.2, 1), (30, 200, 24, 0.35, 1), (100, 200, 6, 0, 0.7)]
    cases += [(100, 100, 12, 0.1, 0.15), (300, 100, 16, 0.3, 0.3)]
    cases += [(3000, 100, 10, 0.05, 0.05), (3000, 100, 20, 0.1, 0.01)]
    header = ["Sequences", "Letters mutated", "Found"]
    header += ["Width, true: found", "Sites, true: found"]
    print_table("Weak and rare motifs", header, (row(*case) for case in cases))


def speed() -> None:
    def row(label: str, sequences: list[str]) -> list[str]:
        ours = cpu_seconds(MotifDiscovery(2, random_state=0), sequences) / 2
        fits = [MotifFinder(random_state=seed) for seed in range(3)]
        finder = np.median([cpu_seconds(fit, sequences) for fit in fits])
        return [label, duration(ours), duration(finder)]

    def rows() -> Iterator[list]:
        yield row(FILES[0], read(FILES[0]))
        for n in (10, 100, 1000, 10_000):
            sequences, _ = make_planted_motif(n, 200, contamination=0.2, random_state=0)
            yield row(f"{n:,} × 200", sequences)

    header = ["Data", "MotifDiscovery", "MotifFinder"]
    print_table("Time for each motif sought", header, rows())


def finder() -> None:
    def planted() -> Iterator[list]:
        for n, length, rate in [(1000, 500, 0.1), (1000, 500, 0.3), (30, 200, 0.2)]:
            n_found, shares = 0, []
            for seed in range(10):
                sequences, truth = make_planted_motif(
                    n, length, mutation_rate=rate, contamination=0.2, random_state=seed
                )
                model = MotifFinder(16, h=0.8, random_state=0).fit(sequences)
                n_found += model.consensus_ == MOTIF
                shares.append(np.mean((model.positions_ == truth)[truth >= 0]))
            cells = [f"{rate:.0%}", f"{n_found}/10", f"{np.median(shares):.1%}"]
            yield [f"{n:,} × {length}", *cells]

    header = ["Sequences", "Letters mutated", "Consensus found", "Sites found"]
    print_table("A motif planted in 80% of the sequences", header, planted())


def promoters() -> None:
    sequences = read("crp0")
    fits = [MotifFinder(16, random_state=s).fit(sequences) for s in range(100)]
    n_found = sum((fit.positions_ + 1).tolist() == CRP_STARTS for fit in fits)
    row = [f"{n_found}/100", f"{max(fit.objective_ for fit in fits):.4f}"]
    print_table("The CRP sites", ["Seeds", "Log-likelihood"], [row])


if __name__ == "__main__":
    for Estimator in (MotifDiscovery, MotifFinder):
        Estimator(random_state=0).fit(make_planted_motif(10, 50, random_state=0)[0])
    sections = real_files, known_sites, no_motif, weak_motifs, speed
    main(*sections, finder, promoters)
