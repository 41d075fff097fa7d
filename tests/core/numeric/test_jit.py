import gc

import numba
import pytest
from numba.extending import overload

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
