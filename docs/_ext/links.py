"""Links the names of skrobust and of other libraries to their manuals.

A name in backticks is enough, so the pages also read well as plain Markdown. Addresses
follow from the names, so the build needs no network.
"""

import re
from importlib import import_module
from pkgutil import iter_modules, resolve_name
from typing import Any

from docutils import nodes
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.utils import all_estimators
from sphinx import addnodes

import skrobust

MANUALS = {
    "numpy": "https://numpy.org/doc/stable/reference/generated/{}.html",
    "pandas": "https://pandas.pydata.org/docs/reference/api/{}.html",
    "scipy": "https://docs.scipy.org/doc/scipy/reference/generated/{}.html",
    "sklearn": "https://scikit-learn.org/stable/modules/generated/{}.html",
}
CRAN = "https://cran.r-project.org/package={}"
OURS = {
    name: f"skrobust.{package.name}.{name}"
    for package in iter_modules(skrobust.__path__)
    if not package.name.startswith("_")
    for name in import_module(f"skrobust.{package.name}").__all__
}
SCIKIT_LEARNS = {
    name: f"{Estimator.__module__.partition('._')[0]}.{name}"
    for name, Estimator in all_estimators()
}


def address_of(name: str) -> str | None:
    """The page of another library's name, or None if there is no such name."""
    if in_r := re.fullmatch(r"(\w+)::[\w.]+", name):
        return CRAN.format(in_r[1])
    name = SCIKIT_LEARNS.get(name, name)
    library, *path = name.split(".")
    if library not in MANUALS or not path:
        return None
    try:
        resolve_name(name)
    except (AttributeError, ImportError, ValueError):
        return None
    if library == "sklearn" and len(path) == 3:  # a method is on the page of its class
        return f"{MANUALS[library].format(name.rpartition('.')[0])}#{name}"
    return MANUALS[library].format(name)


def link_literals(app: Any, doctree: Any) -> None:
    for literal in list(doctree.findall(nodes.literal)):
        name, parent = literal.astext(), literal.parent
        if isinstance(parent, nodes.reference | addnodes.pending_xref | nodes.title):
            continue
        if name in OURS:
            link = addnodes.pending_xref(
                refdomain="py", reftype="obj", reftarget=OURS[name]
            )
        elif address := address_of(name):
            link = nodes.reference(refuri=address)
        else:
            continue
        literal.replace_self(link)
        link += literal


def link_reference(app: Any, env: Any, node: Any, text: Any) -> Any:
    """Resolves roles such as :class:, and the entries of See Also."""
    if address := address_of(node["reftarget"]):
        return nodes.reference("", "", text, refuri=address)
    # Docstrings inherited from scikit-learn refer to sections of its own manual.
    is_inherited = "docstring of sklearn." in (node.source or node.parent.source or "")
    return text if is_inherited else None


def setup(app: Any) -> None:
    app.connect("doctree-read", link_literals)
    app.connect("missing-reference", link_reference)
