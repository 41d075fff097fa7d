"""The cache of a small package, which each test edits and imports anew."""

import os
import shutil
import subprocess
import sys
import tempfile
from importlib import import_module, invalidate_caches

import numba
import pytest
from numba.core import event

from skrobust._core.numeric import cache, jit

TOY = "skrobust_toy"
HEADER = "from skrobust._core.numeric.jit import inlined, jit\n"
MODULES = {
    "caller": """
from skrobust_toy import settings
from skrobust_toy.middle import Pair, middle

@jit
def outer():
    return middle() + below()

@inlined
def below():
    return settings.OFFSET

@jit
def first(pair):
    return pair.a
""",
    "middle": """
from skrobust_toy.helper import helper
from skrobust_toy.settings import STEP, TABLE, Pair

TWO_STEPS = 2 * STEP

@jit
def middle():
    return helper() + TWO_STEPS + TABLE[1000]
""",
    "helper": """
@jit
def helper(start=0):
    return start + 1
""",
    "settings": """
from collections import namedtuple
import numpy as np

STEP = 10
OFFSET = 100
UNUSED = 0
TABLE = np.zeros(2000, int)
Pair = namedtuple("Pair", "a b")
""",
}
VALUES = 121, 1
ALL = {"first", "helper", "middle", "outer"}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    folder = tmp_path / TOY
    folder.mkdir()
    (folder / "__init__.py").touch()
    for name, source in MODULES.items():
        (folder / f"{name}.py").write_text(HEADER + source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(cache, "_ROOT", folder)
    monkeypatch.setattr(cache, "_prune_package", cache._prune_package.__wrapped__)
    return folder


def import_anew():
    for name in [name for name in sys.modules if name.startswith(TOY)]:
        del sys.modules[name]
    invalidate_caches()
    return import_module(f"{TOY}.caller")


def run(caller=None):
    """What the kernels return, and which of them had to be compiled."""
    caller = caller or import_anew()
    with event.install_recorder("numba:compile") as recorder:
        values = caller.outer(), caller.first(caller.Pair(a=1, b=2))
    compiled = {found.data["dispatcher"].__name__ for _, found in recorder.buffer}
    return values, compiled & ALL


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def cached(folder):
    """The kernel of each file of machine code."""
    return sorted(path.name.split("_")[0] for path in folder.rglob("*.nbc"))


def test_an_edit_in_another_file_recompiles_what_depends_on_it_and_no_more(toy):
    assert run() == (VALUES, ALL)
    files = cached(toy)
    chain = {"helper", "middle", "outer"}
    for module, old, new, values, compiled in [
        ("settings", "UNUSED = 0", "UNUSED = 5", (121, 1), set()),
        ("helper", "@jit", "# A comment moves the kernel.\n@jit", (121, 1), set()),
        ("helper", "0):", '0):\n    "Which python -OO drops."', (121, 1), set()),
        ("helper", "start + 1", "start + 2", (122, 1), chain),
        ("helper", "start=0", "start=1", (123, 1), chain),
        ("settings", "STEP = 10", "STEP = 20", (143, 1), {"middle", "outer"}),
        (
            "settings",
            "Pair =",
            "TABLE[1000] = 1\nPair =",
            (144, 1),
            {"middle", "outer"},
        ),
        ("settings", "OFFSET = 100", "OFFSET = 200", (244, 1), {"outer"}),
    ]:
        edit(toy / f"{module}.py", old, new)
        assert run() == (values, compiled), new
    assert cached(toy) == files


def test_python_without_docstrings_finds_the_same_kernels():
    source = 'def f(x):\n    "Text."\n    while x > 1:\n        x /= 2.5\n'
    plain, bare, other = (
        cache.fingerprint(compile(text, "", "exec", optimize=level).co_consts[0])
        for text, level in [(source, 0), (source, 2), (source.replace("2.5", "3."), 2)]
    )
    assert plain == bare != other


def test_a_named_tuple_that_a_kernel_is_only_handed_counts_too(toy):
    run()
    edit(toy / "settings.py", '"a b"', '"b a"')
    assert run() == (VALUES, {"first"})


def test_other_options_of_the_compiler_recompile_everything(toy, monkeypatch):
    run()
    monkeypatch.setitem(jit._OPTIONS, "fastmath", {"contract"})
    assert run() == (VALUES, ALL)


def test_an_edit_between_import_and_first_call_is_not_missed(toy):
    caller = import_anew()
    edit(toy / "helper.py", "start + 1", "start + 2")
    assert run(caller)[0] == VALUES
    assert run()[0] == (122, 1)


@pytest.mark.parametrize("is_beside_the_source", [True, False])
def test_files_of_older_code_are_deleted(toy, monkeypatch, is_beside_the_source):
    if not is_beside_the_source:
        monkeypatch.setattr(numba.config, "CACHE_DIR", str(toy.parent / "elsewhere"))
    run()
    folder = next(toy.parent.rglob("*.nbc")).parent
    python = "py{}{}".format(*sys.version_info)
    older = [
        folder / f"helper.helper_0123456789ab-3.{python}.1.nbc",  # as in 0.2.0
        folder / f"moved.kernel_0123456789ab-3.{python}.nbi",
        toy / "emptied" / "__pycache__" / f"moved.kernel_0123456789ab-3.{python}.nbi",
    ]
    others = [
        folder / f"unimported.kernel_0123456789ab_0123456789ab-3.{python}.nbi",
        folder / "helper.helper_0123456789ab_0123456789ab-3.py39.nbi",
        folder / f"stranger.kernel-3.{python}.nbi",
    ]
    for path in [*older, *others, toy / "unimported.py"]:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    edit(toy / "middle.py", "TWO_STEPS = 2 *", "\n\nTWO_STEPS = 3 *")
    edit(toy / "caller.py", "@jit\ndef first", "def first")  # a kernel no more
    assert run()[0] == (131, 1)
    assert cached(folder) == ["caller.outer", "helper.helper", "middle.middle"]
    assert not any(path.exists() for path in older)
    assert all(path.exists() for path in others)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_cache_heals_from_files_of_length_zero(toy, suffix):
    run()
    for path in toy.rglob(f"*.{suffix}"):
        path.write_bytes(b"")
    assert run() == (VALUES, ALL)
    assert run() == (VALUES, set())


def test_a_package_that_cannot_be_written_to_caches_at_home_or_not_at_all(toy):
    (toy / "__pycache__").touch()  # unlike permissions, a file stops even root
    (toy.parent / "home").touch()
    assert run() == (VALUES, ALL)
    assert not cached(toy.parent)
    if sys.platform == "linux":  # elsewhere, the variable does not move the home
        (toy.parent / "home").unlink()
        assert [run(), run()] == [(VALUES, ALL), (VALUES, set())]


def test_a_cache_that_another_user_has_filled_is_read(toy, monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError

    run()
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # numba's test of a folder
    assert not cache.can_save()
    os.utime(toy / "caller.py", (0, 0))  # as the layers of a container may
    assert run() == (VALUES, set())


def test_zip_runs_its_own_code_whether_or_not_it_can_cache(toy, monkeypatch):
    def run_zipped():
        archive = shutil.make_archive(toy.parent / "all", "zip", toy.parent, TOY)
        monkeypatch.syspath_prepend(archive)
        caller = import_anew()
        assert caller.__file__.startswith(archive)
        return run(caller)[0]

    assert run_zipped() == VALUES
    edit(toy / "helper.py", "start + 1", "start + 2")
    assert run_zipped() == (122, 1)
    monkeypatch.setenv("XDG_CACHE_HOME", str(toy / "helper.py" / "unwritable"))
    assert run_zipped() == (122, 1)


def start(toy, prelude=""):
    code = f"{prelude}\nfrom {TOY}.caller import *; print(outer(), first(Pair(1, 2)))"
    environment = os.environ | {"NUMBA_CACHE_DIR": ""}
    command = [sys.executable, "-B", "-c", code]
    return subprocess.Popen(
        command, cwd=toy.parent, env=environment, stdout=subprocess.PIPE, text=True
    )


def test_processes_that_compile_at_once_leave_a_whole_cache_to_the_next(toy):
    for process in [start(toy), start(toy)]:
        assert process.communicate()[0] == "121 1\n"
    assert run() == (VALUES, set())


def test_full_disk_costs_only_the_cache(toy):
    pytest.importorskip("resource")
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    assert start(toy, no_room).communicate()[0] == "121 1\n"
    assert not list(toy.rglob("*.nb*"))
