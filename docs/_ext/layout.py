"""Small changes of layout, for which plain Markdown has no syntax."""

import re
from typing import Any

from docutils import nodes

FIGURE = re.compile(r"\d.{,17}")  # such as "1,000 × 50" or "40/40 in 22.8 ms"


def strip_examples(app: Any, doctree: Any) -> None:
    """Hides the blank line that doctest needs at the end of an example."""
    for block in doctree.findall(nodes.literal_block):
        if block.rawsource.startswith(">>>"):
            block.rawsource = block.rawsource.rstrip()
            block[:] = [nodes.Text(block.rawsource)]


def mark_figures(app: Any, doctree: Any) -> None:
    for body in doctree.findall(nodes.tbody):
        for cell in body.findall(nodes.entry):
            if FIGURE.fullmatch(cell.astext()):
                cell["classes"].append("nowrap")


def setup(app: Any) -> None:
    app.connect("doctree-read", strip_examples)
    app.connect("doctree-read", mark_figures)
