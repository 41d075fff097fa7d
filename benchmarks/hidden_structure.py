"""How often BetaLocalPCA and BetaComplementaryClustering recover what was planted."""

import numpy as np
from harness import main, print_table
from scipy.linalg import subspace_angles
from sklearn.metrics import adjusted_rand_score

from skrobust import BetaComplementaryClustering, BetaLocalPCA

SEEDS = range(50)


def planes() -> None:
    def is_recovered(size: int, spread: float, seed: int) -> bool:
        rng = np.random.default_rng(seed)
        bases = np.linalg.qr(rng.normal(size=(3, 10, 2)))[0]
        X = rng.normal(0, [3, 2], (3, size, 2)) @ bases.transpose(0, 2, 1)
        X = np.vstack(X + rng.normal(rng.normal(0, spread, (3, 1, 10)), 0.2, X.shape))
        scattered = rng.uniform(X.min(axis=0), X.max(axis=0), (len(X) * 15 // 85, 10))
        labels = np.repeat([0, 1, 2, -1], [size] * 3 + [len(scattered)])
        model = BetaLocalPCA(2).fit(np.vstack([X, scattered]))
        angles = [
            min(subspace_angles(basis, axes.T).max() for axes in model.components_)
            for basis in bases
        ]
        index = adjusted_rand_score(labels, model.labels_)
        return model.n_structures_ == 3 and np.degrees(max(angles)) < 5 and index >= 0.9

    def row(size: int) -> list:
        counts = [
            sum(is_recovered(size, spread, seed) for seed in SEEDS) for spread in (5, 0)
        ]
        clouds = (
            np.random.default_rng(seed).normal(size=(3 * size, 10)) for seed in SEEDS
        )
        counts.append(sum(BetaLocalPCA(2).fit(X).n_structures_ == 1 for X in clouds))
        return [size, *(f"{count}/{len(SEEDS)}" for count in counts)]

    header = ["Rows per plane", "Planes apart", "Planes that cross", "One cloud is one"]
    print_table("Local planes", header, map(row, [60, 170, 1000]))


def groupings() -> None:
    strong, weak = np.arange(60) < 30, np.arange(60) % 2 == 0

    def is_recovered(shift: float, gross: float, beta: float | str, seed: int) -> bool:
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(60, 500))
        X[strong, :50] += 4
        X[weak, 50:100] += shift
        X += rng.choice([-gross, 0, gross], X.shape, p=[0.025, 0.95, 0.025])
        model = BetaComplementaryClustering(beta=beta).fit(X)
        pairs = (strong, model.labels_), (weak, model.complementary_labels_)
        return min(adjusted_rand_score(*pair) for pair in pairs) >= 0.9

    def row(shift: float) -> list:
        cases = [(0, "auto"), (0, 0), (10, "auto"), (10, 0)]
        counts = (sum(is_recovered(shift, *case, s) for s in SEEDS) for case in cases)
        return [shift, *(f"{count}/{len(SEEDS)}" for count in counts)]

    header = [
        "Weak shift",
        "Clean",
        "Clean, `beta=0`",
        "Gross cells",
        "Gross cells, `beta=0`",
    ]
    print_table("Two groupings", header, map(row, [1, 1.5, 2]))


if __name__ == "__main__":
    main(planes, groupings)
