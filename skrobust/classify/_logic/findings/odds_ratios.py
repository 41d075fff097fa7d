"""The table of a rule's counts and odds ratios."""

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.columns import Table
from skrobust._core.stats.coefficients import table_of
from skrobust.classify._logic.findings.logistic import log_odds_ratio
from skrobust.classify._rule import Rule, evaluate_monomials


def odds_table(
    rule: Rule, table: Table, is_case: Mask, basis: Floats, coverage: float
) -> dict[str, np.ndarray]:
    """The rule and then each monomial, each against all the rows that fail it."""
    truth = evaluate_monomials(rule, table)
    names = [str(rule), *(str(Rule([m])) for m in rule.monomials if m)]
    are_met = np.vstack([truth.any(axis=1), truth.T])[: len(names)]
    coefs, errors = np.transpose([log_odds_ratio(m, is_case, basis) for m in are_met])
    logs = table_of(names, coefs, errors, np.full(len(names), np.inf), coverage)
    with np.errstate(over="ignore"):
        return {
            "rule": logs["name"],
            "cases": are_met[:, is_case].sum(axis=1),
            "controls": are_met[:, ~is_case].sum(axis=1),
            "odds_ratio": np.exp(coefs),
            "lower": np.exp(logs["lower"]),
            "upper": np.exp(logs["upper"]),
            "p_value": logs["p_value"],
        }
