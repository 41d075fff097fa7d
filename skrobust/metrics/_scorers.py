"""The scores by name, for model selection."""

from collections.abc import Callable
from inspect import signature
from typing import Any, Self

from sklearn.metrics import make_scorer
from sklearn.utils.metadata_routing import MetadataRequest

from skrobust._core.inputs.weights import mean_score
from skrobust._core.wrappers import unwrap
from skrobust.metrics._classification import trimmed_log_loss
from skrobust.metrics._regression import (
    tau_scale_error,
    trimmed_mean_squared_error,
    trimmed_r2_score,
)


def get_scorer(scoring: str) -> Callable[..., float]:
    """Return a scorer for the `scoring` argument of scikit-learn's tools.

    Trimmed scores keep 75% of the rows. For another share, pass the score and its
    `h` to :func:`sklearn.metrics.make_scorer`.

    Parameters
    ----------
    scoring : str
        "neg_trimmed_mean_squared_error", "trimmed_r2", "neg_tau_scale_error",
        "neg_trimmed_log_loss", or "log_likelihood", which is the mean of the
        estimator's ``score_samples(X, y)``. With metadata routing, that also gets
        `groups` and `prior` if it takes them; `set_score_request` changes this.

    Returns
    -------
    scorer : callable
        ``scorer(estimator, X, y)``; higher is better.

    Examples
    --------
    >>> from skrobust import EvolutionaryLTS
    >>> from skrobust.datasets import load_telephone
    >>> from skrobust.metrics import get_scorer
    >>> X, y = load_telephone(return_X_y=True)
    >>> model = EvolutionaryLTS(random_state=0).fit(X, y)
    >>> round(get_scorer("trimmed_r2")(model, X, y), 1)
    0.8
    """
    scorers = {
        "neg_trimmed_mean_squared_error": make_scorer(
            trimmed_mean_squared_error, greater_is_better=False
        ),
        "trimmed_r2": make_scorer(trimmed_r2_score),
        "neg_tau_scale_error": make_scorer(tau_scale_error, greater_is_better=False),
        "neg_trimmed_log_loss": _neg_trimmed_log_loss,
        "log_likelihood": _LogLikelihood(),
    }
    if not isinstance(scoring, str) or scoring not in scorers:
        raise ValueError(f"scoring must be one of {list(scorers)}, got {scoring!r}.")
    return scorers[scoring]


def _neg_trimmed_log_loss(estimator: Any, X: Any, y: Any) -> float:
    # Unlike make_scorer, this passes the classes: a fold may lack some.
    return -trimmed_log_loss(y, estimator.predict_proba(X), labels=estimator.classes_)


class _LogLikelihood:
    """A scorer that metadata can be routed to."""

    def __init__(self) -> None:
        self._requests = {"groups": True, "prior": True, "sample_weight": None}

    def __call__(
        self,
        estimator: Any,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        **metadata: Any,
    ) -> float:
        # The score_samples of searches and pipelines does not pass y on.
        estimator, X = unwrap(estimator, X)
        accepted = signature(estimator.score_samples).parameters
        given = {k: v for k, v in (metadata | {"y": y}).items() if k in accepted}
        return mean_score(estimator.score_samples(X, **given), sample_weight)

    def __repr__(self) -> str:
        return 'get_scorer("log_likelihood")'

    def set_score_request(self, **requests: Any) -> Self:
        """As on scikit-learn's scorers."""
        self._requests |= requests
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        routing = MetadataRequest(owner=repr(self))
        for name, alias in self._requests.items():
            routing.score.add_request(param=name, alias=alias)
        return routing
