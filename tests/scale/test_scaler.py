import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skrobust.scale import QnScaler, qn, sn
from tests.discovery import make_data


@pytest.mark.parametrize("scale", [qn, sn])
def test_columns_get_median_zero_and_scale_one(scale):
    X = make_data()[0] * [1, 100, 1e-3] + 7
    X[3, 1] = np.nan
    scaler = QnScaler(method=scale.__name__).fit(X)
    scaled = scaler.transform(X)
    assert_allclose(np.nanmedian(scaled, axis=0), 0, atol=1e-9)
    assert_allclose(scale(scaled, nan_policy="omit"), 1)
    assert_array_equal(np.isnan(scaled), np.isnan(X))
    assert_allclose(scaler.inverse_transform(scaled), X)
    with pytest.raises(ValueError, match="2 columns, but 3"):
        scaler.inverse_transform(scaled[:, :2])


def test_steps_can_be_switched_off():
    X = make_data()[0] + 5
    assert_allclose(QnScaler(with_centering=False).fit_transform(X), X / qn(X))
    assert_allclose(
        QnScaler(with_scaling=False).fit_transform(X), X - np.median(X, axis=0)
    )


@pytest.mark.parametrize("extreme", [1e300, -9999])
def test_nearly_half_outliers_and_their_size_change_little(extreme):
    X = make_data()[0]
    X[:50] = extreme * np.linspace(1, 2, 50)[:, None]
    assert (QnScaler().fit(X).scale_ < 5).all()


def test_degenerate_columns_are_named_and_left_unscaled():
    frame = pd.DataFrame({"a": [1, 2, 4, 8], "dummy": [0, 0, 0, 1], "empty": np.nan})
    with pytest.warns(UserWarning, match=r"\['dummy', 'empty'\] have too many tied"):
        scaled = QnScaler().set_output(transform="pandas").fit_transform(frame)
    assert_array_equal(scaled[["dummy", "empty"]], frame[["dummy", "empty"]])


@pytest.mark.parametrize("dtype", ["Float64", "float64[pyarrow]", object])
def test_missing_values_of_any_kind_are_kept(dtype):
    frame = pd.DataFrame({"a": pd.Series([1, pd.NA, 4, 8], dtype=dtype)})
    original = frame.copy()
    expected = QnScaler().fit_transform([[1], [np.nan], [4], [8]])
    assert_array_equal(QnScaler().fit_transform(frame), expected)
    pd.testing.assert_frame_equal(frame, original)


def test_masked_cells_count_as_missing():
    masked = np.ma.masked_equal([[1], [-9999], [4], [8]], -9999)
    expected = QnScaler().fit_transform([[1], [np.nan], [4], [8]])
    assert_array_equal(QnScaler().fit_transform(masked), expected)
