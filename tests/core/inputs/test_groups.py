import numpy as np
import pandas as pd
import pytest

from skrobust._core.inputs.groups import read_groups

DAYS = np.array(["2020-01-02", "2020-01-01", "2020-01-02"], "datetime64[ns]")


@pytest.mark.parametrize(
    "groups",
    [
        [7, 3, 7],
        ["1", 1, "1"],
        pd.Categorical(["b", "a", "b"]),
        pd.MultiIndex.from_tuples([(1, "b"), (1, "a"), (1, "b")]),
        DAYS,
    ],
)
def test_groups_are_numbered_as_they_first_appear(groups):
    assert read_groups(groups, 3).codes.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    "groups",
    [
        ["a", None, "a"],
        [1, np.nan, 1],
        pd.array([1, None, 1], "Int64"),
        np.ma.masked_equal([1, 2, 1], 2),
        np.where([True, False, True], DAYS, np.datetime64("NaT")),
    ],
)
def test_a_missing_label_is_refused(groups):
    with pytest.raises(ValueError, match="groups contains NaN or a missing label"):
        read_groups(groups, 3)


@pytest.mark.parametrize("groups", [[1, 2], "abc", np.ones((3, 2))])
def test_every_row_needs_one_label(groups):
    with pytest.raises(ValueError, match="one label for each of the 3 rows"):
        read_groups(groups, 3)
