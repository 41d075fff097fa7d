"""GPAS beside a random forest, CART and RIPPER."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from harness import duration, external, main, peak_bytes, print_table, timed
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import StratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OrdinalEncoder
from sklearn.tree import DecisionTreeClassifier

from skrobust.classify import GPASClassifier, Rule
from skrobust.datasets import make_multiplexer, make_snp_interaction

TRUE_RULE = Rule(
    [[(2, "==", 0), (8, "==", 0), (9, "==", 0)], [(5, "!=", 0), (6, "==", 0)]]
)


def ternary_table(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The truth table of section 8.5.2."""
    X = np.random.default_rng(seed).integers(3, size=(50_000, 50), dtype=np.int8)
    return X, TRUE_RULE.evaluate(X)


def hull_rule(model: GPASClassifier) -> Rule:
    """What section 8.3 alone selects: ties go to the shorter rule."""
    front = model.pareto_front_[0]
    return front["rule"][np.argmin(front["error"] + 0.010001 * front["length"])]


def simulation() -> None:
    from wittgenstein import RIPPER

    X_test, y_test = make_snp_interaction(100_000, random_state=10**6)
    errors: dict[str, list] = {}
    found: dict[str, list] = {}
    for seed in range(50):
        X, y = make_snp_interaction(random_state=seed)
        model = GPASClassifier(random_state=seed).fit(X, y)
        fixed = GPASClassifier(min_gain=0.01, random_state=seed).fit(X, y)
        rules = {
            "GPAS": model.rules_[0],
            "GPAS, `min_gain=0.01`": fixed.rules_[0],
            "GPAS, hull rule alone": hull_rule(fixed),
        }
        for name, rule in rules.items():
            errors.setdefault(name, []).append(np.mean(rule.evaluate(X_test) != y_test))
            found.setdefault(name, []).append(rule == TRUE_RULE)
        peers = {
            "Random forest": RandomForestClassifier(random_state=seed),
            "CART": DecisionTreeClassifier(random_state=seed),
            "CART, 8 leaves": DecisionTreeClassifier(
                max_leaf_nodes=8, random_state=seed
            ),
            "RIPPER": RIPPER(random_state=seed),
        }
        rows = slice(2000 * seed, 2000 * (seed + 1))  # RIPPER predicts slowly
        for name, peer in peers.items():
            peer.fit(X, y)
            wrong = np.array(peer.predict(X_test[rows])) != y_test[rows]
            errors.setdefault(name, []).append(wrong.mean())
    errors["The true rule"] = [np.mean(TRUE_RULE.evaluate(X_test) != y_test)]
    print_table(
        "Model (8.5), 50 data sets of 1,000 × 50",
        ["Method", "Mean test error", "True rule"],
        (
            [
                name,
                f"{np.mean(e):.4f}",
                f"{sum(found[name])}/50" if name in found else "",
            ]
            for name, e in errors.items()
        ),
    )


def recovery() -> None:
    test = make_snp_interaction(100_000, random_state=10**6)

    def row(n: int) -> list:
        results = []
        for seed in range(10_000, 10_100):
            X, y = make_snp_interaction(n, random_state=seed)
            for gain in ("auto", 0.01):
                model = GPASClassifier(min_gain=gain, random_state=seed).fit(X, y)
                results.append([1 - model.score(*test), model.rules_ == [TRUE_RULE]])
        means = np.reshape(results, (-1, 2, 2)).mean(axis=0)
        return [f"{n:,}", *(f"{error:.4f} ({share:.0%})" for error, share in means)]

    header = ["People", "GPAS", "`min_gain=0.01`"]
    print_table("Model (8.5), 50 SNPs", header, map(row, [500, 1000, 2000]))


def logic() -> None:
    table = make_multiplexer()
    wide_table = make_multiplexer(100_000, n_address_bits=4, random_state=10**6)
    problems = {
        "11-multiplexer, whole table": (lambda seed: table, table, 32),
        **{
            f"11-multiplexer, {n} rows": (
                lambda seed, n=n: make_multiplexer(n, random_state=seed),
                table,
                32,
            )
            for n in (512, 256, 128)
        },
        "20-multiplexer, 5,000 rows": (
            lambda seed: make_multiplexer(5000, n_address_bits=4, random_state=seed),
            wide_table,
            80,
        ),
        "Section 8.5.2, 50,000 × 50": (ternary_table, ternary_table(10**6), 5),
    }

    def rows() -> Iterator[list]:
        for name, (make, test, length) in problems.items():
            results = []
            for seed in range(20):
                model = GPASClassifier(selection="best", random_state=seed)
                error = 1 - model.fit(*make(seed)).score(*test)
                results.append([error == 0 and model.rules_[0].length == length, error])
            n_minimal, total_error = np.sum(results, axis=0)
            yield [name, length, f"{n_minimal:.0f}/20", f"{total_error / 20:.2%}"]

    header = ["Problem", "Fewest literals", "Minimal rule", "Mean error"]
    print_table('Logic minimisation, selection="best"', header, rows())


