"""Estimation from objects that each have several candidate records."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.arguments import (
    check_choice,
    check_count,
    check_flag,
    check_non_negative,
    check_positive,
    check_search_parameters,
    check_share,
    resolve_h,
)
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import require_room
from skrobust._core.numeric.selection import order_statistic
from skrobust._core.warn import warn
from skrobust._selection.elliptical import Gaussian, Student
from skrobust._selection.model import Model
from skrobust._selection.multistart import STEPS, SelectionSearch, restarts_of
from skrobust._selection.problem import Problem, Selection
from skrobust.variants._base import MODELS, BaseSelector
from skrobust.variants._goodness import solve_with_best_h
from skrobust.variants._models.categorical import Categorical
from skrobust.variants._models.custom import Custom
from skrobust.variants._models.poisson import Poisson
from skrobust.variants._models.spherical import Spherical
from skrobust.variants._tables import Variants, encode, find_categories


@shares_docs()
class VariantSelector(BaseSelector):
    """Pick the right one of each object's records, and estimate their distribution.

    Each object has one or more variants, of which one at most is regular. The fit
    keeps `h` objects and one variant of each, so that the model's likelihood is
    largest. With one variant and the Gaussian model, this is the raw minimum
    covariance determinant estimator.

    In wide input a row is an object, with `n_variants` blocks of d columns. In long
    input a row is a variant, and `groups` names its object. Results have one entry
    per object, in order of first appearance.

    Parameters
    ----------
    model : str or object, default="gaussian"
        The distribution of the regular variants: "gaussian", "spherical" (normal,
        with one variance), "student", "poisson" or "categorical" (independent
        columns; the latter may hold text), or an object with ``fit(X)`` and a
        ``score_samples(X)`` that gives log-densities.
    h : int, float, "auto" or None, default=None
        How many objects are regular: a count, or a share in (0, 1], rounded up, of
        those that have a variant. None is 75%. "auto" keeps as many as the model
        explains, half at least; it needs a built-in model.
    n_variants : int, default=1
        The number of blocks in a row. A block that is all NaN is a missing variant.
    step : {"auto", "multi", "single", "local"}, default="auto"
        How a selection is improved. "multi" replaces all unlikely variants at once,
        "single" one at a time, and "local" tries each change on the criterion itself.
        "auto" combines the first and the last, and jumps out of local optima.
    criterion : {"likelihood", "integrated"}, default="likelihood"
        Whether the likelihood is maximised over the parameters or integrated. They
        differ for "poisson" and "categorical", and agree for the normal models.
    temperature : float, default=0.0
        If positive, each run begins with Metropolis sweeps, which accept a loss of
        this much log-likelihood with probability 1/e.
    leave_one_out : bool, default=False
        Whether each run begins with sweeps that judge an object's variants by their
        density under the estimate from the other objects.
    df : float, default=4.0
        The degrees of freedom of "student".
    score_h : float, default=0.75
        The share of objects that `score` averages over, whatever `h` is.
    n_init : int, default=10
        The number of runs from random starts. The best is kept.
    {random_state, n_jobs, verbose}

    Attributes
    ----------
    selection_ : ndarray of shape (n_objects,)
        The index of each object's regular variant among its own; -1 for an outlier.
    support_ : ndarray of shape (n_objects,)
        True for the regular objects.
    h_ : int
        Their number.
    objective_ : float
        The logarithm of the criterion: the selected variants' log-likelihood plus,
        with a prior, the sum of log(b q) for a variant of prior q among b.
    offset_ : float
        The score that parts the regular training objects from the outliers.
    location_ : ndarray of shape (d,)
        The mean; for "poisson", the rates. Not for "categorical".
    covariance_ : ndarray of shape (d, d)
        For "gaussian", the covariance of the selected variants, not corrected for
        trimming. For "student", the scatter matrix.
    variance_ : float
        For "spherical", the variance of each column.
    categories_ : list of d ndarrays
        For "categorical", each column's sorted values.
    probabilities_ : list of d ndarrays
        For "categorical", their shares among the selected variants.
    model_ : object
        For the user's own model, a copy fitted to the selected variants.
    n_features_in_ : int
        The number of columns seen in `fit`.
    {feature_names_in_}

    See Also
    --------
    sklearn.covariance.MinCovDet : The normal model, with one variant for each object.
    MotifFinder : The same search for a pattern in sequences.

    References
    ----------
    Gallegos and Ritter (2006), Parameter estimation under ambiguity and contamination
    with the spurious model, Journal of Multivariate Analysis 97.

    Examples
    --------
    >>> from skrobust import VariantSelector
    >>> X = [[5.1, 9.0], [0.3, 4.9], [5.0, 2.2], [7.7, 1.4]]
    >>> selector = VariantSelector(n_variants=2, random_state=0).fit(X)
    >>> selector.selection_
    array([ 0,  1,  0, -1])
    >>> selector.location_.round(2)
    array([5.])
    """

    def __init__(
        self,
        *,
        model: Any = "gaussian",
        h: int | float | str | None = None,
        n_variants: int = 1,
        step: str = "auto",
        criterion: str = "likelihood",
        temperature: float = 0.0,
        leave_one_out: bool = False,
        df: float = 4.0,
        score_h: float = 0.75,
        n_init: int = 10,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.model = model
        self.h = h
        self.n_variants = n_variants
        self.step = step
        self.criterion = criterion
        self.temperature = temperature
        self.leave_one_out = leave_one_out
        self.df = df
        self.score_h = score_h
        self.n_init = n_init
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @pairs_rows
    def fit(
        self, X: ArrayLike, y: Any = None, *, groups: Any = None, prior: Any = None
    ) -> Self:
        """Select the regular objects and variants, and fit the model to them.

        Parameters
        ----------
        X : array-like of shape (n_objects, n_variants * d) or (n_rows, d)
            Wide input, or with `groups` long input.
        y : None
            Ignored.
        groups : array-like of shape (n_rows,), default=None
            The object of each row. An object's rows need not be adjacent.
        prior : array-like, default=None
            The chance of each variant to be its object's regular one, up to a factor
            per object; 0 leaves a variant out. Of shape (n_rows,) for long input, and
            (n_objects, n_variants) or (n_variants,) for wide. None is equal chances.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._check_parameters()
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)  # another model's, perhaps
        self._model_name = self.model if isinstance(self.model, str) else None
        self._n_variants, self._parameters = int(self.n_variants), {}
        variants = self._read(X, groups, prior, reset=True)
        self._require_objects(variants)

        restarts = restarts_of(self)
        search = SelectionSearch(
            restarts, self.step, self.temperature, self.leave_one_out
        )
        model, n = self._bind(variants, restarts.random_state), len(variants.objects)
        problem = Problem(model, variants.objects, n)
        if isinstance(self.h, str):
            selection = solve_with_best_h(search, problem)
        else:
            h = max(resolve_h(0.75, n), model.min_rows) if self.h is None else self.h
            h = resolve_h(h, n, minimum=model.min_rows)
            selection = search.solve(problem.keeping(h))
        self._store(variants, model, selection)
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.n_variants != 1
        tags.input_tags.positive_only = self.model == "poisson"
        tags.input_tags.categorical = self.model in ("poisson", "categorical")
        tags.input_tags.string = self.model == "categorical"
        return tags

    def _check_parameters(self) -> None:
        is_own = not isinstance(self.model, type) and all(
            hasattr(self.model, method) for method in ("fit", "score_samples")
        )
        if not is_own and not (isinstance(self.model, str) and self.model in MODELS):
            raise ValueError(
                f"model must be one of {list(MODELS)} or an object with fit and "
                f"score_samples, got {self.model!r}."
            )
        if isinstance(self.h, str) and (self.h != "auto" or is_own):
            raise ValueError(
                "h must be a count, a share in (0, 1], None or, with a built-in model, "
                f"'auto'; got {self.h!r}."
            )
        check_count("n_variants", self.n_variants)
        check_choice("step", self.step, tuple(STEPS))
        check_choice("criterion", self.criterion, ("likelihood", "integrated"))
        if self.criterion == "integrated" and (is_own or self.model == "student"):
            raise ValueError(
                f"criterion='integrated' has no closed form for model={self.model!r}."
            )
        check_non_negative("temperature", self.temperature)
        check_flag("leave_one_out", self.leave_one_out)
        check_positive("df", self.df)
        check_share("score_h", self.score_h)
        check_positive("score_h", self.score_h)
        check_search_parameters(self)

    def _require_objects(self, variants: Variants) -> None:
        n, d = len(variants.objects), variants.values.shape[1]
        has_scatter = self._model_name in ("gaussian", "student")
        if n < (least := d + 1 if has_scatter else 2):
            raise ValueError(
                f"model={self.model!r} needs at least {least} objects with a variant "
                f"for n_features={d}, got n_samples={n}."
            )
        if has_scatter:
            require_room(self, d)

    def _bind(self, variants: Variants, rng: np.random.RandomState) -> Model:
        X, n = variants.values, len(variants.objects)
        is_integrated = self.criterion == "integrated"
        match self._model_name:
            case "gaussian":
                return Gaussian(X, n)
            case "spherical":
                return Spherical(X, n)
            case "student":
                return Student(X, n, float(self.df))
            case "poisson":
                return Poisson(X, is_integrated)
            case "categorical":
                categories = self._parameters["categories_"] = find_categories(X)
                return Categorical.of_table(encode(X, categories), n, is_integrated)
        return Custom(X, n, self.model, rng)

    def _store(self, variants: Variants, model: Model, selection: Selection) -> None:
        self._parameters |= model.parameters(selection.estimate)
        self.__dict__.update(
            {k: v for k, v in self._parameters.items() if k[-1] == "_"}
        )
        indices, rows = np.full(len(variants.objects), -1), selection.rows
        indices[variants.objects.owners(rows)] = variants.indices[rows]
        self.selection_ = variants.spread(indices, -1)
        self.support_ = self.selection_ >= 0
        self.h_, self.objective_ = selection.rows.size, float(selection.objective)
        # Lowered a little, since the same row may round differently in another table.
        weakest = -order_statistic(-self._best(variants)[1], self.h_)
        weakest = max(weakest, -1e300)
        self.offset_ = weakest - 1e-9 * (1 + abs(weakest))
        if warning := model.degeneracy(selection.estimate):
            warn(warning)
