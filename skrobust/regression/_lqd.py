"""Least quartile difference regression. Saved models refer to this module by name."""

from functools import partial

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.arguments import check_choice, check_positive
from skrobust._core.inputs.weights import Rows, part_of
from skrobust._core.linear.design import Design
from skrobust._core.parallel.restarts import Restarts
from skrobust.regression._evolutionary import EvolutionaryLTA
from skrobust.regression._high_breakdown import HighBreakdownRegressor
from skrobust.regression._trimming.evolution.engine import Outcome
from skrobust.regression._trimming.evolution.offspring import adjust_intercepts
from skrobust.regression._trimming.evolution.pairwise import QuartileOfDifferences
from skrobust.regression._trimming.evolution.sample import draw_sample
from skrobust.regression._trimming.exact_lqd.branching import least_quartile_slope

_QUICK_EXACT_ROWS = 50_000


@shares_docs(EvolutionaryLTA)
class LQDRegressor(HighBreakdownRegressor):
    """Least quartile difference regression, which withstands many bad rows.

    Minimises the k-th smallest distance between two residuals, for k = h(h − 1)/2. With
    the default `h`, that is about the first quartile of all those distances. With one
    feature, the default solver finds the exact optimum up to 50,000 rows.

    Parameters
    ----------
    h : int, float or None, default=None
        How many rows must agree: a count, or a share in (0, 1], rounded up. None is
        ``(n_samples + n_features + 2) // 2``, which withstands the most outliers,
        almost half the rows.
    solver : {"auto", "exact", "approx", "evolution"}, default="auto"
        "exact" and "approx" need one feature and use no randomness; "evolution" is
        a random search for any number. "auto" is "exact" for one feature and up to
        50,000 rows, and otherwise "evolution".
    eps : float, default=0.01
        With "approx", the objective is at most ``1 + eps`` times the optimum.
    reweight : bool or "mm", default=False
        Whether `coef_` and `intercept_` are least squares on the inliers, or the raw
        fit. "mm" continues from the raw fit as `MMRegressor` does, and then also has
        its `scale_` and its flags.
    max_iter : int or "auto", default="auto"
        The maximum number of mutations, or random changes of the fit, that one run of
        "evolution" tries. "auto" allows fewer as the features grow, which limits the
        search from about a hundred features on.
    {n_iter_no_change, max_time}
    n_init : int, default=4
        The number of independent runs of the evolution. The best is kept. With an
        automatic `n_iter_no_change`, half are enough if they agree to a thousandth.
    {random_state, n_jobs, verbose}

    Attributes
    ----------
    {coef_, intercept_, raw_coef_}
    raw_intercept_ : float
        The inliers' mean residual under those slopes. The objective does not depend on
        the intercept.
    {objective_, scale_, inlier_mask_, h_}
    solver_ : str
        The solver that ran.
    n_iter_ : int
        The intervals of slopes examined, or the mutations in the longest run.
    {n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.linear_model.TheilSenRegressor : A median of fits to small subsets.
    EvolutionaryLTS : Minimises the sum of the smallest squared residuals.
    MMRegressor : A more precise fit, and the first choice for most tables.
    skrobust.scale.qn : The scale that the objective is based on.

    References
    ----------
    Nunkesser (2009), Algorithms for Regression and Classification, chapters 5 and 6.

    Examples
    --------
    >>> from skrobust import LQDRegressor
    >>> model = LQDRegressor(h=3).fit([[0], [1], [3], [7]], [0.15, 0.8, 2.7, 7.4])
    >>> model.coef_.round(6), round(model.objective_, 6), model.solver_
    (array([0.85]), 0.2, 'exact')
    """

    _method = "lqd"
    _criterion = QuartileOfDifferences()

    def __init__(
        self,
        *,
        h: int | float | None = None,
        solver: str = "auto",
        eps: float = 0.01,
        reweight: bool | str = False,
        max_iter: int | str = "auto",
        n_iter_no_change: int | str = "auto",
        max_time: float | None = None,
        n_init: int = 4,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.h = h
        self.solver = solver
        self.eps = eps
        self.reweight = reweight
        self.max_iter = max_iter
        self.n_iter_no_change = n_iter_no_change
        self.max_time = max_time
        self.n_init = n_init
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("solver", self.solver, ("auto", "exact", "approx", "evolution"))
        check_positive("eps", self.eps)

    def _resolve_h(self, rows: Rows, n_features: int) -> float:
        self.solver_ = self._choose_solver(rows.size, n_features)
        return super()._resolve_h(rows, n_features)

    def _minimise(self, design: Design, h: int) -> Outcome:
        n_samples = design.remoteness.size
        if self.solver_ == "evolution":
            return super()._minimise(design, h)
        eps = float(self.eps) if self.solver_ == "approx" else 0.0
        once = Restarts.of(self, n_init=1, random_state=0, n_jobs=1)
        [outcome] = once.run(
            partial(_solve, design, h, eps), long_kernels=n_samples > 10**6
        )
        assert outcome is not None  # the first run always begins
        return outcome

    def _choose_solver(self, n_samples: int, n_features: int) -> str:
        if self.solver == "auto":
            is_quick = n_features == 1 and n_samples <= _QUICK_EXACT_ROWS
            return "exact" if is_quick else "evolution"
        if self.solver != "evolution" and n_features > 1:
            raise ValueError(
                f"solver={self.solver!r} needs one feature, but X has {n_features}. "
                "Use solver='evolution'."
            )
        return self.solver

    def _finish_raw(self, design: Design, coef: Floats, inliers: Mask) -> Floats:
        residuals, counts = design.residuals(coef), part_of(design.counts, inliers)
        shift = np.average(residuals[inliers], weights=counts)
        return np.append(coef[0] + shift, coef[1:])


def _solve(
    design: Design, h: int, eps: float, rng: np.random.Generator, stop: Mask
) -> Outcome:
    data = design.data
    coef, objective, n_iter = np.zeros(len(data) - 1), np.nan, 1
    if coef.size == 2:  # else the feature is constant
        coef[1], objective, n_iter = least_quartile_slope(
            data[1], data[2], h, eps, stop
        )
    adjust_intercepts(draw_sample(design, h, data.shape[1], rng, stop), coef[None])
    return Outcome(coef, objective, n_iter, "max_time" if stop[0] else None)
