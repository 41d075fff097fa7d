"""From the estimator's arguments to the search that they ask for."""

from typing import Any

import numpy as np

from skrobust._core.arrays import Mask
from skrobust._core.inputs.arguments import (
    check_choice,
    check_count,
    check_positive,
    check_search_parameters,
    check_share,
)
from skrobust._core.inputs.weights import Rows
from skrobust._core.linear.design import Design
from skrobust._core.parallel.restarts import Restarts
from skrobust.cluster._fixed_point_search.iteration import MembershipRule
from skrobust.cluster._fixed_point_search.search import (
    Clusters,
    Settings,
    search_at_random,
    search_from,
    search_with_guidance,
)
from skrobust.cluster._fixed_point_search.tuning import automatic_c


def check_arguments(model: Any) -> None:
    check_positive("c", model.c, also=("auto",))
    if model.c != "auto" and model.c <= 3:
        raise ValueError(
            f"c must exceed 3, got {model.c!r}: a narrower strip shrinks to nothing."
        )
    check_count("min_found", model.min_found)
    check_share("similarity", model.similarity)
    check_search_parameters(model, also_n_init=("auto",))
    if isinstance(model.init, str):
        check_choice("init", model.init, ("auto", "random"))


def find_clusters(model: Any, design: Design, rows: Rows) -> tuple[float, Clusters]:
    """Return the value of c, and the clusters."""
    usable = design.within_reach()
    data = design.data if usable.all() else design.data.compress(usable, axis=1)
    n_features, n_rows = len(data) - 2, data.shape[1]
    if n_rows < len(data):
        raise ValueError(
            f"Only {n_rows} rows are free of extreme values; {len(data)} are needed."
        )
    min_size = int(rows.resolve_h(model.min_size, name="min_size"))
    init = model.init if isinstance(model.init, str) else None
    is_guided = init != "random"
    if model.c == "auto":
        c = automatic_c(n_rows, n_features, is_guided=is_guided)
    else:
        c = float(model.c)
    settings = Settings(
        MembershipRule(c, design.resolution(), fills_gaps=is_guided),
        min(max(min_size, len(data)), n_rows),
        int(model.min_found),
        float(model.similarity),
        None if model.n_init == "auto" else int(model.n_init),
        Restarts.of(model, n_init=1),
    )
    if init is None:
        starts = _starts(model.init, rows, usable, len(data))
        return c, search_from(data, starts, settings)
    search = search_with_guidance if is_guided else search_at_random
    return c, search(data, settings)


def _starts(init: Any, rows: Rows, usable: Mask, fewest: int) -> Mask:
    try:
        masks = np.atleast_2d(init)
    except ValueError:  # ragged
        masks = np.empty(0)
    if (
        not masks.size
        or masks.shape[1:] != (rows.n_given,)
        or masks.dtype.kind not in "biuf"
        or not np.isin(masks, (0, 1)).all()
    ):
        raise ValueError(
            "init must be 'auto', 'random' or boolean masks of shape "
            f"(n_starts, {rows.n_given})."
        )
    starts = masks.astype(bool)[:, rows.indices][:, usable]
    sizes = starts.sum(axis=1)
    if sizes.min() < fewest:
        raise ValueError(
            f"Start {sizes.argmin()} of init has {sizes.min()} rows, but a fit with a "
            f"variance needs {fewest}."
        )
    return starts
