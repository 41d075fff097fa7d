"""What a fitted mixture of logits can tell about rows."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_expit, log_softmax, logsumexp, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import check_consistent_length, check_is_fitted

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.arguments import resolve_h
from skrobust._core.numeric.selection import lowest
from skrobust.classify._logit.design import Table, one_hot
from skrobust.classify._logit.expectation import (
    best_shifts,
    label_margins,
    posterior,
)
from skrobust.classify._logit.tables import (
    encode,
    finite_products,
    validate_rows,
)


class FittedMixture(ClassifierMixin):
    classes_: np.ndarray
    weights_: Floats
    coef_: Floats
    intercept_: Floats
    noise_rate_: float
    h_: float
    shifts_: Floats | None
    inlier_mask_: Mask
    _shift_price: float | None
    # Models of format 1 lack these.
    _kept_share: float | None = None
    _deviations: Floats | None = None

    @property
    def feature_importances_(self) -> Floats:
        check_is_fitted(self, "coef_")
        if self._deviations is None:
            raise AttributeError("This saved model has no importances. Fit it again.")
        sizes = self.weights_ @ np.abs(self.coef_).sum(axis=1) * self._deviations
        return sizes / (sizes.sum() or 1)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return each row's most probable class."""
        places = self.predict_proba(X).argmax(axis=1)
        return self.classes_[places]

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return the probabilities of the true label, before any corruption."""
        by_component = softmax(self._logits(self._validate(X)), axis=1)
        proba = np.einsum("k,kci->ic", self.weights_, by_component, order="C")
        return proba / proba.sum(axis=1, keepdims=True)  # rounding could exceed 1

    def predict_log_proba(self, X: ArrayLike) -> Floats:
        """Return the logarithms of `predict_proba`, without underflow."""
        by_component = log_softmax(self._logits(self._validate(X)), axis=1)
        return logsumexp(by_component + self._log_weights[:, None], axis=0).T

    def responsibilities(self, X: ArrayLike, y: ArrayLike) -> Floats:
        """Return each component's probability, given a row and its label."""
        return softmax(self._log_joint(self._labelled_margins(X, y)), axis=0).T

    def score_samples(self, X: ArrayLike, y: ArrayLike | None = None) -> Floats:
        """Return the log-likelihood of each label, which allows for `noise_rate_`.

        Without `y`, it is that of the predicted label.
        """
        y = self.predict(X) if y is None else y
        return logsumexp(self._log_joint(self._labelled_margins(X, y)), axis=0)

    def bic(self, X: ArrayLike, y: ArrayLike) -> float:
        """Return the Bayesian information criterion. Lower is better.

        It counts non-zero coefficients only. Rows are trimmed or shifted as in `fit`,
        so compare only models with the same `corruption`, `h` and `shift_alpha`.
        """
        losses = self._losses(X, y)
        return float(2 * losses.sum() + np.log(losses.size) * self._n_parameters())

    def aic(self, X: ArrayLike, y: ArrayLike) -> float:
        """Return Akaike's information criterion, counted as `bic` is."""
        return float(2 * self._losses(X, y).sum() + 2 * self._n_parameters())

    @property
    def _noise(self) -> float:
        """The chance that a label was drawn anew, perhaps as the same class."""
        return self.noise_rate_ / (1 - 1 / self.classes_.size)

    @property
    def _log_weights(self) -> Floats:
        return np.log(self.weights_.clip(min=1e-300))[:, None]

    def _validate(self, X: ArrayLike) -> Table:
        check_is_fitted(self, "coef_")
        return validate_rows(self, X, reset=False)

    def _logits(self, X: Table) -> Floats:
        products = finite_products(X, self.coef_.reshape(-1, self.coef_.shape[2]))
        return products.reshape(*self.intercept_.shape, -1) + self.intercept_[..., None]

    def _margins(self, X: Table, codes: Indices) -> Floats:
        return label_margins(self._logits(X), one_hot(codes, self.classes_.size))[0]

    def _labelled_margins(self, X: ArrayLike, y: ArrayLike) -> Floats:
        table, codes = self._validate(X), encode(y, self.classes_)
        check_consistent_length(table, codes)
        return self._margins(table, codes)

    def _clean_losses(self, X: Table, codes: Indices) -> Floats:
        return posterior(self._margins(X, codes), self.weights_, 0).losses

    def _log_joint(self, margins: Floats) -> Floats:
        """Of each component and the observed label."""
        log_fits = log_expit(margins)
        if noise := self._noise:
            log_fits = np.log(
                (1 - noise) * np.exp(log_fits) + noise / self.classes_.size
            )
        return log_fits + self._log_weights

    def _losses(self, X: ArrayLike, y: ArrayLike) -> Floats:
        margins = self._labelled_margins(X, y)
        if price := self._shift_price:
            shifts = best_shifts(margins, self.weights_, price, np.zeros_like(margins))
            losses = posterior(margins + shifts, self.weights_, 0).losses
            return losses + price * self.weights_ @ shifts
        losses = -logsumexp(self._log_joint(margins), axis=0)
        share = self._kept_share or self.h_ / self.inlier_mask_.size
        return losses[lowest(losses, resolve_h(share, losses.size))]

    def _n_parameters(self) -> int:
        n_components, n_classes = self.intercept_.shape
        n_slopes = np.count_nonzero(self.coef_, axis=1).clip(max=n_classes - 1).sum()
        return int(n_slopes) + n_components * n_classes - 1 + (self.noise_rate_ > 0)
