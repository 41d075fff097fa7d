"""Kinds of table, and results in the kind that the input was."""

import sys
from typing import Any

import numpy as np


def is_dask(table: Any) -> bool:
    return hasattr(type(table), "__dask_graph__") and hasattr(table, "npartitions")


def like(x: Any, values: np.ndarray) -> Any:
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if pandas and isinstance(x, pandas.Series):
        return pandas.Series(values, index=x.index, name=x.name, copy=False)
    if pandas and isinstance(x, pandas.DataFrame):
        return pandas.DataFrame(values, index=x.index, columns=x.columns, copy=False)
    if polars and isinstance(x, polars.Series):
        return polars.Series(x.name, values, nan_to_null=True)
    if polars and isinstance(x, polars.DataFrame):
        return polars.DataFrame(values, schema=x.columns, orient="row").fill_nan(None)
    return values
