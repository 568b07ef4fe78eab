import numpy as np
from numpy.testing import assert_allclose

from weightkit.trees import kernels


def test_projection_matches_the_sorting_formula():
    values = np.random.default_rng(0).normal(size=(200, 5))
    ordered = -np.sort(-values)
    cut = ((ordered.cumsum(axis=1) - 1) / np.arange(1, 6)).max(axis=1)
    expected = np.maximum(values - cut[:, None], 0)
    kernels.project_rows(values)
    assert_allclose(values, expected, atol=1e-12)
