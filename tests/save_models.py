"""Save one fit of each estimator: ``python -m tests.save_models`` before a release."""

import pickle
from pathlib import Path

import skrobust
from skrobust.scale import OnlineQn, OnlineSn
from skrobust.timeseries import OnlineRegression
from tests.discovery import ESTIMATORS, data_for, output, seeded, takes_tables

if __name__ == "__main__":
    folder = Path(__file__).parent / "saved_models" / skrobust.__version__
    folder.mkdir(exist_ok=True)
    for Estimator in ESTIMATORS:
        path = folder / f"{Estimator.__name__}.pickle"
        if not path.exists():  # a saved model is never rewritten
            X, y = data_for(Estimator, 40)
            if takes_tables(Estimator()):  # with levels, a model has more state
                X, y = data_for(Estimator, 80)
                X[:, 2] = X[:, 2] > 0.5
            model = seeded(Estimator).fit(X, y)
            saved = {"model": model, "X": X, "output": output(model, X)}
            path.write_bytes(pickle.dumps(saved | {"attributes": list(vars(model))}))
    for online in (OnlineQn(constant=2), OnlineSn(constant=2)):
        path = folder / f"{type(online).__name__}.state"
        for value in range(10):
            online.insert(value**2)
        if not path.exists():
            path.write_bytes(pickle.dumps(online))
    monitor = OnlineRegression(7)
    for value in range(10):
        monitor.update(value**2)
    if not (path := folder / "OnlineRegression.state").exists():
        path.write_bytes(pickle.dumps(monitor))
