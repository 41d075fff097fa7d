"""The families together, as a user meets them."""

import io
import pickle

import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import is_regressor
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import skrobust
from skrobust.metrics import get_scorer
from tests.discovery import data_for, each, output, quick, run_python, untuned

CORE_EIGHT = {
    "LQDRegressor": ({"h": [0.6, 0.9]}, "trimmed_r2"),
    "EvolutionaryLTS": ({"h": [0.6, 1.0], "reweight": [False]}, "trimmed_r2"),
    "FixedPointClusterRegression": ({"c": [5, 20]}, "log_likelihood"),
    "BetaCovariance": ({"beta": [0.05, 0.3]}, None),
    "BetaLDA": ({"beta": [0.05, 0.3]}, "neg_trimmed_log_loss"),
    "MultinomialMixtureLogit": (
        {"h": [0.9, 1.0], "corruption": ["output"]},
        "neg_trimmed_log_loss",
    ),
    "GPASClassifier": ({"min_gain": [0.01, 0.2]}, None),
    "VariantSelector": ({"h": [0.6, 0.9]}, None),
}


@pytest.mark.xdist_group("backends")
def test_core_eight_are_tuned_in_pipelines_and_predict_in_a_new_process(tmp_path):
    saved = []
    for class_name, (grid, scoring) in CORE_EIGHT.items():
        Estimator = getattr(skrobust, class_name)
        X, y = data_for(Estimator, 150)
        frame = pd.DataFrame(X, columns=list("abc")).assign(note="unused")
        columns = make_column_transformer(("passthrough", list("abc")))
        y[::8] += 30 * is_regressor(Estimator())
        pipeline = Pipeline([("columns", columns), ("model", quick(Estimator))])
        search = GridSearchCV(
            pipeline.set_output(transform="pandas"),
            {f"model__{name}": values for name, values in grid.items()},
            scoring=scoring and get_scorer(scoring),
            cv=3,
            n_jobs=2,
            error_score="raise",
        ).fit(frame, y)
        first, second = search.cv_results_["mean_test_score"]
        assert abs(first - second) > 0, class_name
        winner = search.best_estimator_
        saved.append((winner, frame, winner.predict(frame)))

    (tmp_path / "saved").write_bytes(pickle.dumps(saved))
    code = """
        import pickle, sys
        for winner, frame, expected in pickle.load(open(sys.argv[1], "rb")):
            print((winner.predict(frame) == expected).all())
    """
    assert run_python(code, tmp_path / "saved").split() == ["True"] * 8


SPELLINGS = [
    {"encoding": "utf-8-sig"},
    {"encoding": "utf-16", "sep": "\t"},
    {"encoding": "cp1252", "sep": ";", "decimal": ","},
    {"quoting": 1},
]


def reread(frame, saving, reading):
    file = io.BytesIO()
    frame.to_csv(file, index=False, lineterminator="\r\n", **saving)
    return pd.read_csv(io.BytesIO(file.getvalue()), **reading)


@each()
def test_spellings_of_a_file_give_the_same_fit(Estimator):
    X, y = data_for(Estimator)
    frame = pd.DataFrame(X.round(3), columns=["größe", "dose (µg)", "c"])
    expected = output(untuned(Estimator).fit(frame, y), frame)
    readings = [(options, options) for options in SPELLINGS]
    for saving, reading in [*readings, ({}, {"dtype_backend": "pyarrow"})]:
        table = reread(frame, saving, reading)
        assert_array_equal(output(untuned(Estimator).fit(table, y), table), expected)


@each()
def test_numbers_left_as_text_are_named(Estimator):
    X, y = data_for(Estimator)
    frame = pd.DataFrame(X, columns=["a", "dose", "c"])
    for spelling in ["{:.2f}", "{:,.0f}", "{:.0f}", "{:.1f}%", "${:,.2f}", "{:.1e}"]:
        cells = [spelling.format(value) for value in 1e4 * X[:, 1]]
        for column in (cells, [c.replace(".", ",") for c in cells], ["?", *cells[1:]]):
            with pytest.raises(ValueError, match="'dose' of X holds text"):
                Estimator().fit(frame.assign(dose=column), y)
