"""Runs R and Python peers on the same data in the same run, on one thread each.

Each script prints its tables; with --write it also puts them into the manual.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from threadpoolctl import threadpool_limits

_END = "end of reply"
_DOCS = Path(__file__).parents[1] / "docs"


class Timed(NamedTuple):
    value: Any
    seconds: float


class R:
    """One R process, kept alive so that its start-up is never timed."""

    def __init__(self, *packages: str) -> None:
        if shutil.which("R") is None:
            sys.exit("This benchmark needs R: see docs/benchmarks.md.")
        self._folder = tempfile.TemporaryDirectory()
        self._process = subprocess.Popen(
            ["R", "--vanilla", "--no-echo"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
        for package in packages:
            self._send(f"suppressMessages(library({package}))")
        self._send("set.seed(0)")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._process.communicate()
        self._folder.cleanup()

    def assign(self, **arrays: Any) -> None:
        for name, value in arrays.items():
            array, path = np.asarray(value, dtype=float), Path(self._folder.name, name)
            array.T.tofile(path)
            code = f"readBin('{path.as_posix()}', 'double', {array.size})"
            if array.ndim == 2:
                code = f"matrix({code}, {len(array)})"
            self._send(f"{name} <- {code}")

    def time(self, expression: str) -> Timed:
        """Evaluate an expression that gives numbers, on R's own clock."""
        path = Path(self._folder.name, "reply")
        self._send(
            f".start <- Sys.time(); .value <- {expression};"
            ".seconds <- as.numeric(Sys.time() - .start, units = 'secs');"
            f"writeBin(as.numeric(c(.seconds, .value)), '{path.as_posix()}')"
        )
        reply = np.fromfile(path)
        return Timed(reply[1:], reply[0])

    def _send(self, code: str) -> None:
        print(f"{code}; cat('{_END}\\n')", file=self._process.stdin, flush=True)
        if not any(line.strip() == _END for line in self._process.stdout):
            raise RuntimeError(f"R failed on: {code}")


class NoExternalData(Exception):
    """Skips a section, whose table then stays as it is."""


def external(name: str) -> Path:
    """A real data set that may not be redistributed."""
    if "SKROBUST_DATA" not in os.environ:
        raise NoExternalData(f"SKROBUST_DATA does not name the folder of {name}")
    return Path(os.environ["SKROBUST_DATA"], name)


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> Timed:
    start = time.perf_counter()
    value = function(*arguments, **options)
    return Timed(value, time.perf_counter() - start)


def peak_bytes(function: Callable[..., Any], *arguments: Any, **options: Any) -> int:
    """The most memory that the call holds at once, in NumPy's and kernels' arrays."""
    tracemalloc.start()
    try:
        function(*arguments, **options)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence]) -> None:
    """Print Markdown, a row at a time. On the page, a comment with the title leads."""
    lines = [f"| {' | '.join(header)} |", f"{'|---' * len(header)}|"]
    print(f"\n<!-- {title} -->", *lines, sep="\n")
    for row in rows:
        lines.append(f"| {' | '.join(map(str, row))} |")
        print(lines[-1], flush=True)
    if "--write" in sys.argv:
        _rewrite_table(f"<!-- {title} -->\n", "\n".join(lines) + "\n")


def _rewrite_table(marker: str, table: str) -> None:
    for page in _DOCS.rglob("*.md"):
        before, found, after = page.read_text("utf-8").partition(marker)
        if found:
            rest = re.sub(r"\A(\|.*\n)*", "", after)
            page.write_text(before + marker + table + rest, "utf-8")
            return
    sys.exit(f"No page of the manual has the line {marker}")


def duration(seconds: float) -> str:
    power = int(np.clip(-np.floor(np.log10(seconds) / 3), 0, 3))
    return f"{seconds * 1000**power:.3g} {['s', 'ms', 'µs', 'ns'][power]}"


def main(*sections: Callable[[], None]) -> None:
    """Run the sections named on the command line, or all."""
    by_name = {section.__name__: section for section in sections}
    names = [argument for argument in sys.argv[1:] if argument != "--write"]
    if unknown := set(names) - set(by_name):
        sys.exit(f"Unknown sections {sorted(unknown)}; choose from {list(by_name)}.")
    for name in names or by_name:
        try:
            with threadpool_limits(1):
                by_name[name]()
        except NoExternalData as reason:
            print(f"\nSkipped {name}: {reason}.")
