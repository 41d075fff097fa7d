"""What a fitted mixture of logits can tell about rows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_expit, log_softmax, logsumexp, softmax
from sklearn.utils.validation import check_consistent_length, check_is_fitted

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.estimator import ClassifierScore
from skrobust._core.inputs.arguments import check_open_share, resolve_h
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.groups import read_groups
from skrobust._core.inputs.tables import read_labels, require_target
from skrobust._core.numeric.selection import lowest
from skrobust._core.outlier_table import OutlierTableMixin, Verdict
from skrobust._core.stats.blame import blame_labels
from skrobust._core.text import Report
from skrobust.classify._logit.design import Design, Table, Units, one_hot
from skrobust.classify._logit.expectation import (
    best_shifts,
    confused_margins,
    label_margins,
)
from skrobust.classify._logit.panel import Panel, shifts_in_groups
from skrobust.classify._logit.report import coefficient_table, summarise
from skrobust.classify._logit.search import count_parameters
from skrobust.classify._logit.tables import (
    encode,
    fingerprint,
    finite_products,
    read_shares,
    validate_rows,
)


class FittedMixture(OutlierTableMixin, ClassifierScore):
    classes_: np.ndarray
    weights_: Floats
    coef_: Floats
    intercept_: Floats
    noise_rate_: float
    h_: float
    shifts_: Floats | None
    outlier_scores_: Floats
    inlier_mask_: Mask
    _shift_price: float | None
    _flip_rate: float  # the fit's own, which its likelihood allows for
    # Models of earlier releases may lack these.
    _confusion: Floats | None = None
    _errors: tuple[Floats, float] | None = None
    _kept_share: float | None = None
    _deviations: Floats | None = None
    _worst = ""
    _fingerprint: int | None = None
    _reach: tuple[tuple, float] | None = None  # `Units`, and the farthest inlier

    @property
    def feature_importances_(self) -> Floats:
        check_is_fitted(self, "coef_")
        if self._deviations is None:
            raise AttributeError("This saved model has no importances. Fit it again.")
        sizes = self.weights_ @ np.abs(self.coef_).sum(axis=1) * self._deviations
        return sizes / (sizes.sum() or 1)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return each row's most probable class."""
        indices = self.predict_proba(X).argmax(axis=1)
        return self.classes_[indices]

    @pairs_rows
    def predict_proba(
        self, X: ArrayLike, responsibilities: ArrayLike | None = None
    ) -> Floats:
        """Return the probabilities of the true label, in the order of `classes_`.

        `responsibilities`, of shape (n_samples, n_components), are each row's own
        shares in place of `weights_`. For a known group, take them from the method of
        that name.
        """
        table = self._validate(X)
        shape = table.shape[0], self.weights_.size
        shares = np.broadcast_to(self.weights_, shape)
        if responsibilities is not None:
            shares = read_shares(responsibilities, shape)
        by_component = softmax(self._logits(table), axis=1)
        proba = np.einsum("ik,kci->ic", shares, by_component, order="C")
        return proba / proba.sum(axis=1, keepdims=True)  # rounding could exceed 1

    def predict_log_proba(self, X: ArrayLike) -> Floats:
        """Return the logarithms of `predict_proba`, without underflow."""
        return self._log_proba(self._validate(X))

    @pairs_rows
    def responsibilities(
        self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None
    ) -> Floats:
        """Return each component's probability, given a row and its label.

        With `groups`, it is given all rows of the group, and repeated for each of them.
        """
        margins, panel, indices = self._read(X, y, groups)
        logs = panel.log_memberships(self._log_fits(margins), self.weights_, None)
        return panel.spread(np.exp(logs)).T[indices]

    @pairs_rows
    def score_samples(
        self, X: ArrayLike, y: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Floats:
        """Return the log-likelihood of each label, allowing for wrong ones like `fit`.

        Without `y`, it is that of the predicted label. With `groups`, the values of a
        group's rows add up to its log-likelihood.
        """
        y = self.predict(X) if y is None else y
        margins, panel, indices = self._read(X, y, groups)
        return -self._row_losses(margins, panel)[indices]

    @pairs_rows
    def bic(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> float:
        """Return the Bayesian information criterion. Lower is better.

        It counts non-zero coefficients only, at a price of the logarithm of the number
        of rows, or of `groups`. Rows are left out or shifted as in `fit`, so compare
        only models with the same `corruption`, `h` and `shift_alpha`.
        """
        losses, n_groups = self._counted_losses(X, y, groups)
        price = np.log(min(losses.size, n_groups))
        return float(2 * losses.sum() + price * self._n_parameters())

    @pairs_rows
    def aic(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> float:
        """Return Akaike's information criterion, counted as `bic` is."""
        losses, _ = self._counted_losses(X, y, groups)
        return float(2 * losses.sum() + 2 * self._n_parameters())

    def coef_table(self, *, coverage: float = 0.95) -> dict[str, np.ndarray]:
        """Tabulate the coefficients, with intervals that have this `coverage`.

        Each is given less its mean over the classes, since only differences matter. The
        columns are "component", "class", "name", "coef", "std_error", "p_value" (two-
        sided), "lower" and "upper". The last four are NaN for a constant feature, and
        for a fit without standard errors: see `summary`.
        """
        check_open_share("coverage", coverage)
        check_is_fitted(self, "coef_")
        return coefficient_table(self, coverage)

    def summary(self) -> Report:
        """Return the weights, `coef_table` and the wrong labels as printable text."""
        check_is_fitted(self, "coef_")
        return summarise(self)

    @property
    def _noise(self) -> float:
        """The chance that a label was drawn anew, perhaps as the same class."""
        return self._flip_rate / (1 - 1 / self.classes_.size)

    @property
    def _cutoff(self) -> float:
        return float(self.outlier_scores_[self.inlier_mask_].max(initial=0))

    @property
    def _log_weights(self) -> Floats:
        return np.log(self.weights_.clip(min=1e-300))[:, None]

    def _validate(self, X: ArrayLike) -> Table:
        check_is_fitted(self, "coef_")
        return validate_rows(self, X, reset=False)

    def _logits(self, X: Table) -> Floats:
        products = finite_products(X, self.coef_.reshape(-1, self.coef_.shape[2]))
        return products.reshape(*self.intercept_.shape, -1) + self.intercept_[..., None]

    def _verdict(self, X: Any, y: Any) -> Verdict:
        require_target(self, y)
        return blame_labels(X, y, *self._judge_rows(self._validate(X), y))

    def _judge_rows(self, X: Table, y: Any) -> tuple[Floats, Mask, np.ndarray]:
        """Scores, flags and likeliest labels. The training table keeps its own."""
        labels = read_labels(X, y)
        suggested = self.classes_[self._log_proba(X).argmax(axis=1)]
        if fingerprint(X, labels) == self._fingerprint:
            return self.outlier_scores_, ~self.inlier_mask_, suggested
        encode(labels, self.classes_)
        scores = self._outlier_scores(X, labels)
        return scores, scores > self._cutoff, suggested

    def _outlier_scores(self, X: Table, labels: np.ndarray) -> Floats:
        """For rows that were not fitted: at most `_cutoff` if one as suspect was."""
        is_own = labels[:, None] == self.classes_
        scores = -self._log_proba(X).max(axis=1, where=is_own, initial=-np.inf)
        excess = self._excess(X)
        return scores + np.where(excess > 0, self._cutoff + excess, 0)

    def _excess(self, X: Table) -> Floats:
        """How much more remote each row is than any that was fitted."""
        if self._reach is None:
            return np.zeros(X.shape[0])
        design = Design(X, np.zeros(X.shape[0], np.intp), 1, Units(*self._reach[0]))
        return design.log_distances() - self._reach[1]

    def _log_proba(self, X: Table) -> Floats:
        by_component = log_softmax(self._logits(X), axis=1)
        return logsumexp(by_component + self._log_weights[:, None], axis=0).T

    def _read(self, X: Any, y: Any, groups: Any) -> tuple[Floats, Panel, Indices]:
        """The labels' margins in order of group, and each row's index in that order."""
        table, codes = self._validate(X), encode(y, self.classes_)
        check_consistent_length(table, codes)
        logits = self._logits(table)
        if self._confusion is None:
            margins = label_margins(logits, one_hot(codes, self.classes_.size))[0]
        else:
            margins = confused_margins(logits, self._confusion[:, codes])[0]
        owners = np.arange(codes.size)
        if groups is not None:
            owners = read_groups(groups, codes.size).codes
        order = owners.argsort(kind="stable")
        return margins.take(order, axis=1), Panel.of(owners[order]), order.argsort()

    def _log_fits(self, margins: Floats) -> Floats:
        log_fits = log_expit(margins)
        if noise := self._noise:
            return np.log((1 - noise) * np.exp(log_fits) + noise / self.classes_.size)
        return log_fits

    def _row_losses(
        self, margins: Floats, panel: Panel, kept: Floats | None = None
    ) -> Floats:
        floor = self._noise / (1 - self._noise) / self.classes_.size
        losses = panel.posterior(margins, self.weights_, floor, kept).losses
        return losses - np.log1p(-self._noise)

    def _counted_losses(self, X: Any, y: Any, groups: Any) -> tuple[Floats, int]:
        """The losses of the rows that `fit` would count, and the number of groups."""
        margins, panel, indices = self._read(X, y, groups)
        is_near = self._excess(self._validate(X))[indices.argsort()] <= 0
        if is_near.any():
            owners = panel.starts.repeat(panel.sizes)[is_near]
            margins, panel = margins.compress(is_near, axis=1), Panel.of(owners)
        return self._losses(margins, panel, groups is not None), panel.sizes.size

    def _losses(self, margins: Floats, panel: Panel, is_grouped: bool) -> Floats:
        weights, n_rows = self.weights_, margins.shape[1]
        if price := self._shift_price:
            if is_grouped:
                shifts = shifts_in_groups(margins, price)
                fees = price * shifts
                return panel.posterior(margins + shifts, weights, 0, None, fees).losses
            shifts = best_shifts(margins, weights, price, np.zeros_like(margins))
            return self._row_losses(margins + shifts, panel) + price * weights @ shifts
        h = resolve_h(self._kept_share or self.h_ / self.inlier_mask_.size, n_rows)
        if not is_grouped or h == n_rows:
            losses = self._row_losses(margins, panel)
            return losses[lowest(losses, h)]
        kept = panel.best_rows(margins, weights, None, h, None)
        return self._row_losses(margins, panel, kept)[kept > 0]

    def _n_parameters(self) -> int:
        n_rates = int(self._flip_rate > 0)
        if self._confusion is not None:
            n_rates = self.classes_.size * (self.classes_.size - 1)
        return count_parameters(self.coef_) + n_rates
