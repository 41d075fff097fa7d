"""Slow, obvious versions of what the package computes."""

from itertools import combinations, product
from math import comb
from statistics import NormalDist, median_low

import numpy as np
from scipy import optimize, special, stats
from scipy.stats import chi2


def with_intercept(X):
    return np.column_stack([np.ones(len(X)), X])


def lts_objective(residuals, h):
    return np.sort(residuals**2)[:h].sum()


def lta_objective(residuals, h):
    return np.sort(np.abs(residuals))[:h].sum()


def lms_objective(residuals, h):
    return np.sort(residuals**2)[h - 1]


def _subsets(n, size):
    return map(list, combinations(range(n), size))


def _solve(A, b):
    return np.linalg.lstsq(A, b, rcond=None)[0]


def exhaustive_lts(Z, y, h):
    """The optimum is least squares on some h rows."""
    fits = (_solve(Z[rows], y[rows]) for rows in _subsets(len(y), h))
    return min(lts_objective(y - Z @ coef, h) for coef in fits)


def exhaustive_lta(Z, y, h):
    """The optimum passes through as many rows as it has coefficients."""
    fits = (_solve(Z[rows], y[rows]) for rows in _subsets(*Z.shape))
    return min(lta_objective(y - Z @ coef, h) for coef in fits)


def exhaustive_lms(Z, y, h):
    """The optimum is equally far from one row more than it has coefficients."""
    n, q = Z.shape
    fits = (
        _solve(np.column_stack([Z[rows], [1, *signs]]), y[rows])[:q]
        for rows in _subsets(n, q + 1)
        for signs in product([-1, 1], repeat=q)
    )
    return min(lms_objective(y - Z @ coef, h) for coef in fits)


def concentrated_lts(Z, y, h, rows):
    """The objective that concentration steps reach from these rows."""
    objective = np.inf
    while True:
        residuals = y - Z @ _solve(Z[rows], y[rows])
        if lts_objective(residuals, h) >= objective:
            return objective
        objective, rows = lts_objective(residuals, h), np.argsort(residuals**2)[:h]


def cutoff_of(distances):
    """Six deviations, or the middle of the emptiest stretch if a group lies behind."""
    middles = np.arange(3, 12.1, 0.25)
    counts = [np.sum((m - 1 <= distances) & (distances < m + 1)) for m in middles]
    gap = min(np.flatnonzero(middles <= 6), key=lambda k: (counts[k], -k))
    tail = max(1, 4 / (9 * 6**2) * np.sum(distances < 13))
    return middles[gap] if max(counts[gap:]) > 2 * counts[gap] + tail else 6


def regular_rows(distances_from, rows):
    seen = []
    while not any((rows == earlier).all() for earlier in seen):
        seen.append(rows)
        rows = distances_from(rows) <= cutoff_of(distances_from(rows))
    return seen[-1]


def _least_squares_on(Z, y, rows):
    """The coefficients, the residuals, their deviation, and the leverages."""
    inverse = np.linalg.pinv(Z[rows].T @ Z[rows])
    coef = inverse @ Z[rows].T @ y[rows]
    residuals = y - Z @ coef
    scale = np.sqrt(np.sum(residuals[rows] ** 2) / (rows.sum() - len(coef)))
    return coef, residuals, scale, np.sum(Z @ inverse * Z, axis=1)


