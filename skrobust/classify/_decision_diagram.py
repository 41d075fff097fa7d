"""Evolved decision diagrams. Saved models refer to this module by name."""

from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats
from skrobust._core.docstrings import shares_docs
from skrobust._core.estimator import ClassifierScore, Estimator
from skrobust._core.inputs.arguments import check_flag
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.parallel.restarts import Restarts
from skrobust.classify._diagram import Diagram
from skrobust.classify._gpas import GPASClassifier
from skrobust.classify._logic.arguments import check_limit, check_shared, gain_of
from skrobust.classify._logic.breeding import LONGEST, REACH, exhausted_by
from skrobust.classify._logic.columns.literals import Literals
from skrobust.classify._logic.columns.rows import word_weights
from skrobust.classify._logic.diagrams.evolution import Settings, evolve
from skrobust.classify._logic.diagrams.front import gather, select
from skrobust.classify._logic.diagrams.graph import N_EDGES, SPLIT, Graph
from skrobust.classify._logic.diagrams.splits import Splits, make_splits
from skrobust.classify._logic.diagrams.truth_table import as_truth_table
from skrobust.classify._logic.training import Training, read_table, warn_of_limits
from skrobust.classify._rule import fitted_rule

_MOST_NODES = 1024
_IDLE_WORK = 10**9


