import numpy as np
import pytest

import weightkit as wk


def sparse_data(n_rows, n_members, coef, noise=0.3):
    rng = np.random.default_rng(0)
    P = rng.normal(size=(n_rows, n_members))
    return P + 5, P[:, : len(coef)] @ coef + rng.normal(scale=noise, size=n_rows) + 5


@pytest.mark.parametrize("shape", [(100, 12), (40, 90)])
def test_horseshoe_selects_in_tall_and_wide_data(shape):
    P, y = sparse_data(*shape, [0.8, 0.7, -0.6], noise=0.2)
    summary = wk.TwoStepHorseshoe(random_state=0).fit(P, y).summary()
    assert summary.index[summary["weight"] > 0].tolist() == [0, 1]
    np.testing.assert_allclose(summary["coef"][:3], [0.8, 0.7, -0.6], atol=0.12)
