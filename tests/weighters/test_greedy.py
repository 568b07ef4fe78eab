import numpy as np

import weightkit as wk


def test_greedy_selection_is_caruanas(alike_members):
    P, y = alike_members(50, 12)
    bag, path = [], []
    for _ in range(15):
        losses = [np.mean((P[:, [*bag, j]].mean(axis=1) - y) ** 2) for j in range(12)]
        bag.append(int(np.argmin(losses)))
        path.append((min(losses), list(bag)))
    best = min(path)[1]
    fitted = wk.GreedySelection(n_steps=15).fit(P, y)
    np.testing.assert_allclose(fitted.weights_, np.bincount(best, minlength=12) / len(best))