@shares_docs(GPASClassifier)
class DecisionDiagramClassifier(ClassifierScore, Estimator):
    """One small decision diagram for all classes, found by genetic programming.

    A diagram is a decision tree whose branches may join again, so it can be far
    smaller. Columns are read as by :class:`GPASClassifier`. A node has an edge for each
    level of a column with up to eight, and otherwise two.

    Parameters
    ----------
    ordered : bool, default=True
        Whether all paths ask about the features in one order, which is searched for
        too. A measurement may be compared with several thresholds in a row.
    selection : {"threshold", "best"}, default="threshold"
        The diagram that predicts. "threshold" takes the least training error plus
        `min_gain` per node, and settles near ties by likelihood. "best" takes the
        smallest of the diagrams with the least error, for exact logic.
    min_gain : float or "auto", default=0.01
        The share of the training rows that a node must put right to earn its place.
        "auto" asks for more than chance would give, as in :class:`GPASClassifier`.
    max_nodes : int or None, default=None
        The most inner nodes, up to 1,024. None explores diagrams of up to 10 nodes
        more than the selected one, and 256 at most.
    {max_iter}
    n_iter_no_change : int or "auto", default="auto"
        A run ends after so many generations without a better diagram to select. "auto"
        is 2,000, and down to 100 on tables that are very large or have few rows.
    {max_time, n_init, class_weight}
    categorical_features : "auto", None or array-like, default="auto"
        The numeric columns that hold levels, as in :class:`GPASClassifier`.
    missing_values : int or None, default=None
        A code that is missing, as NaN and None are.
    {n_jobs, random_state, verbose}

    Attributes
    ----------
    {classes_}
    diagram_ : Diagram
        The diagram that predicts. Print it.
    pareto_front_ : dict
        A table of the diagrams that none found beats in both size and error, smallest
        first. The keys are "diagram", "n_nodes" and "error" (weighted, in training).
    feature_importances_ : ndarray of shape (n_features,)
        The training error that replacing a node by its best child adds, summed by
        feature, as shares of the total. All 0 if the diagram is constant.
    {n_iter_, n_features_in_, feature_names_in_}

    See Also
    --------
    GPASClassifier : A rule of "and" and "or" for each class.
    sklearn.tree.DecisionTreeClassifier : A tree, whose branches never join.

    References
    ----------
    Nunkesser (2009), Algorithms for Regression and Classification, dissertation,
    TU Dortmund, chapter 10.

    Examples
    --------
    >>> from itertools import product
    >>> from skrobust import DecisionDiagramClassifier
    >>> X = list(product([0, 1], repeat=6))
    >>> is_odd = [sum(bits) % 2 for bits in X]
    >>> model = DecisionDiagramClassifier(random_state=0).fit(X, is_odd)
    >>> model.diagram_.n_nodes, model.score(X, is_odd)  # a tree needs 63
    (11, 1.0)
    """

    _allows_nan = True

    def __init__(
        self,
        *,
        ordered: bool = True,
        selection: str = "threshold",
        min_gain: float | str = 0.01,
        max_nodes: int | None = None,
        max_iter: int = 1_000_000,
        n_iter_no_change: int | str = "auto",
        max_time: float | None = None,
        n_init: int = 4,
        class_weight: dict | str | None = None,
        categorical_features: ArrayLike | str | None = "auto",
        missing_values: int | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        verbose: int = 0,
    ) -> None:
        self.ordered = ordered
        self.selection = selection
        self.min_gain = min_gain
        self.max_nodes = max_nodes
        self.max_iter = max_iter
        self.n_iter_no_change = n_iter_no_change
        self.max_time = max_time
        self.n_init = n_init
        self.class_weight = class_weight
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
        check_shared(self)
        check_flag("ordered", self.ordered)
        check_limit("max_nodes", self.max_nodes, _MOST_NODES)
        data = Training.of(self, X, y, sample_weight, skip_heterozygous=False)
        self.classes_, literals = data.labels, data.literals
        weights = word_weights(data.layout, data.class_weights)
        splits = make_splits(literals, data.layout, weights)
        selection = data.selection(gain_of(self))
        settings = self._settings(splits, selection.price, data.n_rows)
        search = partial(evolve, splits, settings, as_truth_table(splits, data.layout))
        runs = Restarts.of(self).run(search, long_kernels=True)
        ended = [run for run in runs if run is not None]
        front = gather(ended, splits)
        best = select(front, selection)

        self.diagram_ = self._describe(best.graph, splits, literals)
        self.pareto_front_ = {
            "diagram": [self._describe(m.graph, splits, literals) for m in front],
            "n_nodes": np.array([member.n_nodes for member in front]),
            "error": np.array([m.error for m in front]) / selection.totals.sum(),
        }
        # A row more keeps probabilities off 0 and 1, and settles ties as the sink does.
        prior = (1 + np.eye(self.classes_.size)) / (1 + self.classes_.size)
        counts = best.sinks + prior * weights[weights > 0].min()
        self._shares = counts / counts.sum(axis=1, keepdims=True)
        asked = splits.literals[best.graph[self.classes_.size :, SPLIT], 0]
        needs = np.bincount(literals.columns[asked], best.needs, data.table.shape[1])
        self.feature_importances_ = needs / (needs.sum() or 1)
        self.n_iter_ = max(run.n_iter for run in ended)

        is_full = self.max_nodes is None and best.n_nodes > LONGEST - REACH
        limits = {exhausted_by(runs, self.max_iter), "max_nodes" if is_full else None}
        is_missed = data.is_rare & (best.n_nodes == 0) & ~best.sinks.any(axis=1)
        warn_of_limits(limits, self.classes_[is_missed])
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return the class at which each row's path through `diagram_` ends."""
        sinks = self._sinks(X)
        return self.classes_[sinks]

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return the classes' shares of the training rows that got the same answer."""
        sinks = self._sinks(X)
        return self._shares[sinks]

    def _sinks(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self, "diagram_")
        return self.diagram_._sinks(read_table(self, X, self.diagram_._tests._missing))

    def _settings(self, splits: Splits, price: int, n_rows: float) -> Settings:
        most = int(self.max_nodes or LONGEST)
        affordable = _IDLE_WORK // (1 + len(splits.sets) * (splits.everyone.size + 8))
        patience: Any = self.n_iter_no_change
        if patience == "auto":
            patience = np.clip(min(affordable, 3 * n_rows), 100, 2000)
        limits = (int(min(limit, 2**62)) for limit in (self.max_iter, patience))
        reach = most if self.max_nodes else REACH
        return Settings(bool(self.ordered), price, most, reach, *limits)

    def _describe(self, graph: Graph, splits: Splits, literals: Literals) -> Diagram:
        n_sinks = self.classes_.size
        numbers = [*(~k for k in range(n_sinks)), *range(len(graph) - n_sinks)[::-1]]
        nodes, tests = [], []
        for row in graph[: n_sinks - 1 : -1]:
            split, n_edges = row[SPLIT], row[N_EDGES]
            targets = [numbers[child] for child in row[:n_edges]]
            nodes.append((int(splits.defaults[split]), targets))
            tests += [[literals.describe(i)] for i in splits.literals[split, :n_edges]]
        names = getattr(self, "feature_names_in_", None)
        rule = fitted_rule(tests, names, literals.notations, self.missing_values)
        root = numbers[graph[0, 0]]
        return Diagram(nodes, rule, self.classes_, root, bool(self.ordered))
