"""Rows whose features are wrong: far from the rest, where the model does not hold.

Leaving rows out for their features alone keeps a logit consistent (Croux and Haesbroeck
2003). It costs precision, so remote rows stay unless their labels speak against them.
"""

from dataclasses import replace

import numpy as np

from skrobust._core.arrays import Indices, Mask
from skrobust._core.cross_fit.trimming import N_FOLDS
from skrobust._core.inputs.weights import copies, part_of, times
from skrobust._core.stats.consistency import MAD_CONSTANT
from skrobust.classify._logit.design import Design, Units, find_units
from skrobust.classify._logit.objective import Objective
from skrobust.classify._logit.search import REMOTE, LogitSearch

_DEVIATIONS = 3  # Hampel's rule


def are_remote(design: Design) -> Mask:
    """The rows beyond even the farthest class. A class of a few rows has no say."""
    distances, rows = design.log_distances(), copies(design.counts)
    sample, codes = distances[rows], design.codes[rows]
    has_say = np.bincount(codes, minlength=design.n_classes) >= N_FOLDS
    if not has_say.any():
        return np.zeros(distances.size, bool)
    classes = [sample[codes == k] for k in np.flatnonzero(has_say)]
    medians = [np.median(own) for own in classes]
    spread = np.median(np.abs(np.concatenate(list(map(np.subtract, classes, medians)))))
    margin = max(_DEVIATIONS * MAD_CONSTANT * spread, np.log(REMOTE))
    return (distances > max(medians) + margin) & has_say[design.codes]


def screen(objective: Objective, search: LogitSearch) -> tuple[Design, Indices | None]:
    """The design in the units of the rows that are not remote, and the rows it keeps.

    They are all (None), unless it is likelier that the labels of the remote rows
    have nothing to do with their features.
    """
    design, is_remote = objective.design, are_remote(objective.design)
    if not is_remote.any():
        return design, None
    rows = np.flatnonzero(~is_remote)
    design = replace(design, units=_units_of(design, rows))
    sample = search.sample(design)
    whole, regular, remote = (
        design.take(part)
        for part in (sample, sample[~is_remote[sample]], sample[is_remote[sample]])
    )
    apart = search.one_component(replace(objective, design=regular))
    together = search.one_component(replace(objective, design=whole))
    shares = np.bincount(design.codes, design.counts) / design.total
    by_chance = -times(np.log(shares[remote.codes]), remote.counts).sum()
    evidence = whole.total * together.value - regular.total * apart.value - by_chance
    return (design.take(rows), rows) if evidence > 0 else (design, None)


def _units_of(design: Design, rows: Indices) -> Units:
    """Those of the `rows`, except for the features that vary only in other rows."""
    own = find_units(design.X[rows], part_of(design.counts, rows))
    varies, units = design.units.varies, np.array(design.units[1:])
    units[:, own.varies[varies]] = np.array(own[1:])[:, varies[own.varies]]
    return Units(varies, *units)
