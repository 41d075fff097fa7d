import gc
import io
import sys

import numba
import pytest
from numba.extending import overload

from skrobust._core.numeric import compiling
from skrobust._core.numeric.jit import jit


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


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(
    ("Stream", "patience", "n_notices"),
    [(Terminal, 0, 1), (Notebook, 0, 1), (io.StringIO, 0, 0), (Terminal, 1e9, 0)],
)
def test_a_long_compilation_is_told_once_and_only_to_a_person(
    Stream, patience, n_notices, monkeypatch
):
    def compile_with(decorate):
        with pytest.raises(numba.TypingError):  # quick, and leaves no file
            decorate(lambda: object())()
        return sys.stderr.getvalue().count("warm-up")

    monkeypatch.setattr(compiling, "_SECONDS_BEFORE_NOTICE", patience)
    monkeypatch.setattr(compiling.WATCHER, "may_tell", True)
    monkeypatch.setattr(sys, "stderr", Stream())
    with compiling.WATCHER.silenced():
        assert compile_with(jit) == 0
    assert compile_with(numba.njit) == 0
    assert [compile_with(jit), compile_with(jit)] == [n_notices] * 2
