"""The mixture of regressions. Saved models refer to this module by name."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats, Indices
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs import arguments
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.groups import read_groups
from skrobust._core.inputs.tables import (
    column_labels,
    require_rows,
    validate_regression,
)
from skrobust._core.inputs.weights import Rows
from skrobust._core.linear.design import Design, make_design
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust._core.stats.coefficients import (
    format_coefficients,
    stack_tables,
    table_of,
)
from skrobust._core.stats.mixtures import warn_if_unfinished
from skrobust._core.warn import warn
from skrobust._divergence.gaussian import standardize
from skrobust.cluster._em.gates import gate_features, log_shares_of
from skrobust.cluster._em.information import covariance_roots
from skrobust.cluster._em.noise import first_shares, zones_of
from skrobust.cluster._em.regression import (
    LEAST_EXPONENT,
    Mixture,
    Posterior,
    expect,
    is_exact,
)
from skrobust.cluster._em.regression_search import RegressionSearch, find_mixture
from skrobust.cluster._em.table import Grouping, Table, sample_table
from skrobust.cluster._regimes import EXACT_FIT_SCALE, Regimes, distances_in


@shares_docs()
class RegressionMixture(Regimes):
    """A mixture of linear regressions, for regimes that cross or overlap.

    Each row comes from one of several planes, with normal errors, or is noise. The fit
    maximises the likelihood of `y` given `X`, by EM. `predict` is the mean of `y`: the
    planes' predictions, weighted by their shares at x.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        The number of planes. "auto" adds planes, up to ten, while CAIC improves:
        BIC plus the number of parameters.
    gating : {"auto", "constant", "features"}, default="auto"
        The components' shares are the same everywhere, or a multinomial logit of the
        features. "auto" chooses by CAIC.
    noise : bool, default=True
        Whether a broad component takes the outliers.
    n_init : int, default=10
        The number of starts, for each number of components. The best is kept.
    max_iter : int, default=1000
        The most EM iterations.
    tol : float, default=1e-7
        They end when the mean log-likelihood changes by no more.
    {random_state, n_jobs, verbose}

    Attributes
    ----------
    coef_ : ndarray of shape (n_components, n_features)
        Each component's slopes. The largest component comes first.
    intercept_ : ndarray of shape (n_components,)
        Each component's intercept.
    scale_ : ndarray of shape (n_components,)
        The standard deviation of its errors, 0 for an exact fit.
    weights_ : ndarray of shape (n_components,)
        The components' shares of the training rows, or groups. They add up to 1.
    noise_share_ : float
        The chance that a row is noise.
    n_components_ : int
        The number of components, without the noise.
    gating_ : {"constant", "features"}
        The gating that was used.
    labels_ : ndarray of shape (n_samples,)
        Each training row's likeliest component, or -1 if it is more likely noise.
    converged_ : bool
        Whether EM converged.
    n_iter_ : int
        The iterations that finished the best start.
    {n_features_in_, feature_names_in_}

    See Also
    --------
    FixedPointClusterRegression : For regimes that lie apart, amid rows of any kind.
    BetaGaussianMixture : For clusters of rows without a response.

    References
    ----------
    DeSarbo and Cron's mixture and the noise component of Banfield and Raftery, as
    described in section 8.2 of Hennig (2000), Regression Fixed Point Clusters:
    Motivation, Consistency and Simulations.

    Examples
    --------
    >>> import numpy as np
    >>> from skrobust import RegressionMixture
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 1))
    >>> y = np.repeat([2, -1], [200, 100]) * X[:, 0] + rng.normal(0, 0.5, 300)
    >>> y[:3] = 99
    >>> model = RegressionMixture(random_state=0).fit(X, y)
    >>> model.coef_.ravel().round(), model.labels_[:3]
    (array([ 2., -1.]), array([-1, -1, -1]))
    """

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        gating: str = "auto",
        noise: bool = True,
        n_init: int = 10,
        max_iter: int = 1000,
        tol: float = 1e-7,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.gating = gating
        self.noise = noise
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @pairs_rows
    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit to `X` and its responses `y`. Each row counts `sample_weight` times.

        Rows with the same label in `groups` share a component. Any may be noise.
        """
        self._check_parameters()
        frame, (X, y) = X, validate_regression(self, X, y)
        rows = Rows.of(sample_weight, X.shape)
        codes = None if groups is None else read_groups(groups, len(X)).codes
        seen = X[rows.indices], y[rows.indices]
        seen_codes = None if codes is None else codes[rows.indices]
        k = None if isinstance(self.n_components, str) else int(self.n_components)
        require_rows(self, seen[0], 2 if k in (None, 1) else k * (X.shape[1] + 2))
        with single_threaded_blas():
            if rows.size < X.shape[1] + 2:
                self._interpolate(*seen)
            else:
                self._search(*seen, seen_codes, rows.weights, k)
        self.n_components_ = len(self.coef_)
        self.gating_ = "features" if self._gates.shape[1] > 1 else "constant"
        counts = np.bincount(np.arange(len(X))[rows.indices], rows.weights, len(X))
        self.labels_ = self._label(X, y, Grouping.of(len(X), codes, counts))
        self._store_worst(frame, X, y)
        return self

    @pairs_rows
    def responsibilities(
        self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None
    ) -> Floats:
        """Return each component's probability, given a row and its response.

        With `groups`, it is given all rows of the group. A row that is noise tells
        nothing of its component, and gets the shares at its x, or its group's.
        """
        X, y, grouping = self._validate(X, y, groups)
        return self._expect(X, y, grouping).responsibilities.T[grouping.codes]

    @pairs_rows
    def bic(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> float:
        """Return the Bayesian information criterion of these rows; lower is better."""
        X, y, grouping = self._validate(X, y, groups)
        return self._deviance(X, y, grouping) + self._n_parameters * np.log(len(X))

    @pairs_rows
    def aic(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> float:
        """Return Akaike's criterion of these rows; lower is better."""
        return self._deviance(*self._validate(X, y, groups)) + 2 * self._n_parameters

    def coef_table(self, *, coverage: float = 0.95) -> dict[str, np.ndarray]:
        """Tabulate the coefficients, with intervals that have this `coverage`.

        The columns are "component", "name", "coef", "std_error", "p_value" (two-sided),
        "lower" and "upper". The last four allow for the unknown memberships, and are
        NaN for a coefficient that the data leave undetermined.
        """
        arguments.check_open_share("coverage", coverage)
        check_is_fitted(self, "coef_")
        tables = self._tables(coverage)
        components = np.arange(len(tables)).repeat(self.n_features_in_ + 1)
        return {"component": components} | stack_tables(tables)

    def _check_parameters(self) -> None:
        arguments.check_count("n_components", self.n_components, also=("auto",))
        arguments.check_choice("gating", self.gating, ("auto", "constant", "features"))
        arguments.check_flag("noise", self.noise)
        arguments.check_count("max_iter", self.max_iter)
        arguments.check_non_negative("tol", self.tol)
        arguments.check_search_parameters(self)

    def _search(
        self,
        X: Floats,
        y: Floats,
        codes: Indices | None,
        counts: Floats | None,
        k: int | None,
    ) -> None:
        design = make_design(X, y, True, self.n_jobs)
        if not (self.noise or design.within_reach().all()):
            raise ValueError(
                f"Row {design.within_reach().argmin()} has too extreme a value for "
                "noise=False. Drop it, or use noise=True."
            )
        resolution = design.resolution()
        table = Table.of(design.data, resolution, Grouping.of(len(X), codes, counts))
        if (n_groups := table.grouping.weights.size) < (k or 1):
            raise ValueError(
                f"n_components={k} needs at least as many groups, got {n_groups}."
            )
        full = len(table.gate_features)
        widths = {"constant": {1}, "features": {full}, "auto": {1, full}}[self.gating]
        sample = sample_table(X, table, codes, counts)
        options = sorted(widths), bool(self.noise), int(self.max_iter), self.tol
        search = RegressionSearch(table, sample, *options, Restarts.of(self))
        run, is_pooled = find_mixture(search, k)
        self.n_iter_, self.converged_ = run.n_iter, run.converged
        self._store(design, table, run.mixture)
        self._store_errors(design, table, run.mixture, X)
        self._warn(design, is_pooled)
        warn_if_unfinished(run)

    def _interpolate(self, X: Floats, y: Floats) -> None:
        unit = self._fit_one_plane(X, y)
        self.weights_, self._gates = np.ones(1), np.zeros((1, 1))
        self._noise_shares = first_shares(bool(self.noise))
        self.noise_share_ = float(self._noise_shares[0].sum())
        self._coordinates = X[0].copy(), np.ones(X.shape[1]), np.eye(X.shape[1] + 1, 1)
        self._noise = self.noise_share_, y.mean(), unit
        self.n_iter_, self.converged_, self._n_parameters = 1, True, len(X)
        self._errors = np.full((1, X.shape[1] + 1), np.nan)
        self._dofs = np.full(1, np.nan)

    def _store(self, design: Design, table: Table, mixture: Mixture) -> None:
        planes, scales, self._gates, self._noise_shares = mixture[:4]
        self._store_planes(design, planes)
        unit, exact = design.scales[-1], is_exact(table, mixture)
        self.scale_ = np.where(exact, 0, scales * unit)
        self._scales = np.where(exact, EXACT_FIT_SCALE, scales) * unit
        self.weights_ = mixture.posterior.sizes / mixture.posterior.sizes.sum()
        shares = self._noise_shares.sum(axis=1)[table.zones // 2]
        self.noise_share_ = float(shares @ table.grouping.row_weights / table.total)
        self._noise = self.noise_share_, design.centers[-1], unit
        self._coordinates = design.centers[:-1], design.scales[:-1], design.basis
        self._n_parameters = mixture.n_parameters

    def _store_errors(
        self, design: Design, table: Table, mixture: Mixture, X: Floats
    ) -> None:
        """Store standard errors, with the degrees of freedom of least squares."""
        n_coefs, fit_weights = mixture.planes.shape[1], mixture.posterior.fit_weights
        sizes = fit_weights.sum(axis=1)
        self._dofs = np.where(sizes > n_coefs, sizes - n_coefs, np.nan)
        factors = np.sqrt(sizes / self._dofs) * (self.scale_ > 0)
        roots = covariance_roots(table, mixture) * factors[:, None, None]
        self._errors = np.array([design.standard_errors(root) for root in roots])
        is_open = design.undetermined(np.eye(n_coefs), X[fit_weights[0].argmax()])
        self._errors[:, is_open] = np.nan

    def _warn(self, design: Design, is_pooled: bool) -> None:
        exact = np.flatnonzero(self.scale_ == 0).tolist()
        if repeats := design.describe_repeats():
            warn(repeats)
        elif exact:
            warn(
                f"Exact fit: the rows of components {exact} lie on one hyperplane "
                "each, so their scale_ is 0. Tied values of y can cause this."
            )
        elif is_pooled and len(self.coef_) > 1:
            warn(
                "A component shrank onto a few rows or onto tied values of y, so all "
                "have been given one scale. Lower n_components.",
                ConvergenceWarning,
            )

    def _validate(
        self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None
    ) -> tuple[Floats, Floats, Grouping]:
        check_is_fitted(self, "coef_")
        X, y = validate_regression(self, X, y, reset=False)
        codes = None if groups is None else read_groups(groups, len(X)).codes
        return X, y, Grouping.of(len(X), codes)

    def _columns(self, X: Floats) -> Floats:
        """The ones and the standardised features, as in the fit."""
        centers, scales, basis = self._coordinates
        return (standardize(X, centers, scales) @ basis[1:] + basis[0]).T

    def _combine(self, predictions: Floats, log_chances: Floats) -> Floats:
        return np.sum(np.exp(log_chances) * predictions, axis=0)

    def _log_chances(self, X: Floats) -> Floats:
        return log_shares_of(self._gates, gate_features(self._columns(X)))

    def _expect(self, X: Floats, y: Floats, grouping: Grouping) -> Posterior:
        (_, center, unit), columns = self._noise, self._columns(X)
        return expect(
            distances_in(unit, self._residuals(X, y)),
            self._scales / unit,
            log_shares_of(self._gates, grouping.means(gate_features(columns))),
            self._noise_shares,
            zones_of(columns, distances_in(unit, y - center)),
            grouping,
        )

    def _deviance(self, X: Floats, y: Floats, grouping: Grouping) -> float:
        log_units = len(X) * np.log(self._noise[2])
        return float(2 * (log_units - self._expect(X, y, grouping).log_likelihood))

    def _label(self, X: Floats, y: Floats, grouping: Grouping | None = None) -> Indices:
        grouping = grouping or Grouping.of(len(X), None)
        found = self._expect(X, y, grouping)
        chances = found.responsibilities[:, grouping.codes]
        is_regular = np.sum(chances * found.regular, axis=0) > 0.5
        return np.where(is_regular, chances.argmax(axis=0), -1)

    def _suspicion(self, X: Floats, y: Floats) -> Floats:
        """Minus the logarithm of the chance that a row is no noise."""
        found = self._expect(X, y, Grouping.of(len(X), None))
        chances = np.sum(found.responsibilities * found.regular, axis=0)
        # The E-step cuts off the densities of far rows, whose order matters here.
        beyond = self._distances(X, y).min(axis=0) ** 2 / 2 + LEAST_EXPONENT
        return beyond.clip(min=0) * (chances <= 0.5) - np.log(chances)

    def _tables(self, coverage: float) -> list[dict[str, np.ndarray]]:
        names = ["intercept", *column_labels(self)]
        coefs = np.column_stack([self.intercept_, self.coef_])
        fits = zip(coefs, self._errors, self._dofs, strict=True)
        return [table_of(names, *fit, coverage) for fit in fits]

    def _describe(self) -> tuple[str, list[Sequence[str]], list[str]]:
        components = range(self.n_components_)
        table: list[Sequence[str]] = [
            ["component", *map(str, components)],
            ["rows", *(str(np.sum(self.labels_ == k)) for k in components)],
            ["weight", *(f"{weight:.3f}" for weight in self.weights_)],
        ]
        notes = [
            f"\nComponent {k}\n{format_coefficients(coefficients)}"
            for k, coefficients in enumerate(self._tables(0.95))
        ]
        return f"gating = {self.gating_}", table, notes
