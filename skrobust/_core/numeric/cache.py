"""Compiled kernels on disk: never stale, never in the way, and never piling up."""

import re
import sys
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, NullCache
from numba.extending import is_jitted

from skrobust._core.numeric.fingerprint import fingerprint

_ROOT = Path(__file__).parents[2]
# Version 0.2.0 and those before it had one digest, and not two.
_FILE_NAME = re.compile(
    r"(?P<module>\w+)\.(?P<kernel>\w+?)_(?P<code>[0-9a-f]{12})(_[0-9a-f]{12})?"
    r"-(?P<line>\d+)\.py(?P<python>\d+).*\.nb[ic]"
)


class KernelCache(NullCache):
    """numba's cache, under a name that changes with anything the kernel depends on.

    numba itself looks at the kernel's own file alone. A full disk, a damaged file or
    the lack of a writable folder costs a compilation, and never a fit.
    """

    def __init__(self, kernel: Any) -> None:
        self.kernel = kernel
        self.files: dict[Any, FunctionCache] = {}

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Only now are the helpers below the kernel defined. Each signature has files
        # of its own, so that processes which compile at once cannot mix them up.
        function = self.kernel.py_func
        digests = fingerprint(self.kernel), fingerprint(signature)
        function.__qualname__ = "_".join([function.__name__, *digests])
        with suppress(RuntimeError, OSError):
            self.files[signature] = FunctionCache(function)
        return self._attempt("load_overload", signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._attempt("save_overload", signature, compiled)
        if signature in self.files:
            function = self.kernel.py_func
            _prune(
                Path(self.files[signature].cache_path),
                Path(function.__code__.co_filename).parent,
                function.__module__.rpartition(".")[0],
            )
            _prune_package()

    def _attempt(self, action: str, signature: Any, argument: Any) -> Any:
        if signature not in self.files:
            return None
        try:
            return getattr(self.files[signature], action)(signature, argument)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.files[signature].flush()  # the next save then starts afresh
            return None


@cache
def _prune_package() -> None:
    """Some folders held kernels once, and hold none now."""
    with suppress(OSError):
        for folder in _ROOT.rglob("__pycache__"):
            package = ".".join(folder.parent.relative_to(_ROOT.parent).parts)
            _prune(folder, folder.parent, package)


def _prune(folder: Path, sources: Path, package: str) -> None:
    """Delete the files in `folder` that no kernel of `package` would load."""
    with suppress(OSError):
        for path in folder.iterdir():
            name = _FILE_NAME.match(path.name)
            if name and _is_outdated(name, sources, package):
                path.unlink(missing_ok=True)


def _is_outdated(name: re.Match[str], sources: Path, package: str) -> bool:
    module = sys.modules.get(f"{package}.{name['module']}")
    if module is None:  # if it exists, it is judged once it has been imported
        return PathFinder.find_spec(name["module"], [str(sources)]) is None
    kernel: Any = getattr(module, name["kernel"], None)
    if not is_jitted(kernel) or kernel.__module__ != module.__name__:
        return True
    if int(name["line"]) != kernel.py_func.__code__.co_firstlineno:
        return True
    # Another Python has other bytecode, and so other fingerprints.
    is_this_python = name["python"] == "{}{}".format(*sys.version_info)
    return is_this_python and name["code"] != fingerprint(kernel)
