import gc
import shutil
from pathlib import Path

import numba
import pytest
from numba.extending import overload

import skrobust
from skrobust._core.jit import jit
from tests.discovery import run_python

KERNEL = """
from skrobust._core.jit import jit
from skrobust._core.constant import constant

@jit
def kernel():
    return constant()
"""
HELPER = """
from skrobust._core.jit import jit

@jit
def constant():
    return {}
"""
CALL = """
    from skrobust._core.caller import kernel
    print(kernel(), sum(kernel.stats.cache_hits.values()))
"""


def test_cache_is_used_until_a_helper_in_another_file_changes(tmp_path):
    core = tmp_path / "skrobust" / "_core"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(skrobust.__file__).parent, core.parent, ignore=ignore)
    (core / "caller.py").write_text(KERNEL)
    (core / "constant.py").write_text(HELPER.format(1))
    assert run_python(CALL, cwd=tmp_path).split() == ["1", "0"]
    assert run_python(CALL, cwd=tmp_path).split() == ["1", "1"]
    (core / "constant.py").write_text(HELPER.format(22))
    assert run_python(CALL, cwd=tmp_path).split() == ["22", "0"]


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
