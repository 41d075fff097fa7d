"""Links the names of skrobust and of other libraries to their manuals.

A name in backticks is enough, so the pages also read well as plain Markdown. Addresses
follow from the names, so the build needs no network.
"""

import re
from importlib import import_module
from pathlib import Path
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
STATSMODELS = "https://www.statsmodels.org/stable/generated/{}.html"  # not installed

# The pages call these by their last part alone, as they do scikit-learn's estimators.
FAMILIAR = """
    flexmix::flexmix flexmix::stepFlexmix fpc::fixreg MASS::lqs robustbase::covMcd
    robustbase::lmrob robustbase::ltsReg robustbase::mc robustbase::Qn robustbase::Sn
    pandas.read_csv scipy.stats.siegelslopes sklearn.config_context
    sklearn.exceptions.ConvergenceWarning sklearn.model_selection.GroupKFold
    sklearn.model_selection.TimeSeriesSplit statsmodels.regression.linear_model.WLS
    statsmodels.robust.robust_linear_model.RLM
"""
THEIRS = {re.split("[.:]", name)[-1]: name for name in FAMILIAR.split()} | {
    name: f"{Estimator.__module__.partition('._')[0]}.{name}"
    for name, Estimator in all_estimators()
}
OURS = {"warm_up": "skrobust.warm_up"} | {
    name: f"skrobust.{package.name}.{name}"
    for package in iter_modules(skrobust.__path__)
    if not package.name.startswith("_")
    for name in import_module(f"skrobust.{package.name}").__all__
}
CHOOSING = (Path(__file__).parents[1] / "choosing.md").read_text("utf-8")
GUIDES = {
    OURS.get(name): page
    for text, page in re.findall(r"\[(`.*?`)\]\((\w+)\.md", CHOOSING)
    for name in re.findall(r"`(\w+)`", text)
}


def address_of(name: str) -> str | None:
    """The page of another library's name, or None if there is no such name."""
    name = THEIRS.get(name, name)
    if in_r := re.fullmatch(r"(\w+)::[\w.]+", name):
        return CRAN.format(in_r[1])
    library, parent = name.partition(".")[0], name.rpartition(".")[0]
    if library == "statsmodels" and parent:
        return STATSMODELS.format(name)
    try:
        if library not in MANUALS or not callable(resolve_name(name)):
            return None
    except (AttributeError, ImportError, ValueError):
        return None
    if library == "sklearn" and isinstance(resolve_name(parent), type):  # a method
        return f"{MANUALS[library].format(parent)}#{name}"
    return MANUALS[library].format(name)


def link_literals(app: Any, doctree: Any) -> None:
    for literal in list(doctree.findall(nodes.literal)):
        linked = nodes.reference | addnodes.pending_xref | nodes.title
        if isinstance(literal.parent, linked):
            continue
        name = literal.astext().partition("(")[0]
        if name in OURS or name.startswith("skrobust."):
            link = addnodes.pending_xref(
                refdomain="py", reftype="obj", reftarget=OURS.get(name, name)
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


def link_guide(
    app: Any, kind: str, name: str, member: Any, options: Any, lines: list[str]
) -> None:
    """Points a docstring to the page that the page on choosing gives for its name."""
    if name in GUIDES:
        place = lines.index("Parameters")
        lines[place:place] = [f"Read more in :doc:`/{GUIDES[name]}`.", ""]


def setup(app: Any) -> None:
    app.setup_extension("sphinx.ext.autodoc")
    app.connect("autodoc-process-docstring", link_guide, priority=0)  # before numpydoc
    app.connect("doctree-read", link_literals)
    app.connect("missing-reference", link_reference)
