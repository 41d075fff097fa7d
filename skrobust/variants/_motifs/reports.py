"""Motifs as text."""

from collections.abc import Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from typing import Any

from skrobust._core.arrays import Floats


def format_exp(logarithm: float) -> str:
    """exp(`logarithm`) to two digits, also beyond the range of a float."""
    return f"{Decimal(logarithm).exp(Context(2, Emin=MIN_EMIN, Emax=MAX_EMAX)):.1e}"


def meme_text(
    motifs: Sequence[Any], alphabet: str, background: Floats, both_strands: bool
) -> str:
    lines = ["MEME version 4", "", f"ALPHABET= {alphabet}", ""]
    if len(alphabet) == 4:
        lines += ["strands: + -" if both_strands else "strands: +", ""]
    pairs = zip(alphabet, background, strict=True)
    lines += ["Background letter frequencies"]
    lines += [" ".join(f"{letter} {share:.9f}" for letter, share in pairs), ""]
    for index, motif in enumerate(motifs):
        lines += [
            f"MOTIF {index}-{motif.consensus}",
            f"letter-probability matrix: alength= {len(alphabet)} "
            f"w= {len(motif.probabilities)} nsites= {motif.n_sites} "
            f"E= {format_exp(motif.log_e_value)}",
            *(" ".join(f"{share:.9f}" for share in row) for row in motif.probabilities),
            "",
        ]
    return "\n".join(lines)
