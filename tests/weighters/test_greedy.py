import numpy as np

import weightkit as wk


def data(n_rows, n_members):
    rng = np.random.default_rng(n_members)
    y = rng.normal(size=n_rows)
    shared = rng.normal(size=(n_rows, 1))
    return y[:, None] + shared + rng.normal(size=(n_rows, n_members)), y


def test_greedy_selection_is_caruanas():
    P, y = data(50, 12)
    bag, path = [], []
    for _ in range(15):
        losses = [np.mean((P[:, [*bag, j]].mean(axis=1) - y) ** 2) for j in range(12)]
        bag.append(int(np.argmin(losses)))
        path.append((min(losses), list(bag)))
    best = min(path)[1]
    fitted = wk.GreedySelection(n_steps=15).fit(P, y)
    np.testing.assert_allclose(fitted.weights_, np.bincount(best, minlength=12) / len(best))