def _remote_cells(x):
    """On each side, the cells beyond the column's cutoff, if they are no tail."""
    sizes = np.abs(x - median_low(x))

    def distances(rows):
        return sizes / np.sqrt(np.mean(sizes[rows & (sizes > 0)] ** 2))

    rows = regular_rows(distances, sizes <= median_low(sizes[sizes > 0]))
    for group in (~rows & (x < median_low(x)), ~rows & (x > median_low(x))):
        if n := group.sum():
            low, middle, high = np.sort(distances(rows)[group])[
                [n // 4, n // 2, 3 * n // 4]
            ]
            if middle > 100 or (n > 2 and high - low < 2):
                yield group


def skipped_regression(X, y, s_residuals, s_scale):
    """The regular rows and their coefficients, from the S-estimate. No y may tie."""
    Z, sizes = with_intercept(X), np.abs(s_residuals)
    start = sizes <= max(s_scale, np.sort(sizes)[(sum(Z.shape) + 1) // 2 - 1])
    pool = np.ones(len(y), dtype=bool)

    def distances(rows):
        _, residuals, scale, leverages = _least_squares_on(Z, y, rows)
        deviations = scale * np.sqrt(np.where(rows, 1 - leverages, 1 + leverages))
        return np.where(pool, np.abs(residuals) / deviations, np.inf)

    rows = regular_rows(distances, start)
    groups = [
        (j, g) for j, x in enumerate(X.T) for g in _remote_cells(x) if rows[g].any()
    ]
    near = rows & ~np.any([group for _, group in groups], axis=0)
    coef, residuals, scale, leverages = _least_squares_on(Z, y, near)
    effects = sum(g * coef[j + 1] * (X[:, j] - median_low(X[:, j])) for j, g in groups)
    for j, group in groups:
        own = group & rows
        error = scale * np.sqrt(np.median(leverages[own]) + 1 / own.sum())
        spread = np.hypot(scale, np.std(coef[j + 1] * X[near, j])) / np.sqrt(own.sum())
        miss, move = (abs(np.median(r[own])) for r in (residuals, residuals + effects))
        if miss > 3 * error and move <= 3 * spread:
            pool &= ~group
    rows = regular_rows(distances, start & pool)
    return rows, _least_squares_on(Z, y, rows)[0]


def default_regression(X, y, s_coef, s_scale):
    """The blend, the weights and the coefficients, from the S-estimate."""
    Z, n = with_intercept(X), min(len(y), 500)
    rows, wide = skipped_regression(X, y, y - Z @ s_coef, s_scale)

    def weighted(weights):
        return np.linalg.solve(Z.T * weights @ Z, Z.T * weights @ y)

    close = s_coef
    for _ in range(300):
        u = (y - Z @ close) / s_scale
        room = np.clip(1 - (u / 4.685065) ** 2, 0, None)
        close = weighted(room**2 * rows)

    core = rows & (np.abs(u) <= 2.5)
    f = stats.zscore(Z[core] @ close)
    z, bend = (v - np.polyval(np.polyfit(f, v, 1), f) for v in (u[core], f**2))
    z = stats.zscore(z)
    cubes = z**3 - np.mean(z**4) * z
    misfit = min(core.sum(), n) * (
        np.mean(cubes) ** 2 / np.mean(cubes**2)
        + np.corrcoef(bend, z)[0, 1] ** 2
        + np.corrcoef(stats.norm.cdf(f), z**2)[0, 1] ** 2
    )
    far, psi = (y - Z @ wide) / s_scale, u * room**2
    slope = np.mean((room * (5 * room - 4))[rows])
    hausman = min(rows.sum(), n) * np.var((u - far)[rows])
    hausman /= np.var((far - psi / slope)[rows])
    blend = np.interp(misfit, chi2.isf([0.05, 1e-4], 3), [0, 1])
    blend *= max(0, 1 - chi2.isf(0.05, X.shape[1]) / hausman)
    weights = ((1 - blend) * room**2 + blend) * rows
    return blend, weights, weighted(weights)


def wide_poisson_fit(X, y, rows):
    """The regular rows and their coefficients, from the start's `rows`."""
    Z, typical = with_intercept(X), np.median(y[y > 0])

    def fit(rows):
        coef = np.linalg.lstsq(Z[rows], np.log(y[rows] + typical), rcond=None)[0]
        for _ in range(30):
            means = np.exp(Z @ coef)
            coef += np.linalg.solve(Z.T * (rows * means) @ Z, Z.T * rows @ (y - means))
        return coef

    def distances(rows):
        shift = np.maximum(means := np.exp(Z @ fit(rows)), typical)
        sizes = np.abs(np.log((y + shift) / (means + shift)))
        return sizes / np.sqrt(np.mean(sizes[rows & (y > 0)] ** 2))

    rows = regular_rows(distances, rows)
    return rows, fit(rows)


def clustered_errors(Z, y, groups):
    """Bell and McCaffrey's standard errors of least squares, for groups of rows."""
    inverse, meat = np.linalg.inv(Z.T @ Z), 0
    residuals = y - Z @ inverse @ Z.T @ y
    for rows in (groups == group for group in np.unique(groups)):
        values, vectors = np.linalg.eigh(
            np.eye(rows.sum()) - Z[rows] @ inverse @ Z[rows].T
        )
        score = Z[rows].T @ (vectors / np.sqrt(values) @ vectors.T) @ residuals[rows]
        meat += np.outer(score, score)
    return np.sqrt(np.diag(inverse @ meat @ inverse))


def trimmed_rows(y, held_out):
    """The rows that TrimmedRegressor keeps, for a `y` without ties.

    `held_out(y, rows)` predicts each row from those `rows` that are in other folds.
    """

    def regular(errors):
        sizes = np.abs(errors - np.median(errors))
        rows = regular_rows(
            lambda rows: sizes / np.sqrt(np.mean(sizes[rows] ** 2)),
            sizes <= np.median(sizes),
        )
        deviation = np.sqrt(np.mean(sizes[rows] ** 2))
        return sizes, deviation, cutoff_of(sizes / deviation)

    def local(sizes, fitted, rows):
        n, order = rows.sum(), np.flatnonzero(rows)[fitted[rows].argsort()]
        bins = np.split(order, np.arange(1, k := round(n ** (1 / 3))) * n // k)
        at, medians = ([np.median(v[b]) for b in bins] for v in (fitted, sizes))
        return np.interp(fitted, at, medians) / stats.norm.ppf(0.75)

    def close_cut(fitted, rows):
        sizes = np.abs(y - fitted - np.median((y - fitted)[rows]))
        mad = np.median(sizes[rows]) / stats.norm.ppf(0.75)
        scores = sizes / np.maximum(mad, local(sizes, fitted, rows))
        return scores <= 2.5 * np.median(scores[rows]) / stats.norm.ppf(0.75)

    def gain(old, new):
        return np.mean(old**2 - new**2) / stats.sem(old**2 - new**2, ddof=0)

    (sizes, s, c), median = regular(y), np.median(y)
    drawn_in = median + np.sign(y - median) * c * s * np.log(
        np.e * sizes.clip(c * s) / (c * s)
    )
    is_extreme = sizes > c * s
    z = np.where(is_extreme, drawn_in, y)
    fitted = held_out(z, np.ones(y.size, bool))
    sizes, s, c = regular(z - fitted)
    wide = sizes <= c * s
    if is_extreme.any() or not wide.all():
        fitted = held_out(
            y, np.where(is_extreme, abs(z - fitted) < abs(fitted - median), wide)
        )
        sizes, s, c = regular(y - fitted)
        wide = sizes <= c * s
        if c == 6:
            wide = sizes <= c * np.maximum(s, local(sizes, fitted, wide))

    first, n = close_cut(fitted, wide) & wide, wide.sum()
    if stats.binom.sf(n - first.sum() - 1, n, 2 * stats.norm.sf(2.5)) > 0.01:
        return wide
    close = close_cut(refitted := held_out(y, first), wide)
    old, new = (y - fitted)[wide], (y - refitted)[wide]
    ranks = stats.rankdata(refitted[wide]) - (n + 1) / 2
    trend = n * np.sum(np.corrcoef([close[wide], ranks, ranks**2])[0, 1:] ** 2)
    is_random = trend < stats.chi2.isf(0.01, 2)
    is_as_good = gain(old - old.mean(), new - new.mean()) > -1
    is_better = gain(old, new) > stats.norm.isf(0.01) or (is_random and is_as_good)
    return close if is_better else wide


def bell_mccaffrey(Z, y):
    """The HC2 standard errors of least squares, and their degrees of freedom."""
    rows = np.linalg.pinv(Z)
    maker = np.eye(len(Z)) - Z @ rows
    rows = rows / np.sqrt(maker.diagonal())
    values = [np.linalg.eigvalsh(maker * row * row[:, None]) for row in rows]
    dofs = np.sum(values, axis=1) ** 2 / np.sum(np.square(values), axis=1)
    return np.sqrt(rows**2 @ (maker @ y) ** 2), dofs


def pair_distances(x):
    i, j = np.triu_indices(len(x), 1)
    return np.abs(x[i] - x[j])


def qn(x):
    if len(x) == 1:
        return 0.0
    return np.sort(pair_distances(x))[comb(len(x) // 2 + 1, 2) - 1]


def sn(x):
    inner = np.sort(np.abs(x[:, None] - x))[:, len(x) // 2]
    return np.sort(inner)[(len(x) + 1) // 2 - 1]


def mad(x):
    return np.median(np.abs(x - np.median(x))) / NormalDist().inv_cdf(0.75)


def hodges_lehmann(x):
    i, j = np.triu_indices(len(x))
    return np.median((x[i] + x[j]) / 2)


def medcouple(x):
    median = np.median(x)
    above, below = x[x >= median] - median, median - x[x <= median]
    u, v = np.meshgrid(above, below)
    scores = list((u - v)[u + v > 0] / (u + v)[u + v > 0])
    n_tied = np.sum(x == median)
    scores += [
        np.sign(i + j + 1 - n_tied) for i in range(n_tied) for j in range(n_tied)
    ]
    return np.median(scores)


def lqd_objective(residuals, h):
    return np.sort(pair_distances(residuals))[comb(h, 2) - 1]


def least_quantile_through_origin(x, y, k):
    """The least k-th smallest |y - slope * x|: at a point where two of them meet."""
    with np.errstate(divide="ignore", invalid="ignore"):
        sums, differences = (
            (y[:, None] + y) / (x[:, None] + x),
            (y[:, None] - y) / (x[:, None] - x),
        )
    slopes = np.unique(np.r_[sums.ravel(), differences.ravel(), 0])
    slopes = slopes[np.isfinite(slopes)]
    parts = np.array_split(slopes[:, None], 1 + slopes.size // 200)  # to fit the cache
    return min(np.sort(np.abs(y - part * x))[:, k - 1].min() for part in parts)


def exhaustive_lqd(x, y, h):
    i, j = np.triu_indices(len(x), 1)
    return least_quantile_through_origin(x[i] - x[j], y[i] - y[j], comb(h, 2))


def bisected_least_quantile(x, y, k):
    """As `least_quantile_through_origin`, for more rows: bisection on the level."""
    low, high, moves = 0.0, np.abs(y).max(), x != 0
    zeros, widths = y[moves] / x[moves], 1 / np.abs(x[moves])
    for _ in range(70):
        level = (low + high) / 2
        entries, exits = (
            np.sort(zeros - level * widths),
            np.sort(zeros + level * widths),
        )
        depths = np.arange(1, entries.size + 1) - exits.searchsorted(entries)
        is_reached = depths.max(initial=0) + np.sum(np.abs(y[~moves]) <= level) >= k
        low, high = (low, level) if is_reached else (level, high)
    return high


def fixed_point_step(X, y, rows, c):
    """Least squares on `rows`, and the rows that are no outliers to it."""
    design = np.column_stack([np.ones(len(y)), X])
    coef, _, rank, _ = np.linalg.lstsq(design[rows], y[rows], rcond=None)
    squares = (y - design @ coef) ** 2
    variance = squares[rows].sum() / (rows.sum() - rank)
    return coef, variance, squares <= max(c * variance, 1e-24)


def fixed_point(X, y, rows, c):
    while not np.array_equal(following := fixed_point_step(X, y, rows, c)[2], rows):
        rows = following
    return rows


def needed_clusters(x, y, memberships, fitted, scales):
    """The fixed points of one feature that are worth their price by CAIC."""
    sizes, largest = memberships.sum(axis=1), memberships.sum(axis=1).argmax()
    places = [
        stats.t.pdf(x, n - 1, x[rows].mean(), x[rows].std(ddof=1) * (1 + 1 / n) ** 0.5)
        for rows, n in zip(memberships, sizes, strict=True)
    ]
    of_x = np.array([*places, places[largest]])
    noise = stats.cauchy.pdf(y, fitted[largest], scales[largest])
    of_y = np.vstack([stats.norm.pdf(y, fitted, scales[:, None]), noise])

    def best_shares(kept):
        def cost(logs):
            chances = special.softmax(logs[:, None] + np.log(of_x[kept]), axis=0)
            return -np.log(np.sum(chances * of_y[kept], axis=0)).sum()

        return optimize.minimize(cost, np.zeros(len(kept)))

    kept = list(range(len(of_x)))
    for k in best_shares(kept).x[:-1].argsort():
        fewer = [j for j in kept if j != k]
        loss = best_shares(fewer).fun - best_shares(kept).fun
        if k != largest and 2 * loss < 5 * (np.log(len(y)) + 1):
            kept = fewer
    return kept[:-1]


def regression_mixture_likelihood(X, y, planes, scales, shares, noise, groups):
    """Its log. `noise` has each row's chance of noise, and its term in the density."""
    means = planes[:, :1] + planes[:, 1:] @ X.T
    rows = (1 - noise[0]) * stats.norm.pdf(y, means, scales[:, None]) + noise[1]
    return sum(np.log(shares @ rows[:, groups == g].prod(axis=1)) for g in set(groups))


def conditional_normal(z, covariance, wanted, given):
    """The mean and covariance of some cells of a centred row, given others."""
    across = covariance[np.ix_(given, wanted)]
    slopes = np.linalg.solve(covariance[np.ix_(given, given)], across)
    return z[given] @ slopes, covariance[np.ix_(wanted, wanted)] - across.T @ slopes


def cell_residuals(z, covariance, is_good):
    residuals = []
    for own in np.eye(z.size, dtype=bool):
        mean, variance = conditional_normal(z, covariance, own, is_good & ~own)
        residuals.append((z[own] - mean).item() / variance.item() ** 0.5)
    return residuals


def pair_slopes(x, y):
    runs = x - x[:, None]
    return (y - y[:, None]) / np.where(runs == 0, np.nan, runs)


def repeated_median(x, y):
    """The level at x = 0, and the slope."""
    if np.ptp(x) == 0:
        return np.median(y), np.nan
    slope = np.median(np.nanmedian(pair_slopes(x, y), axis=1))
    return np.median(y - slope * x), slope


def least_median_in_the_plane(x, y, h):
    """The optimum is parallel to the line through two points."""
    slopes = np.unique(pair_slopes(x, y))[:-1]
    residuals = np.sort(y - slopes[:, None] * x)
    return (residuals[:, h - 1 :] - residuals[:, : x.size - h + 1]).min() ** 2 / 4


def least_trimmed_in_the_plane(x, y, h):
    """The best points are neighbours in the order of some slope's residuals."""
    edges = np.unique(pair_slopes(x, y))[:-1]
    slopes = np.r_[edges[0] - 1, (edges[1:] + edges[:-1]) / 2, edges[-1] + 1]
    orders = np.argsort(y - slopes[:, None] * x)
    runs = np.lib.stride_tricks.sliding_window_view(orders, h, axis=1).reshape(-1, h)
    xs, ys = (v[runs] - v[runs].mean(axis=1, keepdims=True) for v in (x, y))
    fits = (xs * ys).sum(axis=1) / (xs * xs).sum(axis=1).clip(1e-20)
    return ((ys - fits[:, None] * xs) ** 2).sum(axis=1).min()


def squared_distances(rows, covariance):
    return np.sum(rows @ np.linalg.inv(covariance) * rows, axis=1)


def distance_at(deviations, distances):
    """So many deviations above the mean, on the scale of cube roots."""
    roots = np.cbrt(distances)
    return (roots.mean() + deviations * roots.std()) ** 3


def automatic_beta_fit(X, dummies, start, half_weight_at):
    """β, the weights, the squared distances, and the cutoff for flags.

    `start` marks the rows of a high-breakdown fit. No column is 15% ties.
    """
    (n, p), design = X.shape, with_intercept(dummies)
    steps = [np.diff(np.unique(x)).min() * (np.unique(x).size < n) for x in X.T]
    rounding, ridge = np.diag(steps) ** 2 / 12, np.diag(np.arange(design.shape[1]) > 0)

    def classical(rows, size):
        A = design[rows]
        residuals = X - design @ np.linalg.solve(A.T @ A + ridge, A.T @ X[rows])
        scatter = residuals[rows].T @ residuals[rows]
        return residuals, scatter / size + rounding

    def left_out(rows, i):
        residuals, covariance = classical(rows & (np.arange(n) != i), rows.sum())
        return squared_distances(residuals[[i]], covariance)[0]

    def deviations_from(rows):
        roots = np.cbrt([left_out(rows, i) for i in range(n)])
        return (roots - roots[rows].mean()).clip(0) / roots[rows].std()

    regular = regular_rows(deviations_from, start)
    residuals, covariance = classical(regular, regular.sum())
    own = squared_distances(residuals[regular], covariance)
    beta = 2 * np.log(2) / (distance_at(half_weight_at, own) - distance_at(0, own))
    weights = 1.0 * start
    for _ in range(200):
        centered = residuals - np.average(residuals, axis=0, weights=weights)
        covariance = (1 + beta) * np.cov(residuals.T, aweights=weights, ddof=0)
        distances = squared_distances(centered, covariance)
        weights = regular * np.exp(-beta / 2 * distances)

    core = distances[regular & (distances <= chi2.isf(1e-4, p))]
    rows = regular & (distances <= distance_at(6, core))
    own, shares = distances[rows], weights[rows] / weights.sum()
    new = own / (1 - shares) / (1 - shares - shares * (1 + beta) * own)
    return beta, weights, distances, distance_at(NormalDist().inv_cdf(0.975), new)


def close_rows(X, h, rows):
    """The rows that the close fit keeps, from a first set; it tests no symmetry."""
    n, p = X.shape

    def distances(rows, share):
        factor = share / chi2.cdf(chi2.ppf(share, p), p + 2)
        covariance = factor * np.cov(X[rows].T, ddof=0)
        return squared_distances(X - X[rows].mean(axis=0), covariance)

    for _ in range(50):
        rows = distances(rows, h / n).argsort()[:h]
    rows = distances(rows, h / n) <= chi2.ppf(0.975, p)
    k = rows.sum()
    chances = stats.f.sf(distances(rows, 0.975) * (k - p) / (p * (k + 1)), p, k - p)
    n_outliers = np.sum(stats.false_discovery_control(chances) <= 0.1)
    return chances >= min(0.1 * n_outliers / n, 0.025)
