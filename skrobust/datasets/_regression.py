"""The two contaminated regressions of Nunkesser (2009), section 6.3."""

import numpy as np
from sklearn.utils import check_random_state

from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.arguments import check_count, check_share


def make_leverage_regression(
    n_samples: int = 500,
    n_features: int = 1,
    *,
    contamination: float = 0.4,
    return_outliers: bool = False,
    random_state: int | np.random.RandomState | None = None,
) -> tuple[np.ndarray, ...]:
    """Generate a regression with outliers in X and outliers in y.

    The features and the noise are standard normal, every slope is 2 and the
    intercept is 0. Half of the outliers then have 3 added to every feature, and the
    other half 6 added to the response.

    Parameters
    ----------
    n_samples : int, default=500
        The number of rows.
    n_features : int, default=1
        The number of features.
    contamination : float, default=0.4
        The share of rows that are outliers.
    return_outliers : bool, default=False
        Whether to return the outliers' mask too.
    random_state : int, RandomState instance or None, default=None
        An int makes the data reproducible.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The features.
    y : ndarray of shape (n_samples,)
        The response.
    outliers : ndarray of shape (n_samples,)
        True for the outliers. Only if `return_outliers`.

    See Also
    --------
    sklearn.datasets.make_regression : A regression without outliers.
    make_break_regression : Outliers from a jump in the intercept.
    """
    n_outliers = _count_outliers(n_samples, n_features, contamination)
    rng = check_random_state(random_state)
    X = rng.standard_normal((n_samples, n_features))
    y = 2 * X.sum(axis=1) + rng.standard_normal(n_samples)
    ranks = rng.permutation(n_samples)
    outliers, in_X = ranks < n_outliers, ranks < n_outliers // 2
    X[in_X] += 3
    y[outliers & ~in_X] += 6
    return (X, y, outliers) if return_outliers else (X, y)


@shares_docs(make_leverage_regression)
def make_break_regression(
    n_samples: int = 500,
    n_features: int = 1,
    *,
    contamination: float = 0.4,
    return_outliers: bool = False,
    random_state: int | np.random.RandomState | None = None,
) -> tuple[np.ndarray, ...]:
    """Generate a regression whose intercept jumps.

    The features are uniform on (0, 1), and the response is the first feature plus
    standard normal noise. The rows with the largest first feature have 10 added to
    the response.

    Parameters
    ----------
    {n_samples, n_features, contamination, return_outliers, random_state}

    {Returns}

    See Also
    --------
    sklearn.datasets.make_regression : A regression without outliers.
    make_leverage_regression : Outliers in `X` and in `y`.
    """
    n_outliers = _count_outliers(n_samples, n_features, contamination)
    rng = check_random_state(random_state)
    X = rng.uniform(size=(n_samples, n_features))
    outliers = X[:, 0].argsort().argsort() >= n_samples - n_outliers
    y = X[:, 0] + rng.standard_normal(n_samples) + 10 * outliers
    return (X, y, outliers) if return_outliers else (X, y)


def _count_outliers(n_samples: int, n_features: int, contamination: float) -> int:
    check_count("n_samples", n_samples)
    check_count("n_features", n_features)
    check_share("contamination", contamination)
    return round(contamination * n_samples)