def real() -> None:
    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(external(f"{name}.csv"))

    gametes, hapmap, asthma = map(
        read, ["gametes_2way_simulated", "hapmap_012", "asthma"]
    )
    problems = {
        "GAMETES": (gametes.iloc[:, :-1], gametes["class"], None),
        "HapMap": (hapmap.iloc[:, 2:], hapmap["group"], None),
        "Asthma": (asthma.iloc[:, 6:], asthma["casecontrol"], "balanced"),
    }

    def rows() -> Iterator[list]:
        for name, (X, y, class_weight) in problems.items():
            scoring = "balanced_accuracy" if class_weight else "accuracy"
            scores, features = [], set()
            for seed in range(5):
                options: dict[str, Any] = {
                    "class_weight": class_weight,
                    "random_state": seed,
                }
                forest: Any = RandomForestClassifier(**options)
                if name == "Asthma":
                    forest = make_pipeline(OrdinalEncoder().fit(X), forest)
                    forest[0].set_params(categories=forest[0].categories_)
                folds = StratifiedKFold(shuffle=True, random_state=seed)
                ours, peer = (
                    cross_validate(
                        model, X, y, cv=folds, scoring=scoring, return_estimator=True
                    )
                    for model in (GPASClassifier(**options), forest)
                )
                scores.append([ours["test_score"].mean(), peer["test_score"].mean()])
                for model in ours["estimator"]:
                    features |= {t[0] for m in model.rules_[0].monomials for t in m}
            means, lowest = np.mean(scores, axis=0), np.min(scores, axis=0)
            yield [
                f"{name}, {len(X):,} × {X.shape[1]:,}",
                scoring.replace("_", " "),
                f"{means[0]:.3f}",
                f"{lowest[0]:.3f}",
                f"{means[1]:.3f}",
                ", ".join(sorted(features)) if len(features) < 5 else len(features),
            ]

    header = ["Data", "Score", "GPAS", "Its lowest", "Forest", "SNPs in the 25 rules"]
    print_table("Five-fold cross-validation, five times", header, rows())
    X = read("logicfs_simulated")
    y = X.pop("class")
    model = GPASClassifier(selection="best", random_state=0).fit(X, y)
    print(f"\nlogicFS: {model.rules_[0]}")


def gametes() -> None:
    def accuracy_given(codes: np.ndarray, y: np.ndarray, folds: list) -> float:
        """Of the majority in each cell of the true columns."""
        tree = DecisionTreeClassifier()
        return cross_validate(tree, codes, y, cv=folds)["test_score"].mean()

    def row(name: str) -> list:
        X = pd.read_csv(external(f"gametes/{name}.csv.gz"))
        y, is_true = X.pop("target"), X.columns.str.contains("P")
        scores, n_exact = [], 0
        for seed in range(3):
            folds = list(StratifiedKFold(shuffle=True, random_state=seed).split(X, y))
            models = [
                GPASClassifier(random_state=seed),
                GPASClassifier(min_gain=0.01, random_state=seed),
                RandomForestClassifier(random_state=seed),
            ]
            own = [cross_validate(m, X, y, cv=folds)["test_score"] for m in models]
            scores.append(
                [*np.mean(own, 1), accuracy_given(X.loc[:, is_true], y, folds)]
            )
            is_used = models[0].fit(X, y).feature_importances_ > 0
            n_exact += np.array_equal(is_used, is_true)
        means = (f"{score:.3f}" for score in np.mean(scores, axis=0))
        return [f"`{name}`", *means, f"{n_exact}/3"]

    names = ["three_way", "two_way_weak", "heterogeneity_50", "heterogeneity_75"]
    header = ["File", "GPAS", "`min_gain=0.01`", "Forest", "Given the true columns"]
    print_table("Four GAMETES files", [*header, "Just those columns"], map(row, names))


def shuffled() -> None:
    def row(n: int) -> list:
        is_empty = []
        for seed in range(100):
            X, y = make_snp_interaction(n, random_state=seed)
            y = np.random.default_rng(seed).permutation(y)
            models = (
                GPASClassifier(min_gain=gain, random_state=seed).fit(X, y)
                for gain in ("auto", 0.01)
            )
            is_empty.append([model.rules_[0].length == 0 for model in models])
        return [f"{n:,}", *(f"{share:.0%}" for share in np.mean(is_empty, axis=0))]

    header = ["People", "GPAS", "`min_gain=0.01`"]
    print_table("No rule on shuffled labels", header, map(row, [200, 2000]))


