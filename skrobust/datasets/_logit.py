"""Classes that come from hidden subpopulations, with some wrong labels."""

import numpy as np
from scipy.special import softmax
from sklearn.utils import check_random_state

from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.arguments import check_choice, check_count, check_share
from skrobust.datasets._regression import make_leverage_regression

_WEIGHTS = np.array([0.6, 0.4])
_FEATURE_OF_CLASS = [[0, 1, 2], [4, 0, 3]]
# For each segment: its share, how much a price deters it, and its liking of each brand.
_SEGMENT_SHARES = np.array([0.5, 0.3, 0.2])
_DETERRENCE = np.array([2.0, 0.5, 1.0])
_LIKING = np.array([[0.0, 0.0, 0.0], [1.6, -0.8, -0.8], [-1.2, -0.4, 1.6]])


@shares_docs(make_leverage_regression)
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
    {return_outliers}
    return_proba : bool, default=False
        Whether to return the true probabilities too.
    {random_state}

    Returns
    -------
    {X}
    y : ndarray of shape (n_samples,)
        The labels: 0, 1 or 2.
    {outliers}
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


def make_choice_panel(
    n_households: int = 300,
    n_purchases: int = 10,
    *,
    n_segments: int = 3,
    contamination: float = 0.0,
    return_segments: bool = False,
    return_coef: bool = False,
    random_state: int | np.random.RandomState | None = None,
) -> tuple[np.ndarray, ...]:
    """Generate households' repeated choices among three brands, given their prices.

    Each household belongs to one market segment. The first buys what is cheap, the
    second is loyal to brand 0, and the third prefers brand 2 but minds the price. Their
    shares are as 5 to 3 to 2.

    Parameters
    ----------
    n_households : int, default=300
        The number of households.
    n_purchases : int, default=10
        The number of rows for each.
    n_segments : {1, 2, 3}, default=3
        How many of the segments occur.
    contamination : float, default=0.0
        The share of rows that are recorded with another brand.
    return_segments : bool, default=False
        Whether to return each row's segment too.
    return_coef : bool, default=False
        Whether to return the true coefficients too.
    random_state : int, RandomState instance or None, default=None
        An int makes the data reproducible.

    Returns
    -------
    X : ndarray of shape (n_samples, 3)
        The brands' prices, which are standard normal.
    y : ndarray of shape (n_samples,)
        The brand that was bought: 0, 1 or 2.
    groups : ndarray of shape (n_samples,)
        The household.
    segments : ndarray of shape (n_samples,)
        Its segment. Only if `return_segments`.
    coef : ndarray of shape (n_segments, 3, 4)
        For each segment and brand, the intercept and the slopes of its logit, less
        their means over the brands. Only if `return_coef`.
    """
    check_count("n_households", n_households)
    check_count("n_purchases", n_purchases)
    check_count("n_segments", n_segments)
    if n_segments > 3:
        raise ValueError(f"n_segments must be 1, 2 or 3, got {n_segments!r}.")
    check_share("contamination", contamination)
    rng, shares = check_random_state(random_state), _SEGMENT_SHARES[:n_segments]
    slopes = -_DETERRENCE[:, None, None] * (np.eye(3) - 1 / 3)
    coef = np.dstack([_LIKING, slopes])[:n_segments]
    groups = np.arange(n_households).repeat(n_purchases)
    segments = rng.choice(n_segments, n_households, p=shares / shares.sum())[groups]
    X = rng.standard_normal((groups.size, 3))
    logits = _LIKING[segments] + np.einsum("icj,ij->ic", slopes[segments], X)
    y = (logits + rng.gumbel(size=X.shape)).argmax(axis=1)
    is_wrong = rng.permutation(y.size) < round(contamination * y.size)
    y = (y + is_wrong * rng.randint(1, 3, size=y.size)) % 3
    extras = [segments] * bool(return_segments) + [coef] * bool(return_coef)
    return (X, y, groups, *extras)


def _true_proba(X: np.ndarray) -> np.ndarray:
    return _WEIGHTS @ softmax(3 * X[:, _FEATURE_OF_CLASS], axis=2)
