import gc
import os
import shutil
from pathlib import Path
from textwrap import dedent

import numba
import pytest
from numba.extending import overload

import skrobust
from skrobust._core.numeric.jit import jit
from tests.discovery import run_python

KERNEL = """
from skrobust._core.numeric.jit import jit
from skrobust._core.constant import constant

@jit
def kernel():
    return constant()
"""
HELPER = """
from skrobust._core.numeric.jit import jit

@jit
def constant():
    return {}
"""
CALL = """
    from skrobust._core.caller import kernel
    print(kernel(), sum(kernel.stats.cache_hits.values()))
"""


def test_cache_is_used_until_a_helper_in_another_file_changes(package, tmp_path):
    assert call(tmp_path) == ["1", "0"]
    assert call(tmp_path) == ["1", "1"]
    (package / "constant.py").write_text(HELPER.format(22))
    assert call(tmp_path) == ["22", "0"]


def test_collector_pauses_only_while_our_kernels_compile():
    states = []

    def unknown():
        pass

    @overload(unknown)
    def note_the_state():
        states.append(gc.isenabled())  # and no implementation, so compiling fails

    def kernel():
        unknown()

    for decorate, is_running in [(numba.njit, True), (jit, False)]:
        with pytest.raises(numba.TypingError):
            decorate(kernel)()
        assert (states.pop(), gc.isenabled()) == (is_running, True)


@pytest.fixture
def package(tmp_path):
    core = tmp_path / "skrobust" / "_core"
    (core / "numeric").mkdir(parents=True)
    shutil.copy(
        Path(skrobust.__file__).parent / "_core/numeric/jit.py", core / "numeric"
    )
    for folder in (core / "numeric", core, core.parent):
        (folder / "__init__.py").touch()
    (core / "caller.py").write_text(KERNEL)
    (core / "constant.py").write_text(HELPER.format(1))
    return core


def call(folder, prelude="", **environment):
    """The kernel's value, and its count of loads from the cache."""
    environment = os.environ | {"NUMBA_CACHE_DIR": ""} | environment
    return run_python(prelude + dedent(CALL), cwd=folder, env=environment).split()


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_cache_heals_from_files_of_length_zero(package, tmp_path, suffix):
    call(tmp_path)
    for path in package.rglob(f"*.{suffix}"):
        path.write_bytes(b"")
    assert call(tmp_path) == ["1", "0"]
    assert call(tmp_path) == ["1", "1"]


def test_full_disk_costs_only_the_cache(package, tmp_path):
    pytest.importorskip("resource")
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    assert call(tmp_path, no_room) == ["1", "0"]
    assert not list(package.rglob("*.nbi"))


def test_zip_runs_its_own_code_whether_or_not_it_can_cache(package, tmp_path):
    (tmp_path / "file").touch()
    for value, home in [(1, "cache"), (22, "cache"), (22, "file/unwritable")]:
        (package / "constant.py").write_text(HELPER.format(value))
        archive = shutil.make_archive(tmp_path / "all", "zip", tmp_path, "skrobust")
        prelude = f"import sys; sys.path.insert(0, {archive!r})"
        found = call(tmp_path, prelude, XDG_CACHE_HOME=str(tmp_path / home))
        assert found == [str(value), "0"]
