"""Slow and obvious versions of the criteria and of the search."""

from collections import Counter
from itertools import combinations, product

import numpy as np
from scipy import stats
from scipy.special import comb, gammaln


class DiagonalNormal:
    """A model as a user would write it."""

    def fit(self, X):
        self.mean, self.deviation = X.mean(axis=0), X.std(axis=0)

    def score_samples(self, X):
        return (
            -0.5 * (((X - self.mean) / self.deviation) ** 2).sum(axis=1)
            - np.log(self.deviation * np.sqrt(2 * np.pi)).sum()
        )


def gaussian(X):
    log_det = np.linalg.slogdet(np.atleast_2d(np.cov(X.T, bias=True)))[1]
    return -len(X) / 2 * (log_det + X.shape[1] * np.log(2 * np.pi * np.e))


def spherical(X):
    return -X.size / 2 * np.log(2 * np.pi * np.e * X.var(axis=0).mean())


def diagonal(X):
    return sum(gaussian(column[:, None]) for column in X.T)


def student(X, df=4):
    weights = np.ones(len(X))
    for _ in range(40):
        mean = weights @ X / weights.sum()
        scatter = (X - mean).T * weights @ (X - mean) / weights.sum()
        weights = 1 / (df + ((X - mean) @ np.linalg.inv(scatter) * (X - mean)).sum(1))
    return stats.multivariate_t.logpdf(X, mean, scatter, df).sum()


def poisson(X):
    return stats.poisson.logpmf(X, X.mean(axis=0)).sum()


def integrated_poisson(X):
    sums = X.sum(axis=0) + 1
    return (gammaln(sums) - sums * np.log(len(X))).sum() - gammaln(X + 1).sum()


def categorical(X):
    return np.log((X[:, None] == X).mean(axis=1)).sum()


def integrated_categorical(X, n_levels=3):
    """By Laplace's rule of succession, row after row."""
    return sum(
        np.log(((X[:i] == row).sum(axis=0) + 1) / (i + n_levels)).sum()
        for i, row in enumerate(X)
    )


# A name for each case: the estimator's arguments, and the log of its criterion.
CASES = {
    "gaussian": ({}, gaussian),
    "spherical": ({"model": "spherical"}, spherical),
    "student": ({"model": "student"}, student),
    "poisson": ({"model": "poisson"}, poisson),
    "poisson, integrated": (
        {"model": "poisson", "criterion": "integrated"},
        integrated_poisson,
    ),
    "categorical": ({"model": "categorical"}, categorical),
    "categorical, integrated": (
        {"model": "categorical", "criterion": "integrated"},
        integrated_categorical,
    ),
    "own": ({"model": DiagonalNormal()}, diagonal),
}


def draw(case, n_rows, seed):
    """Variants of the kind that the case's model takes."""
    rng = np.random.default_rng(seed)
    if case.startswith("poisson"):
        return rng.poisson(rng.exponential(3, (n_rows, 3))).astype(float)
    if case.startswith("categorical"):
        return rng.permuted(np.tile(np.arange(n_rows) % 3.0, (5, 1)), axis=1).T.copy()
    return rng.normal(size=(n_rows, 2)) * [1, 3]


def best_objective(criterion, X, groups, h, log_priors):
    variants = [np.flatnonzero(groups == label) for label in np.unique(groups)]
    return max(
        criterion(X[list(rows)]) + log_priors[list(rows)].sum()
        for objects in combinations(variants, h)
        for rows in product(*objects)
    )


def neighbors(rows, groups):
    """The selections that differ in one variant."""
    for place, row in enumerate(rows):
        is_free = ~np.isin(groups, groups[rows]) | (groups == groups[row])
        for other in np.flatnonzero(is_free):
            yield np.r_[rows[:place], other, rows[place + 1 :]]


def reverse_complement(sequence):
    return sequence[::-1].translate(str.maketrans("ACGT", "TGCA"))


def best_likelihood(column):
    return np.prod([(n / len(column)) ** n for n in Counter(column).values()])


def column_sum(h, n_letters):
    return sum(map(best_likelihood, product(range(n_letters), repeat=h)))


def log_e_value(sequences, sites, width, min_width, order):
    """Of sites (sequence, position) on one strand of DNA of even composition."""
    words = Counter(
        sequence[t : t + length]
        for sequence in sequences
        for length in range(1, order + 2)
        for t in range(len(sequence) - length + 1)
    )
    found = [sequences[i][t : t + width] for i, t in sites]
    total = np.log(comb(len(sequences), len(sites)))
    total += sum(np.log(len(sequences[i]) - min_width + 1) for i, _ in sites)
    for k, column in enumerate(zip(*found, strict=True)):
        total += np.log(column_sum(len(sites), 4) / best_likelihood(column))
        for site in found:
            before = site[max(k - order, 0) : k]
            n_seen = sum(words[before + letter] for letter in "ACGT")
            total += np.log((words[before + site[k]] + 1) / (n_seen + 4))
    return total


def tilted_chances(sequences, width, weight):
    """Each letter's share afar in its sequence, plus `weight` letters of all."""
    overall = Counter("".join(sequences) + "ACGT")
    for sequence in sequences:
        for t, letter in enumerate(sequence):
            afar = sequence[:t] + sequence[t + width :]
            prior = weight * overall[letter] / overall.total()
            yield (afar.count(letter) + prior) / (len(afar) + weight)
