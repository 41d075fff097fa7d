"""Hides the blank line that doctest needs at the end of a Markdown example."""

from typing import Any

from docutils import nodes


def strip_examples(app: Any, doctree: Any) -> None:
    for block in doctree.findall(nodes.literal_block):
        if block.rawsource.startswith(">>>"):
            block.rawsource = block.rawsource.rstrip()
            block[:] = [nodes.Text(block.rawsource)]


def setup(app: Any) -> None:
    app.connect("doctree-read", strip_examples)
