"""Writes formulas as MathML, which browsers show without scripts or a network."""

import re
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

BAR_OR_SLASH = re.compile(r"<mo(?=[^>]*>[|‖/]<)")
AFTER_FUNCTION = re.compile(r"<mo(?=>&ApplyFunction;</mo>(?!\s*<mo))")


def with_tex_spacing(mathml: str) -> str:
    """Browsers put space around bars and slashes, and none after "ln" or "det"."""
    mathml = BAR_OR_SLASH.sub('<mo lspace="0" rspace="0"', mathml)
    return AFTER_FUNCTION.sub('<mo rspace="0.17em"', mathml)


def write_formula(writer: Any, node: Any) -> None:
    is_block = isinstance(node, nodes.math_block)
    writer.body.append(with_tex_spacing(tex2mathml(node.astext(), as_block=is_block)))
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
