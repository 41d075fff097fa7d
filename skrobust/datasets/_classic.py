"""Small published tables. Rows are counted from 0."""

import csv
from importlib.resources import files
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.arguments import check_flag

_SHARED_SECTIONS = """
Parameters
----------
return_X_y : bool, default=False
    Return ``(data, target)`` instead of a Bunch.
as_frame : bool, default=False
    Return pandas objects instead of arrays.

Returns
-------
dataset : Bunch or tuple
    With `data`, `target`, `feature_names`, `target_name`, `frame` and `DESCR`."""


@shares_docs(_SHARED_SECTIONS)
def load_stars(*, return_X_y: bool = False, as_frame: bool = False) -> Any:
    """The 47 stars of the cluster CYG OB1: log light against log temperature.

    Rows 10, 19, 29 and 33 are giants, far off the main sequence, and reverse the
    least-squares slope.

    Source: Rousseeuw and Leroy (1987), Robust Regression and Outlier Detection.

    {Parameters, Returns}

    See Also
    --------
    skrobust.regression.MMRegressor : Leaves out the four giants.
    """
    return _load("stars", load_stars.__doc__, return_X_y, as_frame)


@shares_docs(_SHARED_SECTIONS)
def load_telephone(*, return_X_y: bool = False, as_frame: bool = False) -> Any:
    """International calls from Belgium, in tens of millions, by year: 1950 to 1973.

    Rows 14 to 19 count minutes instead of calls, and rows 13 and 20 do in part.

    Source: Rousseeuw and Leroy (1987), Robust Regression and Outlier Detection.

    {Parameters, Returns}

    See Also
    --------
    skrobust.regression.LQDRegressor : Finds the line of the regular years.
    """
    return _load("telephone", load_telephone.__doc__, return_X_y, as_frame)


@shares_docs(_SHARED_SECTIONS)
def load_wood(*, return_X_y: bool = False, as_frame: bool = False) -> Any:
    """Specific gravity of 20 wood samples, against five anatomical factors.

    Rows 3, 5, 7 and 18 were replaced by outliers that no single column reveals.

    Source: Rousseeuw and Leroy (1987), Robust Regression and Outlier Detection.

    {Parameters, Returns}

    See Also
    --------
    skrobust.regression.EvolutionaryLTS : Finds the four outliers.
    """
    return _load("wood", load_wood.__doc__, return_X_y, as_frame)


@shares_docs(_SHARED_SECTIONS)
def load_stackloss(*, return_X_y: bool = False, as_frame: bool = False) -> Any:
    """Ammonia lost on 21 days by a plant that oxidises it, against three settings.

    Most analyses find rows 0, 2, 3 and 20 to be outliers.

    Source: Brownlee (1965), Statistical Theory and Methodology in Science and
    Engineering.

    {Parameters, Returns}

    See Also
    --------
    skrobust.regression.EvolutionaryLTS : Finds the four outliers.
    """
    return _load("stackloss", load_stackloss.__doc__, return_X_y, as_frame)


@shares_docs(_SHARED_SECTIONS)
def load_hbk(*, return_X_y: bool = False, as_frame: bool = False) -> Any:
    """75 constructed rows of three features, whose outliers classical methods miss.

    Rows 0 to 13 are remote in X. Of these, rows 0 to 9 are off the regression.

    Source: Hawkins, Bradu and Kass (1984), Technometrics 26.

    {Parameters, Returns}

    See Also
    --------
    skrobust.covariance.BetaCovariance : Finds the 14 remote rows.
    skrobust.plot.RegressionOutlierMapDisplay : Tells the two kinds apart.
    """
    return _load("hbk", load_hbk.__doc__, return_X_y, as_frame)


@shares_docs(_SHARED_SECTIONS)
def load_geyser(*, return_X_y: bool = False, as_frame: bool = False) -> Any:
    """299 eruptions of Old Faithful: duration against the wait before, in minutes.

    There are two regimes, and night-time durations were coded as 2, 3 or 4.

    Source: Azzalini and Bowman (1990), Applied Statistics 39.

    {Parameters, Returns}

    See Also
    --------
    skrobust.cluster.FixedPointClusterRegression : Finds the regimes.
    """
    return _load("geyser", load_geyser.__doc__, return_X_y, as_frame)


def _load(name: str, docstring: str | None, return_X_y: bool, as_frame: bool) -> Any:
    check_flag("return_X_y", return_X_y)
    check_flag("as_frame", as_frame)
    text = (files("skrobust.datasets") / "data" / f"{name}.csv").read_text("utf-8")
    header, *rows = csv.reader(text.splitlines())
    table = np.array(rows, dtype=np.float64)
    if as_frame:
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError("as_frame=True needs pandas.") from error
        frame = pd.DataFrame(table, columns=header)
        data, target = frame[header[:-1]], frame[header[-1]]
    else:
        frame, data, target = None, table[:, :-1].copy(), table[:, -1].copy()
    if return_X_y:
        return data, target
    return Bunch(
        data=data,
        target=target,
        feature_names=header[:-1],
        target_name=header[-1],
        frame=frame,
        DESCR=(docstring or "").partition("\n\nParameters")[0],
    )
