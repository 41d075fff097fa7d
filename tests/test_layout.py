"""The map in CONTRIBUTING.md, as it holds of the code."""

import ast
from pathlib import Path

import pytest

import skrobust

PACKAGE, TESTS = Path(skrobust.__file__).parent, Path(__file__).parent
MODULES = sorted(PACKAGE.glob("*/**/*.py"))
FAMILY = 3
LEVELS = {"_core": 0, "scale": 1, "_divergence": 1, "_selection": 2}
LEVELS |= {"plot": 4, "_warm_up": 5}


def imports_of(path):
    """Each imported name of the package, as the parts that follow `skrobust`."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            module = [node.module] if isinstance(node, ast.ImportFrom) else []
            for alias in node.names:
                top, *parts = ".".join([*module, alias.name]).split(".")
                if top == "skrobust":
                    yield parts


def test_imports_point_one_way_and_to_no_private_module_of_a_family():
    for path in MODULES:
        own = path.relative_to(PACKAGE).parts[0]
        for other, *inside in imports_of(path):
            if other != own:
                assert LEVELS.get(other, FAMILY) < LEVELS.get(own, FAMILY), path
                is_shared = other.startswith("_")
                assert is_shared or not any(p.startswith("_") for p in inside), path


def test_only_the_chunked_modules_know_of_dask():
    for path in MODULES:
        if "dask" not in path.parts and not path.stem.endswith("chunked"):
            names = {p[-1] for p in imports_of(path) if p[:2] == ["_core", "dask"]}
            assert names <= {"takes_dask"}, path


@pytest.mark.parametrize("root", [PACKAGE, TESTS], ids=["package", "tests"])
def test_a_folder_reads_at_a_glance(root):
    for folder in {path.parent for path in root.rglob("*.py")}:
        assert len(list(folder.glob("*.py"))) <= 15, folder
        assert "_and_" not in folder.name


def test_the_tests_mirror_the_package():
    def packages(root):
        return {path.parent.name.strip("_") for path in root.glob("*/__init__.py")}

    assert packages(TESTS) == packages(PACKAGE) | {"common"}
    assert packages(TESTS / "core") <= packages(PACKAGE / "_core")
