"""Principal components of each local structure. Saved models refer to this module."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning

from skrobust._core.arrays import Floats, Indices
from skrobust._core.docstrings import shares_docs
from skrobust._core.estimator import Estimator
from skrobust._core.inputs.arguments import check_count, resolve_n_components
from skrobust._core.inputs.collecting import pairs_rows, pairs_rows_in
from skrobust._core.inputs.tables import require_rows, validate_features
from skrobust._core.numeric.linalg import thin_svd, with_fixed_signs
from skrobust._core.outlier_table import OutlierTableMixin, Verdict
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust._core.stats.blame import blame_cells
from skrobust._core.warn import warn
from skrobust._divergence import BETA_DOCS
from skrobust._divergence.gaussian import in_original_units, squared_distances
from skrobust._divergence.moments import warn_of_fit
from skrobust._divergence.search import (
    MAX_ITER,
    TOL,
    check_beta_parameters,
    weighted_rows,
)
from skrobust._divergence.tuning import EDGE, widened_cutoff
from skrobust.decomposition._structures import find_structures


@pairs_rows_in("transform")
@shares_docs(BETA_DOCS)
class BetaLocalPCA(
    OutlierTableMixin, ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator
):
    """Find several separate clouds of rows, and the principal components of each.

    Each cloud is called a structure. Their number is found automatically, and scattered
    rows belong to none of them.

    Parameters
    ----------
    n_components : int or None, default=None
        How many components to keep for each structure. None keeps all.
    n_structures : int or "auto", default="auto"
        How many structures to find. "auto" stops when the next one would hold under 3%
        of the rows, or is only loose scatter around the others. Each needs at least
        ``10 + 3 * n_features`` rows.
    beta : float or "auto", default="auto"
        How fast a row's weight falls with its distance. A larger one tells closer
        structures apart, and needs more rows in each. 0 gives one classical PCA.
    max_iter : int, default=500
        The maximum number of iterations for each structure.
    {tol, random_state}

    Attributes
    ----------
    n_structures_ : int
        The number found. The one with the most rows comes first.
    means_ : ndarray of shape (n_structures, n_features)
        Their centres.
    components_ : ndarray of shape (n_structures, n_components, n_features)
        Their principal axes.
    explained_variance_ : ndarray of shape (n_structures, n_components)
        The variance along each.
    labels_ : ndarray of shape (n_samples,)
        Each training row's structure, or −1 for none.
    weights_ : ndarray of shape (n_samples,)
        Each training row's weight in the structure where it has most, relative to the
        largest weight in that structure.
    {beta_}
    n_iter_ : int
        The largest number of iterations that a structure took.
    {n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.decomposition.PCA : One classical fit to all rows.
    BetaPCA : One robust fit.
    skrobust.cluster.BetaGaussianMixture : For a known number of clouds, which may
        overlap.

    References
    ----------
    Mollah and Bhattacharjee (2018), Minimum β-divergence estimators of multivariate
    location and scatter parameters, International Journal of Statistical Sciences 16.

    Examples
    --------
    >>> import numpy as np
    >>> from skrobust import BetaLocalPCA
    >>> rng = np.random.default_rng(0)
    >>> flat = rng.normal(0, [3, 0.1], (300, 2))
    >>> upright = rng.normal(9, [0.1, 3], (200, 2))
    >>> model = BetaLocalPCA(1).fit(np.vstack([flat, upright]))
    >>> np.abs(model.components_[:, 0]).round(1)
    array([[1., 0.],
           [0., 1.]])
    >>> model.predict([[4, 0], [9, 12], [4, 4]])
    array([ 0,  1, -1])
    """

    _fitted_attribute = "means_"

    def __init__(
        self,
        n_components: int | None = None,
        *,
        n_structures: int | str = "auto",
        beta: float | str = "auto",
        max_iter: int = MAX_ITER,
        tol: float = TOL,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.n_components = n_components
        self.n_structures = n_structures
        self.beta = beta
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    @pairs_rows
    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Fit to the rows of `X`, of shape (n_samples, n_features); `y` is ignored."""
        check_beta_parameters(self)
        check_count("n_structures", self.n_structures, also=("auto",))
        X = validate_features(self, X, reset=True)
        require_rows(self, X, 2)
        k = resolve_n_components(self.n_components, min(X.shape))
        wanted = None if self.n_structures == "auto" else int(self.n_structures)
        with single_threaded_blas():
            found = find_structures(X, wanted, self.beta, self.max_iter, self.tol)
        found.sort(key=lambda structure: -structure.members.sum())

        self.weights_, axes, variances = np.zeros(len(X)), [], []
        for fit, rows in found:
            warn_of_fit(X[rows], fit, self.beta, "A structure")
            shares = fit.shares()
            root = weighted_rows(X[rows], shares, fit.gaussian.location, fit.beta)
            _, spreads, directions = thin_svd(root)
            axes.append(with_fixed_signs(directions[:k]))
            variances.append(spreads[:k] ** 2)
            self.weights_[rows] = np.maximum(self.weights_[rows], shares / shares.max())
        self.components_, self.explained_variance_ = np.array(axes), np.array(variances)
        gaussians = [structure.fit.gaussian for structure in found]
        self.means_ = np.array([gaussian.location for gaussian in gaussians])
        self._whiteners = np.array([in_original_units(each) for each in gaussians])
        self._log_dets = np.array([gaussian.log_det for gaussian in gaussians])
        self._cutoffs = np.array([structure.cutoff for structure in found])
        distances, homes = self._distances(X), self._nearest(X)
        for j, cutoff in enumerate(self._cutoffs):  # a structure keeps its long tail
            own = distances[homes == j, j]
            self._cutoffs[j] = widened_cutoff(cutoff, own, -ndtri(EDGE))
        self.n_structures_, self.beta_ = len(found), float(found[0].fit.beta)
        self.n_iter_ = max(structure.fit.n_iter for structure in found)
        self.labels_ = self._labels(X)
        if len(found) < (wanted or 0):
            warn(
                f"Only {len(found)} structures hold enough rows. Lower n_structures, "
                "or raise beta to tell closer ones apart.",
                ConvergenceWarning,
            )
        return self

    def predict(self, X: ArrayLike) -> Indices:
        """Return each row's structure, or −1 if it is far from all."""
        return self._labels(self._validate_new(X))

    @pairs_rows
    def fit_predict(self, X: ArrayLike, y: Any = None) -> Indices:
        """Fit, and return `labels_`."""
        return self.fit(X).labels_

    def transform(self, X: ArrayLike) -> Floats:
        """Return each row's scores in its structure, or else in the nearest one."""
        X = self._validate_new(X)
        labels = self._nearest(X)
        scores = np.empty((len(X), self._n_features_out))
        for k, axes in enumerate(self.components_):
            scores[labels == k] = (X[labels == k] - self.means_[k]) @ axes.T
        return scores

    @property
    def _n_features_out(self) -> int:
        return self.components_.shape[1]

    def _verdict(self, X: Any, y: Any) -> Verdict:
        ratios = self._distances(self._validate_new(X)) / self._cutoffs
        scores, normals = ratios.min(axis=1), (self.means_, self._whiteners)
        return blame_cells(X, scores, scores > 1, *normals, ratios.argmin(axis=1))

    def _distances(self, X: Floats) -> Floats:
        pairs = zip(self.means_, self._whiteners, strict=True)
        return np.column_stack([squared_distances(X, *pair) for pair in pairs])

    def _log_densities(self, X: ArrayLike) -> Floats:
        deviances = self._distances(self._validate_new(X)) + self._log_dets
        return -deviances.min(axis=1) / 2 - np.log(self.n_structures_)

    def _labels(self, X: Floats) -> Indices:
        distances = self._distances(X)
        is_inside = distances <= self._cutoffs
        deviances = np.where(is_inside, distances + self._log_dets, np.inf)
        return np.where(is_inside.any(axis=1), deviances.argmin(axis=1), -1)

    def _nearest(self, X: Floats) -> Indices:
        labels = self._labels(X)
        labels[labels < 0] = self._distances(X[labels < 0]).argmin(axis=1)
        return labels
