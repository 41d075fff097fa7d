"""The iteration of Mollah and Bhattacharjee (2018), under every β-estimator."""

# For `shares_docs`.
BETA_DOCS = """
beta : float or "auto", default="auto"
    How fast a row's weight falls with its distance from the mean. "auto" drops the
    outliers, and gives the other rows nearly equal weights. A number is used as in
    :class:`~skrobust.covariance.BetaCovariance`; 0 gives the classical estimator.
max_iter : int, default=500
    The maximum number of iterations of the robust covariance.
tol : float, default=1e-6
    The iteration stops when the mean and the covariance change by less than `tol`,
    relative to the spread of the data.
random_state : int, RandomState instance or None, default=None
    As in scikit-learn, but without effect: the fit is not random.
beta_ : float
    The β that was used.
weights_ : ndarray of shape (n_samples,)
    The training rows' weights, relative to the largest.
"""
