"""Genetic programming for association studies. Saved models refer to this module."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats, Mask
from skrobust._core.docstrings import shares_docs
from skrobust._core.estimator import ClassifierScore, Estimator
from skrobust._core.inputs.arguments import check_count, check_flag, check_open_share
from skrobust._core.inputs.collecting import pairs_rows, pairs_rows_in
from skrobust._core.inputs.groups import read_groups
from skrobust._core.inputs.tables import read_labels
from skrobust._core.stats.coefficients import stack_tables
from skrobust.classify._logic.findings.covariates import basis_of
from skrobust.classify._logic.findings.odds_ratios import odds_table
from skrobust.classify._logic.findings.permutation import compare_with_shuffles
from skrobust.classify._logic.rules import arguments
from skrobust.classify._logic.rules.record import make_record, read_front, read_tree
from skrobust.classify._logic.rules.search import RuleSearch
from skrobust.classify._logic.rules.tree import format_tree
from skrobust.classify._logic.training import Training, read_table, warn_of_limits
from skrobust.classify._rule import Rule, evaluate_monomials, fitted_rule, spell


@pairs_rows_in("transform")
@shares_docs()
class GPASClassifier(ClassifierScore, TransformerMixin, Estimator):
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
        The rule that predicts. "threshold" weighs training error against length, as
        `min_gain` says, and settles near ties by likelihood. "best" takes the shortest
        of the rules with the least error, for exact logic.
    min_gain : float or "auto", default="auto"
        The share of the training rows that a literal must put right to earn its place;
        the paper takes 0.01. "auto" asks for more than chance would give with so many
        rows and literals: ln(m) rows, where m is the number of literals to choose
        from, and as much log-likelihood. Few rows or a weak effect then get no rule.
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
    {max_time}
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
    {n_jobs, random_state, verbose}

    Attributes
    ----------
    {classes_}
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
    {n_features_in_, feature_names_in_}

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
    _allows_nan = True

    def __init__(
        self,
        *,
        fitness: str = "discrimination",
        literals: str = "all",
        selection: str = "threshold",
        min_gain: float | str = "auto",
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

    @pairs_rows
    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit to `X` and its labels `y`. Each row counts `sample_weight` times."""
        data, cases, search = self._prepare(X, y, sample_weight)
        self.classes_, literals, layout = data.labels, data.literals, data.layout
        self._describes_first = cases == [0]
        found = [search.run(data, k) for k in cases]
        self._records = [
            make_record(result.front, literals, layout, k)
            for result, k in zip(found, cases, strict=True)
        ]
        used = {j for record in self._records for j, _, _ in record["literals"]}
        self._notations = {j: n for j, n in literals.notations.items() if j in used}
        self._missing = self.missing_values
        self.rules_ = [
            self._make_rule([list(map(literals.describe, m)) for m in r.front.selected])
            for r in found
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
        """Return 1 where a row meets a monomial of `rules_`, one column for each.

        If there are none, one column of zeros, "never", lets a Pipeline go on.
        """
        truth = np.hstack(self._evaluate(X))
        if not truth.shape[1]:
            return np.zeros((len(truth), 1))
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
        rules = [Rule([monomial]) for monomial in renamed] or [Rule([])]
        return np.array(list(map(str, rules)), dtype=object)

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

    @pairs_rows
    def rule_table(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        covariates: ArrayLike | None = None,
        coverage: float = 0.95,
    ) -> dict[str, np.ndarray]:
        """Return the odds ratio of the rule and of each monomial, on these rows.

        Pass rows that `fit` has not seen. On its own rows the search has made the odds
        ratios too large and the p-values too small.

        Each line is a logistic regression on whether a row meets it, with Wald's
        interval and test. Where the estimate would be infinite, as with an empty cell,
        it is Firth's (1993). It is NaN if no row meets the line or all do, if the
        covariates tell which do, or if there are no cases or no controls.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : array-like of shape (n_samples,)
            Their labels.
        covariates : array-like of shape (n_samples, n_covariates), default=None
            What to adjust for, without missing values. A number enters as it is, and
            a column of strings or a categorical with one term for each level.
        coverage : float, default=0.95
            That of the intervals.

        Returns
        -------
        table : dict of ndarray
            The columns "rule" (as text), "cases" and "controls" (the rows that meet
            it), "odds_ratio", "lower", "upper" and "p_value". The whole rule comes
            first. With more than two classes the rules follow one another, and a column
            "label" names the class that is compared with the rest.
        """
        check_is_fitted(self, "rules_")
        check_open_share("coverage", coverage)
        table = read_table(self, X, self._missing)
        labels = read_labels(table.data, y)
        if unknown := set(labels.tolist()) - set(self.classes_.tolist()):
            raise ValueError(
                f"y has the label {min(unknown)!r}, but the classes are "
                f"{self.classes_.tolist()}."
            )
        basis, described = basis_of(covariates, labels.size), self._described()
        parts = [
            odds_table(rule, table, labels == label, basis, coverage)
            for rule, label in zip(self.rules_, described, strict=True)
        ]
        whole = stack_tables(parts)
        if len(parts) == 1:
            return whole
        return {"label": described.repeat([len(p["rule"]) for p in parts])} | whole

    @pairs_rows
    @shares_docs(rule_table)
    def permutation_test(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        n_permutations: int = 999,
        strata: ArrayLike | None = None,
    ) -> Bunch:
        """Test whether the search finds more in `y` than in shuffled labels.

        The whole search is repeated, so the training rows may be passed. It follows
        this estimator's arguments, `random_state`, `n_jobs` and `verbose` among them,
        and `max_time` limits each repetition. The estimator need not be fitted, and is
        not changed.

        Parameters
        ----------
        {X, y}
        n_permutations : int, default=999
            The number of shuffles. The least p-value is 1 / (`n_permutations` + 1).
        strata : array-like of shape (n_samples,), default=None
            Groups of rows, such as ancestries or clinics. Labels are shuffled within
            each, so that differences between the groups are no evidence.

        Returns
        -------
        result : :class:`~sklearn.utils.Bunch`
            `statistic` is the largest log-likelihood ratio of any rule found, less
            ln(m) for each literal, as under `min_gain`. `null_distribution` holds it
            for each shuffle. `pvalue` is the share of all the searches, that on `y`
            included, whose statistic is at least as large.
        """
        check_count("n_permutations", n_permutations)
        model = clone(self)
        data, cases, search = model._prepare(X, y, None)
        codes = np.zeros(data.table.shape[0], np.intp)
        if strata is not None:
            codes = read_groups(strata, codes.size, "strata").codes
        return compare_with_shuffles(search, data, cases, codes, n_permutations)

    def _prepare(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None
    ) -> tuple[Training, list[int], RuleSearch]:
        """The data, the indices of the classes that get a rule, and their search."""
        arguments.check(self)
        data = Training.of(self, X, y, sample_weight, self.literals != "all")
        cases = arguments.described_classes(data.labels, self.pos_label)
        return data, cases, arguments.make_search(self, len(cases))

    def _described(self) -> np.ndarray:
        """The class of each of `rules_`."""
        if self.classes_.size > 2:
            return self.classes_
        return self.classes_[[0 if self._describes_first else 1]]

    def _rule_index(self, label: Any) -> int:
        return arguments.rule_index(self._described().tolist(), label)

    def _make_rule(self, monomials: list[list[tuple]]) -> Rule:
        names = getattr(self, "feature_names_in_", None)
        return fitted_rule(monomials, names, self._notations, self._missing)

    def _evaluate(self, X: ArrayLike) -> list[Mask]:
        check_is_fitted(self, "rules_")
        table = read_table(self, X, self._missing)
        return [evaluate_monomials(rule, table) for rule in self.rules_]

    def _monomials(self) -> dict[tuple, int]:
        """The distinct monomials of all rules, each with the index of an occurrence."""
        monomials = (monomial for rule in self.rules_ for monomial in rule.monomials)
        return {monomial: index for index, monomial in enumerate(monomials)}
