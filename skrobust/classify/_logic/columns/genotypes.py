"""Recognising columns of genotypes, and the spellings that mean the same one.

Saved rules hold the names of the notations.
"""

import re
from collections.abc import Sequence

_SEPARATOR = re.compile(r"[\s/|:_,]")
_NUMBERED = re.compile(r"\s*[0-3][/|][0-3]\s*")
_NO_CALLS = {"", "-", "--", "?", "??", "00", "N", "NN", "NA", "NC", "NAN"}
_ALPHABETS = [set("ACGT"), set("AB"), set("DI")]


def notation_of(labels: Sequence[str]) -> str:
    """How a column of text is written.

    "letters" is AG or a/g, "case" is AA, Aa and aa, "digits" is 0/1 or 1|0, and
    "text" is anything that is no genotype.
    """
    calls = [label for label in labels if meaning(label, "digits") is not None]
    if calls and all(_NUMBERED.fullmatch(call) for call in calls):
        return "digits"
    pairs = [pair for label in labels if (pair := meaning(label, "case"))]
    if any(len(pair) != 2 or not pair.isalpha() for pair in pairs):
        return "text"
    if not any(pair[0] == pair[1] for pair in map(str.upper, pairs)):
        return "text"  # such as the orders AB and BA of two treatments
    alleles = set("".join(pairs))
    letters = {allele.upper() for allele in alleles}
    if len(letters) == 1 and len(alleles) == 2:
        return "case"
    return "letters" if any(letters <= known for known in _ALPHABETS) else "text"


def meaning(label: str, notation: str) -> str | None:
    """What all spellings of a label share, or None for a failed genotype call."""
    if notation == "text":
        return label
    alleles = _SEPARATOR.sub("", label)
    is_reference = (notation, alleles) == ("digits", "00")
    if "." in alleles or (alleles.upper() in _NO_CALLS and not is_reference):
        return None
    return "".join(sorted(alleles if notation == "case" else alleles.upper()))
