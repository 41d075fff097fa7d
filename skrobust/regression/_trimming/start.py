"""The high-breakdown fit that the efficient regressions start from."""

from skrobust._core.parallel.restarts import Restarts
from skrobust._core.stats.design import Design
from skrobust.regression._trimming.calibration import log_correction
from skrobust.regression._trimming.evolution.criteria import TrimmedSquares
from skrobust.regression._trimming.evolution.engine import Outcome
from skrobust.regression._trimming.evolution.search import search
from skrobust.regression._trimming.evolution.weighted import concentrate_with_weights
from skrobust.regression._trimming.reweighting import Reweighted, reweight

_PATIENCE = 16


def default_h(n_samples: float, n_coefs: int) -> float:
    """The count of rows that withstands the most outliers."""
    return min((n_samples + n_coefs + 1) // 2, n_samples)


def trimmed_start(design: Design, restarts: Restarts) -> tuple[Outcome, Reweighted]:
    """Least trimmed squares, and least squares on its inliers.

    The S-scale is no guide here: with many outliers it can prefer a fit between them
    and the regular rows.
    """
    n_coefs, n_samples = len(design.data) - 1, design.total
    h = default_h(n_samples, n_coefs)
    raw = search(
        *design.copied(h), TrimmedSquares(), None, _PATIENCE, restarts, is_start=True
    )
    raw = concentrate_with_weights(design, h, raw)
    correction = log_correction("lts", n_samples, n_coefs, h)
    n_jobs = restarts.n_jobs
    return raw, reweight(design, raw.coef, h, correction, n_jobs, stop_at_gap=True)
