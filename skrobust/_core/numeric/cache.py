"""Compiled kernels on disk: never stale, never in the way, and never piling up."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.extending import is_jitted

from skrobust._core.numeric.fingerprint import fingerprint

_ROOT = Path(__file__).parents[2]
# Version 0.2.0 and those before it had one digest, and not two.
_FILE_NAME = re.compile(
    r"(?P<module>\w+)\.(?P<kernel>\w+?)_(?P<code>[0-9a-f]{12})"
    r"(?P<signature>_[0-9a-f]{12})?-\d+\.py(?P<python>\d+).*\.nb[ic]"
)


class _ByName:
    """The fingerprint tells if a file is current, not its source's date or lines."""

    def get_source_stamp(self) -> None:
        return None

    def get_disambiguator(self) -> str:
        return "0"


class _WritableOrNot(_ByName):
    def ensure_cache_path(self) -> None:
        pass


def _cache_class(mixin: type) -> Any:
    """numba's cache, with `mixin` in each of its ways to find a folder."""
    locators = CompileResultCacheImpl._locator_classes
    mixed = [type(locator.__name__, (mixin, locator), {}) for locator in locators]
    storage = type("Storage", (CompileResultCacheImpl,), {"_locator_classes": mixed})
    return type("Cache", (FunctionCache,), {"_impl_class": storage})


# numba passes over a folder that it cannot write to, though root may have filled it.
_FirstChoice, _FirstWritable = _cache_class(_WritableOrNot), _cache_class(_ByName)


class KernelCache(NullCache):
    """numba's cache, under a name that changes with anything the kernel depends on.

    numba itself looks at the kernel's own file alone. A full disk, a damaged file or
    the lack of a writable folder costs a compilation, and never a fit.
    """

    def __init__(self, kernel: Any) -> None:
        self.kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Only now are the helpers below the kernel defined. Each signature has files
        # of its own, so that processes which compile at once cannot mix them up.
        function = self.kernel.py_func
        digests = fingerprint(self.kernel), fingerprint(signature)
        function.__qualname__ = "_".join([function.__name__, *digests])
        for Cache in (_FirstChoice, _FirstWritable):
            with _forgiving(Cache, function) as files:
                if files and (compiled := files.load_overload(signature, context)):
                    return compiled
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        function = self.kernel.py_func
        with _forgiving(_FirstWritable, function) as files:
            if files:
                sources = Path(function.__code__.co_filename).parent
                package = function.__module__.rpartition(".")[0]
                _prune(Path(files.cache_path), sources, package)
                _prune_package()
                # The annotated source is most of the file, and only serves debugging.
                files.save_overload(signature, compiled._replace(type_annotation=None))


def can_save() -> bool:
    """Whether there is a writable folder for the package's kernels."""
    with _forgiving(_FirstWritable, can_save) as files:
        return files is not None


@contextmanager
def _forgiving(Cache: Any, function: Any) -> Iterator[Any]:
    """The function's files, or None if they have no folder."""
    try:
        files = Cache(function)
    except (RuntimeError, OSError):
        yield None
        return
    try:
        yield files
    except Exception:  # a damaged pickle can raise anything
        with suppress(OSError):
            files.flush()  # the next save then starts afresh


@cache
def _prune_package() -> None:
    """Delete outdated files everywhere: a folder may have no kernel left to save."""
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
    if not name["signature"]:
        return True
    # Another Python has other bytecode, and so other fingerprints.
    is_this_python = name["python"] == "{}{}".format(*sys.version_info)
    return is_this_python and name["code"] != fingerprint(kernel)
