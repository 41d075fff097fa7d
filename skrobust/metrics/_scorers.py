"""The scores by name, for model selection."""

from collections.abc import Callable
from inspect import signature
from typing import Any, Self

from sklearn import config_context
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
from skrobust.metrics._robust import robust_score


def get_scorer(scoring: str) -> Callable[..., float]:
    """Return a scorer for the `scoring` argument of scikit-learn's tools.

    Trimmed scores keep 75% of the rows. For another share, pass the score and its
    `h` to :func:`sklearn.metrics.make_scorer`. All take `sample_weight`; with metadata
    routing, ask for it by ``set_score_request(sample_weight=True)``.

    Parameters
    ----------
    scoring : str
        "robust" chooses by the kind of estimator, and withstands about 40% of outliers.
        The others are "neg_trimmed_mean_squared_error", "trimmed_r2",
        "neg_tau_scale_error", "neg_trimmed_log_loss", and "log_likelihood", the mean of
        ``score_samples(X, y)``. With metadata routing, the first and the last pass on
        `groups` and `prior`, and the first also `exposure`, where they are taken.

    Returns
    -------
    scorer : callable
        ``scorer(estimator, X, y)``; higher is better.

    See Also
    --------
    sklearn.metrics.get_scorer : The scorers of scikit-learn.
    sklearn.metrics.make_scorer : Makes a scorer with another `h`.

    Examples
    --------
    >>> from skrobust import EvolutionaryLTS
    >>> from skrobust.datasets import load_telephone
    >>> from skrobust.metrics import get_scorer
    >>> X, y = load_telephone(return_X_y=True)
    >>> model = EvolutionaryLTS(random_state=0).fit(X, y)
    >>> round(get_scorer("robust")(model, X, y), 1)  # minus the size of an error
    -0.2
    """
    scorers = {
        "robust": _Robust(),
        "neg_trimmed_mean_squared_error": _scorer(trimmed_mean_squared_error, False),
        "trimmed_r2": _scorer(trimmed_r2_score, True),
        "neg_tau_scale_error": _scorer(tau_scale_error, False),
        "neg_trimmed_log_loss": _TrimmedLogLoss(),
        "log_likelihood": _LogLikelihood(),
    }
    if not isinstance(scoring, str) or scoring not in scorers:
        raise ValueError(f"scoring must be one of {list(scorers)}, got {scoring!r}.")
    return scorers[scoring]


def _scorer(score: Callable[..., float], greater_is_better: bool) -> Any:
    scorer = make_scorer(score, greater_is_better=greater_is_better)
    # Else routing would refuse weights that are meant for `fit` alone.
    with config_context(enable_metadata_routing=True):
        return scorer.set_score_request(sample_weight=False)


def _neg_trimmed_log_loss(
    estimator: Any, X: Any, y: Any, sample_weight: Any = None
) -> float:
    """The score, given the classes, which `make_scorer` omits and a fold may lack."""
    proba, labels = estimator.predict_proba(X), estimator.classes_
    return -trimmed_log_loss(y, proba, labels=labels, sample_weight=sample_weight)


class _Scorer:
    """A scorer that takes routed metadata. Saved searches name its subclasses."""

    _name: str
    _requests: dict[str, Any]

    def __repr__(self) -> str:
        return f'get_scorer("{self._name}")'

    def set_score_request(self, **requests: Any) -> Self:
        """Say which metadata routing should pass, as on scikit-learn's scorers."""
        self._requests |= requests
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        routing = MetadataRequest(owner=repr(self))
        for name, alias in self._requests.items():
            routing.score.add_request(param=name, alias=alias)
        return routing

    def _accept_sample_weight(self) -> bool:
        """Without routing, a search asks this of each scorer in a dict."""
        return True


class _TrimmedLogLoss(_Scorer):
    _name = "neg_trimmed_log_loss"
    __call__ = staticmethod(_neg_trimmed_log_loss)

    def __init__(self) -> None:
        self._requests = {"sample_weight": False}


class _LogLikelihood(_Scorer):
    _name = "log_likelihood"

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
        # The methods of searches and pipelines do not pass y on.
        model, X = unwrap(estimator, X)

        def call(name: str) -> Any:
            accepted = signature(method := getattr(model, name)).parameters
            given = metadata | {"y": y}
            return method(X, **{k: v for k, v in given.items() if k in accepted})

        return self._score(model, X, y, sample_weight, call)

    @staticmethod
    def _score(model: Any, X: Any, y: Any, sample_weight: Any, call: Any) -> float:
        return mean_score(call("score_samples"), sample_weight)


class _Robust(_LogLikelihood):
    _name = "robust"
    _score = staticmethod(robust_score)

    def __init__(self) -> None:
        self._requests = dict.fromkeys(["groups", "prior", "exposure"], True)
        self._requests["sample_weight"] = False
