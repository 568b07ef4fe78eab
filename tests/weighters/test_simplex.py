import numpy as np
import pytest

import weightkit as wk


def data(n_rows, n_members):
    rng = np.random.default_rng(n_members)
    y = rng.normal(size=n_rows)
    shared = rng.normal(size=(n_rows, 1))
    return y[:, None] + shared + rng.normal(size=(n_rows, n_members)), y


@pytest.mark.parametrize("shape", [(100, 8), (20, 60)])
def test_simplex_least_squares_meets_the_optimality_conditions(shape):
    P, y = data(*shape)
    weights = wk.SimplexLeastSquares().fit(P, y).weights_
    gradient = P.T @ (P @ weights - y)
    np.testing.assert_allclose(gradient[weights > 0], gradient.min(), atol=1e-6)
