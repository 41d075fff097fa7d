"""RobPy's side of `wrong_cells.py`: run in its own environment, on a saved table."""

import sys
import time

import numpy as np
import pandas as pd
from robpy.covariance import CellMCD
from robpy.outliers import DDC

if __name__ == "__main__":
    X = np.load(sys.argv[1])
    start = time.perf_counter()
    DDC().fit(pd.DataFrame(X))
    middle = time.perf_counter()
    covariance = CellMCD().fit(X).covariance_
    seconds = middle - start, time.perf_counter() - middle
    np.savez(sys.argv[2], covariance=covariance, seconds=seconds)
