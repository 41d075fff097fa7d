"""Strings of letters, read as one text with windows."""

from itertools import pairwise
from string import ascii_uppercase
from typing import Any, NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.tables import validate_vector
from skrobust.variants._models.categorical import sum_paths

ALPHABETS = {"dna": "ACGT", "rna": "ACGU", "protein": "ACDEFGHIKLMNPQRSTVWY"}
_GAPS = "-.*"
_NUCLEOTIDES = "ACGTUNXRYSWKMBDHV"  # with the codes for an uncertain one
_UNKNOWN, _INVALID = 254, 255


class Text(NamedTuple):
    """Each sequence, then perhaps its reverse complement, with a gap after each."""

    letters: np.ndarray
    bounds: Indices  # of the strands
    n_strands: int

    @classmethod
    def of(cls, sequences: list[str], alphabet: str, both_strands: bool) -> Self:
        letters = _codes(alphabet)[_as_bytes("-".join([*sequences, ""]))]
        lengths = np.fromiter(map(len, sequences), np.intp) + 1
        bounds = np.append(0, lengths.cumsum())
        if (letters == _INVALID).any():
            place = (letters == _INVALID).argmax()
            index = bounds.searchsorted(place, side="right") - 1
            position = place - bounds[index]
            raise ValueError(
                f"Sequence {index} holds {sequences[index][position]!r} at position "
                f"{position} (both counted from 0), which does not go with the "
                f"alphabet {alphabet}."
            )
        if not both_strands:
            return cls(letters, bounds, 1)
        paired = np.where(letters == _UNKNOWN, letters, letters ^ 3)
        doubled = np.full(2 * letters.size, _UNKNOWN, letters.dtype)
        for first, end in pairwise(bounds.tolist()):
            doubled[2 * first : first + end] = letters[first:end]
            doubled[first + end : 2 * end - 1] = paired[first : end - 1][::-1]
        return cls(doubled, np.append(0, lengths.repeat(2).cumsum()), 2)

    def windows(self, width: int) -> tuple[Indices, Indices]:
        """Where the windows of known letters start, and each sequence's count."""
        is_clear, reach = self.letters != _UNKNOWN, 1
        while step := min(reach, width - reach):
            is_clear, reach = is_clear[:-step] & is_clear[step:], reach + step
        starts = np.flatnonzero(is_clear)
        return starts, np.diff(starts.searchsorted(self.bounds[:: self.n_strands]))

    def require_windows(self, name: str, width: int) -> None:
        sizes = self.windows(width)[1]
        if (n := np.count_nonzero(sizes)) < 2:
            raise ValueError(
                f"Two sequences at least need {name}={width} known letters in a row, "
                f"but {n} of n_samples={sizes.size} have them."
            )

    def widest(self) -> int:
        """The greatest width of which two sequences have a window."""
        ends = np.flatnonzero(self.letters == _UNKNOWN)
        runs = np.diff(ends, prepend=-1) - 1
        firsts = ends.searchsorted(self.bounds[: -1 : self.n_strands])
        longest = np.maximum.reduceat(runs, firsts)
        return int(np.sort(longest)[-2]) if longest.size > 1 else 0

    def locate(self, starts: Indices, width: int) -> tuple[Indices, Indices, Indices]:
        """Each window's sequence, its first position there, and its strand, 1 or -1."""
        strands = self.bounds.searchsorted(starts, side="right") - 1
        indices, is_reverse = np.divmod(strands, self.n_strands)
        positions = np.where(
            is_reverse,
            self.bounds[strands + 1] - 1 - width - starts,
            starts - self.bounds[strands],
        )
        return indices, positions, 1 - 2 * is_reverse

    def sum_windows(self, table: Floats, starts: Indices) -> Floats:
        """For each window, the sum of its letters' entries, place by place."""
        # The copy is writable and in C order, whatever a pickle has made of the table.
        return sum_paths(
            table.copy(), self.letters, starts, np.arange(starts.size), 0.0
        )

    def best_scores(self, table: Floats) -> Floats:
        """The score of each sequence's best window; the lowest possible without one."""
        starts, sizes = self.windows(len(table))
        best = np.full(sizes.size, table.min(axis=1).sum())
        firsts = (sizes.cumsum() - sizes)[sizes > 0]
        best[sizes > 0] = np.maximum.reduceat(self.sum_windows(table, starts), firsts)
        return best

    def erase(self, starts: Indices, width: int) -> Self:
        """The text with these windows' letters unknown, on either strand."""
        if self.n_strands == 2:
            starts = np.append(starts, self.mirror(starts, width))
        letters = self.letters.copy()
        letters[starts[:, None] + np.arange(width)] = _UNKNOWN
        return self._replace(letters=letters)

    def mirror(self, starts: Indices, width: int) -> Indices:
        """Where these windows' reverse complements start, on the other strand."""
        strands = self.bounds.searchsorted(starts, side="right") - 1
        return 2 * self.bounds[strands | 1] - 1 - width - starts

    def take(self, indices: Indices) -> tuple[Self, Indices]:
        """The text of these sequences alone, and its letters' indices in this one."""
        lengths = np.diff(self.bounds)
        is_taken = np.isin(np.arange(lengths.size) // self.n_strands, indices)
        kept = np.flatnonzero(is_taken.repeat(lengths))
        bounds = np.append(0, lengths[is_taken].cumsum())
        return self._replace(letters=self.letters[kept], bounds=bounds), kept


def choose_alphabet(name: str, sequences: list[str], needs_strands: bool) -> str:
    alphabet = ALPHABETS.get(name) or _guess_alphabet(sequences)
    if needs_strands and alphabet == ALPHABETS["protein"]:
        raise ValueError("both_strands=True needs DNA or RNA, but X holds protein.")
    return alphabet


def _guess_alphabet(sequences: list[str]) -> str:
    """Nucleotides if the letters allow it, and few of them are uncertain ones."""
    by_byte = np.bincount(_as_bytes("".join(sequences)), minlength=256)
    counts = {c: by_byte[ord(c)] + by_byte[ord(c.lower())] for c in ascii_uppercase}
    total, plain = sum(counts.values()), sum(counts[c] for c in "ACGTUNX")
    if plain < 0.9 * total:
        return ALPHABETS["protein"]
    return ALPHABETS["rna" if counts["U"] > counts["T"] else "dna"]


def read_background(background: Any, text: Text, alphabet: str) -> Floats:
    """The letters' probabilities; with both strands, alike for those that pair."""
    size = len(alphabet)
    weights: np.ndarray
    if background is None:
        weights = np.ones(size)
    elif isinstance(background, str) and background == "auto":
        weights = np.bincount(text.letters, minlength=size)[:size] + 1.0
    else:
        if hasattr(background, "keys"):
            by_letter = {str(key).upper(): background[key] for key in background.keys()}  # noqa: SIM118
            background = [by_letter.get(letter, 0) for letter in alphabet]
        is_list = np.shape(background) == (size,)
        weights = validate_vector(background, "background") if is_list else np.zeros(1)
    if not (weights > 0).all():
        raise ValueError(
            "background must be None, 'auto' or a positive frequency for each of the "
            f"letters {alphabet}, got {background!r}."
        )
    weights = weights + weights[::-1] if text.n_strands == 2 else weights
    return weights / weights.sum()


def _as_bytes(text: str) -> np.ndarray:
    return np.frombuffer(text.encode("ascii", errors="replace"), np.uint8)


def _codes(alphabet: str) -> np.ndarray:
    """The code of each byte. Case is ignored, and in nucleotides T is U."""
    is_protein = alphabet == ALPHABETS["protein"]
    code_of = dict.fromkeys(
        _GAPS + (ascii_uppercase if is_protein else _NUCLEOTIDES), _UNKNOWN
    )
    code_of |= {} if is_protein else {"T": 3, "U": 3}
    code_of |= {letter: code for code, letter in enumerate(alphabet)}
    codes = np.full(256, _INVALID, np.uint16)
    for letter, code in code_of.items():
        codes[[ord(letter), ord(letter.lower())]] = code
    return codes
