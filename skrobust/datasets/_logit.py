"""Classes that come from two hidden subpopulations, with some wrong labels."""

import numpy as np
from scipy.special import softmax
from sklearn.utils import check_random_state

from skrobust._core.inputs.arguments import check_choice, check_count, check_share

_WEIGHTS = np.array([0.6, 0.4])
_FEATURE_OF_CLASS = [[0, 1, 2], [4, 0, 3]]


def make_mixture_classification(
    n_samples: int = 3000,
    n_features: int = 6,
    *,
    kind: str = "random",
    contamination: float = 0.1,
    return_outliers: bool = False,
    return_proba: bool = False,
    random_state: int | np.random.RandomState | None = None,
) -> tuple[np.ndarray, ...]:
    """Generate three classes from a mixture of two multinomial logits.

    The features are standard normal. The logits are (3x₁, 3x₂, 3x₃) for 60% of the
    rows and (3x₅, 3x₁, 3x₄) for the others; further features have no effect.

    Parameters
    ----------
    n_samples : int, default=3000
        The number of rows.
    n_features : int, default=6
        The number of features, at least 5.
    kind : {"random", "leverage"}, default="random"
        "random" moves each outlier's label to another class. "leverage" gives it its
        least likely label, and then multiplies its features by 4.
    contamination : float, default=0.1
        The share of rows that are outliers. 0 gives clean data.
    return_outliers : bool, default=False
        Whether to return the outliers' mask too.
    return_proba : bool, default=False
        Whether to return the true probabilities too.
    random_state : int, RandomState instance or None, default=None
        An int makes the data reproducible.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The features.
    y : ndarray of shape (n_samples,)
        The labels: 0, 1 or 2.
    outliers : ndarray of shape (n_samples,)
        True for the outliers. Only if `return_outliers`.
    proba : ndarray of shape (n_samples, 3)
        The probabilities of a clean label at each row of `X`. Only if `return_proba`.

    See Also
    --------
    skrobust.classify.MultinomialMixtureLogit : Fits this model.
    """
    check_count("n_samples", n_samples)
    check_count("n_features", n_features, minimum=5)
    check_choice("kind", kind, ("random", "leverage"))
    check_share("contamination", contamination)
    rng = check_random_state(random_state)
    X = rng.standard_normal((n_samples, n_features))
    proba = _true_proba(X)
    y = (rng.uniform(size=(n_samples, 1)) > proba.cumsum(axis=1)[:, :2]).sum(axis=1)
    outliers = rng.permutation(n_samples) < round(contamination * n_samples)
    if kind == "random":
        y[outliers] = (y[outliers] + rng.randint(1, 3, size=outliers.sum())) % 3
    else:
        y[outliers] = proba[outliers].argmin(axis=1)
        X[outliers] *= 4
        proba[outliers] = _true_proba(X[outliers])
    return (X, y, *[outliers] * bool(return_outliers), *[proba] * bool(return_proba))


def _true_proba(X: np.ndarray) -> np.ndarray:
    return _WEIGHTS @ softmax(3 * X[:, _FEATURE_OF_CLASS], axis=2)
