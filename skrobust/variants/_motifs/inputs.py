"""Sequences and their names, out of whatever holds them."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from io import IOBase
from os import PathLike, fspath
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags

from skrobust._core.arrays import Floats
from skrobust._core.estimator import Estimator
from skrobust._core.inputs.collecting import in_memory, pairs_rows_in
from skrobust._core.inputs.frames import as_array, library_of

_EXPECTED = "X must be a list, a dict, an iterator or a single column of sequences"


@pairs_rows_in("fit_transform")
class SequenceTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    def fit_transform(self, X: Any, y: Any = None) -> Floats:
        """Fit, and return each sequence's best score for each motif."""
        if isinstance(X, Iterator) and not isinstance(X, IOBase):
            X = list(in_memory(X, "X"))  # it can be read only once
        return self.fit(X).transform(X)

    def _log_odds_of_sites(self, X: Any) -> Floats:
        """What the motifs gain over the background, less the cost of placing them."""
        lengths = np.array([len(s) + 1 for s in read_sequences(X)[0]])
        gains = np.asarray(self.transform(X)) - np.log(lengths)[:, None]
        return gains.clip(0).sum(axis=1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = tags.input_tags.one_d_array = True
        tags.input_tags.two_d_array = tags.input_tags.sparse = False
        return tags


def read_sequences(X: Any) -> tuple[list[str], np.ndarray]:
    """The strings, and their names: keys, labels or records' ids, else numbers."""
    X = in_memory(X, "X")
    entries = _entries(X)
    if not entries:
        used_up = " An iterator can be read only once." * isinstance(X, Iterator)
        raise ValueError(f"X has 0 samples, but needs sequences.{used_up}")
    sequences = [_as_string(entry, index) for index, entry in enumerate(entries)]
    if hasattr(X, "iloc"):
        return sequences, X.index.to_numpy(copy=True)
    if isinstance(X, Mapping):
        return sequences, np.fromiter(X, object)
    if any(map(_is_record, entries)):
        ids = (getattr(entry, "id", index) for index, entry in enumerate(entries))
        return sequences, np.fromiter(ids, object)
    return sequences, np.arange(len(entries))


def _entries(X: Any) -> list:
    if isinstance(X, Mapping):
        return list(X.values())
    is_single = isinstance(X, str | bytes | PathLike | IOBase) or _is_biopython(X)
    if is_single or isinstance(X, set | frozenset) or issparse(X):
        raise TypeError(f"{_EXPECTED}, got one {type(X).__name__}.{_advice(X)}")
    if library_of(X):
        X = as_array(X)
    elif isinstance(X, Iterable) and not isinstance(X, np.ndarray):
        X = list(X)
        if any(map(_is_biopython, X)):  # which NumPy would split into letters
            return X
    cells = np.ma.asarray(X, object) if np.ma.is_masked(X) else np.asarray(X, object)
    if cells.ndim == 0 or cells.shape[1:] not in [(), (1,)]:
        raise ValueError(f"{_EXPECTED}, got shape {cells.shape}.")
    return cells.ravel().tolist()


def _as_string(entry: Any, index: int) -> str:
    letters = entry.seq if _is_record(entry) else entry
    if isinstance(letters, bytes):
        return letters.decode("latin-1")
    if isinstance(letters, str) or _is_biopython(letters):
        return str(letters)
    raise TypeError(
        f"{_EXPECTED}, but entry {index} is {letters!r:.40}.{_advice(entry)}"
    )


def _advice(given: Any) -> str:
    """Advice on reading FASTA, if what was given may be a file."""
    if not isinstance(given, str | PathLike | IOBase):
        return ""
    path = "" if isinstance(given, IOBase) else str(fspath(given))
    is_path = "." in path and "\n" not in path and len(path) < 256
    return (
        " Read a FASTA file with Biopython: from Bio import SeqIO; "
        f"X = list(SeqIO.parse({path if is_path else 'sequences.fasta'!r}, 'fasta'))"
    )


def _is_record(x: Any) -> bool:
    return isinstance(x, getattr(sys.modules.get("Bio.SeqRecord"), "SeqRecord", ()))


def _is_biopython(x: Any) -> bool:
    """Whether it is one sequence of Biopython, which is not imported to tell."""
    module = sys.modules.get("Bio.Seq")
    kinds = () if module is None else (module.Seq, module.MutableSeq)
    return isinstance(x, kinds) or _is_record(x)
