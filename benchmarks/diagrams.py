"""DecisionDiagramClassifier on truth tables, and beside trees on real ones."""

from itertools import product

import numpy as np
from harness import duration, main, print_table, timed
from real_tables import load
from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.tree import DecisionTreeClassifier

from skrobust import DecisionDiagramClassifier


def logic() -> None:
    def row(name: str, X: np.ndarray, y: np.ndarray, smallest: int) -> list:
        n_found = 0
        for seed in range(10):
            shuffled = X[:, np.random.default_rng(seed).permutation(X.shape[1])]
            model = DecisionDiagramClassifier(selection="best", random_state=seed)
            is_exact = model.fit(shuffled, y).score(shuffled, y) == 1
            n_found += is_exact and model.diagram_.n_nodes == smallest
        tree = DecisionTreeClassifier(random_state=0).fit(X, y)
        return [name, smallest, f"{n_found}/10", tree.get_n_leaves() - 1]

    digits, six, eleven = (
        np.array(list(product(range(k), repeat=p)))
        for k, p in [(3, 4), (2, 6), (2, 11)]
    )
    addressed = eleven[range(2048), 3 + eleven[:, :3] @ [4, 2, 1]]
    rows = [
        row("Comparison of Figure 10.1", digits, np.sign(digits @ [3, 1, -3, -1]), 8),
        row("Parity of six bits", six, six.sum(axis=1) % 2, 11),
        row("11-multiplexer", eleven, addressed, 15),
    ]
    header = ["Truth table", "Fewest nodes", "Seeds that find it", "CART's nodes"]
    print_table("Smallest diagrams", header, rows)


def real() -> None:
    folds, results = StratifiedKFold(3, shuffle=True, random_state=0), []
    for X, y in load("classification"):
        for train, test in folds.split(X, y):
            data, grid = (
                (X[train], y[train]),
                {"ccp_alpha": np.geomspace(2e-4, 0.05, 12)},
            )
            model = DecisionDiagramClassifier(random_state=0).fit(*data)
            n_leaves = max(model.diagram_.n_nodes + 1, 2)
            alike = DecisionTreeClassifier(max_leaf_nodes=n_leaves, random_state=0)
            search = GridSearchCV(DecisionTreeClassifier(random_state=0), grid)
            models = model, alike.fit(*data), search.fit(*data).best_estimator_
            sizes = model.diagram_.n_nodes, *(m.get_n_leaves() - 1 for m in models[1:])
            results.append([[1 - m.score(X[test], y[test]) for m in models], sizes])
    names = (
        "`DecisionDiagramClassifier`",
        "CART of that size",
        "CART, pruned by cross-validation",
    )
    rows = (
        [name, f"{error:.1%}", f"{size:.1f}"]
        for name, error, size in zip(names, *np.mean(results, axis=0), strict=True)
    )
    print_table("Diagrams on real tables", ["", "Error", "Inner nodes"], rows)


def speed() -> None:
    def row(n_classes: int) -> list:
        data = make_classification(
            5000, 20, n_informative=6, n_classes=n_classes, random_state=0
        )
        ours, forest = (
            min(timed(Model(random_state=0).fit, *data).seconds for _ in range(3))
            for Model in (DecisionDiagramClassifier, RandomForestClassifier)
        )
        return [n_classes, duration(ours), duration(forest), f"{ours / forest:.2f}"]

    header = ["Classes in 5,000 × 20", "Diagram", "Forest", "Ratio"]
    print_table("Time of a diagram", header, map(row, [2, 5]))


if __name__ == "__main__":
    main(logic, real, speed)
