"""Genetic programming for association studies. Saved models refer to this module."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import (
    ClassifierMixin,
    OneToOneFeatureMixin,
    TransformerMixin,
)
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats, Mask
from skrobust._core.estimator import Estimator
from skrobust._core.inputs.arguments import check_count, check_flag
from skrobust.classify._logic.columns.rows import make_sample
from skrobust.classify._logic.rules import arguments
from skrobust.classify._logic.rules.record import (
    make_record,
    read_front,
    read_tree,
)
from skrobust.classify._logic.rules.tree import format_tree
from skrobust.classify._logic.training import (
    Training,
    read_table,
    warn_of_limits,
)
from skrobust.classify._rule import Rule, evaluate_monomials, fitted_rule, spell


class GPASClassifier(ClassifierMixin, TransformerMixin, Estimator):
    """A short rule such as "SNP6 ≠ AA and SNP7 = AA", found by genetic programming.

    Columns may hold integer codes, booleans, genotypes, other strings, categoricals
    or measurements, with missing values. Of two classes the rule describes `pos_label`,
    whose rows are the cases. More classes get one rule each, against the rest.

    Parameters
    ----------
    fitness : {"discrimination", "interaction"}, default="discrimination"
        What the Pareto front trades against length: the cases and the controls that
        are right, or the error and the controls that are right. The second favours
        rules that explain some of the cases and few controls.
    literals : {"all", "dominant_recessive"}, default="all"
        "dominant_recessive" leaves out the tests for a heterozygous genotype, or for
        the middle one of three codes.
    selection : {"threshold", "best"}, default="threshold"
        The rule that predicts. "threshold" takes the least training error plus
        `min_gain` per literal, and settles near ties by likelihood. "best" takes the
        shortest of the rules with the least error, for exact logic.
    min_gain : float, default=0.01
        The share of the training rows that a literal must put right to earn its place.
    max_monomials : int or None, default=None
        The most monomials, the terms joined by "or", in a rule.
    max_literals : int or None, default=None
        The most literals in a rule, up to 4,096. None explores rules of up to 10
        literals more than the selected one, and 256 at most.
    max_iter : int, default=1_000_000
        The most generations of a run.
    n_iter_no_change : int or "auto", default="auto"
        A run ends after so many generations without a better rule to select. "auto"
        is 1,000, and down to 100 on tables that are very large or have few rows.
    max_time : float or None, default=None
        The most seconds for the search. With it, results depend on the clock.
    n_init : int, default=4
        The number of independent runs, whose fronts are merged.
    class_weight : dict, "balanced" or None, default=None
        The weight of each class's rows in errors and probabilities.
    pos_label : class label or None, default=None
        Of two classes, the one that the rule describes. None is ``classes_[1]``.
    categorical_features : "auto", None or array-like, default="auto"
        The numeric columns that are tested for equality, not against thresholds, as
        numbers, names or a mask. "auto" tests whole numbers with up to three levels
        for equality, and those with up to ten in both ways. Strings and categoricals
        are always tested for equality.
    missing_values : int or None, default=None
        A code that is missing, as NaN and None are: for instance −1 in an int8 array.
    n_jobs : int or None, default=None
        The number of runs at a time.
    random_state : int, RandomState instance or None, default=None
        An int makes the fit reproducible.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels.
    rules_ : list of Rule
        One rule for two classes, else one per class.
    pareto_front_ : list of dict
        For each of `rules_`, a table of up to 256 rules that none found dominates,
        shortest first. The keys are "rule", "length", "error" (weighted, in
        training), and the numbers of "cases" and "controls" that meet the rule.
    feature_importances_ : ndarray of shape (n_features,)
        The training error that deleting a literal from `rules_` adds, summed by
        feature, as shares of the total. All 0 if the rules are constant.
    n_iter_ : int
        The generations of the longest run.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if `X` had names that are all strings.

    See Also
    --------
    DecisionDiagramClassifier : One small diagram for all classes.
    sklearn.tree.DecisionTreeClassifier : A tree, grown one split at a time.

    References
    ----------
    Nunkesser (2009), Algorithms for Regression and Classification, dissertation,
    TU Dortmund, chapter 8.

    Examples
    --------
    >>> from skrobust import GPASClassifier
    >>> from skrobust.datasets import make_snp_interaction
    >>> X, y = make_snp_interaction(2000, random_state=0)
    >>> print(GPASClassifier(random_state=0).fit(X, y).rules_[0])
    (x2 = 0 and x8 = 0 and x9 = 0) or (x5 ≠ 0 and x6 = 0)
    """

    _describes_first = False

    def __init__(
        self,
        *,
        fitness: str = "discrimination",
        literals: str = "all",
        selection: str = "threshold",
        min_gain: float = 0.01,
        max_monomials: int | None = None,
        max_literals: int | None = None,
        max_iter: int = 1_000_000,
        n_iter_no_change: int | str = "auto",
        max_time: float | None = None,
        n_init: int = 4,
        class_weight: dict | str | None = None,
        pos_label: Any = None,
        categorical_features: ArrayLike | str | None = "auto",
        missing_values: int | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        verbose: int = 0,
    ) -> None:
        self.fitness = fitness
        self.literals = literals
        self.selection = selection
        self.min_gain = min_gain
        self.max_monomials = max_monomials
        self.max_literals = max_literals
        self.max_iter = max_iter
        self.n_iter_no_change = n_iter_no_change
        self.max_time = max_time
        self.n_init = n_init
        self.class_weight = class_weight
        self.pos_label = pos_label
        self.categorical_features = categorical_features
        self.missing_values = missing_values
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit to `X` and its labels `y`. Each row counts `sample_weight` times."""
        arguments.check(self)
        data = Training.of(self, X, y, sample_weight, self.literals != "all")
        self.classes_, literals, layout = data.labels, data.literals, data.layout
        cases = arguments.described_classes(self.classes_, self.pos_label)
        self._describes_first = cases == [0]
        search = arguments.make_search(self, len(cases))
        found = [
            search.run(
                make_sample(literals.sets, layout, data.class_weights, k),
                literals,
                data.n_rows,
            )
            for k in cases
        ]
        self._records = [
            make_record(result.front, literals, layout, k)
            for result, k in zip(found, cases, strict=True)
        ]
        used = {j for record in self._records for j, _, _ in record["literals"]}
        self._notations = {j: n for j, n in literals.notations.items() if j in used}
        self._missing = self.missing_values
        self.rules_ = [
            self._make_rule(
                [[literals.describe(i) for i in m] for m in result.front.selected]
            )
            for result in found
        ]
        self._case_shares = np.array([result.case_shares for result in found])
        importances = np.zeros(data.table.shape[1])
        for result in found:
            for literal, loss in result.needs:
                importances[literals.columns[literal]] += loss
        self.feature_importances_ = importances / (importances.sum() or 1)
        self.n_iter_ = max(result.n_iter for result in found)
        is_missed = data.is_rare & [rule.length == 0 for rule in self.rules_]
        if is_missed.any():  # of several classes, one can be what no rule claims
            is_missed &= ~np.isin(self.classes_, self.predict(data.table.data))
        warn_of_limits({result.exhausted for result in found}, self.classes_[is_missed])
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return the class whose rule a row meets.

        If it meets several of the rules, or none, the most probable class is taken.
        """
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return each class's weighted share of the training rows on which its rule
        gave the same answer, scaled to sum to 1.
        """
        is_met = np.transpose([truth.any(axis=1) for truth in self._evaluate(X)])
        shares = np.where(is_met, self._case_shares[:, 1], self._case_shares[:, 0])
        if self.classes_.size == 2:
            both = [1 - shares, shares]
            return np.hstack(both[::-1] if self._describes_first else both)
        return shares / shares.sum(axis=1, keepdims=True)

    def transform(self, X: ArrayLike) -> Floats:
        """Return 1 where a row meets a monomial of `rules_`, one column for each."""
        truth = np.hstack(self._evaluate(X))
        return truth[:, list(self._monomials().values())].astype(np.float64)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the monomials of `transform`, as text."""
        check_is_fitted(self, "rules_")
        names = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        name_of = {
            f: str(names[j]) for r in self.rules_ for f, (j, _) in r._columns.items()
        }
        renamed = [
            [(name_of[f], op, value) for f, op, value in m] for m in self._monomials()
        ]
        return np.array([str(Rule([monomial])) for monomial in renamed], dtype=object)

    @property
    def pareto_front_(self) -> list[dict[str, Any]]:
        check_is_fitted(self, "rules_")
        return [read_front(record, self._make_rule) for record in self._records]

    def interaction_tree(
        self,
        *,
        label: Any = None,
        max_depth: int | None = None,
        max_children: int | None = None,
        as_text: bool = False,
    ) -> dict[str, Any] | str:
        """Arrange the monomials of the Pareto front by the literals that they share.

        Each path from the root is an interaction. A node's children are ordered by
        how many monomials continue with them.

        Parameters
        ----------
        label : class label, default=None
            The class whose front is shown. Needed with more than two classes.
        max_depth : int or None, default=None
            The most literals on a path.
        max_children : int or None, default=None
            The most children of a node.
        as_text : bool, default=False
            Whether to return an indented table instead.

        Returns
        -------
        tree : dict or str
            The root. Every node has the "rule" of its path, with the node's own
            literal last, the "count" of monomials below it, the numbers of training
            "cases" and "controls" that meet the rule, and a list of "children".
        """
        check_is_fitted(self, "rules_")
        check_count("max_depth", max_depth, also=(None,))
        check_count("max_children", max_children, also=(None,))
        check_flag("as_text", as_text)
        record = self._records[self._rule_index(label)]
        tree = read_tree(record, self._make_rule, max_depth, max_children)
        return format_tree(tree, spell) if as_text else tree

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _rule_index(self, label: Any) -> int:
        described = self.classes_.tolist()
        if len(described) == 2:
            del described[self._describes_first]
        return arguments.rule_index(described, label)

    def _make_rule(self, monomials: list[list[tuple]]) -> Rule:
        names = getattr(self, "feature_names_in_", None)
        return fitted_rule(monomials, names, self._notations, self._missing)

    def _evaluate(self, X: ArrayLike) -> list[Mask]:
        check_is_fitted(self, "rules_")
        table = read_table(self, X, self._missing)
        return [evaluate_monomials(rule, table) for rule in self.rules_]

    def _monomials(self) -> dict[tuple, int]:
        """The distinct monomials of all rules, each with a place that it has."""
        monomials = (monomial for rule in self.rules_ for monomial in rule.monomials)
        return {monomial: place for place, monomial in enumerate(monomials)}
