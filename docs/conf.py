"""Sphinx's settings for the manual: `make docs`."""

from typing import Any

import skrobust

project = "skrobust"
release = skrobust.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "literal"
html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_typehints = "none"
autosummary_ignore_module_all = False
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": ".",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
    "within_subsection_order": "FileNameSortKey",
}


def keep_inherited_text(app: Any, env: Any, node: Any, text: Any) -> Any:
    """Docstrings inherited from scikit-learn link into its own manual."""
    return (
        text
        if "docstring of sklearn." in (node.source or node.parent.source or "")
        else None
    )


def setup(app: Any) -> None:
    app.connect("missing-reference", keep_inherited_text)
