"""A digest of all that numba builds into a kernel, from whichever file it comes.

It is taken from the objects in memory and not from their source. So it follows
re-exports and derived constants, and holds if a file is edited after its import.
"""

import hashlib
import re
from collections.abc import Iterator
from dis import hasconst, opmap
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.extending import is_jitted

_AT_START = re.compile(rb"\A\x%02x\0(\x%02x\0)*" % (opmap["RESUME"], opmap["NOP"]))


def fingerprint(value: Any) -> str:
    """A digest of a kernel with all that it refers to, or of its argument types."""
    text = "\n".join(map(repr, _leaves(value, set())))
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _leaves(value: Any, seen: set[Any]) -> Iterator[Any]:
    parts = _parts(value, seen)
    if parts is None:
        yield value
    else:
        yield type(value).__name__, len(parts)
        for part in parts:
            yield from _leaves(part, seen)


def _parts(value: Any, seen: set[Any]) -> list[Any] | None:
    """The values that `value` consists of; None if its repr says it all."""
    if is_jitted(value):
        if value in seen:
            return [value.__module__, value.__name__]
        seen.add(value)
        return [value.targetoptions, *_function_parts(value.py_func)]
    match value:
        case CodeType():
            return [*_instructions(value), repr((value.co_names, value.co_varnames))]
        case np.ndarray():
            return [value.dtype, value.shape, value.tobytes()]
        case tuple():
            return [getattr(value, "_fields", None), *value]
        case dict():
            return sorted(value.items())
        case set() | frozenset():
            return sorted(value, key=repr)
        case types.BaseTuple():  # to numba, a named tuple's fields are no part of it
            return [str(value), getattr(value, "fields", None), *value.types]
        case type() if hasattr(value, "_field_defaults"):
            return [repr(value), getattr(value, "_fields", None), value._field_defaults]
        case ModuleType() | FunctionType():  # their repr holds a path or an address
            return [value.__name__]
    return None


def _instructions(code: CodeType) -> tuple[bytes, tuple]:
    """The bytecode, and the constants that it loads in place of their indices.

    `python -OO` drops a docstring, which shifts those and leaves a NOP at the start.
    """
    words, constants = bytearray(_AT_START.sub(b"", code.co_code, count=1)), []
    for i in range(0, len(words), 2):
        if words[i] in hasconst:
            constants.append(code.co_consts[words[i + 1]])
            words[i + 1] = 0
    return bytes(words), (*constants, *code.co_consts[256:])  # past one byte's reach


def _function_parts(function: FunctionType) -> list[Any]:
    names = sorted(_names(function.__code__))
    return [
        function.__code__,
        function.__defaults__,
        function.__annotations__,
        tuple(cell.cell_contents for cell in function.__closure__ or ()),
        *_referred(function.__globals__, names, set()),
    ]


def _names(code: CodeType) -> set[str]:
    """The names of the globals and attributes that `code` uses."""
    nested = (_names(inner) for inner in code.co_consts if isinstance(inner, CodeType))
    return set(code.co_names).union(*nested)


def _referred(
    namespace: dict[str, Any], names: list[str], entered: set[ModuleType]
) -> Iterator[tuple[str, Any]]:
    """What these names stand for, also as attributes of the package's modules."""
    for name in filter(namespace.__contains__, names):
        value = namespace[name]
        yield name, value
        is_new = isinstance(value, ModuleType) and value not in entered
        if is_new and value.__name__.startswith("skrobust"):
            yield from _referred(vars(value), names, entered | {value})
