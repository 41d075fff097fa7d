"""Answering a Dask table with a Dask result."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skrobust._core.dask.chunks import Chunks, Place
from skrobust._core.inputs.collecting import PERSIST, shuffles_of
from skrobust._core.warn import warn


def by_chunk(name: str, model: Any, X: Any, y: Any = None, **options: Any) -> Any:
    """The lazy result of a method that treats each row alone."""
    from dask import delayed

    chunks = Chunks(X, y)
    # A copy, so that a later fit does not change a result that is still to come.
    model = copy.deepcopy(model)
    call = partial(getattr(model, name), **options)
    # One row shows the result's kind, and raises what is wrong with the call.
    targets = [] if y is None else [np.zeros((1, *_outputs_of(y)))]
    example = call(example_row(chunks), *targets)
    if hasattr(model, "set_output") and name == "transform":
        model.set_output(transform="default")  # whatever the workers' configuration is
    if hasattr(example, "iloc") and chunks.columns is not None:
        meta = example.iloc[:0].set_axis(X._meta.index)
        work = partial(_answer_frame, call, meta, chunks.places())
        return X.map_partitions(work, meta=meta, enforce_metadata=False)
    if shuffles_of(chunks.blocks[0]):
        warn(
            "X comes from a Dask shuffle, so the rows of this result need not be in "
            f"the order of other columns of that frame. {PERSIST}"
        )
    each = zip(chunks.places(), chunks.blocks, chunks.targets, strict=True)
    parts = [delayed(partial(_answer, call, example, at))(*Xy) for at, *Xy in each]
    if not isinstance(example, tuple):
        return _assemble(parts, example, chunks)
    return tuple(
        _assemble([part[k] for part in parts], one, chunks)
        for k, one in enumerate(example)
    )


def _outputs_of(y: Any) -> tuple:
    return y.shape[1:] if hasattr(y, "shape") else np.shape(y)[1:]


def example_row(chunks: Chunks) -> Any:
    row = np.zeros((1, chunks.n_columns))
    if chunks.columns is None:
        return row
    import pandas as pd

    return pd.DataFrame(row, columns=chunks.columns)


def _answer(call: Callable, example: Any, place: Place, X: Any, y: Any) -> Any:
    results = list(
        place.by_piece(lambda a, b: call(a) if b is None else call(a, b), X, y)
    )
    if not isinstance(example, tuple):
        return _join(example, results)
    return tuple(_join(one, [r[k] for r in results]) for k, one in enumerate(example))


def _answer_frame(
    call: Callable, meta: Any, places: list[Place], X: Any, partition_info: Any = None
) -> Any:
    values = _answer(call, meta, places[partition_info["number"]], X, None)
    return type(meta)(values, X.index, meta.columns)


def _join(example: Any, results: list) -> Any:
    return np.concatenate([np.asarray(example)[:0], *results])


def _assemble(parts: list, example: Any, chunks: Chunks) -> Any:
    """A frame if `set_output` asks for pandas, and else an array."""
    import dask.array as da

    meta = np.asarray(example)[:0]
    blocks = [
        da.from_delayed(part, (size, *meta.shape[1:]), meta=meta)
        for part, size in zip(parts, chunks.sizes, strict=True)
    ]
    array = da.concatenate(blocks)
    is_frame = hasattr(example, "iloc")
    return array.to_dask_dataframe(list(example.columns)) if is_frame else array
