import numpy as np
import pytest

import weightkit as wk


@pytest.mark.parametrize("shape", [(100, 8), (20, 60)])
def test_simplex_least_squares_meets_the_optimality_conditions(alike_members, shape):
    P, y = alike_members(*shape)
    weights = wk.SimplexLeastSquares().fit(P, y).weights_
    gradient = P.T @ (P @ weights - y)
    np.testing.assert_allclose(gradient[weights > 0], gradient.min(), atol=1e-6)
