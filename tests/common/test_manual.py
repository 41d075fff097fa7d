"""A user can find each estimator in the manual, and go on from it to its relatives."""

import inspect
import re
from pathlib import Path
from pkgutil import resolve_name

import pytest
from sklearn.experimental import enable_iterative_imputer  # noqa: F401

from tests.discovery import PUBLIC, each

CHOOSING = Path(__file__).parents[2] / "docs" / "choosing.md"


def see_also(member):
    section = inspect.getdoc(member).partition("\nSee Also\n--------\n")[2]
    return re.findall(r"^(\S+) : ", section.partition("\n\n")[0], re.MULTILINE)


@each(strings_too=True)
def test_docstring_has_see_also(Estimator):
    assert see_also(Estimator)


@pytest.mark.parametrize("name", PUBLIC)
def test_see_also_names_what_exists(name):
    """Sphinx looks for a short name only in the same subpackage."""
    package = PUBLIC[name].__module__.partition("._")[0]
    for other in see_also(PUBLIC[name]):
        assert callable(resolve_name(other if "." in other else f"{package}.{other}"))


@each(strings_too=True)
def test_page_on_choosing_links_to_its_guide(Estimator):
    links = re.findall(r"\[(.*?)\]\(", CHOOSING.read_text("utf-8"))
    assert f"`{Estimator.__name__}`" in " ".join(links)


@pytest.mark.parametrize("name", PUBLIC)
def test_shared_entries_are_filled_in(name):
    methods = inspect.getmembers(PUBLIC[name], inspect.isfunction)
    for member in PUBLIC[name], *(method for _, method in methods):
        assert not re.search(r"^\{\w+[,}]", inspect.getdoc(member) or "", re.MULTILINE)
