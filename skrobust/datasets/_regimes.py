"""Mixtures of linear regressions."""

import numpy as np
from sklearn.utils import check_random_state

from skrobust._core.arrays import Floats
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.arguments import (
    check_choice,
    check_count,
    check_non_negative,
    check_share,
)
from skrobust.datasets._regression import make_leverage_regression

_Group = tuple[Floats, Floats]


@shares_docs(make_leverage_regression)
def make_constellation(
    name: str = "3+noise",
    *,
    return_labels: bool = False,
    random_state: int | np.random.RandomState | None = None,
) -> tuple[np.ndarray, ...]:
    """Generate one of the four small data sets of Hennig (2000), section 8.2.

    Parameters
    ----------
    name : {"square-p2", "square-p1", "3+noise", "2+noise"}, default="3+noise"
        "square-p2" is a line and a parabola of 24 rows each, with x and x² as
        features; "square-p1" has only x. "3+noise" is three lines over different
        ranges of x, of 40, 20 and 30 rows, and 10 scattered rows. "2+noise" is two
        lines of 40 and 30 rows, and 3 outliers.
    return_labels : bool, default=False
        Whether to return each row's group too.
    {random_state}

    Returns
    -------
    {X, y}
    labels : ndarray of shape (n_samples,)
        The group, or -1 for noise. Only if `return_labels`.

    See Also
    --------
    skrobust.cluster.FixedPointClusterRegression : Finds the lines.
    make_mixture_regression : Larger tables, with any number of planes.
    """
    check_choice("name", name, ("square-p2", "square-p1", "3+noise", "2+noise"))
    rng = check_random_state(random_state)

    def line(x: Floats, intercept: float, slope: float, scale: float) -> _Group:
        return x, intercept + slope * x + rng.normal(0, scale, x.size)

    if name == "3+noise":
        groups = [
            line(rng.normal(0, 0.3, 40), 0, 1, 0.1),
            line(rng.normal(5, 0.3, 20), 5, -1, 0.1),
            line(rng.normal(2.5, 0.5, 30), 1, 0, 0.1),
            (rng.uniform(-1, 6, 10), rng.uniform(-1, 2, 10)),
        ]
    elif name == "2+noise":
        groups = [
            line(np.abs(rng.normal(0, 1, 40)), 0, 1, 0.02),
            line(rng.normal(3.5, 1, 30), 2, 0, 0.05),
            line(np.full(3, 6.0), 2, 0, 2),
        ]
    else:
        first, second = rng.uniform(size=(2, 24))
        groups = [line(first, 0, 1, 0.01), (second, line(second**2, 0, 0.5, 0.01)[1])]
    x, y = map(np.concatenate, zip(*groups, strict=True))
    X = np.column_stack([x, x**2] if name == "square-p2" else [x])
    labels = np.repeat(np.arange(len(groups)), [part.size for part, _ in groups])
    if name.endswith("noise"):
        labels[labels == len(groups) - 1] = -1
    return (X, y, labels) if return_labels else (X, y)


@shares_docs(make_leverage_regression)
def make_mixture_regression(
    n_samples: int = 2000,
    n_features: int = 10,
    *,
    n_components: int = 3,
    noise: float = 0.1,
    contamination: float = 0.1,
    return_labels: bool = False,
    random_state: int | np.random.RandomState | None = None,
) -> tuple[np.ndarray, ...]:
    """Generate rows on several planes, and scattered rows.

    The features, slopes and intercepts are standard normal, and the planes share the
    rows equally. The response of a scattered row is uniform over the others' range.

    Parameters
    ----------
    n_samples : int, default=2000
        The number of rows.
    n_features : int, default=10
        The number of features.
    n_components : int, default=3
        The number of planes.
    noise : float, default=0.1
        The standard deviation of the errors.
    contamination : float, default=0.1
        The share of rows that are scattered.
    return_labels : bool, default=False
        Whether to return each row's plane too.
    {random_state}

    Returns
    -------
    {X, y}
    labels : ndarray of shape (n_samples,)
        The plane, or -1 for a scattered row. Only if `return_labels`.

    See Also
    --------
    skrobust.cluster.RegressionMixture : Fits this model.
    skrobust.cluster.FixedPointClusterRegression : Finds the planes.
    make_constellation : Four small designs.
    """
    check_count("n_samples", n_samples)
    check_count("n_features", n_features)
    check_count("n_components", n_components)
    check_non_negative("noise", noise)
    check_share("contamination", contamination)
    rng = check_random_state(random_state)
    X = rng.standard_normal((n_samples, n_features))
    planes = rng.standard_normal((n_components, n_features + 1))
    ranks = rng.permutation(n_samples)
    labels, scattered = ranks % n_components, ranks < round(contamination * n_samples)
    y = np.einsum("ij,ij->i", X, planes[labels, 1:]) + planes[labels, 0]
    y += noise * rng.standard_normal(n_samples)
    y[scattered] = rng.uniform(y.min(), y.max(), scattered.sum())
    labels[scattered] = -1
    return (X, y, labels) if return_labels else (X, y)
