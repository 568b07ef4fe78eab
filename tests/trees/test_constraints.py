import numpy as np
from sklearn.isotonic import isotonic_regression

from weightkit.trees.constraints import LeafLimits


def test_a_chain_of_leaves_is_projected_as_by_isotonic_regression():
    rng = np.random.default_rng(0)
    values, weight = rng.normal(size=8) + np.linspace(-2, 2, 8), rng.uniform(1, 3, 8)
    pairs = np.column_stack([np.arange(7), np.arange(1, 8)])
    limits = LeafLimits(pairs, np.array([-1.0]), np.array([1.0]))
    projected = limits.project(values, weight, 0)
    assert limits.allow(projected)
    assert not limits.allow(values)
    expected = isotonic_regression(values, sample_weight=weight, y_min=-1, y_max=1)
    np.testing.assert_allclose(projected, expected, atol=1e-6)
