"""Plain-text reports."""

from collections.abc import Sequence


class Report(str):
    """A string that also shows as it is at a prompt and in a notebook."""

    def __repr__(self) -> str:
        return str(self)


def format_table(rows: Sequence[Sequence[str]]) -> str:
    """Align the first column left and the others right, one line per row."""
    cells = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([label.ljust(widths[0]), *map(str.rjust, others, widths[1:])])
        for label, *others in cells
    )


def one_line(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
