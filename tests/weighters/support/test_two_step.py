import numpy as np
import pytest

import weightkit as wk


def sparse_data(n_rows, n_members, coef, noise=0.3):
    rng = np.random.default_rng(0)
    P = rng.normal(size=(n_rows, n_members))
    return P + 5, P[:, : len(coef)] @ coef + rng.normal(scale=noise, size=n_rows) + 5


@pytest.mark.parametrize("weighter", [wk.TwoStepLasso(alpha=0.3), wk.TwoStepHorseshoe()])
def test_only_negative_coefficients_give_equal_weights_and_a_warning(weighter):
    P, y = sparse_data(200, 4, [-1.0])
    with pytest.warns(UserWarning, match="selected no member"):
        fitted = wk.make_weighter(weighter, random_state=0).fit(P, y)
    assert fitted.coef_[0] < -0.5
    np.testing.assert_allclose(fitted.weights_, 0.25)