def level() -> None:
    def row(name: str, shift: float, is_named: bool, count: int) -> list:
        p_values = []
        for seed in range(count):
            rng = np.random.default_rng(seed)
            ancestry = rng.integers(2, size=200)
            X = rng.binomial(2, 0.2 + shift * ancestry[:, None], (200, 10))
            y = rng.random(200) < 0.35 + shift * ancestry
            model = GPASClassifier(n_init=1, n_iter_no_change=20, random_state=seed)
            strata = ancestry if is_named else None
            test = model.permutation_test(X, y, n_permutations=19, strata=strata)
            p_values.append(test.pvalue)
        return [name, count, f"{np.mean(np.less_equal(p_values, 0.05)):.1%}"]

    rows = [
        ("One population", 0, False, 2000),
        ("Two ancestries, as `strata`", 0.3, True, 2000),
        ("Two ancestries, not named", 0.3, False, 100),
    ]
    header = ["No SNP has an effect", "Data sets", "p ≤ 0.05"]
    print_table("The permutation test", header, (row(*entry) for entry in rows))


def epistasis() -> None:
    table = pd.read_csv(external("gametes_2way_simulated.csv"))
    X, y = table.iloc[:, :-1].to_numpy(), table["class"]

    def row(n_columns: int) -> list:
        runs = []
        for seed in range(20):
            rng, n_more = np.random.default_rng(seed), n_columns - X.shape[1]
            more = rng.binomial(2, rng.uniform(0.05, 0.5, n_more), (len(X), n_more))
            padded = np.hstack([X, more])
            runs.append(timed(GPASClassifier(random_state=seed).fit, padded, y))
        used = [np.flatnonzero(run.value.feature_importances_).tolist() for run in runs]
        ours = np.median([run.seconds for run in runs])
        forest = timed(RandomForestClassifier().fit, padded, y).seconds
        return [
            f"{n_columns:,}",
            f"{used.count([18, 19])}/20",
            duration(ours),
            duration(forest),
        ]

    header = ["Columns", "The rule has just the pair", "GPAS", "Forest"]
    print_table("GAMETES among random SNPs", header, map(row, [100, 1000, 5000]))


def speed() -> None:
    problems = {
        "Model (8.5), 1,000 × 50": (make_snp_interaction(random_state=0), {}),
        "Model (8.5), 10,000 × 50": (make_snp_interaction(10_000, random_state=0), {}),
        "Model (8.5), 1,000 × 2,000": (
            make_snp_interaction(1000, 2000, random_state=0),
            {},
        ),
        "11-multiplexer": (make_multiplexer(), {"selection": "best"}),
        "Section 8.5.2, 50,000 × 50": (ternary_table(0), {"selection": "best"}),
    }

    def rows() -> Iterator[list]:
        for name, (data, options) in problems.items():
            seconds = [
                [
                    timed(GPASClassifier(random_state=s, **options).fit, *data).seconds,
                    timed(RandomForestClassifier(random_state=s).fit, *data).seconds,
                ]
                for s in range(3)
            ]
            ours, forest = np.median(seconds, axis=0)
            yield [name, duration(ours), duration(forest), f"{ours / forest:.2f}"]

    print_table("Time of a fit", ["Data", "GPAS", "Forest", "Ratio"], rows())


def memory() -> None:
    X, y = make_snp_interaction(random_state=0)

    def rows() -> Iterator[list]:
        for count in (1000, 1_000_000):
            model = GPASClassifier(
                n_init=1, n_iter_no_change=count, max_iter=2 * count, random_state=0
            )
            peak = peak_bytes(model.fit, X, y)
            yield [f"{model.n_iter_:,}", f"{peak / 1e6:.1f} MB"]

    print_table("One run on 1,000 × 50", ["Generations", "Peak memory"], rows())


def genome() -> None:
    def rows() -> Iterator[list]:
        for seed in range(3):
            X, y = make_snp_interaction(5000, 100_000, random_state=seed)
            model = GPASClassifier(min_gain=0.01, random_state=seed, n_init=1)
            peak, seconds = timed(peak_bytes, model.fit, X, y)
            is_true = model.rules_ == [TRUE_RULE]
            yield [seed, is_true, duration(seconds), f"{peak / X.nbytes:.2f}"]

    header = ["Seed", "True rule", "Time", "Extra memory / input"]
    print_table("5,000 × 100,000, n_init=1", header, rows())


def genome_forest() -> None:
    X, y = make_snp_interaction(5000, 100_000, random_state=0)
    models = [
        GPASClassifier(min_gain=0.01, random_state=0, n_init=1),
        RandomForestClassifier(random_state=0),
    ]
    rows = ([type(m).__name__, duration(timed(m.fit, X, y).seconds)] for m in models)
    print_table("5,000 × 100,000", ["Model", "Time"], rows)


if __name__ == "__main__":
    GPASClassifier().fit(*make_snp_interaction(100))
    main(
        simulation,
        recovery,
        logic,
        real,
        gametes,
        shuffled,
        level,
        epistasis,
        speed,
        memory,
        genome,
        genome_forest,
    )
